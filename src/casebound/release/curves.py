"""The curves and tipping points of a release. None is drawn through an estimate that is withheld."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from decimal import ROUND_CEILING, ROUND_FLOOR
from math import ceil, floor, inf, log10
from typing import TypeVar

import numpy as np

from casebound.arrays import Floats
from casebound.config.options import Intervals
from casebound.estimands.question import Cell, band_of
from casebound.extracts.table import Numbers
from casebound.inference.draws import AT_FIT, Draws, seed_for
from casebound.quantities import OF_ALL_LEVELS, QUANTITIES, in_both_profiles
from casebound.release.census import Where, heads, people_in
from casebound.release.rounding import coarse
from casebound.release.withholding import ACROSS_SUBGROUPS, Verdicts
from casebound.results.curves import Curve, DoseCurve, StrengthCurve, Timeline, TippingPoint, bands_at
from casebound.results.records import Findings
from casebound.stages.fit import fit
from casebound.stages.handover import Handover
from casebound.stages.imputing import Imputing
from casebound.stages.intervals import FIGURE_DRAWS
from casebound.stages.questions import risk_questions

Along = TypeVar("Along", Curve, StrengthCurve)
Stretches = tuple[tuple[float, float], ...]


def with_curves_shown(safe: Findings, verdicts: Verdicts) -> Findings:
    """Keeps the curves and tipping points that pass through no withheld estimate."""
    gone = {(r.contrast, r.stratum, r.period, r.quantity) for r in safe.results if r.id in verdicts.reasons}
    # A curve has quantities that no row has, so those that need a level stand or fall together.
    apart = {OF_ALL_LEVELS, *ACROSS_SUBGROUPS}
    closed = {row[:3] for row in gone if QUANTITIES[row[3]].needs_assumption and row[3] not in apart}
    places = {(r.contrast, r.stratum, r.period) for r in safe.results if r.id not in verdicts.reasons}

    def is_shown(record: Curve | StrengthCurve | TippingPoint, quantity: str) -> bool:
        place = (record.contrast, record.stratum, record.period)
        return place in places and place not in closed and (*place, quantity) not in gone

    def along(curves: Sequence[Along]) -> Iterator[Along]:
        for curve in curves:
            if bands := {name: band for name, band in curve.bands.items() if is_shown(curve, name)}:
                yield replace(curve, bands=bands)

    # A bias's tipping point is as telling as the corrected ratios, in any stratum.
    telling = {(r.contrast, r.assumption) for r in safe.results if r.id in verdicts.reasons}
    return replace(
        safe,
        bias_tipping_points=tuple(
            p for p in safe.bias_tipping_points if (p.contrast, p.assumption) not in telling
        ),
        curves=tuple(along(safe.curves)),
        strength_curves=tuple(along(safe.strength_curves)),
        tipping_points=tuple(_tipping(p) for p in safe.tipping_points if is_shown(p, p.quantity)),
        dose_curves=tuple(_doses(safe, verdicts)),
    )


def _tipping(point: TippingPoint) -> TippingPoint:
    def inward(stretches: Stretches) -> Stretches:
        """Rounds inward, so that every value named does pass. The search's ends come from the config."""
        rounded = (
            tuple(
                x if x in point.searched else coarse(x, way)
                for x, way in zip(ends, (ROUND_CEILING, ROUND_FLOOR), strict=True)
            )
            for ends in stretches
        )
        return tuple((low, high) for low, high in rounded if low <= high)

    return replace(
        point, value_passes=inward(point.value_passes), interval_passes=inward(point.interval_passes)
    )


def _doses(safe: Findings, verdicts: Verdicts) -> Iterator[DoseCurve]:
    """Cuts each dose curve where enough cases and referents still lie beyond it."""
    census = verdicts.census
    withheld = (
        row for row in safe.results if row.id in verdicts.reasons and not census.parts[row.contrast].by
    )
    gone = {
        (census.parts[r.contrast].contrast, r.assumption, r.stratum, r.period, r.quantity) for r in withheld
    }
    for curve in safe.dose_curves:
        place = (curve.contrast, curve.assumption, curve.stratum, curve.period)
        if curve.contrast in verdicts.parts or any((*place, quantity) in gone for quantity in curve.bands):
            continue
        [variable] = census.study.contrasts[curve.contrast].reference
        column = census.sample.variables[variable]
        assert isinstance(column, Numbers)
        beyond = (
            (*people_in(census.sample, column.values <= x), *people_in(census.sample, column.values >= x))
            for x in curve.x
        )
        inside = [i for i, people in enumerate(beyond) if min(people) >= verdicts.limit]
        if len(inside) > 1:
            yield replace(curve, x=tuple(curve.x[i] for i in inside), bands=bands_at(curve.bands, inside))


_MOST_STEPS = 40
_MONTHS = (1, 3, 6, 12, 24, 60, 120, 1200)


def timelines_of(verdicts: Verdicts, settings: Intervals, seed: int) -> Iterator[Timeline]:
    """Yields curves of cumulative risk that step at round times, each time by enough cases."""
    census = verdicts.census
    rows = [row for row in census.findings.results if row.quantity == "risk_reference"]
    shown = {(r.contrast, r.assumption, r.stratum) for r in rows if r.id not in verdicts.reasons}
    gone = {(r.contrast, r.assumption, r.stratum) for r in rows if r.id in verdicts.reasons}
    # A curve would give the risk over a withheld period, as the difference between two of its steps.
    lines = [t for t in census.findings.timelines if (t.contrast, t.assumption, t.stratum) in shown - gone]
    for line in (each for each in lines if each.ages):
        incidence = census.assumptions[line.assumption].registry
        where = Where(line.contrast, line.stratum.value, "", incidence.by or "" if incidence else "")
        ages = census.ages(census.sample)
        if at := _steps(verdicts, where, np.where(ages < line.times[0], inf, ages), line.times, ()):
            times = tuple(line.times[i] for i in (0, *at))
            yield replace(line, times=times, bands=bands_at(line.bands, (0, *at)))
    if of_sets := [each for each in lines if not each.ages]:
        yield from _at_round_times(verdicts, of_sets, settings, seed)


def _steps(
    verdicts: Verdicts, where: Where, times: Floats, grid: Sequence[float], ends: Sequence[float]
) -> list[int]:
    """The positions in the grid that add enough cases, and that lie no few cases from any of the `ends`."""
    census, limit = verdicts.census, verdicts.limit
    rows = census.rows_of(where)
    cases = heads(census.sample)[0] * rows
    others = [cases @ (times <= end) for end in (*ends, grid[-1])]
    steps, reached = [], 0.0
    for position, time in enumerate(grid):
        so_far = cases @ (times <= time)
        if so_far - reached >= limit and not any(0 < abs(so_far - other) < limit for other in others):
            steps.append(position)
            reached = so_far
    # All contrasts share the steps, or two curves would tell of the cases between theirs.
    return [i for i in steps if census.among(where.part, rows & ~(times > grid[i])).smallest >= limit]


def _at_round_times(
    verdicts: Verdicts, lines: Sequence[Timeline], settings: Intervals, seed: int
) -> Iterator[Timeline]:
    """The run's own curves step at the cases' times. These are worked out anew, as periods of the study."""
    census = verdicts.census
    periods, (first, last) = census.periods.values(), census.design.spans_of_time(census.sample)
    ends = [end for period in periods for end in period]
    fitted = fit(
        census.study,
        census.assumptions,
        settings.level,
        Handover(census.findings, census.dataset),
        Imputing(seed),
    )
    for name in dict.fromkeys(line.assumption for line in lines):
        in_periods = census.study.counts_from_a_period(census.assumptions[name])
        start, stop = (min(ends), max(ends)) if in_periods else (-inf, inf)
        counted = np.where((last > start) & (first <= stop), first, inf)
        grid = _round_times(
            counted[(census.sample.case > 0) & (counted < inf)], lines[0].dates, verdicts.limit
        )
        grid = sorted({min(time, stop) for time in grid})
        study = census.study.model_copy(update={"periods": {str(i): (start, t) for i, t in enumerate(grid)}})
        contrasts = {line.contrast for line in lines if line.assumption == name}
        estimands = tuple(each for each in fitted.payload if each.contrast in contrasts)
        for question in risk_questions(study, estimands, {name: census.assumptions[name]}):
            rng = np.random.default_rng(seed_for(seed, census.findings.name, question.contrast, name))
            simulated = Draws(
                rng, min(FIGURE_DRAWS, settings.draws), settings.level, settings.method == "calibrated"
            )
            bounds, intervals = question.reported(AT_FIT), question.reported(simulated)
            for line in (t for t in lines if (t.contrast, t.assumption) == (question.contrast, name)):
                at = _steps(verdicts, Where(line.contrast, line.stratum.value), counted, grid, ends)
                cells = [Cell(line.stratum.value, str(i)) for i in at]
                if len(cells) > 1:
                    bands = {
                        q: band_of((bounds[c][q] for c in cells), (intervals[c][q] for c in cells))
                        for q in in_both_profiles("risk")
                    }
                    yield replace(line, times=tuple(grid[i] for i in at), bands=bands)


def _round_times(cases: Floats, dates: bool, limit: int) -> list[float]:
    """Chooses round times from the first case to past the last, avoiding any that a few cases have."""
    low, high = float(cases.min()), float(cases.max())
    if dates:
        first, last = np.array([low, high]).astype("datetime64[D]").astype("datetime64[M]").astype(int)
        months = next(each for each in _MONTHS if (last - first) / each < _MOST_STEPS)
        starts = np.arange(first // months + 1, last // months + 3) * months
        grid = starts.astype("datetime64[M]").astype("datetime64[D]").astype(float)
    else:
        decade = floor(log10((high - low or 1) / _MOST_STEPS))
        step = next(s for m in (1, 2, 5, 10) if (high - low) / (s := m * 10.0**decade) <= _MOST_STEPS)
        grid = np.round(np.arange(ceil(low / step), floor(high / step) + 2) * step, max(0, -decade))
    grid = grid[grid >= low]
    free = [time for time in grid.tolist() if not 0 < (cases == time).sum() < limit]
    return free if 2 * len(free) > len(grid) else grid.tolist()
