"""Hides and rounds the counts of one analysis, in the fields that are marked for sharing."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from math import inf

from casebound.config.options import Disclosure
from casebound.errors import Problem
from casebound.results.attrition import FLOW_COLUMNS, left_after, sum_shown
from casebound.results.disclosure.characteristics import discreet_characteristics
from casebound.results.disclosure.cohort import discreet_cohort, uncounted
from casebound.results.disclosure.cross_tables import discreet_cells, discreet_doses
from casebound.results.disclosure.exact import without_telling_exact
from casebound.results.disclosure.head_counts import (
    ANALYSED,
    FLOW,
    LACKING,
    PEOPLE,
    HeadCounts,
    is_nobody,
    step_name,
)
from casebound.results.disclosure.suppression import decimals_for, limit_of, shown
from casebound.results.imputation import GROUPS, Imputation, ImputedColumn, ObservedAndImputed
from casebound.results.notes import Note
from casebound.results.records import (
    Characteristic,
    CodeMatches,
    CodeValue,
    Definition,
    Failure,
    Findings,
    FlowStep,
    LevelCounts,
    Moments,
    Setting,
    Tally,
)

_OF_THE_FLOW = {"sets": "", "sets_never_with_case": "set_without_case", "sets_without_case": "missing"}
"""The tallies that say again, in sets, what the flow says in people: all its steps, or those of one code."""

_OF_THE_CASES = ("sets_uninformative", "cases_in_base", "cases_in_subcohort", "in_both_samples")
"""The tallies that count some of the cases, so that a subtraction counts the rest."""

_WITHHELD = "Disclosure control withholds the details, which `casebound run` prints."
_REASONS = {
    "input": f"The extract does not fit what the config declares. {_WITHHELD}",
    "sparse": f"The data are too sparse for the model. {_WITHHELD}",
}


def discreet_findings(counts: HeadCounts) -> Findings:
    findings, rules = counts.findings, counts.rules
    flow, description = discreet_flow(counts), tuple(_description(counts))
    characteristics = tuple(discreet_characteristics(counts, flow, description))
    nothing_hidden = _all_shown(flow) and not counts.hidden
    defined = _without_rare_values(findings.definitions, rules)
    definitions = tuple(_definition(each, findings.flow[-1], rules) for each in defined)
    cohort = discreet_cohort(findings, rules, _all_shown(flow))
    hides = not nothing_hidden or any(each.value is None for each in cohort)
    if findings.group or hides or any(map(_is_hidden_count, characteristics)):
        definitions = _uncounted(definitions)
    people = sum(counts.true[side, FLOW, ANALYSED] for side in counts.known)
    findings = without_telling_exact(replace(findings, cells=discreet_cells(counts)), limit_of(rules))
    return replace(
        findings,
        dose_curves=discreet_doses(findings, people, rules.suppress_below),
        cohort=cohort,
        flow=flow,
        tallies=tuple(_tallies(counts, flow, nothing_hidden)),
        definitions=definitions,
        description=description,
        characteristics=characteristics,
        imputation=discreet_imputation(counts, description),
        profiles={
            contrast: tuple(_setting(setting, description) for setting in profile)
            for contrast, profile in findings.profiles.items()
        },
        notes=(*findings.notes, *[Note.of("rests_on_hidden")] * _rests_on_hidden(counts)),
    )


def _all_shown(steps: Sequence[FlowStep]) -> bool:
    return not any(getattr(step, side) is None for step in steps for side in PEOPLE)


def _is_hidden_count(row: object) -> bool:
    if not isinstance(row, Characteristic):
        return False
    return row.statistic in ("level", "missing") and None in (row.cases, row.referents)


def _rests_on_hidden(counts: HeadCounts) -> bool:
    """Whether an estimate rests on a small count, which can then be solved for."""
    analysed = [
        n
        for (_, variable, name), n in counts.true.items()
        if (name == ANALYSED if variable == FLOW else name != LACKING)
    ]
    if not counts.findings.screened:  # a screen's estimates go with its hidden counts
        analysed += [getattr(cell, side) for cell in counts.findings.cells for side in counts.known]
    return min(analysed) < limit_of(counts.rules)


def _tallies(counts: HeadCounts, flow: Sequence[FlowStep], nothing_hidden: bool) -> Iterator[Tally]:
    """Tallies that repeat the flow are hidden with it. The rest overlap, so all or none of them are shown."""
    limit, cases = limit_of(counts.rules), counts.true["cases", FLOW, ANALYSED]
    tallies = [t for t in counts.findings.tallies if t.code != "total_time"]  # it would give a hidden level's
    others = {t.code: t.value or 0 for t in tallies if t.code not in _OF_THE_FLOW}
    apart = "clusters" if others.get("clusters", cases) <= cases - limit else ""  # too few to count people
    others.pop(apart, None)
    nested = [cases, *(others[code] for code in _OF_THE_CASES if code in others)]
    parts = [*others.values(), *(abs(a - b) for a, b in combinations(nested, 2) if a != b)]
    if "sets_uninformative" in others and counts.ratio == 1:
        parts += _discordant_pairs(counts, cases - others["sets_uninformative"])
    safe = nothing_hidden and all(part >= limit for part in parts)
    for tally in tallies:
        code = _OF_THE_FLOW.get(tally.code)
        steps = [step for step in flow if code in ("", step.code)]
        is_shown = (safe or tally.code == apart) if code is None else _all_shown(steps)
        yield replace(tally, value=shown(tally.value, counts.rules) if is_shown else None)


def _discordant_pairs(counts: HeadCounts, informative: float) -> Iterator[float]:
    """Counts the rarer kind of discordant pair for each variable.

    The two kinds add up to the informative pairs, and differ as a level's cases and controls do.
    """
    for variable, levels in counts.variables.items():
        cases, controls = (counts.true[side, variable, levels[0]] for side in counts.known)
        yield (informative - abs(cases - controls)) / 2


def _definition(found: Definition, analysed: FlowStep, rules: Disclosure) -> Definition:
    """A quantile may be one person's value, so it is rounded, and withheld if its groups are small."""
    enough = (analysed.referents or analysed.rows or 0) >= rules.suppress_below * (len(found.cut_points) + 1)
    points = tuple(round(x, max(0, decimals_for(abs(x) or 1))) for x in found.cut_points)
    return replace(
        found,
        missing=shown(found.missing, rules) if found.key[-2] == "join" else None,
        matches=tuple(replace(match, events=shown(match.events, rules)) for match in found.matches),
        cut_points=points if enough and len(set(points)) == len(points) else (),
        rounded=True,
    )


def _without_rare_values(definitions: Sequence[Definition], rules: Disclosure) -> Iterator[Definition]:
    """A rare value of a code is not even named, nor may it be what the others leave of their total.

    A value that is kept back for that reason is kept back under every code that matches or resembles it.
    """
    kept_back: set[CodeValue] = set()
    for match in (match for each in definitions for match in each.matches):
        common = [each for each in match.matched if shown(each.events, rules) is not None]
        rest = (match.events or 0) - sum(each.events or 0 for each in common)
        kept_back.update(common[-1:] if rest > 0 and shown(rest, rules) is None else ())

    def listed(values: Sequence[CodeValue]) -> tuple[CodeValue, ...]:
        counts = ((each.value, shown(each.events, rules)) for each in values if each not in kept_back)
        return tuple(CodeValue(value, events) for value, events in counts if events is not None)

    for each in definitions:
        matches = (replace(m, matched=listed(m.matched), nearly=listed(m.nearly)) for m in each.matches)
        yield replace(each, matches=tuple(matches))


def _uncounted(definitions: Sequence[Definition]) -> tuple[Definition, ...]:
    """Hides the counts of joins and codes, since the rows without a partner are also counted as gaps."""
    return tuple(
        replace(
            each,
            missing=None,
            matches=tuple(CodeMatches(match.column, match.code, None) for match in each.matches),
        )
        for each in definitions
    )


def without_overlapping_counts(safe: Findings) -> Findings:
    """Hides the further counts of an analysis, where they could be subtracted from those of another."""
    imputation = safe.imputation and replace(
        safe.imputation,
        columns=tuple(ImputedColumn(c.variable, c.method, None, None) for c in safe.imputation.columns),
    )
    return replace(
        safe,
        cohort=uncounted(safe.cohort),
        tallies=(),
        definitions=_uncounted(safe.definitions),
        characteristics=(),
        imputation=imputation,
    )


def _description(counts: HeadCounts) -> Iterator[LevelCounts | Moments]:
    findings = counts.findings

    def has_mean(variable: str) -> bool:
        enough = all(shown(counts.recorded(side, variable), counts.rules) for side in counts.known)
        return enough and variable not in findings.few_valued

    for row in findings.description:
        if isinstance(row, LevelCounts):
            cases, referents = (counts.at((side, row.variable, row.level)) for side in GROUPS)
            time = None if cases is None else row.referents  # a rate would turn it back into the events
            yield replace(row, cases=cases, referents=referents if "referents" in counts.known else time)
        elif has_mean(row.variable):
            yield replace(row, cases=_coarse(*row.cases), referents=_coarse(*row.referents))


def _setting(setting: Setting, description: Sequence[LevelCounts | Moments]) -> Setting:
    """A mean is shown as coarsely as in the description. That of a 0/1 column would be a count, so a
    variable that is described by its levels has none."""
    if setting.how != "mean":
        return setting
    moments = next(
        (r for r in description if isinstance(r, Moments) and r.variable == setting.variable), None
    )
    mean = None
    if moments and isinstance(setting.reference, float):
        mean, _ = _coarse(setting.reference, moments.cases[1])
    return replace(setting, reference=mean, exposed=mean)


def _coarse(mean: float, deviation: float) -> tuple[float, float]:
    """Rounds a mean and its SD, since an exact mean of whole numbers gives away its denominator."""
    digits = decimals_for(deviation) if 0 < deviation < inf else 6
    return round(mean, digits), round(deviation, digits)


def discreet_failure(failure: Failure, inputs: Mapping[str, str]) -> Failure:
    """Replaces a failure's messages, which may quote a row, an ID or a value, and keeps their config keys."""
    if failure.cause == "internal":
        return failure
    unread = [f"{file} is missing or cannot be read." for file, sha256 in inputs.items() if not sha256]
    message = " ".join(unread) or _REASONS[failure.cause]
    return replace(failure, problems=tuple(dict.fromkeys(Problem(message, p.key) for p in failure.problems)))


def discreet_flow(counts: HeadCounts) -> tuple[FlowStep, ...]:
    read, *later = counts.findings.flow
    steps = [_step(counts, step) for step in later]
    sums = {column: left_after(steps, column) for column in FLOW_COLUMNS}
    return replace(read, **sums), *steps  # type: ignore[arg-type]


def _step(counts: HeadCounts, step: FlowStep) -> FlowStep:
    people = {side: _people(counts, step, side) for side in PEOPLE}
    last, hides = step.kind == ANALYSED, None in people.values()
    leaves_out = last and counts.total_is_open and any(variable != FLOW for _, variable, _ in counts.hidden)
    if step.rows == sum(getattr(step, side) for side in PEOPLE):
        rows = None if last and hides else sum_shown(people.values())
    elif "referents" in counts.known and (hides or leaves_out):
        rows = None  # they may be nearly as many as the people
    else:
        rows = step.rows and shown(step.rows, counts.rules)
    return replace(step, rows=rows, **people)  # type: ignore[arg-type]


def _people(counts: HeadCounts, step: FlowStep, side: str) -> int | None:
    count = getattr(step, side)
    if not count and (side not in counts.known or is_nobody(step, side)):
        return 0
    if step.kind == ANALYSED:
        return counts.total(side)
    return None if (side, FLOW, step_name(step)) in counts.hidden else shown(count, counts.rules)


def discreet_imputation(
    counts: HeadCounts, description: Sequence[LevelCounts | Moments]
) -> Imputation | None:
    """Protects the record of an imputation. Of the observed values, it repeats the `description` shown."""
    if (record := counts.findings.imputation) is None:
        return None

    def gaps(side: str, variable: str) -> int | None:
        return counts.at((side, variable, LACKING)) if counts.lacking(side, variable) else 0

    def column(exact: ImputedColumn) -> ImputedColumn:
        safe = replace(
            exact, cases=gaps("cases", exact.variable), referents=gaps("referents", exact.variable)
        )
        rows = [row for row in description if row.variable == exact.variable]
        return replace(safe, compared=tuple(_compared(safe, rows)))

    return replace(
        record,
        columns=tuple(map(column, record.columns)),
        # With few gaps, the degrees of freedom are nearly the number of people.
        information=tuple(
            replace(each, fraction=round(each.fraction, 2), degrees=float(f"{each.degrees:.1g}"))
            for each in record.information
        ),
    )


def _compared(column: ImputedColumn, rows: Sequence[LevelCounts | Moments]) -> Iterator[ObservedAndImputed]:
    """Imputed values follow the observed ones, so they are shown only beside them, and only for a crowd."""
    for each in column.compared:
        observed, digits = _observed(each, rows)
        crowd = observed is not None and getattr(column, each.group)
        imputed = round(each.imputed, digits) if crowd and each.imputed is not None else None
        yield replace(each, observed=observed, imputed=imputed)


def _observed(each: ObservedAndImputed, rows: Sequence[LevelCounts | Moments]) -> tuple[float | None, int]:
    """Gives a statistic of the observed values as the description shows it, and its number of decimals."""
    if each.statistic == "share":
        levels = {row.level: getattr(row, each.group) for row in rows if isinstance(row, LevelCounts)}
        whole = each.level in levels and None not in levels.values()
        return round(levels[each.level] / sum(levels.values()), 2) if whole else None, 2
    mean, deviation = next((getattr(row, each.group) for row in rows if isinstance(row, Moments)), (0, 0))
    if not deviation > 0:
        return None, 0
    return mean if each.statistic == "mean" else deviation, decimals_for(deviation)
