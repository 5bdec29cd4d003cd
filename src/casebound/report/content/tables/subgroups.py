"""A study's subgroups as Knol and VanderWeele lay them out, with the risks and their interaction."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from casebound.config.assumptions import DESIGN
from casebound.quantities import QUANTITIES, RATES, RATIOS
from casebound.report.content.document import Entry, ReportTable, Row, capitalised, words
from casebound.report.content.notes import worded
from casebound.report.content.parts import (
    Side,
    Subgroups,
    adjusted_for,
    exposure_name,
    for_the_reference,
    side_in_full,
    subgroups_of,
)
from casebound.report.content.tables import layout
from casebound.report.content.tables.layout import BLANK, REFERENCE
from casebound.report.content.tables.risks import (
    RiskColumn,
    risk_columns,
    risk_headings,
    risk_notes,
    strata_of,
)
from casebound.report.content.view import View
from casebound.report.content.vocabulary import in_a_row
from casebound.results.place import EVERYBODY, Level
from casebound.results.records import Part

_MOST_RISKS = 3  # columns, so that the table fits a printed page
_CAVEATS = (
    "subgroups_of_sampling",
    "subgroups_of_strata",
    "subgroups_on_fewer",
    "subgroups_need_at",
    "subgroups_are_bands",
)


def subgroup_tables(view: View) -> Iterator[ReportTable]:
    """One for all of a study's subgroups, if it has any."""
    if not (every := subgroups_of(view)):
        return
    ratio = QUANTITIES[view.ratio]
    available = risk_columns(view, (part for each in every for part in each.parts))
    risks = available[:_MOST_RISKS]
    rows = [row for each in every for row in _block(each, risks, len(every) > 1)]
    header = (
        words("Subgroup and exposure"),
        *layout.count_headings(view),
        layout.ratio_heading(view, f"{ratio.label} against the common reference"),
        layout.ratio_heading(view, f"{ratio.label} within the subgroup"),
        *risk_headings(risks),
    )
    notes = [
        *(note for each in every for note in _model_notes(each, risks)),
        *(worded(note, view.labels) for note in view.findings.notes if note.code in _CAVEATS),
        *_interaction_notes(view, risks),
        *risk_notes(view, risks, len(available)),
        *layout.count_notes(view, rows),
    ]
    caption = f"Subgroups and interaction: {'; '.join(each.title for each in every)}"
    yield layout.paper_table(view.table_name("subgroups"), caption, header, rows, notes)


def _block(subgroups: Subgroups, risks: Sequence[RiskColumn], titled: bool) -> Iterator[Row]:
    view = subgroups.view

    def lines(stratum: Level) -> Iterator[Row]:
        yield from _cells(subgroups, risks, stratum)
        yield from _interaction(subgroups, risks, stratum)

    if titled:
        yield (words(capitalised(subgroups.title)),)
    yield from lines(EVERYBODY)
    if not subgroups.are_strata:
        apart = [column for column in risks if not subgroups.split(column.assumption)]
        yield from layout.within_strata(view, strata_of(view, subgroups.parts, apart), lines)


def _cells(subgroups: Subgroups, risks: Sequence[RiskColumn], stratum: Level) -> Iterator[Row]:
    view, ratio = subgroups.view, subgroups.view.ratio

    def of(part: Part, quantity: str) -> Entry:
        found = layout.from_design(view, part, quantity, stratum or subgroups.stratum_of(part))
        return found if found.line else layout.from_design(view, part, quantity, stratum)

    def line(part: Part, side: Side, common: Entry, within: Entry) -> Row:
        counts = (BLANK, BLANK) if stratum else layout.counts(view, part, side)
        absolute = (c.entry(part, side, subgroups.stratum_in(c.assumption, part, stratum)) for c in risks)
        name = words(capitalised(side_in_full(view, part, side)))
        return (name, *counts, common if joint else BLANK, within, *absolute)

    joint = any(of(part, RATIOS[ratio].joint).line for part in subgroups.parts)
    for subgroup in dict.fromkeys(part.subgroup for part in subgroups.parts):
        levels = [part for part in subgroups.parts if part.subgroup == subgroup]
        first = for_the_reference(levels)
        yield (words(capitalised(view.labels.setting(first.by, subgroup))),)
        common = REFERENCE if first.is_reference_subgroup else of(first, RATIOS[ratio].modifier)
        yield line(first, "reference", common, REFERENCE if of(first, ratio).line else BLANK)
        for part in levels:
            within = of(part, ratio) if part.estimable or stratum else layout.without_estimate(part)
            same = part.is_reference_subgroup or not part.estimable
            yield line(part, "exposed", within if same else of(part, RATIOS[ratio].joint), within)


def _interaction(subgroups: Subgroups, risks: Sequence[RiskColumn], stratum: Level) -> Iterator[Row]:
    view, compared = subgroups.view, [part for part in subgroups.parts if not part.is_reference_subgroup]
    rows = [row for part in compared for row in _measures(subgroups, part, risks, stratum, len(compared) > 1)]
    if test := subgroups.test:
        p = replace(layout.from_design(view, test, "p_interaction", stratum), heading="P")
        rows.insert(0, (words(QUANTITIES["p_interaction"].label), *[BLANK] * 3, p, *[BLANK] * len(risks)))
    if any(cell.line for row in rows for cell in row[1:]):
        yield (words("Interaction"),)
        yield from rows


def _measures(
    subgroups: Subgroups, part: Part, risks: Sequence[RiskColumn], stratum: Level, named: bool
) -> Iterator[Row]:
    """Each stands in the column that it is worked out from."""
    view = subgroups.view
    phrase, headings = QUANTITIES[view.ratio].phrase, risk_headings(risks)
    level = f", {side_in_full(view, part, 'exposed')}" * (part.level is not None)
    which = f": {view.labels.setting(part.by, part.subgroup)}{level}" * named
    from_ratios = part.excess_of_ratios

    def of_ratios(quantity: str) -> Entry:
        return replace(layout.from_design(view, part, quantity, stratum), heading=f"From the {phrase}s")

    def of_risks(quantity: str) -> Iterator[Entry]:
        for column, heading in zip(risks, headings, strict=True):
            shown = not (quantity == "reri" and from_ratios and column.assumption == DESIGN)
            scope = stratum or (
                Level(part.by, part.subgroup) if subgroups.split(column.assumption) else EVERYBODY
            )
            entry = layout.entry(column.at(part, scope), quantity) if shown else BLANK
            yield replace(entry, heading=f"From the {heading.text[0].lower()}{heading.text[1:]}")

    multiplicative, excess = of_ratios("ratio_of_ratios"), of_ratios("reri") if from_ratios else BLANK
    yield (words(f"Ratio of {phrase}s{which}"), *[BLANK] * 3, multiplicative, *[BLANK] * len(risks))
    yield (words(f"Interaction contrast{which}"), *[BLANK] * 4, *of_risks("interaction_contrast"))
    yield (words(f"RERI{which}", "(no unit)"), BLANK, BLANK, excess, BLANK, *of_risks("reri"))


def _model_notes(subgroups: Subgroups, risks: Sequence[RiskColumn]) -> Iterator[str]:
    view, by = subgroups.view, subgroups.view.labels.noun(subgroups.by)
    others = [name for name in adjusted_for(view, subgroups.contrast) if name != by]
    product = f"the product of {exposure_name(view, subgroups.contrast)} and {by}"
    adjusted = f", adjusted for {in_a_row(others)}" if others else ""
    yield f"The ratios are from {view.method.model} with {product}{adjusted}."
    if test := subgroups.test:
        yield from layout.varying_ratio(view, subgroups.contrast, test.coefficients, subgroups.by)
    if not risks:
        return
    if any(column.assumption in view.incidences for column in risks):
        yield f"For the {risks[0].kind}s, the other variables are as in the main table." * bool(others)
    elif view.declared(subgroups.parts[0].name).others == "standardize":
        yield f"The {risks[0].kind}s are averaged over each subgroup."
    elif others:
        hold = view.declared(subgroups.parts[0].name).hold
        at = "as in the main table" if hold else "at the sample's average"
        yield f"For the {risks[0].kind}s, the other variables are {at}."


def _interaction_notes(view: View, risks: Sequence[RiskColumn]) -> Iterator[str]:
    present = {(row.quantity, row.assumption) for row in view.findings.results}
    phrase = QUANTITIES[view.ratio].phrase
    yield (
        f"The ratio of {phrase}s and the p-value are for multiplicative interaction; without any, that ratio "
        "is 1."
    )
    if any(("interaction_contrast", column.assumption) in present for column in risks):
        yield (
            "The interaction contrast is the subgroup's risk difference less that of the first subgroup, in "
            "the column's unit; without additive interaction, it is 0."
        )
    if any(quantity == "reri" for quantity, _ in present):
        yield (
            "RERI, the relative excess risk due to interaction, has no unit; without additive interaction, "
            "it is 0."
        )
    if any(part.excess_of_ratios for part in view.findings.parts):
        of_risks = any(("reri", c.assumption) in present and c.assumption != DESIGN for c in risks)
        exact = "; that under the risks holds however common it is" * of_risks
        for_rates = "for rates, but " * (view.ratio == RATES.ratio)
        right = f"right {for_rates}for risks only if the outcome is rare"
        yield f"The RERI under the {phrase}s is {right}{exact}."
