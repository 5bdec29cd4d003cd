"""Curves of cumulative risk that step at round times, each time by enough cases."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import ceil, floor, inf, log10

import numpy as np

from casebound.arrays import Floats
from casebound.config.options import Intervals
from casebound.estimands.question import Cell, band_of
from casebound.inference.draws import AT_FIT, Draws, seed_for
from casebound.quantities import in_both_profiles
from casebound.release.census import Where
from casebound.release.people import heads
from casebound.release.withholding import Verdicts
from casebound.results.curves import Timeline, bands_at
from casebound.stages.fit import fit
from casebound.stages.handover import Handover
from casebound.stages.imputing import Imputing
from casebound.stages.intervals import FIGURE_DRAWS
from casebound.stages.questions import risk_questions

_MOST_STEPS = 40
_MONTHS = (1, 3, 6, 12, 24, 60, 120, 1200)


def timelines_of(verdicts: Verdicts, settings: Intervals, seed: int) -> Iterator[Timeline]:
    census = verdicts.census
    rows = [row for row in census.findings.results if row.quantity == "risk_reference"]
    shown = {(r.contrast, r.assumption, r.stratum) for r in rows if r.id not in verdicts.reasons}
    gone = {(r.contrast, r.assumption, r.stratum) for r in rows if r.id in verdicts.reasons}
    # A curve would give the risk over a withheld period, as the difference between two of its steps.
    lines = [t for t in census.findings.timelines if (t.contrast, t.assumption, t.stratum) in shown - gone]
    for line in (each for each in lines if each.ages):
        incidence = census.assumptions[line.assumption].incidence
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
    periods, times = census.periods.values(), census.times(census.sample)
    ends = [end for period in periods for end in period]
    fitted = fit(
        census.study,
        census.assumptions,
        settings.level,
        Handover(census.findings, census.dataset),
        Imputing(seed),
    )
    for name in dict.fromkeys(line.assumption for line in lines):
        start, stop = (min(ends), max(ends)) if census.assumptions[name].mortality else (-inf, inf)
        counted = np.where((times > start) & (times <= stop), times, inf)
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
