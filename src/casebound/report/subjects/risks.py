"""Absolute risks and rates: how a finding states them, their columns in a table, and whose they are."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from casebound.config.assumptions import DESIGN
from casebound.quantities import QUANTITIES, RATES, RISKS, Measure
from casebound.report.digits import brief
from casebound.report.document import (
    Bar,
    Entry,
    Finding,
    Line,
    Phrase,
    ReportTable,
    Row,
    capitalised,
    joined,
    passage,
    row_of,
    with_commas,
    words,
)
from casebound.report.estimates import (
    PREVENTED,
    Estimates,
    Units,
    any_range,
    confidence_of,
    has_interval,
    informative,
)
from casebound.report.labels import with_article
from casebound.report.parts import Side, by_contrast, parts_of
from casebound.report.phrases import (
    ABOUT_BOUNDS,
    AVERAGE_RATE,
    NOT_THE_POPULATIONS,
    at_sample_means,
    beside_observed,
    clause_of,
    corrections_of,
    other_variables,
    which_are_corrected,
    whose,
)
from casebound.report.subject import Subject, TerminalRow
from casebound.report.subjects import competing_risks
from casebound.report.table_parts import entry_or_blank, interval_words, named_interval, quantity_heading
from casebound.report.view import View
from casebound.report.wording import Wording, caveat, warning
from casebound.results.place import EVERYBODY, Level, Scope
from casebound.results.records import Part, Result, Setting

_MOST_SCOPES = 3
_DOUBLE = 2  # a larger ratio is clearer than its percentage


class Teller:
    """States results with their intervals, and names the confidence whenever it differs from the last."""

    def __init__(self) -> None:
        self.confidence = ""

    def __call__(self, estimates: Estimates, quantity: str, unit: str = "") -> Line:
        last = self.confidence
        if has_interval(result := estimates[quantity]):
            self.confidence = confidence_of(result)
        return estimates.stated(quantity, unit and f" {unit}", named=self.confidence != last)


def widest_scopes(view: View, contrast: str, assumption: str) -> list[Scope]:
    """Returns the scopes that span all strata or, if there are none, every scope with results."""
    scopes = [scope for scope in view.scopes(contrast) if (contrast, assumption, scope) in view.rows]
    return [scope for scope in scopes if not scope.stratum] or scopes


def scopes_to_tell(view: View, contrast: str, assumption: str) -> list[tuple[Scope, str]]:
    """Picks the scopes for the findings. Of many it takes the extremes, each with a remark."""
    scopes = widest_scopes(view, contrast, assumption)
    if len(scopes) <= _MOST_SCOPES:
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
    """Returns the model's ratio in each stratum, or in the lowest and the highest of many."""
    ratio = view.ratio
    rows = [r for r in view.results if (r.contrast, r.quantity) == (contrast, ratio)]
    if len(rows) > _MOST_SCOPES:
        rows = sorted(rows, key=lambda row: row.bound_lower)[:: len(rows) - 1]
    return [view.ratios(contrast, row.stratum) for row in rows]


def absolute_at(view: View, contrast: str, assumption: str, scope: Scope) -> tuple[Estimates, Measure]:
    """Returns the risks or else the rates, if possible in the units of the contrast's other findings."""
    estimates = view.at(contrast, assumption, scope)
    if any(estimates[q].bound_lower > 0 for q in ("risk_reference", "rate_reference") if q in estimates):
        estimates = replace(estimates, units=view.units(contrast))
    return estimates, RATES if RATES.reference in estimates and RISKS.reference not in estimates else RISKS


def says_something(estimates: Estimates, measure: Measure) -> bool:
    return measure.reference in estimates and informative(estimates[measure.reference])


def conditions_of(view: View, assumption: str, scope: Scope, remark: str, measure: Measure) -> str:
    """Returns the words that a finding starts with: what is assumed, where, and over what time."""
    if assumption == DESIGN:
        said = "With no assumption beyond the design and the model"
    elif view.project.assumptions[assumption].tau == "rare":
        corrections = corrections_of(view, assumption)
        said = with_commas("Under the rare-disease approximation", corrections and f"if {corrections}")
    else:
        said = f"If {clause_of(view, assumption)}"
    stratum = f"with {view.stratum(scope.stratum)}" if scope.stratum else ""
    horizon = view.horizon(scope) if measure == RISKS or scope.period else ""
    comma = "," * (bool(stratum) and horizon.startswith("from age"))
    return with_commas(said, passage(stratum + comma, horizon, remark and f"({remark})"))


def small_print(view: View, contrast: str, assumption: str, measure: Measure) -> list[str]:
    """Says what the risks or rates are not, and what they ignore."""
    said = [NOT_THE_POPULATIONS] * at_sample_means(view, contrast, [assumption])
    if assumption in view.incidences and view.ratio == "odds_ratio":
        said.append("The odds ratio stands in for the rate ratio.")
    if measure == RISKS:
        return [*said, *competing_risks.for_a_finding(view, assumption)]
    return [*said, AVERAGE_RATE] if view.averages_rates else said


def per_unit(view: View, estimates: Estimates, measure: Measure) -> str:
    return (
        f"in {estimates.units.risk:,}" if measure == RISKS else view.unit(measure.difference, estimates.units)
    )


def who(view: View, contrast: str, side: str) -> Phrase:
    return Phrase(view.profile(contrast, side), "name")


def bar_of(view: View, contrast: str, estimates: Estimates, measure: Measure, quantity: str) -> Bar:
    row = estimates[quantity]
    bounds = (row.bound_lower, row.bound_upper)
    return Bar(
        view.profile(contrast, QUANTITIES[quantity].profile),
        estimates.stated(quantity, f" {per_unit(view, estimates, measure)}", named=False),
        bounds,
        (row.ci_lower, row.ci_upper) if has_interval(row) else bounds,
    )


def finding_under(view: View, contrast: str, assumption: str, scope: Scope, remark: str) -> Finding:
    cell, measure = absolute_at(view, contrast, assumption, scope)
    tell = Teller()
    kind, unit = QUANTITIES[measure.reference].kind, per_unit(view, cell, measure)
    ratio = "risk_ratio" if "risk_ratio" in cell else view.ratio
    ratios = cell if ratio in cell else view.ratios(contrast, scope.stratum, assumption)
    exposed, reference = who(view, contrast, "exposed"), who(view, contrast, "reference")

    def effect() -> Line:
        wanted = ((ratios, ratio, ""), (cell, measure.difference, unit))
        said = (
            (f"{with_article(QUANTITIES[quantity].phrase)} of ", *tell(rows, quantity, scale))
            for rows, quantity, scale in wanted
            if quantity in rows
        )
        return joined(said, " and ")

    detail = [doubt_of([ratios[ratio]] if ratio in ratios else []), _change(cell), _number_needed(cell)]
    bars: tuple[Bar, ...] = ()
    if says_something(cell, measure):
        others = other_variables(view, contrast, [assumption])
        claim = (
            *(f"the {kind} is ", *tell(cell, measure.exposed, unit), " for ", exposed),
            *(", against ", *tell(cell, measure.reference, unit), " for ", reference),
            *(others and f", both {others}", ". That is ", *effect(), "."),
        )
        bars = tuple(bar_of(view, contrast, cell, measure, q) for q in (measure.exposed, measure.reference))
        detail += [(text,) for text in small_print(view, contrast, assumption, measure)]
    else:
        left_open = f". The {kind}s themselves are left open."
        claim = (exposed, " against ", reference, " gives ", *effect(), left_open)
    return Finding(
        (f"{conditions_of(view, assumption, scope, remark, measure)}, ", *claim), joined(detail), bars
    )


def doubt_of(ratios: Iterable[Result]) -> Line:
    crosses = any(ratio.ci_lower < 1 < ratio.ci_upper for ratio in ratios)
    return ("The data are also compatible with no association.",) if crosses else ()


def _change(cell: Estimates) -> Line:
    if cell.protective:
        return ("The prevented fraction in the exposed is ", *cell.stated(PREVENTED, "%", named=False), ".")
    if "risk_ratio" not in cell or not 1 < cell["risk_ratio"].bound_lower < _DOUBLE:
        return ()
    change = cell.change_entry("risk_ratio")
    return ("The risk is ", *joined([change.line, change.below]), ".")


def _number_needed(cell: Estimates) -> Line:
    """States the number needed, unless the difference may have either sign."""
    if "number_needed" not in cell or (row := cell["risk_difference"]).ci_lower <= 0 <= row.ci_upper:
        return ()
    outcome = "harm" if row.bound_upper > 0 else "benefit"
    return (f"The number needed to {outcome} is ", *cell.stated("number_needed", named=False), ".")


def legend(view: View, contrast: str, results: Iterable[Result]) -> str:
    results = list(results)
    interval = named_interval(results)
    of_profiles = [result.assumption for result in results if QUANTITIES[result.quantity].profile]
    only_ratios = all(QUANTITIES[result.quantity].is_model_ratio for result in results)
    others = "" if only_ratios else other_variables(view, contrast, of_profiles)
    return passage(
        f"Exposed: {view.profile(contrast, 'exposed')}. Reference: {view.profile(contrast, 'reference')}.",
        which_are_corrected(view, (result.assumption for result in results)),
        ABOUT_BOUNDS * any_range(results),
        interval and f"In brackets is the {interval}, which allows for chance too.",
        others and f"The values are {others}.",
        NOT_THE_POPULATIONS * at_sample_means(view, contrast, of_profiles),
        competing_risks.for_a_caption(view, (r.assumption for r in results if r.quantity == RISKS.reference)),
        AVERAGE_RATE * (view.averages_rates and any(r.quantity == RATES.reference for r in results)),
    )


@dataclass(frozen=True)
class RiskColumn:
    """The risks, or the rates, under one assumption and in one period."""

    view: View
    assumption: str
    period: str
    measure: Measure
    units: Units
    results: tuple[Result, ...]

    def at(self, part: Part, stratum: Level = EVERYBODY) -> Estimates:
        return self.view.at(part.name, self.assumption, Scope(stratum, self.period), self.units)

    def entry(self, part: Part, side: Side, stratum: Level = EVERYBODY) -> Entry:
        return entry_or_blank(self.at(part, stratum), getattr(self.measure, side))

    @property
    def kind(self) -> str:
        return QUANTITIES[self.measure.reference].kind

    @property
    def title(self) -> str:
        horizon = self.view.horizon(Scope(period=self.period)) if self.measure == RISKS else ""
        period = horizon or (f"in {self.view.labels.period(self.period)}" if self.period else "")
        return passage(capitalised(self.kind), self.view.unit(self.measure.reference, self.units), period)


def assumed_for(column: RiskColumn | None) -> str:
    """Says in a caption what a column of risks assumes."""
    if column is None or column.assumption == DESIGN:
        return ""
    view, name = column.view, column.assumption
    deaths = competing_risks.for_a_caption(view, [name] if column.measure == RISKS else [])
    return passage(
        f"The {column.kind}s assume that {clause_of(view, name)}.", beside_observed(view, [name]), deaths
    )


def risk_columns(view: View, parts: Iterable[Part]) -> list[RiskColumn]:
    """Returns a column for each assumption and period that limits the risks, the leading one first."""
    names = [part.name for part in parts if view.lead(part.name)]
    if not names:
        return []
    found: dict[tuple[str, str], list[Result]] = {}
    for row in view.results:
        if row.contrast in names and QUANTITIES[row.quantity].profile:
            found.setdefault((row.assumption, row.period), []).append(row)
    order = [view.lead(names[0]), DESIGN, *view.study.assume]
    wholes = parts_of(view, view.parts[names[0]].contrast, "contrast", "level")
    whole = next((part.name for part in wholes if view.lead(part.name)), names[0])
    columns = []
    for key in sorted(found, key=lambda key: order.index(key[0])):
        measure = RISKS if any(row.quantity in RISKS for row in found[key]) else RATES
        results = tuple(row for row in found[key] if row.quantity in measure)
        if any(map(informative, results)):
            columns.append(RiskColumn(view, *key, measure, view.units(whole), results))
    return [c for c in columns if c.measure == RISKS] or columns


def _marks(columns: Sequence[RiskColumn]) -> dict[str, str]:
    """Gives each assumption a letter, where the columns have several."""
    names = list(dict.fromkeys(column.assumption for column in columns))
    return {name: chr(ord("A") + i) if len(names) > 1 else "" for i, name in enumerate(names)}


def risk_headings(columns: Sequence[RiskColumn]) -> Row:
    names = {name: mark and f"assumption {mark}" for name, mark in _marks(columns).items()}
    return tuple(words(with_commas(c.title, names[c.assumption]), interval_words(c.results)) for c in columns)


def risk_notes(view: View, columns: Sequence[RiskColumn], available: int) -> Iterator[str]:
    """Says what the columns assume, and how to read them. With more room there would be `available`."""
    for name, mark in _marks(columns).items():
        named = f" ({view.quoted([name])})" * (
            name in view.corrected
        )  # as the sentence on corrections has it
        subject = f"Assumption {mark}{named} is" if mark else f"The {columns[0].kind}s assume"
        if name != DESIGN:
            yield f"{subject} that {clause_of(view, name)}."
        elif mark:
            yield f"{subject} the design alone."
    yield beside_observed(view, (column.assumption for column in columns))
    if any(any_range(column.results) for column in columns):
        yield f"{ABOUT_BOUNDS} The interval in brackets allows for chance too."
    if view.averages_rates and any(column.measure == RATES for column in columns):
        yield AVERAGE_RATE
    yield competing_risks.for_a_caption(view, (c.assumption for c in columns if c.measure == RISKS))
    if available > len(columns):
        yield "results.csv has the other assumptions and periods."


def strata_of(view: View, parts: Iterable[Part], columns: Sequence[RiskColumn]) -> list[Level]:
    """Lists the strata that need their own lines, as the ratio varies or no risk spans them all."""
    names, ratio = {part.name for part in parts}, view.ratio
    withheld = [r for r in view.findings.withheld if r.contrast in names and view.parts[r.contrast].estimable]
    rows = [r for r in (*view.results, *withheld) if r.contrast in names and r.quantity == ratio]
    for column in columns:
        shown = [row for row in column.results if row.contrast in names]
        key = (column.assumption, column.period, column.measure.reference)
        gone = [row for row in withheld if (row.assumption, row.period, row.quantity) == key]
        rows += shown + gone if all(row.stratum for row in shown) else []
    return list(dict.fromkeys(row.stratum for row in rows if row.stratum))


def compared_tables(view: View, contrast: str) -> Iterator[ReportTable]:
    """Sets values from elsewhere beside the bounds under the leading assumption."""
    if (other := view.contrasts[contrast].compare_with) is None:
        return
    lead = view.lead(contrast) or DESIGN
    scope = view.scope_named(lead, other.stratum, other.period)
    scopes = view.scopes(contrast)
    if scope not in scopes and len(scopes) == 1 and not any(scope):
        (scope,) = scopes
    cell = view.at(contrast, lead, scope, view.units(contrast))
    here = f"Estimated by this study{view.under(lead)}"
    yield ReportTable(
        view.table_name("compared", contrast),
        f"Values from elsewhere, beside this study's{f': {view.scope_name(scope)}' if any(scope) else ''}",
        (
            words("Quantity"),
            words("Quoted from elsewhere", "(not an estimate of this study)"),
            words(here, interval_words(cell.rows.values())),
        ),
        tuple(
            (quantity_heading(view, q, cell.units), words(brief(value * cell.units.of(q), 6)), cell.entry(q))
            for q, value in other.values.items()
        ),
        range(1, 3),
        passage(
            f"Source: {other.source.rstrip('.')}. These values enter no calculation.",
            whose(view, contrast, [lead], "estimate"),
            which_are_corrected(view, [lead]),
        ),
    )


_UNSET = {
    "stratum": "Each stratum's own",
    "averaged": "Averaged over its levels, in proportion to the analysed rows",
    "observed": "As observed, averaged over the population",
}
_SET = {"contrasted": "Compared", "held": "Held fixed", "mean": "At its mean in the analysed rows"}


def profile_table(view: View, contrast: str) -> ReportTable:
    def value(setting: Setting, side: str | float | None) -> str:
        if side is None or (view.only_incidences and setting.how not in ("contrasted", "held")):
            return "–"
        if setting.how == "mean" and isinstance(side, float):
            return brief(side, 5)
        return view.labels.level(setting.variable, side)

    how = {**_SET, **_UNSET}
    if view.is_weighted:
        how |= {key: f"{how[key]}, with their weights" for key in ("mean", "averaged")}
    if view.findings.imputation:
        how |= {key: f"{how[key]}, over all imputations" for key in ("mean", "averaged")}
    if view.only_incidences:
        how |= dict.fromkeys(("mean", *_UNSET), "As each case had it")
    unset = "Under an incidence, a variable that is neither compared nor held stays as each case had it."
    return ReportTable(
        view.table_name("profiles", contrast),
        f"Who is compared: {view.comparison(contrast)}",
        row_of("Variable", "Reference", "Exposed", "How it is set"),
        tuple(
            row_of(view.labels.name(s.variable), value(s, s.reference), value(s, s.exposed), how[s.how])
            for s in view.findings.profiles[contrast]
        ),
        footnote=unset if view.incidences and not view.only_incidences else "",
    )


def _terminal_rows(view: View, name: str, compared: Sequence[str], assumption: str) -> Iterator[TerminalRow]:
    last, remarks = compared[-1], []
    for scope, remark in scopes_to_tell(view, last, assumption):
        estimates, measure = absolute_at(view, last, assumption, scope)
        kind, unit = (
            capitalised(QUANTITIES[measure.reference].kind),
            view.unit(measure.reference, estimates.units),
        )
        rows = []
        if known := says_something(estimates, measure):
            others = other_variables(view, last, [assumption])
            remarks = [f"The {kind.lower()}s are {others}."] * bool(others)
            remarks += small_print(view, last, assumption, measure)
            rows.append(
                TerminalRow.of(f"{kind}, {view.profile(last, 'reference')}", estimates, measure.reference)
            )
            for each in compared:
                if measure.exposed in (cell := view.at(each, assumption, scope, estimates.units)):
                    rows.append(
                        TerminalRow.of(f"{kind}, {view.profile(each, 'exposed')}", cell, measure.exposed)
                    )
        if name in compared:
            effects = (measure.difference, "risk_ratio") if known else ("risk_ratio",)
            rows += [TerminalRow.of(QUANTITIES[q].label, estimates, q) for q in effects if q in estimates]
        if rows:
            said = conditions_of(view, assumption, scope, remark, measure)
            yield from (TerminalRow(f"  {said} ({kind.lower()}s {unit})" if known else f"  {said}"), *rows)
    yield from (TerminalRow(f"    {text}") for text in remarks)


def _terminal(view: View, contrast: str) -> Iterator[TerminalRow]:
    """A project's only study is told under each of its assumptions, and one of several under the first."""
    compared = by_contrast(view)[contrast]
    for assumption in view.assumptions(compared[-1]):
        if len(view.project.main_studies) == 1 or assumption == view.lead(compared[-1]):
            yield from _terminal_rows(view, contrast, compared, assumption)


def _appendix(view: View, contrast: str) -> Iterator[ReportTable]:
    yield from compared_tables(view, contrast)
    # An exposure's further levels set the other variables as its first does.
    is_first = contrast == by_contrast(view)[view.parts[contrast].contrast][0]
    if is_first and len(view.findings.profiles[contrast]) > 1:
        yield profile_table(view, contrast)


_PLANNING = " About 10 are enough, which takes a base series of about 10 / prevalence people."
_POORLY_DETERMINED = " members of the base series are diseased, so the risks are poorly determined."


def _untypical(side: str, population: str) -> Wording:
    return warning(
        f"The contrast {{contrast}} has both risks {side} that of {population}. They are for a profile with "
        "the other variables at the sample's means, which may be far from typical. For the population's own "
        "risks, use others: standardize.",
        limitation="The risks are those of a profile that may be far from typical of the population.",
    )


NOTES = {
    "at_sample_means": caveat(
        "Absolute values are for a profile with the remaining variables at their means in the analysed "
        "rows. A case-control sample's means are not the population's."
    ).safe(),
    "risks_above_population": _untypical("above", "the whole population").safe(),
    "risks_below_population": _untypical("below", "the whole population").safe(),
    "risks_above_stratum": _untypical("above", "the whole population of a stratum").safe(),
    "risks_below_stratum": _untypical("below", "the whole population of a stratum").safe(),
    "none_diseased_in_base": warning(
        "The base series has no diseased member, so nothing fixes the level of risk: there are odds ratios "
        "only." + _PLANNING,
        "The base series has too few diseased members for risks." + _PLANNING,
    ).safe(),
    "few_diseased_in_base": warning(
        "Fewer than {limit}" + _POORLY_DETERMINED + _PLANNING,
        "Few" + _POORLY_DETERMINED + _PLANNING,
        limitation="Few of the base series were diseased, so the risks are poorly determined.",
    ).safe(),
    "person_time_scaled": caveat(
        "Some cases were dropped for missing values, but their person-time stays in the total. So rates "
        "from a total person-time are scaled up by all cases over analysed cases."
    ).safe(),
}


SUBJECT = Subject(notes=NOTES, contrast_terminal=_terminal, contrast_appendix=_appendix)
