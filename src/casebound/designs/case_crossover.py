"""Each case is compared with themselves at other dates. That gives a rate ratio, and no absolute value."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from math import inf

import numpy as np

from casebound.config.assumptions import Assumption
from casebound.config.designs import CaseCrossoverStudy
from casebound.config.options import Missing, Read
from casebound.config.preparing import WIDE_OUTCOME, WIDE_SET, Events
from casebound.designs.interface import DataDesign
from casebound.errors import InputError, Problem, in_a_row
from casebound.estimands.classical import classical_estimates, ratio_within_sets
from casebound.estimands.estimand import Estimand
from casebound.estimands.question import Estimate, Question
from casebound.estimands.settings import Settings
from casebound.extracts import arrow
from casebound.extracts.layout import matching
from casebound.extracts.read import Sources
from casebound.extracts.table import Further, Identifiers, Kind, Levels, Numbers, Request, Table
from casebound.models import regressions
from casebound.models.estimators import Solution
from casebound.models.regressions import Regression
from casebound.preparation.checks.extract import repeated_ids
from casebound.preparation.dataset import Dataset
from casebound.preparation.derive.conversion import as_requested
from casebound.preparation.derive.evaluation import dates_in
from casebound.preparation.requests import set_requests
from casebound.preparation.sample import Sample
from casebound.preparation.sets import dataset_in_sets
from casebound.results.notes import Note
from casebound.results.records import Method

_MACLURE = (
    "Maclure M. The case-crossover design: a method for studying transient effects on the risk of acute "
    "events. Am J Epidemiol 1991;133:144-53."
)
_AGREEING = 1.1  # the larger of the two ratios over the smaller


@dataclass(frozen=True)
class _DatesOfCases:
    """A file of cases as a set for each: a row at the index date, and then one at each referent date."""

    study: CaseCrossoverStudy
    sources: Sources
    in_file: Sequence[str]  # the file's header

    @property
    def header(self) -> list[str]:
        supplied = [WIDE_OUTCOME, WIDE_SET]
        return [*supplied, *(name for name in self.in_file if not matching(supplied, name))]

    def table(self, requests: Sequence[Request], read: Read, missing: Missing) -> Table:
        index, shifts = Request(self.study.index, Kind.TIME, ("index",)), (0, *self.study.referents_at)
        made = [r for r in requests if matching([WIDE_OUTCOME, WIDE_SET, index.name], r.name)]
        for request in (r for r in made if r.key[0] not in ("outcome", "set", "data")):
            if request.name in (WIDE_OUTCOME, WIDE_SET) and matching(self.in_file, request.name):
                message = (
                    f"the design supplies a column '{request.name}'. Rename the one in {self.study.data}."
                )
                raise InputError(Problem(message, request.key))
        others = [request for request in requests if request not in made]
        outcome = Request(WIDE_OUTCOME, Kind.GROUP, ("data",), optional=True)
        cases = self.sources.table(self.study.files, [index, outcome, *others], read, missing)
        if matching(self.in_file, outcome.name) and len(cases.levels(outcome.name, outcome.kind).names) == 2:
            cases = replace(cases, notes=(*cases.notes, Note.of("controls_as_cases", file=self.study.data)))
        days = dates_in(cases.numbers(index.name, Kind.TIME), f"'{index.name}'", index.key)
        case_of, shift = np.repeat(np.arange(len(cases)), len(shifts)), np.tile(shifts, len(cases))
        names = [WIDE_OUTCOME, WIDE_SET, index.name]
        supplied = (
            Numbers(1.0 * (shift == 0)),
            Identifiers(case_of, arrow.strings([*map(str, cases.row_of)])),
            Numbers(days[case_of] + shift, dates=True),
        )
        columns = {(r.name, r.kind): cases.columns[r.name, r.kind].take(case_of) for r in others}
        columns |= {(r.name, r.kind): as_requested(supplied[matching(names, r.name)[0]], r) for r in made}
        return replace(replace(cases, columns={}).take(case_of), columns=columns, further=Further())


class CaseCrossover(DataDesign[CaseCrossoverStudy, None]):
    @property
    def method(self) -> Method:
        dates = [f"{abs(day)} days {'before' if day < 0 else 'after'}" for day in self.study.referents_at]
        when = in_a_row(dates)
        return Method(
            design="case-crossover study",
            cases="cases",
            referents="referent dates",
            model="conditional logistic regression",
            ratio=self.study.traits.ratio,
            paragraph=(
                f"Each case's exposure at the date of the outcome was compared with their own {when} it. "
                "We estimated the rate ratio by conditional logistic regression and, without adjustment, by "
                "the Mantel-Haenszel method. The design suits brief exposures and abrupt outcomes."
            ),
            references=(_MACLURE,),
            formulas={
                "rate_ratio": "exp(δ), with δ = (x1 − x0)·b",
                "rate_ratio_mh": "Σ(a·d/n) / Σ(b·c/n), over each case's own n dates",
            },
        )

    def made_rows(self, sources: Sources) -> _DatesOfCases:
        study = self.study
        expected = [study.index, *study.formula.variables, *(name for join in study.join for name in join.by)]
        expected += [name for each in study.derive.values() if isinstance(each, Events) for name in each.by]
        return _DatesOfCases(study, sources, sources.open(study.data, study.read, expected).header)

    def requests(self, assumption_columns: Sequence[Request]) -> list[Request]:
        return set_requests(self.study)

    def doubts(self, table: Table) -> Iterator[Note]:
        study, spacing = self.study, np.diff(np.sort([0, *self.study.referents_at])).min()
        yield Note.of("crossover_trend")
        if len(study.referents_at) > 1:
            yield Note.of("crossover_persistence")
        if max(study.referents_at) > 0:
            yield Note.of("referents_after_outcome")
        for name, events in study.derive.items():
            if name in study.formula.variables and isinstance(events, Events) and events.way.pools_the_window:
                first, last = events.days
                if (last - first + 1 if isinstance(first, int) and isinstance(last, int) else inf) > spacing:
                    yield Note.of("crossover_windows_overlap", column=name, limit=spacing)

    def dataset(self, table: Table, assumption_columns: Sequence[Request]) -> Dataset:
        dataset = dataset_in_sets(self.study, table)
        return dataset.noting(repeated_ids(self.study, dataset.take(np.flatnonzero(dataset.case == 1))))

    def regression(self, sample: Sample) -> Regression:
        return regressions.conditional_logit(sample)

    def detail(self, sample: Sample, solution: Solution) -> None:
        return None

    def cross_check(
        self, sample: Sample, contrast: str, settings: Settings, fitted: Sequence[Estimate], confidence: float
    ) -> tuple[list[Estimate], list[Note]]:
        """Gives the Mantel-Haenszel ratio, which stays right where a lasting exposure misleads the fit."""
        column = sample.variables[next(iter(settings.reference))]
        has_levels = isinstance(column, Levels) or len(np.unique(column.values)) == 2
        found = classical_estimates(ratio_within_sets, sample, contrast, settings, confidence)[0]
        if not (has_levels and found):
            return [], [Note.of("crossover_unchecked", contrast=contrast)]
        ratios = {each.quantity: each.value for each in fitted if each.contrast == contrast}
        # Adjustment moves the ratio for other reasons, so the unadjusted fit is the one to compare with.
        ratio, classical = ratios.get("rate_ratio_unadjusted", ratios.get("rate_ratio")), found[0].value
        if (
            ratio
            and len(self.study.referents_at) > 1
            and max(ratio / classical, classical / ratio) > _AGREEING
        ):
            return found, [
                Note.of("crossover_ratios_differ", contrast=contrast, fitted=ratio, classical=classical)
            ]
        return found, []

    def questions(
        self, estimands: Sequence[Estimand[None]], assumptions: Mapping[str, Assumption]
    ) -> Iterable[Question]:
        return ()


DESIGN_CLASS = CaseCrossover
