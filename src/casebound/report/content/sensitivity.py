"""The main result beside its alternatives: what the table and the forest plot both show, and the table."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import cast

from casebound.config.imputing import COMPLETE_ROWS, is_complete_rows
from casebound.config.studies import DataStudy
from casebound.errors import listing
from casebound.quantities import QUANTITIES
from casebound.report.content import competing_risks
from casebound.report.content.changes import changes, name_of
from casebound.report.content.clauses import clause_of
from casebound.report.content.document import (
    Block,
    Entry,
    Paragraph,
    Phrase,
    ReportTable,
    Row,
    capitalised,
    words,
)
from casebound.report.content.estimates import Estimates, Units
from casebound.report.content.groups import group_name, notes_across
from casebound.report.content.imputation_tables import missing_information
from casebound.report.content.view import Place, View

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


def _declared(view: View) -> dict[str, DataStudy]:
    return cast(dict[str, DataStudy], view.run.config.project.alternatives_of(view.findings.study))


def alternatives_in_words(main: View) -> list[str]:
    """For the methods: each one's name, and what it changes."""
    return [f"“{name_of(main, study)}” ({changes(main, study)})" for study in _declared(main).values()]


def sensitivity_of(views: Sequence[View]) -> Sensitivity | None:
    """Of a study, or of all the groups of a `for_each`."""
    if not _declared(views[0]):
        return None
    first = views[0]
    lead = next(filter(None, (view.lead(c) for view in views for c in view.contrasts)), None)
    units = Units.fitting(r for view in views for r in view.findings.results if r.assumption == lead)
    comparisons = [each for view in views for each in _comparisons(view, lead, units)]
    shown = {q for _, variants in comparisons for variant in variants for q in variant.estimates.rows}
    absolute = next((own for family in _FAMILIES if (own := [q for q in family if q in shown])), [])
    said = []
    if absolute and lead in first.study.assume:
        said.append(f"All but the {QUANTITIES[first.findings.method.ratio].phrase} assume that")
        said.append(f"{clause_of(first, lead)}, unless a line says otherwise.")
    settings = (
        s for v in (first, *first.alternatives.values()) for p in v.findings.profiles.values() for s in p
    )
    if (
        absolute
        and lead not in first.incidences
        and any(setting.how in ("mean", "averaged") for setting in settings)
    ):
        said.append("Other variables are at each analysis's own averages, unless a heading says otherwise.")
    if "risk_difference" in absolute and not getattr(first.study, "periods", None) and first.horizon(Place()):
        said.append(f"Risks accrue {first.horizon(Place())}.")
    if "risk_difference" in absolute and lead in first.accruing:
        said.append(competing_risks.for_a_caption(first, [lead]))
    return Sensitivity(comparisons, [first.findings.method.ratio, *absolute], units, " ".join(said))


def _comparisons(main: View, lead: str | None, units: Units) -> Iterator[tuple[str, list[Variant]]]:
    """An alternative stands under each comparison that it makes in the same words as the main analysis."""
    studies = {s.origin.name: s for s in _declared(main).values() if s.origin}
    analyses = [(MAIN, "", cast(View | None, main))]
    analyses += [(name_of(main, s), changes(main, s), main.alternatives.get(n)) for n, s in studies.items()]
    found: dict[str, list[Variant]] = {}
    for name, change, view in analyses:
        own = {} if view is None else dict(_estimates(view, lead, units))
        for heading, (estimates, assumption) in own.items():
            under = f"under “{main.assumption_name(assumption)}”" if assumption else ""
            found.setdefault(heading, []).append(Variant(name, change, view, estimates, under))
        # One that was to make the same comparisons, and could not, has a line that says so.
        if view is None or _asks_the_same(main, view):
            for heading in (h for h, variants in found.items() if h not in own and variants[0].view is main):
                found[heading].append(Variant(name, change, view, _absent(view, units)))
    for variants in found.values():  # a level that only an alternative can estimate, as after Firth's penalty
        if (view := variants[0].view) and view is not main and _asks_the_same(main, view):
            variants.insert(0, Variant(MAIN, "", main, _absent(main, units)))
    yield from found.items()


def _absent(view: View | None, units: Units) -> Estimates:
    """In a release, a quantity that the analysis withholds anywhere is taken to be withheld here."""
    return Estimates({}, units, {row.quantity: row for row in view.findings.withheld} if view else {})


def _asks_the_same(main: View, view: View) -> bool:
    keys = ("contrasts", "strata", "periods")
    return all(getattr(main.study, key, None) == getattr(view.study, key, None) for key in keys)


def _estimates(view: View, lead: str | None, units: Units) -> Iterator[tuple[str, tuple[Estimates, str]]]:
    """By heading, with the assumption if it is not the main one. Strata are shown if no result spans them."""
    for contrast in view.contrasts:
        assumption = lead if lead in view.assumptions(contrast) else view.lead(contrast)
        places = [place for place in view.places(contrast) if (contrast, assumption, place) in view.rows]
        ratio = view.findings.method.ratio
        if not places:
            rows = (r for r in view.findings.results if (r.contrast, r.quantity) == (contrast, ratio))
            places = [Place(stratum) for stratum in dict.fromkeys(row.stratum for row in rows)]
        spanning = [place for place in places if not place.stratum]
        for place in spanning if spanning and ratio in view.ratios(contrast) else places:
            absolute = view.rows.get((contrast, assumption or "", place), {})
            results = {q: r for q, r in view.ratios(contrast, place.stratum).rows.items() if q == ratio}
            results |= {q: r for q, r in absolute.items() if any(q in family for family in _FAMILIES)}
            other = assumption if assumption and assumption != lead else ""
            yield _heading(view, contrast, place), (Estimates(results, units), other)


def _heading(view: View, contrast: str, place: Place) -> str:
    held = (s for s in view.findings.profiles[contrast] if s.how == "held" and s.reference is not None)
    parts = [
        group_name(view, view.findings.group) if view.findings.group else "",
        view.comparison(contrast),
        *(
            f"at {view.labels.name(s.variable)} {view.labels.level(s.variable, s.reference or 0)}"
            for s in held
        ),
        "averaged over the population" * (view.contrasts[contrast].others == "standardize"),
        view.place_name(place) if any(place) else "",
    ]
    return capitalised(", ".join(filter(None, parts)))


def analysed(view: View) -> dict[str, Entry]:
    """The numbers of cases and of referents, or the person-time unless it is withheld, by their words."""
    method = view.findings.method
    sides = {method.cases: "cases"} | ({} if method.referents_are_time else {method.referents: "referents"})
    counts = {word: view.count(view.findings.flow[-1], side) for word, side in sides.items()}
    if time := next((tally for tally in view.findings.tallies if tally.code == "total_time"), None):
        counts[view.person_time] = view.count(time, "value")
    return counts


def sensitivity_blocks(views: Sequence[View]) -> Iterator[Block]:
    if sensitivity := sensitivity_of(views):
        yield from (Paragraph((Phrase("Warning. ", "strong"), t), "warning") for t in warnings_of(views))
        yield _table(views[0], sensitivity)
        yield from (Paragraph((text,), "aside") for text in _notes(views, "caveat"))


def _table(main: View, sensitivity: Sensitivity) -> ReportTable:
    counted, quantities = list(analysed(main)), sensitivity.quantities
    views = (variant.view for _, variants in sensitivity.comparisons for variant in variants)
    imputed = any(view and view.findings.imputation for view in views)

    def row(variant: Variant) -> Row:
        if variant.view is None:
            numbers = (
                [words("–")] * len(counted) + [words("no result")] + [words("–")] * (len(quantities) - 1)
            )
        else:
            numbers = [*analysed(variant.view).values(), *map(variant.estimates.entry, quantities)]
        numbers += [missing_information(variant.view, variant.estimates.rows.get(quantities[0]))] * imputed
        said = "; ".join(filter(None, (variant.change, variant.under and f"shown {variant.under}")))
        return (words(variant.name, said and f"({said})"), *numbers)

    remarks = [
        f"Intervals are at the {main.level} level, unless a line says otherwise.",
        sensitivity.conditions,
        f"{capitalised(' and '.join(counted))} are those of the whole analysis, not of one comparison.",
    ]
    if imputed:
        remarks.append(
            "The fraction of missing information is the share of the variance of the log "
            f"{QUANTITIES[quantities[0]].phrase} that is owed to the missing values."
        )
    if main.run.config.project.disclosure:
        remarks.append("A number is hidden where its difference from another could show a few people.")
    return ReportTable(
        main.table_name("sensitivity"),
        "The main analysis beside its sensitivity analyses",
        (
            *(words(capitalised(heading)) for heading in ("analysis", *counted)),
            *(words(QUANTITIES[q].label, main.unit(q, sensitivity.units)) for q in quantities),
            *[words("Missing information")] * imputed,
        ),
        tuple(
            line
            for heading, variants in sensitivity.comparisons
            for line in ((words(heading),), *map(row, variants))
        ),
        range(1, 1 + len(counted) + len(quantities) + imputed),
        " ".join(filter(None, remarks)),
        stacks=True,
    )


def warnings_of(views: Sequence[View]) -> list[str]:
    """Why an alternative has no results, and its warnings that the main analysis does not have."""
    main, said = views[0], []
    for name, study in _declared(main).items():
        groups: dict[str, list[str]] = {}
        for failure in (failure for failure in main.run.failures if failure.study == name):
            reason = " ".join(main.run.reasons(failure))
            if failure.cause == "sparse":
                reason = f"The {'complete rows' if is_complete_rows(name) else 'data'} are too sparse for it."
            groups.setdefault(reason, []).append(failure.group and group_name(main, failure.group))
        for reason, names in groups.items():
            where = f" for {listing(names)}" if any(names) else ""
            said.append(f"The sensitivity analysis “{name_of(main, study)}” has no results{where}. {reason}")
    return [*said, *_notes(views, "warning")]


def _without_the_obvious(complete_rows: View) -> View:
    """That many rows are incomplete is why the study imputes, and no cause for a warning."""
    notes = tuple(note for note in complete_rows.findings.notes if note.code != "many_incomplete")
    return replace(complete_rows, findings=replace(complete_rows.findings, notes=notes))


def _notes(views: Sequence[View], kind: str) -> Iterator[str]:
    concerned: dict[str, list[str]] = {}
    for study in _declared(views[0]).values():
        assert study.origin
        own = [
            view.alternatives[study.origin.name] for view in views if study.origin.name in view.alternatives
        ]
        if study.origin.name == COMPLETE_ROWS and kind == "warning":
            own = list(map(_without_the_obvious, own))
        for text in notes_across(own, kind):
            concerned.setdefault(text, []).append(f"“{name_of(views[0], study)}”")
    yield from (f"In {listing(names)}: {text}" for text, names in concerned.items())
