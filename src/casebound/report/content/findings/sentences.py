"""The findings in plain sentences: the absolute and the relative effect together, with their assumption."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from casebound.config.assumptions import DESIGN
from casebound.quantities import QUANTITIES, RATES, RISKS, Measure
from casebound.report.content.document import Bar, Finding, Line, Phrase, joined, passage, with_commas
from casebound.report.content.estimates import PREVENTED, Estimates, has_interval, informative, level
from casebound.report.content.view import View
from casebound.report.content.vocabulary import with_article
from casebound.report.content.words import competing_risks
from casebound.report.content.words.clauses import clause_of
from casebound.report.content.words.others import other_variables
from casebound.report.content.words.remarks import AVERAGE_RATE
from casebound.results.place import Scope
from casebound.results.records import Result

_MOST_PLACES = 3
_DOUBLE = 2  # a larger ratio is clearer than its percentage


class Teller:
    """States results with their intervals, and names the level whenever it differs from the last."""

    def __init__(self) -> None:
        self.level = ""

    def __call__(self, own: Estimates, quantity: str, unit: str = "") -> Line:
        last, self.level = self.level, level(own[quantity]) if has_interval(own[quantity]) else self.level
        return own.stated(quantity, unit and f" {unit}", named=self.level != last)


def under_each(view: View, contrast: str) -> Iterator[Finding]:
    """Each assumption but the leading one, in the last scope that the report opens with."""
    if lead := view.lead(contrast):
        scope = places_to_tell(view, contrast, lead)[-1][0]
        for assumption in view.assumptions(contrast):
            if assumption != lead and (contrast, assumption, scope) in view.rows:
                yield replace(finding(view, contrast, assumption, scope, ""), bars=())


def widest_places(view: View, contrast: str, assumption: str) -> list[Scope]:
    """Those that span all strata, if there are any."""
    scopes = [scope for scope in view.scopes(contrast) if (contrast, assumption, scope) in view.rows]
    return [scope for scope in scopes if not scope.stratum] or scopes


def places_to_tell(view: View, contrast: str, assumption: str) -> list[tuple[Scope, str]]:
    """Each with a remark on how it was chosen, if they are too many to tell them all."""
    scopes = widest_places(view, contrast, assumption)
    if len(scopes) <= _MOST_PLACES:
        return [(scope, "") for scope in scopes]

    def height(scope: Scope) -> float:
        rows = view.rows[contrast, assumption, scope]
        row = rows.get("risk_reference") or rows.get("rate_reference") or rows["risk_ratio"]
        return row.bound_lower + row.bound_upper

    lowest, highest = min(scopes, key=height), max(scopes, key=height)
    if lowest == highest:
        return [(lowest, f"the first of {len(scopes)}")]
    return [(lowest, f"the lowest of {len(scopes)}"), (highest, f"the highest of {len(scopes)}")]


def ratios_to_tell(view: View, contrast: str) -> list[Estimates]:
    """The model's ratio in each stratum, or in the lowest and the highest of many."""
    ratio = view.ratio
    rows = [r for r in view.findings.results if (r.contrast, r.quantity) == (contrast, ratio)]
    if len(rows) > _MOST_PLACES:
        rows = sorted(rows, key=lambda row: row.bound_lower)[:: len(rows) - 1]
    return [view.ratios(contrast, row.stratum) for row in rows]


def absolute(view: View, contrast: str, assumption: str, scope: Scope) -> tuple[Estimates, Measure]:
    """In the contrast's own units where they suit, so that neighbouring sentences can be compared."""
    own = view.at(contrast, assumption, scope)
    if any(own[q].bound_lower > 0 for q in ("risk_reference", "rate_reference") if q in own):
        own = replace(own, units=view.units(contrast))
    return own, RATES if RATES.reference in own and RISKS.reference not in own else RISKS


def says_something(own: Estimates, measure: Measure) -> bool:
    return measure.reference in own and informative(own[measure.reference])


def condition(view: View, assumption: str, scope: Scope, remark: str, measure: Measure) -> str:
    """The words that a finding starts with: what is assumed, where, and over what time."""
    if assumption == DESIGN:
        said = "With no assumption beyond the design and the model"
    elif view.project.assumptions[assumption].tau == "rare":
        said = "Under the rare-disease approximation"
    else:
        said = f"If {clause_of(view, assumption)}"
    stratum = f"with {view.stratum(scope.stratum)}" if scope.stratum else ""
    horizon = view.horizon(scope) if measure == RISKS or scope.period else ""
    comma = "," * (bool(stratum) and horizon.startswith("from age"))
    return with_commas(said, passage(stratum + comma, horizon, remark and f"({remark})"))


def small_print(view: View, contrast: str, assumption: str, measure: Measure) -> list[str]:
    """What the risks or the rates are of."""
    others = other_variables(view, contrast, [assumption])
    said = [f"The {QUANTITIES[measure.reference].kind}s are {others}."] if others else []
    if assumption in view.incidences and view.ratio == "odds_ratio":
        said.append("The odds ratio stands in for the rate ratio.")
    if measure == RISKS:
        return [*said, *competing_risks.for_a_finding(view, assumption)]
    return [*said, AVERAGE_RATE] if view.averages_rates else said


def per(view: View, own: Estimates, measure: Measure) -> str:
    return f"in {own.units.risk:,}" if measure == RISKS else view.unit(measure.difference, own.units)


def who(view: View, contrast: str, side: str) -> Phrase:
    return Phrase(view.profile(contrast, side), "name")


def bar(view: View, contrast: str, own: Estimates, measure: Measure, quantity: str) -> Bar:
    row = own[quantity]
    bounds = (row.bound_lower, row.bound_upper)
    return Bar(
        view.profile(contrast, QUANTITIES[quantity].profile),
        own.stated(quantity, f" {per(view, own, measure)}", named=False),
        bounds,
        (row.ci_lower, row.ci_upper) if has_interval(row) else bounds,
    )


def finding(view: View, contrast: str, assumption: str, scope: Scope, remark: str) -> Finding:
    own, measure = absolute(view, contrast, assumption, scope)
    tell = Teller()
    kind, unit = QUANTITIES[measure.reference].kind, per(view, own, measure)
    ratio = "risk_ratio" if "risk_ratio" in own else view.ratio
    ratios = own if ratio in own else view.ratios(contrast, scope.stratum)
    exposed, reference = who(view, contrast, "exposed"), who(view, contrast, "reference")

    def effect() -> Line:
        wanted = ((ratios, ratio, ""), (own, measure.difference, unit))
        said = (
            (f"{with_article(QUANTITIES[quantity].phrase)} of ", *tell(rows, quantity, scale))
            for rows, quantity, scale in wanted
            if quantity in rows
        )
        return joined(said, " and ")

    detail = [_doubt([ratios[ratio]] if ratio in ratios else []), _change(own), _number_needed(own)]
    bars: tuple[Bar, ...] = ()
    if says_something(own, measure):
        claim = (
            *(f"the {kind} is ", *tell(own, measure.exposed, unit), " for ", exposed),
            *(", against ", *tell(own, measure.reference, unit), " for ", reference),
            *(". That is ", *effect(), "."),
        )
        bars = tuple(bar(view, contrast, own, measure, q) for q in (measure.exposed, measure.reference))
        detail += [(text,) for text in small_print(view, contrast, assumption, measure)]
    else:
        left_open = f". The {kind}s themselves are left open."
        claim = (exposed, " against ", reference, " gives ", *effect(), left_open)
    return Finding((f"{condition(view, assumption, scope, remark, measure)}, ", *claim), joined(detail), bars)


def _doubt(ratios: Iterable[Result]) -> Line:
    crosses = any(ratio.ci_lower < 1 < ratio.ci_upper for ratio in ratios)
    return ("The data are also compatible with no association.",) if crosses else ()


def _change(own: Estimates) -> Line:
    if own.protective:
        return ("The prevented fraction in the exposed is ", *own.stated(PREVENTED, "%", named=False), ".")
    if "risk_ratio" not in own or not 1 < own["risk_ratio"].bound_lower < _DOUBLE:
        return ()
    change = own.change_entry("risk_ratio")
    return ("The risk is ", *joined([change.line, change.below]), ".")


def _number_needed(own: Estimates) -> Line:
    """Left to the tables where the difference may have either sign."""
    if "number_needed" not in own or (row := own["risk_difference"]).ci_lower <= 0 <= row.ci_upper:
        return ()
    outcome = "harm" if row.bound_upper > 0 else "benefit"
    return (f"The number needed to {outcome} is ", *own.stated("number_needed", named=False), ".")


def model_ratio(view: View, contrast: str) -> Iterator[Finding]:
    """The finding of a study that has nothing absolute."""
    ratio = view.ratio
    for own in ratios_to_tell(view, contrast):
        row = own[ratio]
        claim = (
            f"For {view.stratum(row.stratum)}, the" if row.stratum else "The",
            *(f" {QUANTITIES[ratio].phrase} is ", *own.stated(ratio), " for "),
            *(who(view, contrast, "exposed"), " against ", who(view, contrast, "reference"), "."),
        )
        note = (f"This ratio is {row.note}.",) if view.contrasts[contrast].others == "standardize" else ()
        gone = (QUANTITIES[r.quantity] for r in view.findings.withheld if r.contrast == contrast)
        withheld = any(quantity.profile for quantity in gone)
        rest = "The absolute values are withheld." if withheld else "This study gives no absolute values."
        yield Finding(claim, joined([_doubt([row]), note, (rest,)]))


def scenario(view: View, assumption: str) -> Finding:
    """The truth in a declared population, and what each way of choosing controls would make of it."""
    own = view.scenario(assumption)
    distances = [d for d in view.findings.distances if d.assumption == assumption and d.quantity in own]
    truths = [(f"the true {QUANTITIES[q].phrase} is ", *own.stated(q)) for q in ("rate_ratio", "risk_ratio")]
    estimates = [(*own.stated(d.quantity), f" with controls {d.controls}") for d in distances]
    return Finding(
        (f"In the population “{view.assumption_name(assumption)}”, ", *joined(truths, " and "), "."),
        ("A case-control study would give an odds ratio of ", *joined(estimates, "; "), "."),
    )
