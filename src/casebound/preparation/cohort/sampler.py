"""Draws risk sets: for each case, controls from the others who are at risk at its time and match it.

The spells are put in order of their exact strata and then of one caliper's variable, so that each case's
matches stand in one stretch. Those at risk within it are counted, and the drawn ones found, by halving.
Without a caliper, a sweep finds them. With several, each case looks through its narrowest stretch.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from random import Random
from typing import NamedTuple

import numpy as np

from casebound import limits
from casebound.arrays import Floats, Ints
from casebound.errors import InputError, Problem
from casebound.preparation.derive.conversion import to_twelve_digits


class Caliper(NamedTuple):
    values: Floats  # of each spell
    width: float  # either way, ends included


@dataclass(frozen=True)
class DrawnSets:
    """A set for each case, in order of time. Its members stand together, and its case first."""

    members: Ints  # spells
    sizes: Ints
    at_risk: Ints  # the case, and all who could have been its controls

    @property
    def set_of(self) -> Ints:
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    @property
    def cases(self) -> Ints:
        return self.members[np.cumsum(self.sizes) - self.sizes]

    @property
    def is_case(self) -> Ints:
        return (np.diff(self.set_of, prepend=-1) > 0).astype(int)


def draw_sets(
    entry: Floats,
    exit_: Floats,
    cases: Ints,
    stratum_of: Ints,
    calipers: Sequence[Caliper],
    controls: int | None,
    rng: Random,
    limited: bool = True,
) -> DrawnSets:
    """Draws without replacement among the spells with entry < the case's exit ≤ exit. None draws them all.

    Sets of too many rows are refused if `limited`. `casebound sample` has never had that limit.
    """
    cases = cases[np.argsort(exit_[cases], kind="stable")]
    reaches = [_Reach.of(caliper, cases) for caliper in calipers] or [_Reach.of_all(entry, cases)]
    stretches = (reach.stretches(stratum_of, cases) for reach in reaches)
    order, start, stop = min(stretches, key=lambda each: (each[2] - each[1]).sum())
    place = np.argsort(order)[cases]
    times, time_of = np.unique(exit_[cases], return_inverse=True)
    first, after = (np.searchsorted(times, each[order], "right") for each in (entry, exit_))
    line = _Line(first, after, len(times))
    pools = partial(line.pools, [r._replace(ranks=r.ranks[order]) for r in reaches], time_of, start, stop)
    if len(calipers) > 1:
        at_risk = np.array([len(pool) for pool in pools()])
    else:
        below, before_the_case, above = line.count_before(np.stack([start, place, stop]), time_of)
        at_risk = above - below
    drawn = np.minimum(at_risk - 1, min(controls or len(order), len(order)))
    if limited:
        _refuse_too_many(int(drawn.sum()) + len(cases), controls)

    def pick(others: int) -> Sequence[int]:
        return range(others) if controls is None else rng.sample(range(others), min(controls, others))

    if not calipers:
        of_case = dict(_swept(entry, exit_, cases, stratum_of, pick))
        chosen = np.array([control for case in cases.tolist() for control in of_case[case]], int)
    else:
        picks = [np.sort(np.array(pick(size - 1), int)) for size in at_risk.tolist()]
        if len(calipers) > 1:
            each_set = zip(pools(), place, picks, strict=True)
            chosen = order[np.concatenate([pool[pool != case][picked] for pool, case, picked in each_set])]
        else:
            set_of = np.repeat(np.arange(len(cases)), drawn)
            ranks = below[set_of] + np.concatenate(picks)
            chosen = order[line.find(ranks + (ranks >= before_the_case[set_of]), time_of[set_of])]
    return DrawnSets(np.insert(chosen, np.cumsum(drawn) - drawn, cases), drawn + 1, at_risk)


def _swept(
    entry: Floats, exit_: Floats, cases: Ints, stratum_of: Ints, pick: Callable[[int], Sequence[int]]
) -> Iterator[tuple[int, list[int]]]:
    """Yields each case with its controls, from one sweep through time that keeps a pool of those at risk.

    The pool's order decides what a seed draws, and `casebound sample` promises the same in every version.
    """
    followed = np.flatnonzero(entry < exit_)
    # At one time, sets are drawn first: who leaves then is still eligible, and who enters is not yet.
    draw, leave, enter = 0, 1, 2
    spells = np.concatenate([cases, followed, followed])
    kinds = np.repeat([draw, leave, enter], [len(cases), len(followed), len(followed)])
    times = np.concatenate([exit_[cases], exit_[followed], entry[followed]])
    order = np.lexsort([kinds, times, stratum_of[spells]])
    pool: list[int] = []
    place = [0] * len(entry)
    for kind, spell in zip(kinds[order].tolist(), spells[order].tolist(), strict=True):
        if kind == enter:
            place[spell] = len(pool)
            pool.append(spell)
        elif kind == draw:
            yield spell, sorted(pool[at + (at >= place[spell])] for at in pick(len(pool) - 1))
        elif (last := pool.pop()) != spell:
            pool[place[spell]], place[last] = last, place[spell]


def _refuse_too_many(rows: int, controls: int | None) -> None:
    if rows > limits.SAMPLED_ROWS:
        message = (
            f"{'all' if controls is None else f'{controls:,}'} controls for each case would make {rows:,} "
            f"rows, and the limit is {limits.SAMPLED_ROWS:,}. Draw fewer: 20 a case lose little precision."
        )
        raise InputError(Problem(message, ("controls",)))


class _Reach(NamedTuple):
    """A caliper in whole numbers: a spell matches a case if low ≤ its rank < high."""

    ranks: Ints  # of each spell's value
    low: Ints  # for each case
    high: Ints

    @classmethod
    def of(cls, caliper: Caliper, cases: Ints) -> "_Reach":
        distinct, ranks = np.unique(to_twelve_digits(caliper.values), return_inverse=True)
        low, high = (to_twelve_digits(distinct[ranks[cases]] + by) for by in (-caliper.width, caliper.width))
        return cls(ranks, np.searchsorted(distinct, low), np.searchsorted(distinct, high, "right"))

    @classmethod
    def of_all(cls, spells: Floats, cases: Ints) -> "_Reach":
        return cls(np.zeros(len(spells), int), np.zeros(len(cases), int), np.ones(len(cases), int))

    def stretches(self, stratum_of: Ints, cases: Ints) -> tuple[Ints, Ints, Ints]:
        """Returns the spells in order, and where each case's matches start and stop among them."""
        offset = stratum_of.astype(np.int64) * (self.ranks.max() + 1)
        order = np.argsort(keys := offset + self.ranks, kind="stable")
        start, stop = np.searchsorted(keys[order], offset[cases] + np.stack([self.low, self.high]))
        return order, start, stop


@dataclass(frozen=True)
class _Line:
    """Spells in a line. Each is at risk at the case times numbered from `first` up to, but not, `after`."""

    first: Ints
    after: Ints
    times: int

    def count_before(self, places: Ints, time: Ints) -> Ints:
        """Counts those at risk before each place. They fill one block for each binary digit 1 of it."""
        count = np.zeros(places.shape, int)
        for digit in range(len(self.first).bit_length()):
            count += (places >> digit & 1) * self._in_blocks(digit, (places >> digit) - 1, time)
        return count

    def find(self, ranks: Ints, time: Ints) -> Ints:
        """Returns the place of the spell at risk that has `rank` others at risk before it."""
        places = np.zeros(len(ranks), int)
        for digit in reversed(range(len(self.first).bit_length())):
            count = self._in_blocks(digit, places >> digit, time)
            beyond = ranks >= count
            places, ranks = places + beyond * (1 << digit), ranks - beyond * count
        return places

    def _in_blocks(self, digit: int, block: Ints, time: Ints) -> Ints:
        """Counts those at risk in blocks of 2**digit places: those who have entered, less those who left."""
        offset, asked = (
            (np.arange(len(self.first)) >> digit) * (self.times + 1),
            block * (self.times + 1) + time,
        )
        entered, left = (
            np.searchsorted(np.sort(offset + t), asked, "right") for t in (self.first, self.after)
        )
        return entered - left

    def pools(self, reaches: Sequence[_Reach], time: Ints, start: Ints, stop: Ints) -> Iterator[Ints]:
        """Yields the places of all who are at risk and within every caliper, by looking at each stretch."""
        for case, (at, stretch) in enumerate(zip(time, map(slice, start, stop), strict=True)):
            eligible = (self.first[stretch] <= at) & (at < self.after[stretch])
            for ranks, low, high in reaches:
                eligible &= (low[case] <= ranks[stretch]) & (ranks[stretch] < high[case])
            yield stretch.start + np.flatnonzero(eligible)
