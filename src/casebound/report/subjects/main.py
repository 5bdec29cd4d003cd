"""The main result: each contrast's finding, and the table with a line for each level of each exposure."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from casebound.config.assumptions import DESIGN
from casebound.config.formula_syntax import pieces_of
from casebound.errors import in_a_row
from casebound.quantities import QUANTITIES, RATIOS
from casebound.report.digits import brief
from casebound.report.document import (
    Entry,
    Finding,
    ReportTable,
    Row,
    Section,
    capitalised,
    joined,
    section,
    with_commas,
    words,
)
from casebound.report.parts import (
    Side,
    adjusted_for,
    by_contrast,
    declared_contrasts,
    exposure_name,
    for_the_reference,
    parts_of,
    settings_of,
    side_name,
)
from casebound.report.phrases import NOT_THE_POPULATIONS, at_sample_means, other_variables
from casebound.report.subject import Chapter, Subject, TerminalRow
from casebound.report.subjects.risks import (
    RiskColumn,
    doubt_of,
    finding_under,
    ratios_to_tell,
    risk_columns,
    risk_headings,
    risk_notes,
    scopes_to_tell,
    strata_of,
    who,
)
from casebound.report.table_parts import (
    BLANK,
    adjustment,
    count_entries,
    count_headings,
    count_notes,
    effects_title,
    from_design,
    paper_table,
    ratio_heading,
    reference_entry,
    remainders,
    varying_ratio,
    within_strata,
    without_estimate,
)
from casebound.report.view import View
from casebound.report.wording import warning
from casebound.results.place import EVERYBODY, Level, Scope
from casebound.results.records import Part


def model_ratio(view: View, contrast: str) -> Iterator[Finding]:
    """Tells the model's effect, for a study that has nothing absolute or that leads with its effect."""
    ratio = view.effect
    for ratios in ratios_to_tell(view, contrast):
        row = ratios[ratio]
        claim = (
            f"For {view.stratum(row.stratum)}, the" if row.stratum else "The",
            *(f" {view.effect_name} is ", *ratios.stated(ratio), " for "),
            *(who(view, contrast, "exposed"), " against ", who(view, contrast, "reference"), "."),
        )
        note = (f"This ratio is {row.note}.",) if view.contrasts[contrast].others == "standardize" else ()
        gone = (QUANTITIES[r.quantity] for r in view.findings.withheld if r.contrast == contrast)
        withheld = any(quantity.profile for quantity in gone)
        rest = "The absolute values are withheld." if withheld else "This study gives no absolute values."
        yield Finding(claim, joined([doubt_of([row]), note, () if view.lead(contrast) else (rest,)]))


_MOST_ESTIMATES = 5  # columns of ratios and risks that fit across a printed page
_MOST_MODELS = 3


def main_table(view: View) -> ReportTable:
    contrasts, ratio = declared_contrasts(view), QUANTITIES[view.effect]
    every_model = [view, *(other for other in view.alternatives.values() if _only_the_model(other))]
    models = every_model[:_MOST_MODELS]
    available = risk_columns(view, (view.parts[name] for name in view.contrasts))
    risks = available[: _MOST_ESTIMATES - 1 - len(models)]
    rows = [row for contrast in contrasts for row in _exposure(models, risks, contrast)]
    titles = [f"{ratio.label}, model {number}" for number in range(1, len(models) + 1)]
    if len(models) == 1:
        adjusted = any(adjusted_for(view, contrast) for contrast in contrasts)
        titles = [f"Adjusted {ratio.phrase}" if adjusted else ratio.label]
    header = (
        words("Exposure"),
        *count_headings(view),
        *(ratio_heading(view, title) for title in (f"Crude {ratio.phrase}", *titles)),
        *risk_headings(risks),
    )
    variables = [variable for part in view.parts for variable in view.declared(part).reference]
    notes = [
        *_model_notes(models, contrasts),
        "The sensitivity analyses have the other models." * (len(every_model) > len(models)),
        *_trend_notes(view),
        *remainders(view, variables),
        *risk_notes(view, risks, len(available)),
        *_profile_notes(view, contrasts, risks),
        *count_notes(view, rows),
    ]
    shown = f"{effects_title(view)}{f' and absolute {risks[0].kind}s' if risks else ''}"
    exposures = in_a_row(list(map(view.labels.noun, dict.fromkeys(variables))))
    return paper_table(view.table_name("main"), f"{shown}, by {exposures}", header, rows, notes)


def _only_the_model(alternative: View) -> bool:
    origin = alternative.study.origin
    return origin is not None and origin.changed == ("model",)


def _exposure(models: Sequence[View], risks: Sequence[RiskColumn], contrast: str) -> Iterator[Row]:
    view = models[0]
    levels = parts_of(view, contrast, "contrast", "level")
    yield from _levels(models, risks, levels, EVERYBODY)
    names = [f"Model {number}" for number in range(1, len(models) + 1)] if models[1:] else ["P"]
    for whole in parts_of(view, contrast, "exposure"):
        trend = RATIOS[view.ratio].trend
        for quantity in (trend, "p_trend", "p_overall", "p_nonlinear"):
            label = (
                "Per unit of score"
                if quantity == trend and view.effect == view.ratio
                else QUANTITIES[quantity].label
            )
            values = [from_design(model, whole, quantity) for model in models]
            if quantity != trend:
                values = [replace(p, heading=name) for p, name in zip(values, names, strict=True)]
            yield (words(label), *[BLANK] * 3, *values, *[BLANK] * len(risks))
    strata = strata_of(view, levels, risks)
    yield from within_strata(view, strata, partial(_levels, models, risks, levels))


def _heading(view: View, contrast: str) -> str:
    held = [
        view.labels.setting(s.variable, s.reference)
        for s in settings_of(view, contrast)
        if s.how == "held" and s.reference is not None
    ]
    return capitalised(exposure_name(view, contrast)) + (f", for {in_a_row(held)}" if held else "")


def _levels(
    models: Sequence[View], risks: Sequence[RiskColumn], levels: Sequence[Part], stratum: Level
) -> Iterator[Row]:
    view, ratio = models[0], models[0].effect
    columns = [(view, QUANTITIES[ratio].unadjusted), *((model, ratio) for model in models)]
    ratios = [[_ratio(model, part, quantity, stratum) for model, quantity in columns] for part in levels]
    references = [
        reference_entry(view.effect) if any(e.line for e in column) else BLANK
        for column in zip(*ratios, strict=True)
    ]

    def line(part: Part, side: Side, entries: Sequence[Entry]) -> Row:
        counts = (BLANK, BLANK) if stratum else count_entries(view, part, side)
        absolute = (column.entry(part, side, stratum) for column in risks)
        return (words(side_name(view, part, side)), *counts, *entries, *absolute)

    yield (words(_heading(view, levels[0].contrast)),)
    yield line(for_the_reference(levels), "reference", references)
    yield from (line(part, "exposed", entries) for part, entries in zip(levels, ratios, strict=True))


def _ratio(model: View, part: Part, quantity: str, stratum: Level) -> Entry:
    if quantity == model.effect and not stratum and part.name not in model.contrasts:
        return without_estimate(model.parts.get(part.name, part))
    return from_design(model, part, quantity, stratum)


def _model_notes(models: Sequence[View], contrasts: Sequence[str]) -> Iterator[str]:
    view = models[0]
    if view.effect != view.ratio:
        yield f"The {QUANTITIES[view.effect].phrase} is 1 less the {QUANTITIES[view.ratio].phrase}."
    if models[1:]:
        yield f"The ratios are from {view.method.model}."
        yield from _each_model(models, contrasts)
    else:
        yield f"The ratios are from {with_commas(view.method.model, adjustment(view, contrasts))}."
    for model in models:
        for contrast in contrasts:
            yield from varying_ratio(model, contrast, model.findings.coefficients)
    for row in view.findings.results:
        if row.quantity == QUANTITIES[view.ratio].unadjusted:
            yield "The crude ratio is from the same kind of model, with the exposure alone."
            if row.note:
                yield f"That for {exposure_name(view, view.parts[row.contrast].contrast)} is {row.note}."


def _each_model(models: Sequence[View], contrasts: Sequence[str]) -> Iterator[str]:
    adjustments = [adjustment(model, contrasts) for model in models]
    sizes = [(model.analysed.cases, model.analysed.referents) for model in models]
    for number, (model, adjusted, size) in enumerate(zip(models, adjustments, sizes, strict=True), 1):
        name = f"Model {number}{', the main analysis,' * (number == 1)}"
        if adjustments.count(adjusted) > 1:  # they differ only in how the variables enter
            yield f"{name} has the terms {model.labels.terms(pieces_of(model.study.model))}."
        else:
            yield f"{name} is {adjusted or 'not adjusted'}."
        if size != sizes[0]:  # it starts from the rows of the main analysis, so it can only have fewer
            yield f"{name} leaves out the rows that lack its further variables."


def _trend_notes(view: View) -> Iterator[str]:
    for part in view.findings.parts:
        if part.scores:
            (variable,) = view.declared(part.name).reference
            scores = [f"{brief(x, 6)} for {view.labels.level(variable, level)}" for level, x in part.scores]
            yield f"The scores of {view.labels.noun(variable)} are {in_a_row(scores)}."


def _profile_notes(view: View, contrasts: Sequence[str], risks: Sequence[RiskColumn]) -> Iterator[str]:
    for contrast in contrasts:
        for name in [name for name in view.contrasts if view.parts[name].contrast == contrast][:1]:
            which = f" by {exposure_name(view, contrast)}" * (len(contrasts) > 1)
            if risks and (others := other_variables(view, name, (column.assumption for column in risks))):
                yield f"The {risks[0].kind}s{which} are {others}."
                yield NOT_THE_POPULATIONS * at_sample_means(
                    view, name, (column.assumption for column in risks)
                )
            ratios = view.at(name, DESIGN, Scope())
            if (ratio := view.ratio) in ratios and ratios[ratio].note:
                yield f"The {QUANTITIES[ratio].phrase}{which} is {ratios[ratio].note}."
            if view.declared(name).hold and any(cell.contrast == contrast for cell in view.findings.cells):
                yield "The counts are of everyone at a level, whatever else is held."


def _findings(view: View, contrast: str) -> Iterator[Finding]:
    """Tells a plain contrast under its leading assumption or, without any, by the model's ratio."""
    if contrast not in view.contrasts:
        return
    lead = view.lead(contrast)
    if not lead or view.effect != view.ratio:
        yield from model_ratio(view, contrast)
    if lead:
        for scope, remark in scopes_to_tell(view, contrast, lead):
            yield finding_under(view, contrast, lead, scope, remark)


def _terminal(view: View, contrast: str) -> Iterator[TerminalRow]:
    compared = by_contrast(view)[contrast]
    ratio, plain = view.effect, contrast in compared
    title = view.comparison(contrast) if plain else f"against {view.profile(compared[0], 'reference')}"
    held = view.held(compared[0])
    yield TerminalRow(f"  {capitalised(title)}{held and f', with {held}'}")
    for each in compared:
        for estimates in ratios_to_tell(view, each):
            whose = ["" if plain else view.profile(each, "exposed"), view.stratum(estimates[ratio].stratum)]
            yield TerminalRow.of(with_commas(capitalised(view.effect_name), *whose), estimates, ratio)


def _sections(chapter: Chapter) -> Iterator[Section]:
    if (view := chapter.only_view) and declared_contrasts(view):
        figures = chapter.drawn("main") or chapter.drawn("")[:1]
        absolute = any(map(view.assumptions, view.contrasts))
        yield from section("Main results", [main_table(view), *figures], "15, 16a" + ", 16c" * absolute)


def _methods(chapter: Chapter) -> Iterator[str]:
    view = chapter.view
    for compared in filter(None, by_contrast(view).values()):
        exposed = in_a_row([view.profile(each, "exposed") for each in compared])
        if view.findings.group and view.declared(compared[0]).exposed == "each":
            exposed = "each other level"  # this group may lack one
        said = f"We compared {exposed} with {view.profile(compared[0], 'reference')}"
        others = other_variables(view, compared[0]) if view.assumptions(compared[0]) else ""
        yield f"{said}; absolute values are {others}." if others else f"{said}."
    if any(contrast.others == "standardize" for contrast in view.contrasts.values()):
        yield f"The {QUANTITIES[view.ratio].phrase} is not averaged: it is conditional on the covariates."


NOTES = {
    "strata_not_in_model": warning(
        "{column} is not in the model, so every stratum gets the same rates. Add it to tell them apart.",
        limitation="The strata are not in the model, so they share their rates.",
    ).safe(),
    "extrapolation": warning(
        "The contrast {contrast} sets {column} to {setting:g}, outside the observed values[[ ({low:g} to "
        "{high:g})]]. Its results are an extrapolation of the model.",
        limitation="Some comparisons lie outside the observed values, and are extrapolations of the model.",
    ).safe(),
    "codes_as_a_line": warning(
        "The contrast {contrast} compares two of the few whole values of {column}[[ ({values:g})]], which "
        "the model fits as one straight line through all of them. If they are codes or categories, write "
        "C({column:code}) in the model. If a line is meant, write I({column:code}).",
        limitation="The exposure's few values were fitted as one straight line.",
    ).safe(),
    "label_of_nothing": warning(
        "`labels` has an entry for '{key}', which is no column, level, contrast, assumption or period of "
        "the study.[[ {hint}]]"
    ).for_the_analyst(),
    "label_of_no_level": warning(
        "`labels` has an entry for a level that '{key}' does not have[[: '{level}']].[[ {hint}]]"
    ).for_the_analyst(),
}


SUBJECT = Subject(
    notes=NOTES,
    sections=_sections,
    methods={"model": _methods},
    contrast_findings=_findings,
    contrast_terminal=_terminal,
)
