"""The allow-list of a release: what it keeps of a study's shareable findings. Any other field is left out."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from math import floor, isfinite, log10, nan

import numpy as np

from casebound.estimands.cells import cases_and_referents
from casebound.extracts.table import Numbers
from casebound.release.curves import curves_of
from casebound.release.rounding import DIGITS, coarse, coarse_in, only
from casebound.release.terms import unusual
from casebound.release.withholding import Verdicts
from casebound.report.content.notes import kind_of
from casebound.results.counts import is_summary
from casebound.results.disclosure import uncounted
from casebound.results.notes import Note
from casebound.results.records import (
    Characteristic,
    Coefficient,
    Definition,
    Findings,
    Imbalance,
    LevelCounts,
    Moments,
    Part,
    Result,
    Setting,
)

WITHHELD = "withheld"

_NAMED = "study group name prefix method assumed assumed_briefly labels"
_PLACE = "id study contrast assumption quantity stratum period"
_NUMBERS = ("bound_lower", "bound_upper", "estimate", "ci_lower", "ci_upper", "mc_se")
_TELLING = {
    *("not_estimable", "near_separation", "no_level", "no_level_under_incidence", "stratum_without_a_case"),
    *("outlying_code", "placeholder_date", "rare_lookalike", "sets_at_start_of_period"),
}
"""Notes that tell of an empty cell, or of what may be one person's value."""
_FOR_THE_ANALYST = {"label_of_nothing", "label_of_no_level", "rests_on_hidden"}


def of_a_scenario(safe: Findings) -> Findings:
    """It counts nobody."""
    distances = (
        only(
            each,
            "assumption quantity controls",
            from_rate_ratio=coarse(each.from_rate_ratio),
            from_risk_ratio=coarse(each.from_risk_ratio),
        )
        for each in safe.distances
    )
    return only(
        safe, f"{_NAMED} notes", results=tuple(map(_rounded, safe.results)), distances=tuple(distances)
    )


def of_a_study(safe: Findings, verdicts: Verdicts, terms: Mapping[str, float]) -> Findings:
    """`terms` are the coefficients that may be shown."""
    gone = verdicts.reasons
    shown = [row for row in safe.results if row.id not in gone]
    places = {(row.assumption, row.stratum, row.period) for row in shown}
    questions = {f"{row.contrast}/{row.assumption}" for row in shown}
    safe = _without_counts(safe) if verdicts.near.wholly else safe
    return only(
        safe,
        _NAMED,
        results=tuple(map(_rounded, shown)),
        withheld=tuple(_emptied(row) for row in safe.results if row.id in gone),
        coefficients=_coefficients(safe.coefficients, terms),
        parts=tuple(_part(part, verdicts, terms) for part in safe.parts),
        flow=tuple(only(step, "kind code name rows cases referents unclassified") for step in safe.flow),
        tallies=tuple(only(tally, "code value") for tally in safe.tallies),
        definitions=tuple(map(_definition, safe.definitions)),
        description=tuple(_description(safe, verdicts)),
        characteristics=tuple(_characteristic(row, safe, verdicts) for row in safe.characteristics),
        cells=tuple(
            only(cell, "contrast side level by subgroup cases", referents=_referents(cell.referents, safe))
            for cell in safe.cells
        ),
        profiles={name: tuple(_setting(s, verdicts) for s in own) for name, own in safe.profiles.items()},
        # A seed is a hash of names, from which a rare one could be guessed.
        seeds={question: seed for question, seed in safe.seeds.items() if question in questions},
        table_rows=tuple(
            only(used, "assumption key file column stratum period rows interaction_of")
            for used in safe.table_rows
            if (used.assumption, used.stratum, used.period) in places
            and used.interaction_of not in verdicts.parts
        ),
        ten_years=tuple(only(decade, "period start end") for decade in safe.ten_years),
        notes=tuple(_notes(safe.notes, verdicts)),
        **curves_of(safe, verdicts),
    )


def _rounded(row: Result) -> Result:
    numbers = {column: coarse(getattr(row, column)) for column in _NUMBERS}
    return only(row, f"{_PLACE} level method at_least", note=coarse_in(row.note), digits=DIGITS, **numbers)


def _emptied(row: Result) -> Result:
    return only(row, _PLACE, bound_lower=nan, bound_upper=nan, note=WITHHELD)


def _coefficients(coefficients: Sequence[Coefficient], terms: Mapping[str, float]) -> tuple[Coefficient, ...]:
    return tuple(
        only(
            each,
            "term pieces",
            estimate=coarse(each.estimate) if each.term in terms else nan,
            standard_error=coarse(each.standard_error) if each.term in terms else nan,
        )
        for each in coefficients
    )


def _part(part: Part, verdicts: Verdicts, terms: Mapping[str, float]) -> Part:
    """A further model's coefficients are shown only if nothing is withheld of it, or of the study's own."""
    found = verdicts.census.findings
    own = {p.name for p in found.parts if (p.contrast, p.by) == (part.contrast, part.by)}
    whole = all(each.term in terms for each in found.coefficients if each.pieces) and not (
        own & verdicts.parts.keys()
        or any(r.contrast in own and r.id in verdicts.reasons for r in found.results)
    )
    return only(
        part,
        "name contrast role level by subgroup is_reference_subgroup excess_of_ratios model scores",
        estimable=part.estimable and part.name not in verdicts.parts,
        withheld=part.name in verdicts.parts,
        coefficients=_coefficients(
            part.coefficients, {c.term: 0 for c in part.coefficients if whole and c.pieces}
        ),
    )


def _without_counts(safe: Findings) -> Findings:
    def hidden(record: object) -> object:
        return replace(record, cases=None, referents=None)  # type: ignore[type-var]

    return replace(
        safe,
        flow=tuple(
            replace(step, rows=None, cases=None, referents=None, unclassified=step.unclassified and None)
            for step in safe.flow
        ),
        tallies=(),
        definitions=tuple(replace(each, cut_points=()) for each in uncounted(safe.definitions)),
        description=tuple(hidden(row) for row in safe.description if isinstance(row, LevelCounts)),  # type: ignore[misc]
        characteristics=(),
        cells=tuple(map(hidden, safe.cells)),  # type: ignore[arg-type]
    )


def _referents(count: float | None, safe: Findings) -> float | None:
    """Person-time to its last digit is one person's follow-up away from another total."""
    return coarse(count) if count is not None and safe.method.referents_are_time else count


def _definition(found: Definition) -> Definition:
    """A quantile is somebody's value, so it stays only if three digits still tell the groups apart."""
    points = tuple(map(coarse, found.cut_points))
    room = np.diff(found.cut_points).min(initial=np.inf) / 4
    apart = all(abs(a - b) <= room for a, b in zip(points, found.cut_points, strict=True))
    return only(
        found,
        "name key missing rounded columns",
        matches=tuple(only(match, "column code events") for match in found.matches),
        cut_points=points if apart else (),
    )


def _varies(variable: str, verdicts: Verdicts) -> bool:
    """A mean of values that are the same in all but a few people gives the values of those few."""
    sample = verdicts.census.sample
    columns = (column for (name, _), column in sample.table.columns.items() if name == variable)
    if (column := next((each for each in columns if isinstance(each, Numbers)), None)) is None:
        return True
    known = ~column.missing
    codes = np.unique(column.values[known], return_inverse=True)[1]
    groups = cases_and_referents(sample)[: len(verdicts.census.totals)]
    return not verdicts.near.wholly and all(unusual(codes, each[known]) >= verdicts.limit for each in groups)


def _summary(value: float | None, deviation: float | None) -> float | None:
    """None where three digits would mislead, as 2020 would for a mean year of 2015."""
    if not value or not isfinite(value) or not deviation:
        return value and coarse(value)
    return coarse(value) if 10.0 ** (floor(log10(abs(value))) + 1 - DIGITS) <= deviation / 2 else None


def _description(safe: Findings, verdicts: Verdicts) -> Iterator[LevelCounts | Moments]:
    for row in safe.description:
        if isinstance(row, LevelCounts):
            yield only(row, "variable level cases", referents=_referents(row.referents, safe))
        elif _varies(row.variable, verdicts):
            sides = {
                s: (_summary(*getattr(row, s)), coarse(getattr(row, s)[1])) for s in ("cases", "referents")
            }
            if all(mean is not None for mean, _ in sides.values()):
                yield only(row, "variable", **sides)


def _characteristic(
    row: Characteristic | Imbalance, safe: Findings, verdicts: Verdicts
) -> Characteristic | Imbalance:
    if isinstance(row, Imbalance):
        known = row.value is not None and _varies(row.variable, verdicts)
        return only(row, "variable", value=coarse(row.value or 0) if known else None)
    if not is_summary(row):
        return only(row, "variable statistic level cases", referents=_referents(row.referents, safe))
    own = (r for r in safe.characteristics if isinstance(r, Characteristic) and r.variable == row.variable)
    spread = next((each for each in own if each.statistic == "sd"), None)
    values = {
        side: _summary(getattr(row, side), getattr(spread, side, None))
        if _varies(row.variable, verdicts)
        else None
        for side in ("cases", "referents")
    }
    return only(row, "variable statistic level", **values)


def _setting(setting: Setting, verdicts: Verdicts) -> Setting:
    if setting.how != "mean":
        return only(setting, "variable how reference exposed")
    column = verdicts.census.sample.variables[setting.variable]
    if not (
        isinstance(setting.reference, float)
        and isinstance(column, Numbers)
        and _varies(setting.variable, verdicts)
    ):
        return only(setting, "variable how")
    mean = _summary(setting.reference, float(column.values.std()))
    return only(setting, "variable how", reference=mean, exposed=mean)


def _notes(notes: Sequence[Note], verdicts: Verdicts) -> Iterator[Note]:
    """A warning is dropped only if it would tell too much, and then another says that one was."""
    levels = {name for name in verdicts.parts if name != verdicts.census.parts[name].contrast}
    for note in (each for each in notes if kind_of(each) != "reading" and each.code not in _FOR_THE_ANALYST):
        if note.code in _TELLING:
            yield Note.of("warnings_withheld")
        elif dict(note.names).get("contrast") not in levels:
            yield only(note, "code names")
    if verdicts.reasons or verdicts.parts:
        yield Note.of("estimates_withheld", limit=verdicts.limit)
