"""The config that `casebound init --from` writes. It lists candidates, and chooses none of them.

A config gets passed around, so the comments quote no count, and values only from columns that have few.
"""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self

import pyarrow as pa
import pyarrow.compute as pc

from casebound.config.load import GAP
from casebound.config.yaml_file import written

_MOST_LEVELS = _MOST_CANDIDATES = 12
_FEW_ROWS = 30  # in which counts may well all differ
_COUNT = re.compile(r"^(n|number)$|^(n|num|number of) |\b(counts?|freq\w*|people|persons)\b")
_ID = re.compile(r"\b(\w{0,7}id|no|nr|number|key|code|pnr|lopnr|seqn|set|pair|row)\b")
_NUMBER, _DATE = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$", r"^\d{4}-\d\d-\d\d"

_BACKTICKS = "\n    # Here only, a name with spaces or symbols goes in backticks: "
_DRAFT = """\
# A draft. Replace each {gap} below; the comment above it says with what. Keep the spaces that start a line.
# A line that starts with # is a comment. To use a key in one, delete its # and the space after it.
# `casebound check` lists what is left to do, and `casebound run` writes the report.
#
# The extract's columns, spelt as this file needs them:
{columns}

studies:
  main:
    data: {data}{read}

    # How were the controls chosen?
    #   classic      from the people who had not become cases by the end
    #   matched      for each case, alike in age, sex or the like, but not in time; needs `set`
    #   density      for each case, from those still at risk at that time; needs `set`
    #   base_series  from all the person-time
    #   test_negative  patients who tested negative, as in a vaccine study; delete `assume` and `assumptions`
    # If there are none, and each case is their own control at earlier dates, the design is case_crossover:
    # write `index` (the date column) and `referents_at: [-90, -180]` in place of `outcome` and `assume`.
    #   case_cohort  a random subcohort of everyone, with times of follow-up; needs `in_base` and `exit`
    # The manual's "Which design is mine?" helps to choose, and has two more: person_time, and case_base
    # for a sample of everyone without times of follow-up.
    design: {gap}

    outcome:
      # The column that tells cases from controls.
{outcomes}
      column: {gap}
      # Its value for a case.
      case: {gap}

    # For matched and density only: the column that says which set a row belongs to.
{sets}
    # set: {gap}

    # For case_cohort only: what marks the subcohort, and the column with the time at which follow-up ended.
    # in_base: {{column: {gap}, value: {gap}}}
    # exit: {gap}

    # For classic, density and base_series, if controls were drawn by sex, site or the like: that column.
    # strata: {gap}

    # Only if a row stands for several people: the column that says how many. Without it, a row is one person.
{counts}
    # count: {gap}

    # For classic and base_series, if people had unequal chances of being sampled: the column of weights.
    # weights: {gap}

    # Only if rows come in groups that may be alike, such as households or clinics: that column.
    # cluster: {gap}

    # Only if some values mean "not known". An empty cell is missing already.
    # missing: {{codes: {{{gap}: [9, 99]}}}}
    # Rows with a missing value are dropped. To keep them, add `action: impute` under `missing`.

    # The exposure, and the columns to adjust for, as in: smoker + age + sex
    # Write C(region) for a column whose numbers stand for categories.{odd_names}
    model: {model}

    contrasts:
      exposure:
        # Whom to compare. Put the exposure's column before each colon, and one of its values after it.
        reference:
          {gap}: {gap}
        exposed:
          {gap}: {gap}
        # For classic and case_base, if the model adjusts for anything, use the next line. It averages the
        # risks over the population. Without it they are those of one profile, at the sample's means.
        # others: standardize

    assume: [population]

# What you know of the population. The extract cannot tell how common the disease is.
assumptions:
  population:
    # For classic: the share of the population who are cases. Write 0.05 for 5%, [0.02, 0.08] for a range,
    # or unknown. For another design, replace the whole line with one of these:
    #   matched      reference_risk: {gap}     the risk of the unexposed
    #   density      at_risk: {gap}            how many were at risk when a case arose, or {{column: NAME}}
    #   base_series  total_person_time: {gap}  that of the whole population
    #   case_cohort  cohort_size: {gap}        how many people the subcohort was drawn from
    tau: {gap}
    # Where that comes from, in your own words, on the line under `source`. The report quotes it.
    source: >-
      {gap}
"""


@dataclass(frozen=True)
class Glimpse:
    """What a column looks like."""

    name: str
    holds: str
    levels: tuple[str, ...]  # if they are few
    may_count: bool
    is_likely_a_count: bool
    may_name_sets: bool

    @classmethod
    def of(cls, name: str, column: Any) -> Self:
        values = pc.unique(column.drop_null())
        rows = len(column) - column.null_count

        def all_are(pattern: str) -> bool:
            return bool(pc.all(pc.match_substring_regex(values, pattern)).as_py())

        numbers, dates = all_are(_NUMBER), all_are(_DATE)
        few = len(values) <= min(_MOST_LEVELS, rows / 2) and not dates
        whole = all_are(r"^\d{1,9}$") and not column.null_count
        words = re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]", " ", name).lower()
        may_count = whole and bool(_COUNT.search(words) or not (few or _is_an_id(words, values, rows)))
        return cls(
            name,
            "numbers" if numbers else "dates" if dates else "text" if rows else "empty",
            tuple(sorted(values.to_pylist(), key=float if numbers else str)) if few else (),
            may_count=may_count,
            is_likely_a_count=may_count and bool(_COUNT.search(words) or rows <= _FEW_ROWS),
            may_name_sets=len(values) > 2 and 2 <= rows / len(values) <= 12 and not column.null_count,
        )

    @property
    def folded(self) -> dict[str, str]:
        """Its levels, each under its lower-case form, since Yes and yes are one level."""
        return {level.casefold(): level for level in self.levels}

    @property
    def described(self) -> str:
        return f"{written(self.name)}: {', '.join(map(written, self.levels)) or f'({self.holds})'}"


def _is_an_id(words: str, values: Any, rows: int) -> bool:
    """Tells whether whole numbers are ids and not counts. `words` are those of the column's name."""
    numbers = sorted(map(int, values.to_pylist()))
    in_a_run = len(numbers) > 2 and numbers[-1] - numbers[0] == len(numbers) - 1
    codes = len(set(map(len, values.to_pylist()))) == 1 and len(values[0].as_py()) > 5
    return bool(_ID.search(words) or in_a_run or codes or len(numbers) > max(0.9 * rows, _FEW_ROWS))


def glimpses(table: pa.Table) -> list[Glimpse]:
    """`table` is the extract as text."""
    return [Glimpse.of(*named) for named in zip(table.column_names, table.columns, strict=True)]


def draft_config(columns: list[Glimpse], file: str, read: Mapping[str, object]) -> str:
    """Writes the draft. `read` has the keys with which the extract was read."""
    odd = [f"`{c.name}`" for c in columns if not c.name.isidentifier() and c.name.isprintable()]
    options = ", ".join(f"{key}: {written(str(value))}" for key, value in read.items())
    return _DRAFT.format(
        gap=GAP,
        columns="\n".join(f"#   {column.described}" for column in columns),
        data=written(file),
        read=f"\n    read: {{{options}}}" if read else "",
        outcomes="\n".join(_outcomes(columns)),
        sets=_candidates(c.name for c in columns if c.may_name_sets),
        counts=_candidates(c.name for c in columns if c.may_count),
        odd_names=_BACKTICKS + odd[0] if odd else "",
        model=f">-\n      {GAP}" if odd else GAP,  # a plain value cannot start with a backtick
    )


def _outcomes(columns: list[Glimpse]) -> Iterator[str]:
    """Lists the columns of two values as candidates, and those of three, since one may mean unknown."""
    likely = sorted((c for c in columns if len(c.levels) in (2, 3)), key=lambda c: len(c.levels))
    yield f"      # {'Candidates, with their values:' if likely else 'No column looks like one.'}"
    yield from (f"      #   {column.described}" for column in likely[:_MOST_CANDIDATES])


def _candidates(names: Iterable[str]) -> str:
    listed = ", ".join([written(name) for name in names][:_MOST_CANDIDATES])
    return f"    # Candidates: {listed}" if listed else "    # No column looks like one."
