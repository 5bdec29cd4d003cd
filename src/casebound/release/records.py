"""Takes out of a study's shareable findings all that is withheld, and makes its summaries coarser."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from math import floor, isfinite, log10, nan

import numpy as np

from casebound.arrays import Mask
from casebound.config.assumptions import DESIGN
from casebound.extracts.table import Numbers
from casebound.preparation.dataset import Dataset
from casebound.release.census import fewest_unusual
from casebound.release.crude import FROM_ROUNDED, is_crude
from casebound.release.curves import with_curves_shown
from casebound.release.rounding import DIGITS, coarse, released
from casebound.release.withholding import Verdicts
from casebound.report.notes import kind_of, sharing_of
from casebound.results.counts import is_summary
from casebound.results.curves import Timeline
from casebound.results.disclosure.analysis import without_overlapping_counts
from casebound.results.imputation import Imputation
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
    with_effects,
)
from casebound.results.sharing import Sharing

WITHHELD = "withheld"


def of_a_scenario(safe: Findings) -> Findings:
    """A scenario counts nobody, so its results are only rounded."""
    results = tuple(replace(row, digits=DIGITS) for row in safe.results)
    return released(replace(safe, results=results, curves=(), tipping_points=()))


def of_a_study(
    safe: Findings, verdicts: Verdicts, terms: Collection[str], timelines: Sequence[Timeline]
) -> Findings:
    """Keeps what `verdicts` allows. `terms` are the coefficients to show, and `timelines` the new curves."""
    gone = verdicts.reasons
    shown = [row for row in safe.results if row.id not in gone]
    places = {(row.assumption, row.stratum.value, row.period) for row in shown}
    questions = {(row.contrast, row.assumption) for row in shown}
    kept = replace(
        with_curves_shown(safe, verdicts),
        results=tuple(replace(row, digits=DIGITS) for row in shown),
        withheld=tuple(row.emptied() for row in safe.results if row.id in gone),
        coefficients=_coefficients(safe.coefficients, terms),
        parts=tuple(_part(part, verdicts, terms) for part in safe.parts),
        definitions=tuple(map(coarse_definition, safe.definitions)),
        description=tuple(coarse_description(safe, verdicts)),
        characteristics=tuple(coarse_characteristic(row, safe, verdicts) for row in safe.characteristics),
        cells=tuple(replace(cell, referents=coarse_time(cell.referents, safe)) for cell in safe.cells),
        profiles={
            name: tuple(coarse_setting(s, verdicts) for s in profile)
            for name, profile in safe.profiles.items()
        },
        # A seed is a hash of names, from which a rare one could be guessed.
        seeds={question: seed for question, seed in safe.seeds.items() if question in questions},
        table_rows=tuple(
            used
            for used in safe.table_rows
            if (used.assumption, used.stratum, used.period) in places
            and used.interaction_of not in verdicts.parts
        ),
        imputation=_imputation(safe.imputation, shown) if safe.imputation else None,
        notes=tuple(_notes(safe.notes, shown, verdicts)),
    )
    kept, traits = released(kept), verdicts.census.study.traits
    # An effectiveness is made anew from its ratio as released, so that it tells no more than that.
    results, withheld = with_effects(kept.results, traits), with_effects(kept.withheld, traits)
    return replace(kept, results=results, withheld=withheld, timelines=released(tuple(timelines)))


def _coefficients(coefficients: Sequence[Coefficient], terms: Collection[str]) -> tuple[Coefficient, ...]:
    return tuple(c if c.term in terms else Coefficient(c.term, nan, nan, c.pieces) for c in coefficients)


def _part(part: Part, verdicts: Verdicts, terms: Collection[str]) -> Part:
    """A further model's coefficients are shown only if nothing is withheld of it, or of the main model."""
    findings = verdicts.census.findings
    family = {each.name for each in verdicts.census.family(part)}
    rows = (r for r in findings.results if r.contrast in family and not is_crude(r.quantity, findings))
    whole = (
        all(each.term in terms for each in findings.coefficients if each.pieces)
        and not family & verdicts.parts.keys()
        and not any(row.id in verdicts.reasons for row in rows)
    )
    return replace(
        part,
        estimable=part.estimable and part.name not in verdicts.parts,
        withheld=part.name in verdicts.parts,
        coefficients=_coefficients(
            part.coefficients, {c.term for c in part.coefficients if whole and c.pieces}
        ),
    )


def without_counts(safe: Findings) -> Findings:
    """Hides every count of an analysis that lies within a few people of another."""
    safe = without_overlapping_counts(safe)
    return replace(
        safe,
        flow=tuple(
            replace(step, rows=None, cases=None, referents=None, unclassified=step.unclassified and None)
            for step in safe.flow
        ),
        definitions=tuple(replace(each, cut_points=()) for each in safe.definitions),
        description=tuple(
            replace(row, cases=None, referents=None)
            for row in safe.description
            if isinstance(row, LevelCounts)
        ),
        cells=tuple(replace(cell, cases=None, referents=None) for cell in safe.cells),
    )


def _imputation(found: Imputation, shown: Sequence[Result]) -> Imputation:
    rows = {(row.contrast, row.quantity, row.stratum.value) for row in shown if row.assumption == DESIGN}
    information = tuple(e for e in found.information if (e.contrast, e.quantity, e.stratum) in rows)
    return replace(found, seed=found.seed if shown else None, information=information)


def _notes(notes: Sequence[Note], shown: Sequence[Result], verdicts: Verdicts) -> Iterator[Note]:
    """Drops the notes on withheld estimates. One that is not marked safe gives way to a note that says so."""
    nothing_shown = verdicts.parts.keys() == verdicts.census.parts.keys()
    kinds = ("caveat",) if nothing_shown else ("caveat", "advice", "warning")
    for note in (each for each in notes if kind_of(each) in kinds and sharing_of(each) != Sharing.IN_REPORTS):
        part = verdicts.census.parts.get(str(dict(note.names).get("contrast")))
        if sharing_of(note) != Sharing.SAFE:
            yield Note.of("warnings_withheld")
        elif not (part and part.name in verdicts.parts and part.role != "exposure"):
            yield note
    if any(FROM_ROUNDED in row.note for row in shown):
        yield Note.of("from_rounded_counts")
    if verdicts.reasons or verdicts.parts:
        yield Note.of("estimates_withheld", limit=verdicts.limit)


_OUTER_QUARTILES = ("lower_quartile", "upper_quartile")


def coarse_time(count: float | None, safe: Findings) -> float | None:
    """Rounds person-time, since two exact totals could differ by one person's follow-up."""
    return coarse(count) if count is not None and safe.method.referents_are_time else count


def coarse_definition(found: Definition) -> Definition:
    """A quantile is somebody's value, so it stays only if three digits still tell the groups apart."""
    points = tuple(map(coarse, found.cut_points))
    room = np.diff(found.cut_points).min(initial=np.inf) / 4
    apart = all(abs(a - b) <= room for a, b in zip(points, found.cut_points, strict=True))
    return found if apart else replace(found, cut_points=())


def _values(variable: str, dataset: Dataset) -> Numbers | None:
    columns = (column for (name, _), column in dataset.table.columns.items() if name == variable)
    return next((each for each in columns if isinstance(each, Numbers)), None)


def _varies(variable: str, verdicts: Verdicts) -> bool:
    """Whether enough people differ from the commonest value. If few do, a mean gives their values."""
    sample = verdicts.census.sample
    if (column := _values(variable, sample)) is None:
        return True
    known = ~column.missing & sample.recorded([variable])
    codes = np.unique(column.values[known], return_inverse=True)[1]
    return not verdicts.near.hides_counts and fewest_unusual(sample, codes, known) >= verdicts.limit


def _has_a_mean(variable: str, verdicts: Verdicts) -> bool:
    """Whether a mean may be shown. Incomplete rows count too, since they are described."""
    sample, dataset = verdicts.census.sample, verdicts.census.dataset
    analysed = (sample.analysed > 0) & sample.recorded([variable])
    dominated = _is_dominated(variable, sample, analysed) or _is_dominated(variable, dataset, True)
    return _varies(variable, verdicts) and not dominated


def _is_dominated(variable: str, dataset: Dataset, rows: Mask | bool) -> bool:
    """Whether one case or referent holds over half of their side's squared deviations, or two nine tenths.

    The mean and the standard deviation then give that person's value, and so does a standardised difference.
    """
    if (column := _values(variable, dataset)) is None:
        return False
    timed = dataset.time is not None
    for amounts in (dataset.case, 1 - dataset.case if dataset.time is None else dataset.time):
        side = rows & ~column.missing & (amounts > 0)
        if not side.any():
            continue
        values, weights = column.values[side], (dataset.represented * amounts)[side]
        people = (dataset.people * (amounts if timed and amounts is dataset.case else 1))[side]
        squares = weights * (values - np.average(values, weights=weights)) ** 2
        top = np.argsort(squares / people)[:-3:-1]
        first, *second = np.repeat((squares / people)[top], np.clip(people[top], 1, 2).astype(int))[:2]
        if first > squares.sum() / 2 or first + sum(second) > 0.9 * squares.sum():
            return True
    return False


def _summary(value: float | None, deviation: float | None) -> float | None:
    """Rounds a summary, or gives None where that would mislead, as 2020 would for a mean year of 2015."""
    if not value or not isfinite(value) or not deviation:
        return value and coarse(value)
    return coarse(value) if 10.0 ** (floor(log10(abs(value))) + 1 - DIGITS) <= deviation / 2 else None


def coarse_description(safe: Findings, verdicts: Verdicts) -> Iterator[LevelCounts | Moments]:
    for row in safe.description:
        if isinstance(row, LevelCounts):
            yield replace(row, referents=coarse_time(row.referents, safe))
        elif _has_a_mean(row.variable, verdicts) and None not in (
            _summary(*row.cases),
            _summary(*row.referents),
        ):
            yield row


def coarse_characteristic(
    row: Characteristic | Imbalance, safe: Findings, verdicts: Verdicts
) -> Characteristic | Imbalance:
    if isinstance(row, Imbalance):
        return row if _has_a_mean(row.variable, verdicts) else replace(row, value=None)
    if not is_summary(row):
        return replace(row, referents=coarse_time(row.referents, safe))
    rows = (r for r in safe.characteristics if isinstance(r, Characteristic) and r.variable == row.variable)
    statistics, has_a_mean = {each.statistic: each for each in rows}, _has_a_mean(row.variable, verdicts)

    def value(side: str) -> float | None:
        spread, low, high = (getattr(statistics.get(s), side, None) for s in ("sd", *_OUTER_QUARTILES))
        if has_a_mean:
            return _summary(getattr(row, side), spread)
        if row.statistic in ("mean", "sd") or not _varies(row.variable, verdicts):
            return None
        return _summary(getattr(row, side), spread if low is None or high is None else high - low)

    return replace(row, cases=value("cases"), referents=value("referents"))


def coarse_setting(setting: Setting, verdicts: Verdicts) -> Setting:
    if setting.how != "mean":
        return setting
    column = verdicts.census.sample.variables[setting.variable]
    if not (
        isinstance(setting.reference, float)
        and isinstance(column, Numbers)
        and _has_a_mean(setting.variable, verdicts)
    ):
        return replace(setting, reference=None, exposed=None)
    mean = _summary(setting.reference, float(column.values.std()))
    return replace(setting, reference=mean, exposed=mean)
