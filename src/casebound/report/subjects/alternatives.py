"""Sensitivity analyses: what each alternative changes, and its results beside the main analysis."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, cast

from casebound.config.alternatives import is_complete_rows
from casebound.config.formula_syntax import pieces_of
from casebound.config.studies import Study
from casebound.errors import in_a_row, listing
from casebound.quantities import QUANTITIES
from casebound.report.document import (
    Block,
    Entry,
    Paragraph,
    ReportTable,
    Row,
    Section,
    capitalised,
    passage,
    section,
    warning_paragraph,
    with_commas,
    words,
)
from casebound.report.estimates import WITHHELD, Estimates, Units
from casebound.report.figures.drawing import Drawing, listed
from casebound.report.figures.forest import ForestRow, columns_for, forest_sheet, interval_of
from casebound.report.figures.sheet import Sheet
from casebound.report.phrases import alternative_name, beside_observed, clause_of
from casebound.report.subject import Answers, Chapter, Sentence, Subject
from casebound.report.subjects import competing_risks
from casebound.report.subjects.imputation import missing_information
from casebound.report.table_parts import IN_BANDS, interval_words
from casebound.report.view import View
from casebound.report.wording import NoteKind
from casebound.results.place import Scope

_ESTIMATORS = {
    "maximum_likelihood": "fitted by maximum likelihood",
    "firth": "fitted with Firth's penalty",
    "bias_corrected": "corrected for small-sample bias",
}
_ON_MISSING = {
    "drop": "incomplete rows dropped",
    "refuse": "no incomplete row allowed",
    "impute": "missing values imputed",
}


def changes(main: View, alternative: Study) -> str:
    assert alternative.origin
    said = (text for key in alternative.origin.changed for text in _of_key(main, alternative, key))
    return "; ".join(said)


def _of_key(main: View, alternative: Study, key: str) -> Iterator[str]:
    study, name = main.study, main.labels.name
    was, now = (each.model_dump(mode="json", include={key})[key] for each in (study, alternative))
    if key == "intervals":
        was, now = (dict(main.project.intervals_of(each)) for each in (study, alternative))
        yield f"intervals with {_written({part: now[part] for part in now if now[part] != was[part]} or now)}"
    elif key == "model":
        yield from _of_model(main, study, alternative)
    elif key == "estimator":
        yield _ESTIMATORS[now]
    elif key == "weights":
        yield f"weighted by {name(now)}" if now else "not weighted"
    elif key == "cluster":
        yield f"clustered by {name(now)}" if now else "not clustered"
    elif key == "cohort":
        was, now = was or {}, now or {}
        changed = {part: now.get(part) for part in was | now if now.get(part) != was.get(part)}
        other = "other controls" if changed.keys() <= {"controls", "match"} else "another cohort"
        yield f"{other} ({_of_cohort(changed)})"
    elif key == "data":
        yield f"read from {in_a_row(list(alternative.files.values()))}"
    elif key == "assume":
        yield f"assuming {in_a_row([f'“{name(each)}”' for each in now]) or 'nothing about the population'}"
    elif key == "include":
        yield from (f"restricted to “{c}”" for c in now if c not in was)
        yield from (f"not restricted to “{c}”" for c in was if c not in now)
        yield from (f"“{c}” taken as {now[c]}" for c in now if was.get(c, now[c]) != now[c])
    elif key == "derive":
        redefined = [name(column) for column in now if was.get(column, now[column]) != now[column]]
        added = [name(column) for column in now if column not in was]
        yield from [f"another definition of {in_a_row(redefined)}"] if redefined else ()
        yield from [f"{in_a_row(added)} derived"] if added else ()
        yield from (f"{name(column)} not derived" for column in was if column not in now)
    elif key == "ratio_changes":
        yield "with a ratio for each band of time" if now else "with a constant ratio"
    elif key == "e_values":
        yield "with E-values" if now else "without E-values"
    elif key == "contrasts":
        yield "other profiles compared"
    elif key == "missing":
        for part in (part for part in now if now[part] != was[part]):
            if part == "codes":
                yield f"{_written(now[part])} read as missing" if now[part] else "no code read as missing"
            elif part == "action":
                yield _ON_MISSING[now[part]]
            elif part == "imputations" and alternative.missing.imputes:
                yield f"{now[part]} imputations"
            elif alternative.missing.imputes:
                yield f"imputed with {in_a_row(list(map(name, now[part]))) or 'no further column'}"
    else:
        yield f"no {key.replace('_', ' ')}" if now is None else f"{key.replace('_', ' ')}: {_written(now)}"


def _of_cohort(changed: dict[str, Any]) -> str:
    return "; ".join(
        "other definitions" if part == "derive" else f"{part}: {_written(now) if now else 'none'}"
        for part, now in changed.items()
    )


def _of_model(main: View, study: Study, alternative: Study) -> Iterator[str]:
    before, formula = study.formula.variables, alternative.formula
    in_full = f"with the model {main.labels.terms(pieces_of(alternative.model))}"
    if study.contrasts != alternative.contrasts:  # what came or went may be the exposure
        yield in_full
        return
    if gone := [main.labels.noun(each) for each in before if each not in formula.variables]:
        yield f"not adjusted for {in_a_row(gone)}"
    if added := [main.labels.noun(each) for each in formula.variables if each not in before]:
        yield f"also adjusted for {in_a_row(added)}"
    terms = [{"".join(term.split()) for term in each.model.split("+")} for each in (study, alternative)]
    if terms[0] ^ terms[1] != {*before} ^ {*formula.variables}:  # more than plain terms came or went
        yield in_full


def _written(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} {_written(part)}" for key, part in value.items() if part is not None)
    if isinstance(value, list):
        return in_a_row([_written(part) for part in value])
    return value if isinstance(value, str) else json.dumps(value)


def declared_alternatives(view: View) -> dict[str, Study]:
    """Returns the study's alternatives, with or without results, by the names of their studies."""
    return view.project.alternatives_of(view.findings.study)


MAIN = "Main analysis"

_FAMILIES = (("risk_ratio", "risk_difference"), ("rate_difference",))


@dataclass(frozen=True)
class Variant:
    """One analysis of one comparison. Without a view, the alternative has no results."""

    name: str
    change: str
    view: View | None
    estimates: Estimates
    under: str = ""  # its assumption, if that is not the main analysis's


@dataclass(frozen=True)
class Sensitivity:
    """The analyses of each comparison, under its heading. All share their quantities and units."""

    comparisons: list[tuple[str, list[Variant]]]
    quantities: list[str]
    units: Units
    conditions: str  # the assumption and the time that the absolute quantities rest on


def sensitivity_of(views: Sequence[View]) -> Sensitivity | None:
    """Sets a study, or all its groups, beside its alternatives. Without any, it returns None."""
    if not declared_alternatives(views[0]):
        return None
    first = views[0]
    lead = next(filter(None, (view.lead(c) for view in views for c in view.contrasts)), None)
    units = views[0].units_for(r for view in views for r in view.findings.results if r.assumption == lead)
    comparisons = [each for view in views for each in _comparisons(view, lead, units)]
    shown = {q for _, variants in comparisons for variant in variants for q in variant.estimates.rows}
    absolute = next((present for family in _FAMILIES if (present := [q for q in family if q in shown])), [])
    return Sensitivity(
        comparisons, [first.effect, *absolute], units, passage(*_conditions(first, lead, absolute))
    )


def _conditions(main: View, lead: str | None, absolute: Sequence[str]) -> Iterator[str]:
    if not absolute:
        return
    if lead in main.study.assume:
        ratio = QUANTITIES[main.effect].phrase
        yield f"All but the {ratio} assume that {clause_of(main, lead)}, unless a line says otherwise."
        yield beside_observed(main, [lead])
    settings = (s for view in main.analyses for profile in view.findings.profiles.values() for s in profile)
    if lead not in main.incidences and any(setting.how in ("mean", "averaged") for setting in settings):
        yield "Other variables are at each analysis's own averages, unless a heading says otherwise."
    if "risk_difference" in absolute and not main.study.periods and main.horizon(Scope()):
        yield f"Risks accrue {main.horizon(Scope())}."
    if "risk_difference" in absolute and lead in main.accruing:
        yield competing_risks.for_a_caption(main, [lead])


def _comparisons(main: View, lead: str | None, units: Units) -> Iterator[tuple[str, list[Variant]]]:
    """An alternative stands under each comparison that it makes in the same words as the main analysis."""
    studies = {s.origin.name: s for s in declared_alternatives(main).values() if s.origin}
    analyses = [(MAIN, "", cast(View | None, main))]
    analyses += [
        (alternative_name(main, s), changes(main, s), main.alternatives.get(n)) for n, s in studies.items()
    ]
    found: dict[str, list[Variant]] = {}
    for name, change, view in analyses:
        by_heading = {} if view is None else dict(_estimates(view, lead, units))
        for heading, (estimates, assumption) in by_heading.items():
            under = f"under “{main.assumption_name(assumption)}”" if assumption else ""
            found.setdefault(heading, []).append(Variant(name, change, view, estimates, under))
        # One that was to make the same comparisons, and could not, has a line that says so.
        if view is None or _asks_the_same(main, view):
            for heading in (
                h for h, variants in found.items() if h not in by_heading and variants[0].view is main
            ):
                found[heading].append(Variant(name, change, view, _absent(view, units)))
    for variants in found.values():  # a level that only an alternative can estimate, as after Firth's penalty
        if (view := variants[0].view) and view is not main and _asks_the_same(main, view):
            variants.insert(0, Variant(MAIN, "", main, _absent(main, units)))
    yield from found.items()


def _absent(view: View | None, units: Units) -> Estimates:
    """In a release, a quantity that the analysis withholds anywhere is taken to be withheld here."""
    return Estimates({}, units, {row.quantity: row for row in view.findings.withheld} if view else {})


def _asks_the_same(main: View, view: View) -> bool:
    keys = {"contrasts", "strata", "periods"}
    return main.study.model_dump(include=keys) == view.study.model_dump(include=keys)


def _estimates(view: View, lead: str | None, units: Units) -> Iterator[tuple[str, tuple[Estimates, str]]]:
    """Yields each comparison's heading and estimates, and its assumption if that is not the main one."""
    for contrast in view.contrasts:
        assumption = lead if lead in view.assumptions(contrast) else view.lead(contrast)
        scopes = [scope for scope in view.scopes(contrast) if (contrast, assumption, scope) in view.rows]
        ratio = view.effect
        if not scopes:
            rows = (r for r in view.results if (r.contrast, r.quantity) == (contrast, ratio))
            scopes = [Scope(stratum) for stratum in dict.fromkeys(row.stratum for row in rows)]
        spanning = [scope for scope in scopes if not scope.stratum]
        for scope in spanning if spanning and ratio in view.ratios(contrast) else scopes:
            absolute = view.rows.get((contrast, assumption or "", scope), {})
            results = {q: r for q, r in view.ratios(contrast, scope.stratum).rows.items() if q == ratio}
            results |= {q: r for q, r in absolute.items() if any(q in family for family in _FAMILIES)}
            other = assumption if assumption and assumption != lead else ""
            yield _heading(view, contrast, scope), (Estimates(results, units), other)


def _heading(view: View, contrast: str, scope: Scope) -> str:
    labels, settings = view.labels, view.findings.profiles[contrast]
    held = ((s.variable, s.reference) for s in settings if s.how == "held" and s.reference is not None)
    parts = [
        view.group,
        view.comparison(contrast),
        *(f"at {labels.name(variable)} {labels.level(variable, value)}" for variable, value in held),
        "averaged over the population" * (view.contrasts[contrast].others == "standardize"),
        view.where(scope),
    ]
    return capitalised(with_commas(*parts))


def analysed(view: View) -> dict[str, Entry]:
    """Returns the numbers of cases and referents, or the person-time, by the word for each."""
    method = view.method
    sides = {method.cases: "cases"} | ({} if method.referents_are_time else {method.referents: "referents"})
    counts = {word: view.count(view.analysed, side) for word, side in sides.items()}
    if time := next((tally for tally in view.findings.tallies if tally.code == "total_time"), None):
        counts[view.person_time] = view.count(time, "value")
    return counts


def _table(main: View, sensitivity: Sensitivity) -> ReportTable:
    counted, quantities = list(analysed(main)), sensitivity.quantities
    views = (variant.view for _, variants in sensitivity.comparisons for variant in variants)
    imputed = any(view and view.findings.imputation for view in views)
    dash = words("–")

    def row(variant: Variant) -> Row:
        if variant.view is None:
            numbers = [*[dash] * len(counted), words("no result"), *[dash] * (len(quantities) - 1)]
        else:
            numbers = [*analysed(variant.view).values(), *map(variant.estimates.entry, quantities)]
        numbers += [missing_information(variant.view, variant.estimates.rows.get(quantities[0]))] * imputed
        said = "; ".join(filter(None, (variant.change, variant.under and f"shown {variant.under}")))
        return (words(variant.name, said and f"({said})"), *numbers)

    def heading(quantity: str) -> Entry:
        cells = (variant.estimates for _, variants in sensitivity.comparisons for variant in variants)
        title = passage(QUANTITIES[quantity].label, main.unit(quantity, sensitivity.units))
        return words(title, interval_words(cell[quantity] for cell in cells if quantity in cell))

    remarks = [
        sensitivity.conditions,
        *[IN_BANDS] * any(view.in_bands for view in main.analyses),
        f"{capitalised(' and '.join(counted))} are those of the whole analysis, not of one comparison.",
    ]
    if imputed:
        remarks.append(
            "The fraction of missing information is the share of the variance of the log "
            f"{QUANTITIES[quantities[0]].phrase} that is owed to the missing values."
        )
    if main.project.disclosure:
        remarks.append("A number is hidden where its difference from another could show a few people.")
    return ReportTable(
        main.table_name("sensitivity"),
        "The main analysis beside its sensitivity analyses",
        (
            *(words(capitalised(name)) for name in ("analysis", *counted)),
            *map(heading, quantities),
            *[words("Missing information")] * imputed,
        ),
        tuple(
            line
            for heading, variants in sensitivity.comparisons
            for line in ((words(heading),), *map(row, variants))
        ),
        range(1, 1 + len(counted) + len(quantities) + imputed),
        passage(*remarks),
        stacks=True,
    )


_ROWS = 24  # on one page, headings included


def _drawings(chapter: Chapter) -> Iterator[Drawing]:
    """Yields one figure, of as many comparisons as fit a page."""
    views = chapter.views
    if not (sensitivity := sensitivity_of(views)):
        return
    view, drawn = views[0], 0
    rows: list[ForestRow] = []
    for heading, variants in sensitivity.comparisons:
        if rows and len(rows) + drawn + len(variants) >= _ROWS:
            break
        rows += [ForestRow(heading, each.name, _detail(each), each.estimates.rows) for each in variants]
        drawn += 1
    quantities = [q for q in sensitivity.quantities if any(q in row.results for row in rows)]
    if not quantities:
        return
    interval = interval_of(view, rows)
    total = len(sensitivity.comparisons)
    caption = passage(
        f"The {listed(quantities)} in the main analysis and in each sensitivity analysis.",
        f"A circle is a point estimate, a bar spans the bounds, and a thin line is the {interval}.",
        sensitivity.conditions,
        f"These are the first {drawn} of the table's {total:,} comparisons." * (drawn < total),
    )
    names = "; ".join(dict.fromkeys(row.label for row in rows))
    alt = f"Forest plot of the {listed(quantities)}. Its rows are: {names}."

    def draw() -> Sheet:
        return forest_sheet(columns_for(view, "", quantities, rows, sensitivity.units), rows, interval)

    yield Drawing(view.findings.study, "", ("sensitivity",), caption, alt, draw, slot="sensitivity")


def _detail(variant: Variant) -> str:
    if variant.view is None:
        return "no result"
    if variant.estimates.withheld:
        return WITHHELD.text
    counts = (f"{count.text} {word}" for word, count in analysed(variant.view).items())
    return with_commas(*counts, variant.under)


def _notes(chapter: Chapter, kind: NoteKind) -> Iterator[str]:
    views = chapter.views
    concerned: dict[str, list[str]] = {}
    for study in declared_alternatives(views[0]).values():
        assert study.origin
        name = study.origin.name
        groups = [view.alternatives[name] for view in views if name in view.alternatives]
        for text in chapter.notes_across(groups, kind):
            concerned.setdefault(text, []).append(f"“{alternative_name(views[0], study)}”")
    yield from (f"In {listing(names)}: {text}" for text, names in concerned.items())


def warnings_of_alternatives(chapter: Chapter) -> list[str]:
    """Says why an alternative has no results, and gives warnings that the main analysis lacks."""
    views = chapter.views
    main, said = views[0], []
    for name, study in declared_alternatives(main).items():
        groups: dict[str, list[str]] = {}
        for failure in (failure for failure in main.run.failures if failure.study == name):
            reason = " ".join(main.run.reasons(failure))
            if failure.cause == "sparse":
                reason = (
                    f"The {'complete rows' if is_complete_rows(study) else 'data'} are too sparse for it."
                )
            groups.setdefault(reason, []).append(failure.group and main.group_name(failure.group))
        for reason, names in groups.items():
            where = f" for {listing(names)}" if any(names) else ""
            said.append(
                f"The sensitivity analysis “{alternative_name(main, study)}” has no results{where}. {reason}"
            )
    return [*said, *_notes(chapter, "warning")]


def _sections(chapter: Chapter) -> Iterator[Section]:
    if chapter.view.parts and (sensitivity := sensitivity_of(chapter.views)):
        blocks: list[Block] = [
            *map(warning_paragraph, warnings_of_alternatives(chapter)),
            _table(chapter.view, sensitivity),
            *(Paragraph((text,), "aside") for text in _notes(chapter, "caveat")),
            *chapter.drawn("sensitivity"),
        ]
        yield from section("Sensitivity analyses", blocks, "17", folded=chapter.has_many_groups)


def _methods(chapter: Chapter) -> Iterator[Sentence]:
    main = chapter.view
    studies = declared_alternatives(main).values()
    if changed := [f"“{alternative_name(main, study)}” ({changes(main, study)})" for study in studies]:
        count = "one sensitivity analysis" if len(changed) == 1 else f"{len(changed)} sensitivity analyses"
        yield f"We repeated the study in {count}: {in_a_row(changed)}."
        yield Answers("12e")


SUBJECT = Subject(sections=_sections, methods={"further analyses": _methods}, drawings=_drawings)
