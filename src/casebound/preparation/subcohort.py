"""A case-cohort extract: who is in the subcohort and when, and whether it looks like a random sample."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from casebound.arrays import Floats, Mask
from casebound.config.studies import Study
from casebound.errors import InputError, Problem, SparseDataError
from casebound.extracts.table import Kind, Levels, Numbers, Table
from casebound.inference.at_risk import AtRisk, within
from casebound.preparation.dataset import Dataset, Subcohort, dataset_of, included
from casebound.preparation.outcome import from_column, marked
from casebound.preparation.sample import Sample, check_kind_of_periods
from casebound.results.notes import Note
from casebound.times import Periods, kind_of_time, written_time

_BEYOND_CHANCE = 0.001  # a p-value, so that about one clean study in a thousand is warned
_FEW_EXPECTED = 5  # in a cell, below which χ² is no guide
_FEW_AT_RISK = 20
_UNCOVERED = 0.05  # of a period, which may lie before a sample's first entry or after its last exit
_TIME = re.compile(
    r"\b(exit|t?stop|(fu|surv\w*|event|obs)?time|fup?|follow\w*|surv\w*|p(erson )?years|tte)\b"
)


def dataset_with_subcohort(study: Study, table: Table) -> Dataset:
    """Gives each person a row, with the marks `in_base`, `entry` and `exit`."""
    assert study.outcome and study.in_base and study.exit
    status = from_column(study.outcome, table)
    member = marked(table, study.in_base.column, study.in_base.value, ("in_base", "value"))
    if status.neither is not None and (other := status.neither & (member == 1)).any():
        raise InputError(
            f"{table.locate(other)}: this member of the subcohort is neither a case nor a control. Every "
            "member is at risk until their exit, however it came: list the value under outcome.control."
        )
    entry, exit = _times(study, table)
    drawn = _a_row_each(study, dataset_of(study, table, status, None, in_base=member, entry=entry, exit=exit))
    member, case = drawn.marks["in_base"], drawn.case
    _refuse(
        drawn,
        np.isnan(member),
        f"'{study.in_base.column}' is missing. Say for everybody whether they are in the subcohort.",
    )
    _refuse(
        drawn,
        (case == 0) & (member == 0),
        "this person is neither a case nor in the subcohort, so cannot be in a case-cohort study. Correct "
        "the outcome or `in_base`, or remove the row.",
    )
    counts = Subcohort(int(member.sum()), int(np.nansum(case)), int(np.nansum(case * member)))
    dataset = included(replace(drawn, cluster_of=np.arange(len(drawn))))
    _check_times(study, dataset)
    return replace(dataset, subcohort=counts)


def _refuse(dataset: Dataset, rows: Mask, why: str) -> None:
    if rows.any():
        raise InputError(f"{dataset.locate(rows)}: {why}")


def _times(study: Study, table: Table) -> tuple[Floats, Floats]:
    """Without `entry`, everybody is at risk from time 0 or, with dates, from before the first case."""
    exit = table.numbers(str(study.exit), Kind.TIME)
    start = Numbers(np.full(len(table), -np.inf if exit.dates else 0), exit.dates)
    entry = table.numbers(study.entry, Kind.TIME) if study.entry else start
    kind = kind_of_time(exit.dates)
    if entry.dates != exit.dates:
        raise InputError(Problem(f"'{study.exit}' holds {kind}, so '{study.entry}' must too.", ("entry",)))
    check_kind_of_periods(study, str(study.exit), exit.dates)
    return (np.floor(entry.values), np.floor(exit.values)) if exit.dates else (entry.values, exit.values)


def _a_row_each(study: Study, dataset: Dataset) -> Dataset:
    """Writes out the counted rows, and refuses a person who has several."""
    if study.id:
        ids = dataset.table.identifiers(study.id)
        _refuse(
            dataset,
            ~ids.missing & (np.bincount(ids.codes + 1)[ids.codes + 1] > 1),
            f"these rows share their '{study.id}' with another. A case-cohort study needs one row a person: "
            "list a case who is in the subcohort once, as a member.",
        )
    return dataset.one_row_each("in a case-cohort study") if study.count else dataset


def _check_times(study: Study, dataset: Dataset) -> None:
    entry, exit = dataset.marks["entry"], dataset.marks["exit"]
    entered = f"the entry '{study.entry}'" if study.entry else "the entry, which is 0 without `entry`"
    or_exclude = "or leave such people out with `include`."
    for name, values in ((study.entry, entry), (study.exit, exit)):
        _refuse(dataset, np.isnan(values), f"the time '{name}' is missing. Fill it in, {or_exclude}")
    _refuse(dataset, exit < entry, f"the exit '{study.exit}' is before {entered}. Correct it, {or_exclude}")
    _refuse(
        dataset,
        (exit == entry) & (dataset.case == 1),
        f"this case's exit '{study.exit}' equals {entered}, so they were never at risk. Let them enter a "
        f"little earlier, {or_exclude}",
    )


def unlike_cases(study: Study, sample: Sample) -> Iterator[Note]:
    """Warns if the cases inside the subcohort differ from those outside it, as under stratified sampling."""
    from scipy.special import chdtrc

    cases = np.flatnonzero(sample.case)
    member = sample.marks["in_base"][cases]
    share, p = member.mean(), {}
    columns = {**sample.variables, str(study.exit): Numbers(sample.marks["exit"])}
    for name, column in columns.items() if 0 < share < 1 else ():
        group = _groups(column.take(cases))
        sizes, inside = np.bincount(group), np.bincount(group, member)
        large = sizes * min(share, 1 - share) >= _FEW_EXPECTED
        if large.any() and (sizes > 0).sum() > 1:
            excess = (inside - sizes * share)[large] ** 2 / (sizes[large] * share * (1 - share))
            p[name] = chdtrc(min(large.sum(), (sizes > 0).sum() - 1), excess.sum())
    if unlike := [name for name in p if p[name] * len(p) < _BEYOND_CHANCE]:
        yield Note.of("subcohort_not_random", column=unlike)


def _groups(column: Numbers | Levels) -> Floats:
    """Numbers each row's level or, for a number, its third of the values."""
    if isinstance(column, Levels):
        return column.codes
    distinct, codes = np.unique(column.values, return_inverse=True)
    thirds = np.searchsorted(np.quantile(column.values, [1 / 3, 2 / 3]), column.values)
    return codes if len(distinct) <= 5 else thirds


def unlike_its_share(drawn: Subcohort, smallest: float, largest: float, assumption: str) -> Iterator[Note]:
    """A random m of N people hold about m/N of the cases. Warns if no allowed N explains their number."""
    from scipy.special import bdtr, bdtrc

    too_few = bdtr(drawn.cases_inside, drawn.cases, drawn.members / largest)
    too_many = bdtrc(drawn.cases_inside - 1, drawn.cases, drawn.members / smallest)
    if min(too_few, too_many) < _BEYOND_CHANCE / 2:
        expected = drawn.members / (largest if too_few < too_many else smallest)
        share = drawn.cases_inside / drawn.cases
        yield Note.of("subcohort_unlike_its_share", assumption=assumption, share=share, expected=expected)


def follow_up_column(table: Table, case: Floats) -> str | None:
    """Finds an unused column of numbers or dates named like a time, or in which cases end far sooner."""
    for name, column in table.further.head().items():
        known = column.codes >= 0
        texts, is_case = column.names.to_pylist(), case[: len(known)][known] == 1
        if len(texts) < 10 or is_case.all() or not is_case.any():
            continue
        try:
            dates = re.match(r"\d{4}-\d\d-\d\d", texts[0])
            values = np.array(texts, "datetime64[s]" if dates else float)[column.codes[known]].astype(float)
        except ValueError:
            continue
        cases, others = values[is_case], np.sort(values[~is_case])
        if others[0] == others[-1]:  # all who stayed well were followed to the same end
            continue
        later = 1 - np.searchsorted(others, cases, "right").mean() / len(others)  # of the pairs
        by_chance = 4 * np.sqrt((1 / len(cases) + 1 / len(others)) / 12)
        sooner = later > max(0.75, 0.5 + by_chance) and cases.min() >= 0
        is_an_id = len(texts) == len(values) and not (dates or (values % 1).any())
        words = re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_\d]", " ", name).lower()
        if _TIME.search(words) or (sooner and not is_an_id):
            return name
    return None


@dataclass(frozen=True)
class SubcohortFollowUp:
    """When the analysed members were at risk and the cases arose, and what became of the others."""

    drawn: Subcohort
    at_risk: AtRisk  # among the members
    cases: Floats  # their times, in order
    dropped: Floats  # the times of the cases that lack a value
    excluded: float  # the members that `include` removed
    dates: bool

    @classmethod
    def of(cls, study: Study, sample: Sample) -> Self:
        whole, member, exit = sample.whole, sample.marks["in_base"] == 1, sample.marks["exit"]
        assert sample.subcohort and study.exit
        assert whole.cluster_of is not None and sample.cluster_of is not None  # they number the people
        if not member.any():
            raise SparseDataError(Problem("no analysed row is in the subcohort.", ("in_base",)))
        return cls(
            sample.subcohort,
            AtRisk.of(sample.marks["entry"][member], exit[member]),
            np.sort(exit[sample.case == 1]),
            whole.marks["exit"][(whole.case == 1) & ~np.isin(whole.cluster_of, sample.cluster_of)],
            sample.subcohort.members - whole.marks["in_base"].sum(),
            sample.table.numbers(study.exit, Kind.TIME).dates,
        )

    def cases_within(self, start: float, end: float) -> Floats:
        return self.cases[within(self.cases, start, end)]

    def check_period(self, name: str, start: float, end: float) -> None:
        if not len(self.cases_within(start, end)):
            message = (
                f"the period '{name}' has no cases. It holds those after its start, up to and including its "
                "end; check them against the units of `exit`."
            )
            raise SparseDataError(Problem(message, ("periods", name)))
        low, high = self.at_risk.longest_stretch(start, end, 1) or (0, 0)
        if high - low < (1 - _UNCOVERED) * (end - start):
            raise self._nobody_at_risk(name, start, end, f"for part of the period '{name}'")

    def check_cases(self, periods: Periods) -> None:
        """Refuses a case whom no member can be compared with."""
        for period, ends in periods.items():
            if not self.at_risk(self.cases_within(*ends)).all():
                raise self._nobody_at_risk(period, *ends, "when one of the cases arises")

    def few_at_risk(self, periods: Periods) -> Iterator[Note]:
        for period, ends in periods.items():
            start, end, fewest = self._covered(*ends)
            if self.at_risk.between(start, end).min() < fewest:
                yield Note.of(
                    "few_in_subcohort", period=period, limit=_FEW_AT_RISK, times=self._steady(*ends)
                )

    def _covered(self, start: float, end: float) -> tuple[float, float, float]:
        """Returns a period's ends, and how many should be at risk in it. An endless one spans the cases."""
        start = start if np.isfinite(start) else np.nextafter(self.cases[0], -np.inf)
        end = end if np.isfinite(end) else self.cases[-1]
        return start, end, self.at_risk.enough(start, end, _FEW_AT_RISK)

    def _steady(self, start: float, end: float) -> str:
        """Writes the longest part of a period in which enough members are at risk, or gives ""."""
        stretch = self.at_risk.longest_stretch(start, *self._covered(start, end)[1:])
        if not stretch:
            return ""
        low = stretch[0] if np.isfinite(stretch[0]) else self.cases[0] - 1
        return f"[{written_time(low, self.dates)}, {written_time(stretch[1], self.dates)}]"

    def _nobody_at_risk(self, period: str, start: float, end: float, when: str) -> SparseDataError:
        steady = self._steady(start, end)
        cure = f"Write a period with enough of them, as in periods: {{{period or 'main'}: {steady}}}."
        message = f"no member of the subcohort is at risk {when}, so there is no risk to give. "
        cure = cure if steady else "Under `periods`, choose a time throughout which some are."
        return SparseDataError(Problem(message + cure, ("periods", period) if period else ("exit",)))
