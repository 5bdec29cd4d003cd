"""The assumptions about the population, and the results under each of them side by side."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby, product

from casebound.config.values import Beta, ByStratum, Uniform, describe, leaves
from casebound.quantities import OF_ALL_LEVELS, QUANTITIES, RATES, RISKS
from casebound.report.document import (
    Block,
    Finding,
    ReportTable,
    Row,
    Section,
    capitalised,
    passage,
    row_of,
    section,
    with_commas,
    words,
)
from casebound.report.estimates import PREVENTED, Estimates, Units
from casebound.report.figures.drawing import (
    Drawing,
    assumed_value,
    assumptions_in_words,
    horizons,
    listed,
    pages,
)
from casebound.report.figures.forest import ForestRow, columns_for, forest_sheet, interval_of
from casebound.report.figures.sheet import Sheet
from casebound.report.labels import AXES
from casebound.report.parts import by_contrast, exposure_name
from casebound.report.phrases import beside_observed, whom_assumptions_describe, whose, with_biases
from casebound.report.subject import LONG, Chapter, Premise, Subject
from casebound.report.subjects import competing_risks
from casebound.report.subjects.risks import finding_under, legend, scopes_to_tell
from casebound.report.table_parts import headline_quantities, in_order, interval_words, quantity_heading
from casebound.report.view import View
from casebound.report.wording import advice, caveat, warning
from casebound.results.place import Scope


def assumption_tables(view: View) -> Iterator[ReportTable]:
    assumptions = view.project.assumptions_of(view.study)
    yield ReportTable(
        view.table_name("assumptions"),
        "Assumptions about the population",
        row_of("Assumption", "What it says", "Source"),
        tuple(
            row_of(view.assumption_name(name), f"{capitalised(with_biases(view, name))}.", each.source)
            for name, each in assumptions.items()
        ),
        footnote=whom_assumptions_describe(view),
    )
    columns = {
        (name, key): value.by_stratum
        for name, assumption in assumptions.items()
        for key, value in assumption.values.items()
        if isinstance(value, ByStratum)
    }
    if columns:
        strata = dict.fromkeys(stratum for values in columns.values() for stratum in values)
        yield ReportTable(
            view.table_name("strata"),
            "Assumed values in each stratum",
            (words(view.strata_name), *(words(view.assumption_name(n), AXES.get(k, k)) for n, k in columns)),
            tuple(
                (
                    words(view.labels.level(view.study.strata or "", stratum)),
                    *(words(describe(c[stratum]) if stratum in c else "–") for c in columns.values()),
                )
                for stratum in strata
            ),
        )


def under_each(view: View, contrast: str) -> Iterator[Finding]:
    """Tells the result under each further assumption, in the last scope that the report opens with."""
    if lead := view.lead(contrast):
        scope = scopes_to_tell(view, contrast, lead)[-1][0]
        for assumption in view.assumptions(contrast):
            if assumption != lead and (contrast, assumption, scope) in view.rows:
                yield replace(finding_under(view, contrast, assumption, scope, ""), bars=())


_MOST_COLUMNS = 4  # of assumptions, so that a table fits a printed page


def side_by_side(view: View, contrast: str) -> Iterator[ReportTable]:
    assumptions = view.assumptions(contrast)
    for number, start in enumerate(range(0, len(assumptions), _MOST_COLUMNS), 1):
        name = view.table_name("results", contrast, *([str(number)] if start else []))
        yield _side_by_side(view, contrast, assumptions[start : start + _MOST_COLUMNS], name)


def _side_by_side(view: View, contrast: str, assumptions: Sequence[str], name: str) -> ReportTable:
    scopes, units = view.scopes(contrast), view.units(contrast)
    cells = {scope: [view.at(contrast, each, scope, units) for each in assumptions] for scope in scopes}
    columns = [
        [r for cell in column for r in cell.rows.values() if not QUANTITIES[r.quantity].is_model_ratio]
        for column in zip(*cells.values(), strict=True)
    ]
    of_level = view.parts[contrast].role == "level"
    rows: list[Row] = []
    for scope, row_cells in cells.items():
        if any(scope) or len(scopes) > 1:
            horizon = view.horizon(scope) if any("risk_reference" in cell for cell in row_cells) else ""
            rows.append(row_of(view.scope_name(scope) + (f" ({horizon})" if horizon else "")))
        rows.extend(_quantity_rows(view, row_cells, units, of_level))
    horizon = view.horizon(Scope()) if scopes == [Scope()] and "risk_reference" in cells[Scope()][0] else ""
    results = [result for column in columns for result in column]
    attributable = any(result.quantity == OF_ALL_LEVELS for result in results)
    headings = map(words, map(view.assumption_name, assumptions), map(interval_words, columns))
    return ReportTable(
        name,
        f"Results: {with_commas(view.comparison(contrast), horizon)}",
        (words("Quantity"), *headings),
        tuple(rows),
        range(1, len(assumptions) + 1),
        passage(
            legend(view, contrast, results), _all_levels(view, contrast) * (attributable and not of_level)
        ),
    )


def _all_levels(view: View, contrast: str) -> str:
    exposure, reference = (
        exposure_name(view, view.parts[contrast].contrast),
        view.profile(contrast, "reference"),
    )
    return (
        f"The population attributable fraction is for {exposure} as a whole, and not for one level. It sets "
        f"the cases as they are against those if everybody had the reference value, {reference}."
    )


def attributable_table(view: View, exposure: str) -> Iterator[ReportTable]:
    """Shows once the fraction that each level of the exposure has a row of."""
    levels, found = by_contrast(view)[exposure], dict[tuple[str, Scope], Estimates]()
    for (contrast, assumption, scope), rows in view.rows.items():
        if contrast in levels and OF_ALL_LEVELS in rows:
            found.setdefault((assumption, scope), view.at(contrast, assumption, scope))
    if found:
        interval = interval_words(cell[OF_ALL_LEVELS] for cell in found.values())
        yield ReportTable(
            view.table_name("attributable", exposure),
            f"The population attributable fraction of {exposure_name(view, exposure)}, all levels together",
            (words("Assumption"), words("Fraction (%)", interval)),
            tuple(
                (words(view.assumption_name(name), view.where(scope)), cell.entry(OF_ALL_LEVELS))
                for (name, scope), cell in found.items()
            ),
            range(1, 2),
            _all_levels(view, levels[0]),
        )


def _quantity_rows(view: View, cells: Sequence[Estimates], units: Units, of_level: bool) -> Iterator[Row]:
    for quantity in in_order(q for cell in cells for q in cell.rows if not QUANTITIES[q].is_model_ratio):
        if quantity == OF_ALL_LEVELS and of_level:
            continue
        if quantity == "attributable_fraction_exposed" and all(c.protective for c in cells if quantity in c):
            quantity = PREVENTED
        heading = quantity_heading(view, quantity, units)
        entries = [cell.entry(quantity) for cell in cells]
        if quantity == "number_needed":
            heading = words(f"Number needed {_direction(cells)}")
        yield (heading, *entries)
        if quantity == "risk_ratio":
            yield (words("Change in risk"), *(cell.change_entry(quantity) for cell in cells))


def _direction(cells: Sequence[Estimates]) -> str:
    differences = [cell["risk_difference"] for cell in cells if "risk_difference" in cell]
    if all(difference.bound_lower >= 0 for difference in differences):
        return "to harm"
    return "to benefit" if all(d.bound_upper <= 0 for d in differences) else "to benefit or to harm"


def by_scope(view: View, contrast: str, assumption: str) -> ReportTable:
    """Gives each stratum and period a row, where they are too many to read side by side."""
    scopes, units = view.scopes(contrast), view.units(contrast)
    scopes = [scope for scope in scopes if scope.stratum] or scopes
    cells = {scope: view.at(contrast, assumption, scope, units) for scope in scopes}
    by_stratum = not any(scope.period for scope in scopes)
    quantities = headline_quantities(quantity for cell in cells.values() for quantity in cell.rows)
    names = {
        p: view.labels.level(p.stratum.column, p.stratum.value) if by_stratum else view.scope_name(p)
        for p in scopes
    }
    return ReportTable(
        view.table_name("overview", contrast),
        f"Overview: {view.comparison(contrast)}{view.under(assumption)}",
        (
            words(view.strata_name if by_stratum else "Where"),
            *(quantity_heading(view, quantity, units) for quantity in quantities),
        ),
        tuple((words(names[scope]), *map(cell.entry, quantities)) for scope, cell in cells.items()),
        range(1, len(quantities) + 1),
        legend(view, contrast, (cell[q] for cell in cells.values() for q in quantities if q in cell)),
    )


_ROWS = 28  # on one page, headings included


def _drawings(view: View, contrast: str) -> Iterator[Drawing]:
    for kind, family, rows in _plots(view, contrast):
        quantities = [quantity for quantity in family if any(quantity in row.results for row in rows)]
        for number, part, page in _pages(rows):
            yield Drawing(
                view.findings.study,
                contrast,
                (kind, *number),
                _caption(view, contrast, quantities, page) + part,
                f"Forest plot of the {listed(quantities)} for {view.comparison(contrast)}. "
                f"Its rows are: {'; '.join(dict.fromkeys(row.label for row in page))}.{part}",
                partial(_draw, view, contrast, quantities, rows, page),
            )


def _plots(view: View, contrast: str) -> list[tuple[str, Sequence[str], list[ForestRow]]]:
    """Risks and rates have a plot each. A contrast with neither shows its ratios, the classical ones too."""
    model_ratio = view.ratio

    def ratio_rows(heading: str, panel: str, every: bool = False) -> list[ForestRow]:
        return [
            ForestRow(heading, QUANTITIES[r.quantity].label, view.stratum(r.stratum), {panel: r})
            for r in view.model_ratios(contrast)
            if every or r.quantity == model_ratio
        ]

    plots: list[tuple[str, Sequence[str], list[ForestRow]]] = []
    if rows := _absolute_rows(view, contrast, RISKS):
        plots.append(("risks", RISKS, [*rows, *ratio_rows("For comparison", "risk_ratio")]))
    if rows := _absolute_rows(view, contrast, RATES):
        plots.append(("rates", RATES, rows))
    return plots or [("ratios", [model_ratio], ratio_rows("", model_ratio, every=True))]


def _pages(rows: Sequence[ForestRow]) -> Iterator[tuple[tuple[str, ...], str, list[ForestRow]]]:
    """A few rows under one heading stay on one page."""
    blocks: list[list[ForestRow]] = []
    for _, together in groupby(rows, lambda row: row.heading):
        block = list(together)
        blocks += [block] if len(block) <= _ROWS // 3 else [[row] for row in block]
    headings = len({row.heading for row in rows})
    most = len(blocks) if len(rows) + headings <= _ROWS else _ROWS // (max(map(len, blocks)) + (headings > 2))
    for number, part, page in pages(blocks, most or 1):
        yield number, part, [row for block in page for row in block]


def _absolute_rows(view: View, contrast: str, family: Sequence[str]) -> list[ForestRow]:
    """Assumptions stand together within each stratum and period. A single one becomes the heading."""
    wanted = [quantity for quantity in family if not QUANTITIES[quantity].is_model_ratio]
    cells = {}
    for scope, name in product(view.scopes(contrast), view.assumptions(contrast)):
        cell = view.rows.get((contrast, name, scope), {})
        if results := {quantity: result for quantity, result in cell.items() if quantity in wanted}:
            cells[scope, name] = results
    scopes, names = {scope for scope, _ in cells}, {name for _, name in cells}
    compared = view.contrasts[contrast].compare_with
    rows = []
    for (scope, name), results in cells.items():
        label, value = view.assumption_name(name), assumed_value(view, name)
        quoted: dict[str, float] = {}
        if compared and view.scope_named(name, compared.stratum, compared.period) == scope:
            quoted = {quantity: number for quantity, number in compared.values.items() if quantity in results}
        if family == RATES and (ratio := view.ratios(contrast, scope.stratum, name).rows.get("rate_ratio")):
            results["rate_ratio"] = ratio
        if scopes == {Scope()}:
            texts = ("", label, value)
        elif len(names) == 1:
            texts = (f"{label} ({value})" if value else label, view.scope_name(scope), "")
        else:
            texts = (view.scope_name(scope), label, value if len(scopes) <= 3 else "")
        rows.append(ForestRow(*texts, results, quoted))
    return rows


def _caption(view: View, contrast: str, quantities: Sequence[str], page: Sequence[ForestRow]) -> str:
    shown = [result for row in page for result in row.results.values()]
    bars = {result.bound_lower < result.bound_upper for result in shown}
    ratio, names = view.ratio, {result.assumption for result in shown}
    compared = ratio not in quantities and any(result.quantity == ratio for result in shown)
    return passage(
        f"The {listed(quantities)} for {view.comparison(contrast)}.",
        horizons(view, (r.scope for r in shown if r.quantity == "risk_reference")),
        competing_risks.for_a_caption(view, (r.assumption for r in shown if r.quantity == "risk_reference")),
        "A bar gives the bounds: all that the assumption allows, before sampling error." * (True in bars),
        "A circle is a point estimate." * (False in bars),
        f"The thin line, and the numbers in brackets, give the {interval_of(view, page)}.",
        whose(view, contrast, (r.assumption for r in shown if QUANTITIES[r.quantity].profile)),
        "A diamond is a value quoted from elsewhere; every printed number is this study's estimate."
        * any(row.quoted for row in page),
        f"The {listed([ratio])} needs no assumption, and is drawn for comparison." * compared,
        beside_observed(view, sorted(names)) * compared,
        assumptions_in_words(view, (name for name in view.study.assume if name in names)),
    )


def _draw(
    view: View, contrast: str, quantities: Sequence[str], rows: Sequence[ForestRow], page: Sequence[ForestRow]
) -> Sheet:
    """All pages are drawn to the scales of all the rows."""
    columns = columns_for(view, contrast, quantities, rows, view.units(contrast))
    compared = view.contrasts[contrast].compare_with
    return forest_sheet(columns, page, interval_of(view, page), compared.source if compared else "")


def _methods(chapter: Chapter) -> Iterator[str]:
    view = chapter.view
    for position, name in enumerate(view.study.assume):
        declared = view.project.assumptions[name]
        said = f"assumed that {with_biases(view, name)}"
        if declared.tau in ("unknown", "rare"):
            said = "left τ unknown" if declared.tau == "unknown" else "used the rare-disease approximation"
            said += "".join(f", and assumed that {bias.describe()}" for bias in declared.biases.values())
        yield f"{'Separately, we' if position else 'We'} {said} (source: {declared.source.rstrip('.')})."
        if any(
            isinstance(leaf, Beta | Uniform) for value in declared.values.values() for leaf in leaves(value)
        ):
            yield "Estimates use the prior's median, and intervals allow for its spread."
    yield whom_assumptions_describe(view)


def _premises(chapter: Chapter) -> Iterator[Premise]:
    view = chapter.view
    for name, declared in view.project.assumptions_of(view.study).items():
        says, label = f"{capitalised(with_biases(view, name))}.", view.assumption_name(name)
        named = len(view.study.assume) > 1 and label != view.says_briefly(name)
        yield Premise("declared", f"Under “{label}”: {says}" if named else says, declared.source)


def _appendix(chapter: Chapter) -> Iterator[Section]:
    return section("Assumptions", assumption_tables(chapter.view) if chapter.study.assume else ())


def _results(view: View, contrast: str) -> Iterator[Block]:
    yield from under_each(view, contrast)
    tables = list(side_by_side(view, contrast))
    if (lead := view.lead(contrast)) and len(tables[0].rows) > LONG:
        yield by_scope(view, contrast, lead)
    yield from tables


NOTES = {
    "no_assumption": advice(
        "No assumption is named, so there are ratios but no absolute values. To get them, declare {key:or} "
        "under `assumptions`, and list its name under `assume`."
    ).safe(),
    "only_the_ratio": advice(
        "The assumptions only correct the ratio, so there are no risks for {contrast} to standardise or "
        "compare. To get them, declare {key:or} beside the correction."
    ).safe(),
    "prior_not_updated": warning(
        "The sample cannot update the prior in {assumption}, however large it is.",
        limitation="The data do not update the prior.",
    ).safe(),
    "flat_prior": warning(
        "The flat prior in {assumption} is a claim that all its values are equally likely, not ignorance. A "
        "range claims less."
    ).safe(),
    "not_rare": warning(
        "The rare-disease approximation errs by 10% or more once a risk nears 10%, and such a risk is "
        "allowed by {assumption}.",
        limitation="The rare-disease approximation errs by 10% or more at risks that another "
        "assumption allows.",
    ).safe(),
    "other_cases_left_out": warning(
        "If the people who were left out are cases of another subtype, the risks under {assumption} are "
        "biased, because τ takes the controls to stand for everybody who is not an analysed case. The odds "
        "ratio against the controls stands. List every subtype under outcome.case, with τ for all of them. "
        "For one subtype's risks, list the others under outcome.control, with `weights` that give them their "
        "share of the population.",
        limitation="The risks are biased if those who were left out are cases of another subtype.",
    ).safe(),
    "one_value_for_each_stratum": warning(
        "The assumption {assumption} gives one value of {key}, which is taken to hold in each stratum by "
        "itself, not for all strata together. If they differ, use by_stratum.",
        limitation="The assumed value was taken to hold within each stratum.",
    ).safe(),
    "tested_alike": caveat(
        "The effectiveness is right only if the exposure does not change the chance of the other illnesses "
        "that lead to a test, and acts alike in those who seek care and those who do not."
    )
    .on_trust()
    .safe(),
    "adjust_for_calendar_time": advice(
        "Adjust a test-negative study for calendar time, if the model does not yet: both the share who are "
        "vaccinated and the share who test positive change over a season."
    ).safe(),
    "closed_population": caveat(
        "The population was closed, with no loss to follow-up related to exposure. If the "
        "outcome is prevalent disease, the risks are prevalences."
    )
    .safe()
    .on_trust(),
    "assumed_at_averages": caveat(
        "The assumption {assumption} is taken to hold at the sample's average for {column}."
    )
    .safe()
    .on_trust(),
    "one_risk_for_two_profiles": warning(
        "The assumption {assumption} gives one reference_risk to different people: the contrast {contrast} "
        "and the contrast {other_contrast} have different reference profiles. Say whose risk it is with "
        "`at`, and all the other risks follow from it.",
        limitation="One assumed risk was given to different reference profiles.",
    ).safe(),
}


SUBJECT = Subject(
    notes=NOTES,
    methods={"assumptions": _methods},
    premises=_premises,
    appendix={"assumptions": _appendix},
    contrast_appendix=_results,
    exposure_appendix=attributable_table,
    contrast_drawings=_drawings,
)
