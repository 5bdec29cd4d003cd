"""Subgroups and interaction. The table is laid out as Knol and VanderWeele propose."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from casebound.config.assumptions import DESIGN
from casebound.errors import in_a_row
from casebound.quantities import QUANTITIES, RATES, RATIOS, RISKS
from casebound.report.document import (
    Entry,
    Finding,
    Line,
    ReportTable,
    Row,
    Section,
    capitalised,
    joined,
    section,
    with_commas,
    words,
)
from casebound.report.estimates import any_range
from casebound.report.figures.drawing import Drawing
from casebound.report.figures.forest import ForestRow
from casebound.report.parts import (
    Side,
    adjusted_for,
    declared_contrasts,
    exposure_name,
    for_the_reference,
    parts_of,
    side_in_full,
)
from casebound.report.subject import Answers, Chapter, Premise, Sentence, Subject, TerminalRow
from casebound.report.subjects.levels import (
    MOST_TOLD,
    PartsForest,
    lines_in_a_row,
    name_of_test,
    p_values,
    results_of,
    results_to_draw,
    stated_tests,
    strata_to_draw,
    why_not_drawn,
)
from casebound.report.subjects.risks import (
    RiskColumn,
    Teller,
    absolute_at,
    per_unit,
    risk_columns,
    risk_headings,
    risk_notes,
    says_something,
    scopes_to_tell,
    strata_of,
    who,
)
from casebound.report.table_parts import (
    BLANK,
    count_entries,
    count_headings,
    count_notes,
    entry_or_blank,
    from_design,
    paper_table,
    ratio_heading,
    reference_entry,
    varying_ratio,
    within_strata,
    without_estimate,
)
from casebound.report.view import View
from casebound.report.wording import advice, caveat, warning
from casebound.results.place import EVERYBODY, Level
from casebound.results.records import Part


def subgroup_name(view: View, part: Part) -> str:
    return view.labels.level(part.by, part.subgroup)


@dataclass(frozen=True)
class Subgroups:
    """The subgroups of one contrast by one variable, with the reference subgroup first."""

    view: View
    contrast: str
    by: str
    parts: tuple[Part, ...]

    @property
    def title(self) -> str:
        return f"{exposure_name(self.view, self.contrast)} by {self.view.labels.noun(self.by)}"

    @property
    def test(self) -> Part | None:
        tests = parts_of(self.view, self.contrast, "interaction")
        return next((part for part in tests if part.by == self.by), None)

    @property
    def are_strata(self) -> bool:
        return self.by == self.view.study.strata

    def stratum_of(self, part: Part) -> Level:
        """Says where a subgroup's risks are. A subgroup that is a stratum has them only there."""
        return Level(self.by, part.subgroup) if self.are_strata else EVERYBODY

    def split(self, assumption: str) -> bool:
        """Whether the assumption's incidence is given for each of these subgroups."""
        return self.view.incidences.get(assumption) == self.by

    def stratum_in(self, assumption: str, part: Part, stratum: Level) -> Level:
        """Says in which stratum to look for a part's risks, when the table's lines are for `stratum`."""
        if stratum or assumption not in self.view.incidences:
            return stratum or self.stratum_of(part)
        return Level(self.by, part.subgroup) if self.split(assumption) else EVERYBODY


def subgroups_of(view: View) -> list[Subgroups]:
    found: dict[tuple[str, str], list[Part]] = {}
    for part in view.findings.parts:
        if part.role == "subgroup":
            found.setdefault((part.contrast, part.by), []).append(part)
    return [
        Subgroups(view, *key, tuple(sorted(parts, key=lambda part: not part.is_reference_subgroup)))
        for key, parts in found.items()
    ]


def subgroups_with_a_ratio(view: View, test: Part) -> list[Part]:
    parts = (part for part in parts_of(view, test.contrast, "subgroup") if part.by == test.by)
    return [part for part in parts if view.ratio in view.ratios(part.name)]


def _finding(view: View, test: Part) -> Finding:
    ratio, parts, tell = view.effect, subgroups_with_a_ratio(view, test), Teller()
    name, by = view.effect_name, view.labels.noun(test.by)
    if not 0 < len(parts) <= MOST_TOLD or test.contrast not in view.contrasts:
        pointer = f"The subgroups of {by} are compared in a table below"
        return Finding((pointer, *stated_tests(view, test.name), "."))
    said = [(*tell(view.ratios(p.name), ratio), f" {view.labels.among(p.by, p.subgroup)}") for p in parts]
    opening = (f"The {name} for ", who(view, test.contrast, "exposed"), " is ")
    claim = (*opening, *lines_in_a_row(said), *stated_tests(view, test.name), ".")
    return Finding(claim, joined(_additive_detail(view, parts, test.contrast)))


def _additive_detail(view: View, parts: Sequence[Part], contrast: str) -> Iterator[Line]:
    """States the additive interaction of two subgroups, under the assumption of the finding above."""
    if len(parts) != 2 or not parts[0].is_reference_subgroup or not (lead := view.lead(contrast)):
        return
    if len(scopes := scopes_to_tell(view, contrast, lead)) == 1:
        whole, measure = absolute_at(view, contrast, lead, scopes[0][0])
        estimates = view.at(parts[1].name, lead, scopes[0][0], whole.units)
        if "interaction_contrast" in estimates and says_something(whole, measure):
            first, second = (view.labels.among(part.by, part.subgroup) for part in parts)
            yield (
                f"Under the same assumption, the {QUANTITIES[measure.difference].phrase} {second}, less "
                f"that {first}, is ",
                *estimates.stated("interaction_contrast", f" {per_unit(view, whole, measure)}"),
                ".",
            )


_MOST_RISKS = 3  # columns, so that the table fits a printed page
_CAVEATS = (
    "subgroups_of_sampling",
    "subgroups_of_strata",
    "subgroups_on_fewer",
    "subgroups_need_at",
    "subgroups_are_bands",
    "subgroups_with_everyones_rates",
)


def subgroup_tables(view: View) -> Iterator[ReportTable]:
    """Yields one table for all of a study's subgroups, if it has any."""
    if not (every := subgroups_of(view)):
        return
    ratio, effect = QUANTITIES[view.ratio], QUANTITIES[view.effect]
    available = risk_columns(view, (part for each in every for part in each.parts))
    risks = available[:_MOST_RISKS]
    rows = [row for each in every for row in _block(each, risks, len(every) > 1)]
    header = (
        words("Subgroup and exposure"),
        *count_headings(view),
        ratio_heading(view, f"{ratio.label} against the common reference"),
        ratio_heading(view, f"{effect.label} within the subgroup"),
        *risk_headings(risks),
    )
    notes = [
        *(note for each in every for note in _model_notes(each, risks)),
        *(NOTES[note.code].of(note, view.labels) for note in view.findings.notes if note.code in _CAVEATS),
        *_interaction_notes(view, risks),
        *risk_notes(view, risks, len(available)),
        *count_notes(view, rows),
    ]
    caption = f"Subgroups and interaction: {'; '.join(each.title for each in every)}"
    yield paper_table(view.table_name("subgroups"), caption, header, rows, notes)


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
        yield from within_strata(view, strata_of(view, subgroups.parts, apart), lines)


def _cells(subgroups: Subgroups, risks: Sequence[RiskColumn], stratum: Level) -> Iterator[Row]:
    view, ratio = subgroups.view, subgroups.view.ratio

    def of(part: Part, quantity: str) -> Entry:
        found = from_design(view, part, quantity, stratum or subgroups.stratum_of(part))
        return found if found.line else from_design(view, part, quantity, stratum)

    def line(part: Part, side: Side, common: Entry, within: Entry) -> Row:
        counts = (BLANK, BLANK) if stratum else count_entries(view, part, side)
        absolute = (c.entry(part, side, subgroups.stratum_in(c.assumption, part, stratum)) for c in risks)
        name = words(capitalised(side_in_full(view, part, side)))
        return (name, *counts, common if joint else BLANK, within, *absolute)

    joint = any(of(part, RATIOS[ratio].joint).line for part in subgroups.parts)
    for subgroup in dict.fromkeys(part.subgroup for part in subgroups.parts):
        levels = [part for part in subgroups.parts if part.subgroup == subgroup]
        first = for_the_reference(levels)
        yield (words(capitalised(view.labels.setting(first.by, subgroup))),)
        common = reference_entry(ratio) if first.is_reference_subgroup else of(first, RATIOS[ratio].modifier)
        yield line(
            first, "reference", common, reference_entry(view.effect) if of(first, ratio).line else BLANK
        )
        for part in levels:
            within = of(part, view.effect) if part.estimable or stratum else without_estimate(part)
            common = of(part, ratio if part.is_reference_subgroup else RATIOS[ratio].joint)
            yield line(part, "exposed", common if part.estimable else within, within)


def _interaction(subgroups: Subgroups, risks: Sequence[RiskColumn], stratum: Level) -> Iterator[Row]:
    view, compared = subgroups.view, [part for part in subgroups.parts if not part.is_reference_subgroup]
    rows = [row for part in compared for row in _measures(subgroups, part, risks, stratum, len(compared) > 1)]
    if test := subgroups.test:
        p = replace(from_design(view, test, "p_interaction", stratum), heading="P")
        rows.insert(0, (words(QUANTITIES["p_interaction"].label), *[BLANK] * 3, p, *[BLANK] * len(risks)))
    if any(cell.line for row in rows for cell in row[1:]):
        yield (words("Interaction"),)
        yield from rows


def _measures(
    subgroups: Subgroups, part: Part, risks: Sequence[RiskColumn], stratum: Level, named: bool
) -> Iterator[Row]:
    """Yields the measures of interaction, each in the column that it is worked out from."""
    view = subgroups.view
    phrase, headings = QUANTITIES[view.ratio].phrase, risk_headings(risks)
    level = f", {side_in_full(view, part, 'exposed')}" * (part.level is not None)
    which = f": {view.labels.setting(part.by, part.subgroup)}{level}" * named
    from_ratios = part.excess_of_ratios

    def of_ratios(quantity: str) -> Entry:
        return replace(from_design(view, part, quantity, stratum), heading=f"From the {phrase}s")

    def of_risks(quantity: str) -> Iterator[Entry]:
        for column, heading in zip(risks, headings, strict=True):
            shown = not (quantity == "reri" and from_ratios and column.assumption == DESIGN)
            scope = stratum or (
                Level(part.by, part.subgroup) if subgroups.split(column.assumption) else EVERYBODY
            )
            entry = entry_or_blank(column.at(part, scope), quantity) if shown else BLANK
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
        yield from varying_ratio(view, subgroups.contrast, test.coefficients, subgroups.by)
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


def _forest(view: View, every: Sequence[Subgroups]) -> Iterator[Drawing]:
    parts = [part for each in every for part in each.parts]
    if not (first := next((part for part in parts if part.estimable), None)):
        return
    risks = next(iter(risk_columns(view, parts)), None)
    difference = (risks.measure if risks else RISKS).difference
    rows = [row for each in every for row in _forest_rows(each, risks)]
    each_level = f"each level against {view.profile(first.name, 'reference')}"
    comparison = view.comparison(first.contrast) if first.level is None else each_level
    subject = f"within each subgroup, for {comparison}"
    forest = PartsForest(
        view, first, "subgroups", subject, rows, risks, difference, QUANTITIES[difference].label
    )
    yield from forest.drawings("subgroups")


def _forest_rows(subgroups: Subgroups, risks: RiskColumn | None) -> Iterator[ForestRow]:
    view = subgroups.view
    heading = capitalised(view.labels.noun(subgroups.by))
    if subgroups.test and (p := from_design(view, subgroups.test, "p_interaction").text):
        heading += f" ({QUANTITIES['p_interaction'].label}: {p})"
    for stratum in [EVERYBODY] if subgroups.are_strata else strata_to_draw(view, subgroups.parts, risks):
        for part in subgroups.parts:
            level = side_in_full(view, part, "exposed")
            details = [level * (part.level is not None), view.stratum(stratum), why_not_drawn(part)]
            results = results_to_draw(view, part, risks, stratum or subgroups.stratum_of(part))
            yield ForestRow(heading, subgroup_name(view, part), with_commas(*details), results)


def _methods(chapter: Chapter) -> Iterator[Sentence]:
    view = chapter.view
    every = subgroups_of(view)
    for subgroups in every:
        yield from _product_sentences(subgroups)
    yield from _additive_sentences(view)
    if every:
        yield "No p-value or interval was adjusted for the number of subgroups."
        yield Answers("12b")


def _premises(chapter: Chapter) -> Iterator[Premise]:
    """The main result gives everybody one ratio, which a test of interaction puts to the data."""
    for subgroups in subgroups_of(view) if (view := chapter.only_view) else ():
        if subgroups.test and (test := stated_tests(subgroups.view, subgroups.test.name)):
            exposure, by = (
                exposure_name(subgroups.view, subgroups.contrast),
                subgroups.view.labels.noun(subgroups.by),
            )
            yield Premise("tested", f"One ratio for {exposure} serves all subgroups of {by}.", test[1:])


def _product_sentences(subgroups: Subgroups) -> Iterator[str]:
    view = subgroups.view
    row = results_of(view, subgroups.test).get("p_interaction")
    tested = f", and assessed multiplicative interaction by {name_of_test(row)}" if row else ""
    yield (
        f"For the subgroups of {view.labels.noun(subgroups.by)}, we fitted the model again with that "
        f"variable's product with {exposure_name(view, subgroups.contrast)}{tested}."
    )


def _additive_sentences(view: View) -> Iterator[str]:
    rows = [row for row in view.findings.results if row.quantity == "interaction_contrast"]
    if any(part.excess_of_ratios for part in view.findings.parts):
        of_rates = view.ratio == RATES.ratio
        yield (
            "The relative excess risk due to interaction (RERI) was computed from the "
            f"{QUANTITIES[view.ratio].phrase}s, which is right for "
            f"{'rates' if of_rates else 'a rare outcome'}."
        )
    if rows:
        bounded = any_range(rows)
        yield (
            "Additive interaction was measured on the risks themselves, as the difference between the "
            f"subgroups' risk differences{', and bounded over the whole of each assumed range' * bounded}."
        )


def _findings(view: View, contrast: str) -> Iterator[Finding]:
    return (_finding(view, test) for test in parts_of(view, contrast, "interaction"))


def _terminal(view: View, contrast: str) -> Iterator[TerminalRow]:
    for test in parts_of(view, contrast, "interaction"):
        for part in subgroups_with_a_ratio(view, test) if contrast in view.contrasts else ():
            label = f"{capitalised(view.effect_name)} {view.labels.among(part.by, part.subgroup)}"
            yield TerminalRow.of(label, view.ratios(part.name), view.effect)
        yield from p_values(view, test.name, f" with {view.labels.noun(test.by)}")


def _sections(chapter: Chapter) -> Iterator[Section]:
    if view := chapter.only_view:
        yield from section("Subgroups", [*subgroup_tables(view), *chapter.drawn("subgroups")], "17")


def _drawings(chapter: Chapter) -> Iterator[Drawing]:
    if view := chapter.only_view:
        for contrast in declared_contrasts(view):
            yield from _forest(view, [each for each in subgroups_of(view) if each.contrast == contrast])


NOTES = {
    "no_subgroups": warning(
        "The contrast {contrast} has no subgroups of {column}, because their model cannot be fitted"
        "[[: {reason}]]"
    ).safe(),
    "subgroups_without_level": warning(
        "Some or all subgroups of {column} have ratios for {contrast} but no risks, because the model cannot "
        "tell their own effect: it follows from other terms, or rests on a level with only cases or none."
    ).safe(),
    "subgroups_are_bands": warning(
        "The subgroups of {column} are bands of {other_column}, which the model has too, so they are compared"
        " at one value of {other_column} that they cannot all have. The ratios within subgroups stand. The "
        "ratios against the common reference, the RERI and any risks that are not standardised leave out most"
        " of the difference between the bands. For those, put {column} in the model in place of "
        "{other_column}.",
        limitation="Subgroups that are bands of a variable in the model were compared at one value "
        "of that variable.",
    ).safe(),
    "thin_subgroup": warning(
        "The contrast {contrast} has fewer than {limit} cases or referents in a cell of its subgroups of "
        "{column}. Their intervals and the test of interaction are then rough.",
        "The contrast {contrast} has few cases or referents in a cell of its subgroups of {column}. Their "
        "intervals and the test of interaction are then rough.",
        limitation="Some subgroups of {column} are thin, so their intervals and the test of interaction are "
        "rough.",
    ).safe(),
    "subgroups_on_fewer": caveat(
        "The subgroups of {contrast} leave out those[[ {people:,.0f}]] of the analysed who lack {column}."
    ).safe(),
    "subgroups_of_sampling": caveat(
        "Controls were sampled or matched within levels of {column}, so the study cannot show its own "
        "effect. For {contrast} there is therefore a ratio of ratios, but no joint ratio. A subgroup has "
        "risks only where a stratum of its own gives them, or an incidence of its own, and only the latter "
        "shows additive interaction."
    ).safe(),
    "subgroups_with_everyones_rates": caveat(
        "{column} is not known for everyone in the cohort. So under {assumption} the cases, deaths and "
        "numbers at risk are everyone's, and a subgroup's risk is the cohort's if all were in that subgroup."
    ).safe(),
    "subgroups_of_strata": caveat(
        "The levels of {column} follow the study's strata, so for {contrast} there is a ratio of ratios, but "
        "no joint ratio and no additive interaction."
    ).safe(),
    "no_interaction_contrast": caveat(
        "Some subgroups have no interaction contrast. It needs risks in all four profiles and, where a risk "
        "runs through several strata, the same ratios in each."
    ).safe(),
    "subgroups_need_at": advice(
        "The assumption {assumption} does not say whose risk it gives, so it gives the subgroups no risks. "
        "Add `at` to it."
    ).safe(),
}


SUBJECT = Subject(
    notes=NOTES,
    sections=_sections,
    methods={"levels and subgroups": _methods},
    premises=_premises,
    drawings=_drawings,
    contrast_findings=_findings,
    contrast_terminal=_terminal,
)
