"""The main result beside its alternatives, as the table and the forest plot both show it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import cast

from casebound.quantities import QUANTITIES
from casebound.report.content.document import Entry, capitalised, passage, with_commas
from casebound.report.content.estimates import Estimates, Units
from casebound.report.content.view import View
from casebound.report.content.words import competing_risks
from casebound.report.content.words.changes import changes, declared_alternatives, name_of
from casebound.report.content.words.clauses import clause_of
from casebound.results.place import Scope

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
    """Of a study, or of all the groups of a `for_each`."""
    if not declared_alternatives(views[0]):
        return None
    first = views[0]
    lead = next(filter(None, (view.lead(c) for view in views for c in view.contrasts)), None)
    units = Units.fitting(r for view in views for r in view.findings.results if r.assumption == lead)
    comparisons = [each for view in views for each in _comparisons(view, lead, units)]
    shown = {q for _, variants in comparisons for variant in variants for q in variant.estimates.rows}
    absolute = next((own for family in _FAMILIES if (own := [q for q in family if q in shown])), [])
    return Sensitivity(
        comparisons, [first.ratio, *absolute], units, passage(*_conditions(first, lead, absolute))
    )


def _conditions(main: View, lead: str | None, absolute: Sequence[str]) -> Iterator[str]:
    if not absolute:
        return
    if lead in main.study.assume:
        ratio = QUANTITIES[main.ratio].phrase
        yield f"All but the {ratio} assume that {clause_of(main, lead)}, unless a line says otherwise."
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
    keys = {"contrasts", "strata", "periods"}
    return main.study.model_dump(include=keys) == view.study.model_dump(include=keys)


def _estimates(view: View, lead: str | None, units: Units) -> Iterator[tuple[str, tuple[Estimates, str]]]:
    """By heading, with the assumption if it is not the main one. Strata are shown if no result spans them."""
    for contrast in view.contrasts:
        assumption = lead if lead in view.assumptions(contrast) else view.lead(contrast)
        scopes = [scope for scope in view.scopes(contrast) if (contrast, assumption, scope) in view.rows]
        ratio = view.ratio
        if not scopes:
            rows = (r for r in view.findings.results if (r.contrast, r.quantity) == (contrast, ratio))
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
        view.scope_name(scope) if any(scope) else "",
    ]
    return capitalised(with_commas(*parts))


def analysed(view: View) -> dict[str, Entry]:
    """The numbers of cases and of referents, or the person-time unless it is withheld, by their words."""
    method = view.method
    sides = {method.cases: "cases"} | ({} if method.referents_are_time else {method.referents: "referents"})
    counts = {word: view.count(view.analysed, side) for word, side in sides.items()}
    if time := next((tally for tally in view.findings.tallies if tally.code == "total_time"), None):
        counts[view.person_time] = view.count(time, "value")
    return counts
