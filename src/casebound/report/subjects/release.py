"""Disclosure control, and what a release withholds. Why it does would tell of the counts, so is not said."""

from collections.abc import Iterator

from casebound.errors import in_a_row
from casebound.quantities import QUANTITIES
from casebound.report.document import ReportTable, Row, Section, capitalised, row_of, with_commas, words
from casebound.report.estimates import WITHHELD
from casebound.report.parts import both_sides, exposure_name
from casebound.report.phrases import alternative_name, disclosure_words
from casebound.report.subject import Chapter, Subject
from casebound.report.table_parts import in_order
from casebound.report.view import View
from casebound.report.wording import caveat, warning
from casebound.results.place import Scope
from casebound.results.records import Part


def _rows(main: View, view: View) -> Iterator[Row]:
    scopes: dict[str, dict[Scope, list[str]]] = {}
    for (contrast, _, scope), rows in view.withheld.items():
        scopes.setdefault(contrast, {}).setdefault(scope, []).extend(rows)
    shown = {(row.contrast, row.scope) for row in view.findings.results}
    if view.findings.withheld and not shown and len(view.parts) > 1:
        yield words(_name(main, view, None)), words("All"), words("All"), WITHHELD
        return
    for part in view.findings.parts:
        name = words(_name(main, view, part))
        if part.withheld:
            yield name, words("All"), words("All"), WITHHELD
            continue
        for scope, quantities in scopes.get(part.name, {}).items():
            some = in_a_row([QUANTITIES[quantity].phrase for quantity in in_order(quantities)])
            which = capitalised(some) if (part.name, scope) in shown else "All"
            yield name, words(_scope(view, scope)), words(which), WITHHELD


def _scope(view: View, scope: Scope) -> str:
    ages = {each.period: f"ages {each.start} to {each.end}" for each in view.findings.ten_years}
    return capitalised(view.scope_name(scope._replace(period=ages.get(scope.period, scope.period))))


def _name(main: View, view: View, part: Part | None) -> str:
    if part is None:
        said = "every comparison"
    elif part.role in ("exposure", "interaction"):
        by = f" by {view.labels.noun(part.by)}" if part.by else " as a whole"
        said = exposure_name(view, part.contrast) + by
    else:
        said = with_commas(both_sides(view, part), part.by and view.labels.among(part.by, part.subgroup))
    alternative = "" if view is main else f"in “{alternative_name(main, view.study)}”"
    return capitalised(with_commas(view.group, said, alternative))


def _sections(chapter: Chapter) -> Iterator[Section]:
    """One table serves a study with its groups and alternatives."""
    if rows := [row for main in chapter.views for view in main.analyses for row in _rows(main, view)]:
        name, header = (
            chapter.view.table_name("withheld"),
            row_of("Comparison", "Where", "Estimates", "Value"),
        )
        table = ReportTable(name, "The estimates that are withheld", header, tuple(rows))
        yield Section("Withheld estimates", (table,), folded=True)


def _methods(chapter: Chapter) -> Iterator[str]:
    if chapter.study.traits.reads_data:
        yield disclosure_words(chapter.view)


NOTES = {
    "rests_on_hidden": warning(
        "Some estimates rest on a count that is hidden, and can be solved back to it. So these reports are "
        "for the analyst. Share what `casebound release` builds from them."
    ).for_the_analyst(),
    "estimates_withheld": warning(
        "Some estimates are withheld, and nothing here is worded or drawn from them. They rest on fewer than "
        "{limit} people at a level, or would give away so few beside the other results, or would undo the "
        "rounding of the counts."
    ).safe(),
    "from_rounded_counts": caveat(
        "Crude ratios, and the results of a model without covariates, were worked out from the rounded "
        "counts, since the exact ones could be solved from them. So they differ a little from the analyst's."
    ).safe(),
    "warnings_withheld": warning(
        "A warning is withheld, because it would tell of a few people. The analyst's own report has it."
    ).safe(),
}


SUBJECT = Subject(notes=NOTES, sections=_sections, methods={"disclosure": _methods})
