"""Analyses of nearly the same people. Side by side, their numbers would tell of the few who differ."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from casebound.release.census import Census, Where, heads, row_numbers


@dataclass(frozen=True)
class Nearness:
    """How near an analysis lies to those that are already shown."""

    wholly: bool = False
    in_total: bool = False  # its cases, or its referents, differ by a few
    everywhere: frozenset[Where] = frozenset()  # no cell differs by many people
    in_a_cell: frozenset[Where] = frozenset()  # some cell differs by a few
    partitioning: frozenset[Where] = frozenset()  # a sum or a difference of others, but for a few people

    def __or__(self, other: "Nearness") -> "Nearness":
        return Nearness(*(a | b for a, b in zip(vars(self).values(), vars(other).values(), strict=True)))

    @property
    def hides_counts(self) -> bool:
        return self.wholly or self.in_total


@dataclass(frozen=True)
class ExactCounts:
    """The exact counts of an analysis, by which a later one is held against it."""

    name: str
    study: str  # of an alternative, its main study
    group: str
    files: Mapping[str, str]  # → SHA-256
    totals: Sequence[float]
    cells: Mapping[Where, Sequence[float]] = field(default_factory=dict)
    ratios: Sequence[float] = ()
    in_sets: bool = False

    @classmethod
    def of(cls, census: Census, files: Mapping[str, str]) -> "ExactCounts":
        findings, origin = census.findings, census.study.origin
        places = {*census.places, *(Where(place.part) for place in census.places)}
        return cls(
            findings.name,
            origin.study if origin else findings.study,
            findings.group,
            {file: files.get(file, "") for file in census.study.files.values()},
            [*census.totals, *(each.value or 0 for each in findings.cohort if each.code == "entered")],
            {
                where: support.cells
                for where in sorted(places, key=str)
                if not (support := census.support(where)).on_a_scale
            },
            [row.estimate for row in findings.results if row.quantity == findings.method.ratio],
            census.sample.set_of is not None,
        )

    def overlaps(self, other: "ExactCounts") -> bool:
        return self.group == other.group and (
            self.study == other.study or bool(self.files.keys() & other.files)
        )

    def gaps(self, other: "ExactCounts") -> list[float]:
        return [abs(a - b) for a, b in zip(self.totals, other.totals, strict=False)]

    def by_people(self, other: "ExactCounts", differ: Sequence[float], limit: int) -> Nearness:
        """Judges by `differ`: the cases, and the referents, whom only one of the two analyses has.

        In an adjusted estimate many referents hide a few cases, unless they came with them as a few sets.
        """
        if not any(0 < people < limit for people in differ):
            return Nearness()
        wholly = max(differ) < limit or (self.in_sets and other.in_sets)
        return Nearness(wholly, in_total=True, in_a_cell=frozenset(self.cells))

    def by_cells(self, other: "ExactCounts", limit: int) -> Nearness:
        """Compares the tables of a study and its alternatives, among which a part's name means the same."""
        gaps = {
            where: np.abs(np.subtract(cells, other.cells[where]))
            for where, cells in self.cells.items()
            if self.study == other.study and len(other.cells.get(where, ())) == len(cells)
        }
        return Nearness(
            everywhere=frozenset(where for where, gap in gaps.items() if 0 < gap.max() < limit),
            in_a_cell=frozenset(where for where, gap in gaps.items() if ((gap > 0) & (gap < limit)).any()),
        )


def nearness_within(
    analyses: Sequence[tuple[Census, ExactCounts]], earlier: Mapping[str, Nearness], limit: int
) -> dict[str, Nearness]:
    """Compares the analyses of a run in pairs. The later one yields, and an alternative to any main one."""
    found: dict[str, Nearness] = {}
    shown: dict[str, list[tuple[Census, ExactCounts]]] = {}
    for census, counts in sorted(analyses, key=lambda pair: pair[0].study.origin is not None):
        near = earlier.get(counts.name, Nearness())
        others = (each for study, every in shown.items() if study != census.findings.study for each in every)
        for other_census, other in others:
            if counts.group != other.group and census.study.for_each == other_census.study.for_each:
                continue  # two groups of one column share nobody
            if counts.files.keys() == other.files.keys():  # so a row's number means the same person
                if min(counts.gaps(other)) < limit:
                    near |= counts.by_people(other, list(_in_only_one(census, other_census)), limit)
            elif counts.overlaps(other):
                near |= counts.by_people(other, counts.gaps(other), limit)
            if counts.overlaps(other):
                near |= counts.by_cells(other, limit)
        found[counts.name] = near
        if not near.wholly:
            shown.setdefault(census.findings.study, []).append((census, counts))
    return found


def _in_only_one(first: Census, second: Census) -> Iterator[float]:
    """The cases, and the referents, whom one of the two analyses has and the other lacks."""
    _, person = np.unique(
        np.concatenate([row_numbers(first.sample), row_numbers(second.sample)]), return_inverse=True
    )
    for people, other in zip(heads(first.sample), heads(second.sample), strict=False):
        yield float(np.abs(np.bincount(person, np.concatenate([people, -other]))).sum())
