"""Risks from the cohort's own cases and deaths, and the risk that the cohort itself had."""

from collections.abc import Iterator

from casebound.config.assumptions import Assumption
from casebound.report.digits import Precision, written
from casebound.report.document import (
    Entry,
    Line,
    Paragraph,
    ReportTable,
    Section,
    capitalised,
    joined,
    plain,
    row_of,
    section,
    with_commas,
    words,
)
from casebound.report.subject import Chapter, Reference, Sentence, Subject, TerminalRow
from casebound.report.view import View
from casebound.report.wording import advice, caveat, warning
from casebound.results.place import Scope
from casebound.results.records import CohortRisk

_STEP = (
    "h = u/N for each case. u = exp((x* − x)·b), where x* is the case's own row with the profile's values "
    "set, and N counts the cohort at risk at its time, or the subgroup if that is a column of the cohort. A "
    "case that was dropped for a missing value takes the mean u of the period's others"
)
_OBSERVED = (
    "observed (Aalen-Johansen) in exposed and unexposed people together, and not taken from the model."
)


def formulas_of(assumption: Assumption) -> dict[str, str]:
    """Returns the formulas that a trace shows in place of the design's."""
    deaths = "Σ 1/N over the earlier competing deaths" if assumption.mortality else "0"
    deaths = "the cumulative rate of other deaths" if assumption.stated_mortality else deaths
    risk = "Σ exp(−M − the earlier h)·(1 − exp(−h)) over the period's cases in order of time"
    return {
        "rate_difference": "rate_exposed − rate_reference",
        **{f"risk_{side}": f"{risk}. M is {deaths}, and {_STEP}" for side in ("reference", "exposed")},
        **{f"rate_{side}": f"Σ h / the period's length, where {_STEP}" for side in ("reference", "exposed")},
    }


def _shown(view: View, observed: CohortRisk) -> Line:
    """Shows the risk in the units of the study's first estimate, with no more digits than a rough one."""
    units = view.units(next(iter(view.contrasts)))
    size = units.risk * observed.value
    precision = Precision.of("positive", (size, size), (0, size), 0, units.decimals("risk_reference"))
    return view.traced(observed, "value", written(precision.rounded(size))), f" in {units.risk:,}"


def _comparison(view: View | None) -> Line:
    if not (
        view and (whole := [observed for observed in view.findings.cohort_risks if not observed.subgroup])
    ):
        return ()
    said = (
        (*_shown(view, observed), f" {view.horizon(Scope(period=observed.period))}") for observed in whole
    )
    return (
        "For comparison, the whole cohort's own risk was ",
        *joined(said, ", and "),
        f". That was {_OBSERVED}",
    )


def _findings(chapter: Chapter) -> list[Paragraph]:
    return [Paragraph(line, "aside")] if (line := _comparison(chapter.only_view)) else []


def _terminal(chapter: Chapter) -> list[TerminalRow]:
    return [TerminalRow(f"  {plain(line)}")] if (line := _comparison(chapter.only_view)) else []


def _sections(chapter: Chapter) -> Iterator[Section]:
    """Tabulates the observed risks of groups and subgroups. The whole cohort's stand in the findings."""
    found = [(view, observed) for view in chapter.views for observed in view.findings.cohort_risks]
    rows = (
        (
            words(
                capitalised(with_commas(view.group, view.stratum(observed.subgroup)) or "the whole cohort")
            ),
            words(capitalised(view.horizon(Scope(period=observed.period)))),
            Entry(_shown(view, observed), order=observed.value),
        )
        for view, observed in found
    )
    if any(view.group or observed.subgroup for view, observed in found):
        name, header = chapter.view.table_name("cohort-risks"), row_of("Who", "Period", "Observed risk")
        footnote = f"These risks were {_OBSERVED}"
        table = ReportTable(name, "The cohort's own risks", header, tuple(rows), range(2, 3), footnote)
        yield from section("What the cohort itself shows", [table], "16c")


def _methods(chapter: Chapter) -> Iterator[Sentence]:
    view = chapter.view
    if len(view.incidences) > len(view.registries):
        yield (
            "Each case added to a profile's cumulative rate the rate ratio of that profile against the "
            "case's own values, divided by the number at risk in the whole cohort, whatever the sets were "
            "matched on. The intervals allow for the cases' part in both these sums and the model, and were "
            "drawn on the complementary log-log scale."
        )
        if any(part.by for part in view.findings.parts):
            yield (
                "Where a subgroup was known for everyone in the cohort, it had its own cases, deaths and "
                "numbers at risk."
            )
    if view.findings.cohort_risks:
        yield "For comparison we give the cohort's own risk, by the Aalen-Johansen estimator."
        yield Reference(
            "Aalen OO, Johansen S. An empirical transition matrix for non-homogeneous Markov chains based on "
            "censored observations. Scand J Stat 1978;5:141-50."
        )


_FEW = (
    " at risk falls below {limit}, or below a fiftieth of its largest, within the period {period}. A few "
    "people then decide much of the risk, and its interval may be far too narrow.[[ The period {better} "
    "avoids that.]]"
)
_UNSTEADY = "Few people were at risk for part of a period, so its intervals may be too narrow."


NOTES = {
    "few_in_the_cohort": warning("The number" + _FEW, limitation=_UNSTEADY).safe(),
    "few_in_the_subgroup": warning(
        "In a subgroup of {column}[[ ({subgroup})]], the number" + _FEW, limitation=_UNSTEADY
    ).safe(),
    "no_risk_in_the_cohort": warning(
        "Some of {contrast} has no risks over {period} under {assumption}, because a subgroup has no "
        "analysed case then, or for a time nobody at risk. Merge subgroups, or change the period."
    ),
    "cohort_without_deaths": warning(
        "{assumption} takes other deaths from the cohort, but nobody's follow-up ends in one, so the risks "
        "allow for none. Say who died under the cohort's `competing`, or remove `mortality`.",
        limitation="The cohort records no competing deaths.",
    ),
    "censoring_tells_nothing": caveat(
        "People who entered the cohort late, or were censored, had the same rates as those then at risk."
    )
    .on_trust()
    .safe(),
    "one_mortality": caveat(
        "Under {assumption}, both profiles have the same rate of other deaths. If the exposed die sooner, "
        "their risk is lower."
    )
    .on_trust()
    .safe(),
    "dropped_cases_take_the_mean": caveat(
        "Under {assumption}, a case that was dropped for a missing value still counts, as an average case of "
        "its period. This assumes values missing completely at random."
    )
    .on_trust()
    .safe(),
    "subgroups_not_in_the_cohort": warning(
        "The subgroups of {column} have no risks for {contrast} under {assumption}, because it is the same "
        "within each set, and not known for everyone in the cohort. Make it a column of the cohort, without "
        "gaps."
    ).safe(),
    "no_tipping_points": advice(
        "Under the cohort's own rates there is no assumed value to vary, so the `thresholds` of {contrast} "
        "have no tipping points. Compare them with the intervals."
    ).safe(),
}


SUBJECT = Subject(
    notes=NOTES, findings=_findings, terminal=_terminal, sections=_sections, methods={"assumptions": _methods}
)
