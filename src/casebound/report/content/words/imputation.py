"""Which analyses imputed, and the remarks on that beside the findings and under other tables."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from casebound.report.content.document import capitalised
from casebound.report.content.view import View
from casebound.report.content.vocabulary import in_a_row
from casebound.report.content.words.changes import name_of
from casebound.results.imputation import Imputation

NOTHING_TO_IMPUTE = (
    "Imputation was asked for, but nobody who was analysed lacked a value that a model needs. So nothing "
    "needed imputing."
)


@dataclass(frozen=True)
class Imputer:
    """An analysis that imputed, with the groups in which it had to."""

    name: str  # of an alternative; empty for the main analysis
    views: Sequence[View]

    @property
    def records(self) -> list[Imputation]:
        return [view.findings.imputation for view in self.views if view.findings.imputation]


def imputers(views: Sequence[View]) -> list[Imputer]:
    """The main analysis comes first. Each of its groups has a view."""
    found: dict[str, list[View]] = {}
    for view in (*views, *(each for main in views for each in main.alternatives.values())):
        if view.findings.imputation:
            found.setdefault(view.findings.study, []).append(view)
    return [
        Imputer(name_of(views[0], own[0].study) if own[0].study.origin else "", own) for own in found.values()
    ]


def asks_to_impute(view: View) -> bool:
    return view.study.missing.imputes


def has_imputed(view: View) -> bool:
    """In any of the study's groups, since they share their tables and their methods."""
    study = view.findings.study
    return any(each.imputation for each in view.run.findings if each.study == study)


def of_recorded_values(view: View) -> str:
    """For under a table that counts people by level or by subgroup."""
    method = view.method
    return has_imputed(view) * (
        f"{capitalised(method.cases)} and {method.referents} are counted under a value only if it was "
        "recorded, so they need not add up to those analysed."
    )


def in_brief(views: Sequence[View]) -> Iterator[str]:
    """Of the main analysis, for beside its findings."""
    if records := Imputer("", views).records:
        columns = dict.fromkeys(views[0].labels.noun(c.variable) for each in records for c in each.columns)
        yield f"Missing values of {in_a_row(list(columns))} were imputed {records[0].imputations} times."
    elif views and asks_to_impute(views[0]):
        yield "Nothing needed imputing."
