"""The crude and the classical ratios, beside the model's."""

from collections.abc import Iterator
from math import isnan

from casebound.config.assumptions import DESIGN
from casebound.errors import in_a_row
from casebound.quantities import EXACT, QUANTITIES
from casebound.report.document import Finding, Line, ReportTable, capitalised, words
from casebound.report.estimates import WITHHELD, Estimates, confidence_of
from casebound.report.parts import adjusted_for
from casebound.report.subject import Chapter, Subject, TerminalRow
from casebound.report.table_parts import BLANK, interval_words
from casebound.report.view import View
from casebound.report.wording import caveat, warning
from casebound.results.place import Scope

_ABOUT_ODDS = "An odds ratio compares odds, not risks. It lies further from 1 than the risk ratio behind it."
_POINTING = ("thin_level", "few_discordant")  # the warnings that point to exact limits
_INTERVALS = {"profile": "profile interval", "exact": "exact interval"}  # the others go without saying


def ratio_table(view: View, contrast: str) -> ReportTable:
    """Sets the model's ratio beside the unadjusted and the classical ones."""
    exact = _exact(view, contrast)
    results, adjusted = view.model_ratios(contrast), adjusted_for(view, view.parts[contrast].contrast)
    rows = []
    for result in results:
        quantity, ratios = result.quantity, view.at(contrast, DESIGN, result.scope)
        name, remarks = QUANTITIES[quantity].label, [result.note, _INTERVALS.get(result.method, "")]
        if quantity == view.ratio:
            name += ", adjusted" if adjusted else ""
            remarks.insert(0, f"adjusted for {in_a_row(adjusted)}" if adjusted else "from the model")
        heading = words(name, f"({view.stratum(result.stratum)})" if result.stratum else "")
        note = words(capitalised("; ".join(filter(None, remarks))))
        rows.append((heading, ratios.entry(quantity), ratios.change_entry(quantity), note))
    if exact.withholds(EXACT.ratio):
        rows.append((words(QUANTITIES[EXACT.ratio].label), WITHHELD, BLANK, BLANK))
    if EXACT.p in exact:
        rows.append((words(QUANTITIES[EXACT.p].label), exact.entry(EXACT.p), BLANK, words("Two-sided")))
    return ReportTable(
        view.table_name("ratios", contrast),
        f"Crude and adjusted ratios: {view.comparison(contrast)}",
        (words("Ratio"), words("Estimate", interval_words(results)), words("As a change"), words("Note")),
        tuple(rows),
        range(1, 3),
        _ABOUT_ODDS if view.ratio == "odds_ratio" else "",
    )


def _without_a_fit(chapter: Chapter) -> list[str]:
    """Names the comparisons that have exact limits and nothing from the model."""
    parts = chapter.view.parts if chapter.only_view and chapter.study.tables else {}
    return [p for p in parts if p not in chapter.view.contrasts and EXACT.ratio in _exact(chapter.view, p)]


def _exact(view: View, part: str) -> Estimates:
    return view.at(part, DESIGN, Scope())


def _findings(chapter: Chapter) -> Iterator[Finding]:
    for part in _without_a_fit(chapter):
        start = f"For {chapter.view.comparison(part)}, the model gives no estimate. "
        yield Finding((start, *exact_sentence(_exact(chapter.view, part))))


def exact_sentence(exact: Estimates) -> Line:
    limits = exact.phrase(EXACT.ratio, exact.text(EXACT.ratio, True))
    ratio = (
        (f"The odds ratio has an exact {confidence_of(exact[EXACT.ratio])} interval of ", limits)
        if isnan(exact[EXACT.ratio].estimate)
        else ("The exact odds ratio is ", *exact.stated(EXACT.ratio))
    )
    return (*ratio, ", with a p-value of ", *exact.stated(EXACT.p), ".")


def _terminal(chapter: Chapter) -> Iterator[TerminalRow]:
    """Prints the exact limits where the model has none, or where a warning points to them."""
    view = chapter.view
    thin = [dict(note.names)["contrast"] for note in view.findings.notes if note.code in _POINTING]
    for part in dict.fromkeys([*_without_a_fit(chapter), *map(str, thin)]) if chapter.only_view else ():
        if EXACT.ratio in (exact := _exact(view, part)):
            yield TerminalRow(f"  {capitalised(view.comparison(part))}, from the counts alone")
            yield from (TerminalRow.of(QUANTITIES[q].label, exact, q) for q in (EXACT.ratio, EXACT.p))


def _methods(chapter: Chapter) -> Iterator[str]:
    if any(row.quantity == EXACT.ratio for view in chapter.views for row in view.findings.results):
        study = chapter.study
        table = "each set" if study.traits.has_sets else "each stratum" if study.strata else "the table"
        yield (
            f"Exact odds ratios are conditional maximum likelihood estimates, given the margins of {table}, "
            f"with exact {chapter.view.confidence} limits and two-sided exact p-values."
        )


NOTES = {
    "no_finite_fit": warning(
        "The model has no finite fit, so there are no adjusted ratios and no risks. Only the estimates of "
        "`tables` are given, odds_ratio_exact among them.[[ The cause: {reason}]]"
    ),
    "too_many_for_exact": caveat("With more than {limit:,} cases, exact limits were left out.").safe(),
    "no_classical_tables": warning(
        "The contrast {contrast} has no classical tables, because it does not compare two observed levels "
        "of one variable."
    ).safe(),
    "classical_rows": caveat(
        "The classical estimates use only the rows at the contrast's two levels, and adjust only for the "
        "strata or sets. One that an empty cell leaves undefined is left out; nothing is added to any cell."
    ).safe(),
}


SUBJECT = Subject(
    notes=NOTES,
    findings=_findings,
    terminal=_terminal,
    methods={"intervals": _methods},
    appendix={"results": lambda chapter: [ratio_table(chapter.view, p) for p in _without_a_fit(chapter)]},
    contrast_appendix=lambda view, contrast: (
        [ratio_table(view, contrast)] if view.model_ratios(contrast) else []
    ),
)
