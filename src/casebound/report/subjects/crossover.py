"""A case-crossover study: its Mantel-Haenszel ratio beside the model's, and what the design rests on."""

from collections.abc import Iterator

from casebound.config.assumptions import DESIGN
from casebound.quantities import QUANTITIES
from casebound.report.document import (
    Finding,
    Phrase,
    ReportTable,
    Section,
    capitalised,
    section,
    with_commas,
    words,
)
from casebound.report.estimates import Estimates
from casebound.report.parts import by_contrast
from casebound.report.subject import Chapter, Subject, TerminalRow
from casebound.report.table_parts import interval_words
from casebound.report.view import View
from casebound.report.wording import caveat, warning
from casebound.results.place import Scope

_MH = QUANTITIES["rate_ratio_mh"]
_WHY = "It is not adjusted but, unlike the model's, it is not biased by an exposure that persists."


def _checked(view: View, contrast: str) -> Iterator[tuple[str, Estimates]]:
    """Yields each of a contrast's comparisons that has a Mantel-Haenszel ratio, with its estimates."""
    for name in by_contrast(view)[contrast] if view.study.referents_at else ():
        if _MH.name in (ratios := view.at(name, DESIGN, Scope())):
            yield name, ratios


def _findings(view: View, contrast: str) -> Iterator[Finding]:
    said: list[Phrase | str] = []
    for name, ratios in _checked(view, contrast):
        said += [", and " if said else f"The {_MH.phrase} is ", *ratios.stated(_MH.name)]
        said += [f" for {view.profile(name, 'exposed')}"] * (name != contrast)
    if said:
        yield Finding((*said, "."), (_WHY,))


def _terminal(view: View, contrast: str) -> Iterator[TerminalRow]:
    for name, ratios in _checked(view, contrast):
        whose = "" if name == contrast else view.profile(name, "exposed")
        yield TerminalRow.of(with_commas(_MH.label, whose), ratios, _MH.name)


def _sections(chapter: Chapter) -> Iterator[Section]:
    found = [(view, *each) for view in chapter.views for c in by_contrast(view) for each in _checked(view, c)]
    if not found:
        return
    shown = (chapter.view.ratio, _MH.name)
    intervals = interval_words([ratios[_MH.name] for _, _, ratios in found])
    table = ReportTable(
        chapter.view.table_name("mantel_haenszel"),
        "The model's rate ratio, and the Mantel-Haenszel ratio",
        (words("Comparison"), *(words(QUANTITIES[quantity].label, intervals) for quantity in shown)),
        tuple(
            (words(with_commas(capitalised(view.comparison(name)), view.group)), *map(ratios.entry, shown))
            for view, name, ratios in found
        ),
        range(1, 3),
        f"The Mantel-Haenszel ratio uses each case's dates at the two levels. {_WHY}",
    )
    yield from section("Without the model", [table])


NOTES = {
    "crossover_trend": caveat(
        "The exposure is brief, the outcome abrupt, and the exposure neither more nor less common as time "
        "passes. A trend, in the population or as illness nears, biases a case-crossover study's ratios."
    )
    .on_trust()
    .safe(),
    "crossover_persistence": caveat(
        "With several referent dates, an exposure that persists from one to the next biases the model's "
        "ratio. The Mantel-Haenszel ratio is free of that."
    ).safe(),
    "crossover_ratios_differ": warning(
        "For {contrast}, the model without adjustment and the Mantel-Haenszel method give ratios that differ "
        "by over 10%[[ ({fitted:.2f} and {classical:.2f})]]. An exposure that persists from one referent "
        "date to the next biases the model. Prefer the Mantel-Haenszel ratio, or keep one referent date."
    ).safe(),
    "crossover_unchecked": caveat(
        "The contrast {contrast} has no Mantel-Haenszel ratio, which needs two levels of one variable, and "
        "cases who change between them in each direction."
    ).safe(),
    "crossover_windows_overlap": warning(
        "The window of {column:quoted} is longer than the {limit} days between two of a case's dates, so "
        "one event counts for both. Shorten the window, or move the dates under `referents_at` apart."
    ).safe(),
    "referents_after_outcome": warning(
        "Some referent dates lie after the outcome, which biases the ratio if the outcome can change the "
        "exposure or end follow-up. Under `referents_at`, an earlier date has a minus, as in [-90, -180]."
    ).safe(),
    "controls_as_cases": warning(
        "{file} has a column 'case' with two values, but every row was taken as a case. A case-crossover "
        "study takes a file of cases alone: remove the controls."
    ).safe(),
}


SUBJECT = Subject(notes=NOTES, sections=_sections, contrast_findings=_findings, contrast_terminal=_terminal)
