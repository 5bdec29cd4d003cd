"""A case-cohort extract: who is in the subcohort and when, and whether it looks like a random sample."""

import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import date

import numpy as np

from casebound import limits
from casebound.arrays import Floats, Mask
from casebound.config.studies import Study
from casebound.errors import InputError, Problem
from casebound.extracts.table import Kind, Levels, Numbers, Table
from casebound.preparation.dataset import Dataset, Subcohort, dataset_of, included
from casebound.preparation.outcome import from_column, marked
from casebound.preparation.sample import Sample
from casebound.results.notes import Note
from casebound.times import kind_of_time

_BEYOND_CHANCE = 0.001  # a p-value, so that about one clean study in a thousand is warned
_FEW_EXPECTED = 5  # in a cell, below which χ² is no guide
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
    for name in (name for name, ends in study.periods.items() if isinstance(ends[0], date) != exit.dates):
        raise InputError(Problem(f"'{study.exit}' holds {kind}, so the period must too.", ("periods", name)))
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
    if not study.count:
        return dataset
    if dataset.people.sum() > limits.EXPANDED_ROWS:
        message = f"a case-cohort study allows `count` to add up to at most {limits.EXPANDED_ROWS:,}."
        raise InputError(Problem(message, ("count",)))
    rows = np.repeat(np.arange(len(dataset)), dataset.people.astype(int))
    return replace(dataset.take(rows), people=np.ones(len(rows)), repeat=np.diff(rows, prepend=-1) == 0)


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
        later = 1 - np.searchsorted(others, cases, "right").mean() / len(others)  # of the pairs
        by_chance = 4 * np.sqrt((1 / len(cases) + 1 / len(others)) / 12)
        sooner = later > max(0.75, 0.5 + by_chance) and cases.min() >= 0
        is_an_id = len(texts) == len(values) and not (dates or (values % 1).any())
        words = re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_\d]", " ", name).lower()
        if _TIME.search(words) or (sooner and not is_an_id):
            return name
    return None
