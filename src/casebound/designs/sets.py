"""What the designs with matched sets have in common: checking the sets, and the conditional fit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar, cast

import numpy as np

from casebound import limits
from casebound.arrays import Floats, Ints
from casebound.config.studies import SetStudy
from casebound.designs.base import DataDesign, Estimate, Regression
from casebound.designs.classical import odds_ratio_estimates
from casebound.designs.sample import Sample, Selection, case_status, outcome_requests
from casebound.errors import InputError, Problem, SparseDataError
from casebound.extracts.table import Identifiers, Kind, Levels, Request, Table
from casebound.models.conditional import ConditionalLogit, lay_out
from casebound.models.estimators import Estimated
from casebound.records import Note, Tally

M = TypeVar("M", bound=SetStudy)


@dataclass(frozen=True)
class Sets:
    """Arrays with an entry for each set in the file, whether or not it still has a case."""

    ids: Identifiers
    drawn: Floats  # members in the file
    cases_drawn: Floats
    members: Floats  # members with complete values
    cases: Floats

    def named(self, sets: Any) -> str:
        """Such as "sets 4, 9", for a mask or for positions."""
        codes = self.ids.codes[sets]
        return f"set{'s' if len(codes) > 1 else ''} {self.ids.listing(codes)}"


@dataclass(frozen=True)
class Membership:
    """A sample's sets, and which one each analysed row is in."""

    sets: Sets
    set_of: Ints
    rank: tuple[Floats, ...] = ()  # sort keys that put sets next to those they will be summed with
    risk_sets: Any = None


class SetReader:
    """Finds the sets of a table, and the values that all members of a set must share."""

    def __init__(self, study: SetStudy, table: Table) -> None:
        self.table, ids = table, table.identifiers(study.set)
        self.selection = Selection(study, table, case_status(study, table))
        self.selection.drop_missing([(study.set, ids.missing)])
        self.rows = self.selection.rows
        if not self.selection.kept.any():
            raise SparseDataError(f"{table.name} has no row with a value in '{study.set}'.")
        self.set_of = np.full(len(table), -1)
        if study.for_each or not self.selection.kept.all():
            codes, self.set_of[self.rows] = np.unique(ids.codes[self.rows], return_inverse=True)
        else:
            codes, self.set_of = np.arange(len(ids.names)), ids.codes.astype(int)
        self.count, weight = len(codes), self.selection.weight
        case = self.selection.case == 1
        drawn, cases_drawn = self._totals(weight, self.rows), self._totals(weight * case, self.rows)
        self.selection.drop_incomplete(study.outcome.column if study.outcome else "outcome")
        kept = self.selection.rows
        complete = self._totals(weight, kept), self._totals(weight * case, kept)
        self.sets = Sets(Identifiers(codes, ids.names), drawn, cases_drawn, *complete)
        if (empty := cases_drawn == 0).any():
            raise InputError(
                f"{table.locate(self._in(empty))}: there is no case in {self.sets.named(empty)}. Every set "
                f"needs its case: check '{study.set}' and the outcome, or remove these controls."
            )

    def _totals(self, values: Floats, rows: Any) -> Floats:
        return np.bincount(self.set_of[rows], values[rows], self.count)

    def _in(self, sets: Any) -> Any:
        return np.append(sets, False)[self.set_of]

    def shared(self, column: str, values: Floats, required: bool = True) -> Floats:
        """Each set's value of a column. Some members may lack it, but none may differ."""
        set_of, values = self.set_of[self.rows], values[self.rows]
        if (unknown := np.isnan(values)).any():
            set_of, values = set_of[~unknown], values[~unknown]
        own = np.full(self.count, np.nan)
        own[set_of] = values
        mixed = np.bincount(set_of[own[set_of] != values], minlength=self.count) > 0
        for wrong, what in (
            (mixed, "have different values of"),
            (np.isnan(own) & required, "have no value of"),
        ):
            if wrong.any():
                raise InputError(
                    f"{self.table.locate(self._in(wrong))}: the members of {self.sets.named(wrong)} {what} "
                    f"'{column}'. Give one value for the whole set, and use each set ID only once."
                )
        return own

    def sample(self) -> Sample:
        sample, sets = self.selection.sample("controls"), self.sets
        if not ((sets.cases > 0) & (sets.members > sets.cases)).any():
            raise SparseDataError(f"no set in {self.table.name} has both a case and a control to compare.")
        if sample.weight.sum() > limits.EXPANDED_ROWS:
            message = f"with sets, `count` may add up to at most {limits.EXPANDED_ROWS:,}."
            raise InputError(Problem(message, ("count",)))
        tallies = [Tally("sets", "Sets in the file", self.count)]
        if lost := int((sets.cases == 0).sum()):
            tallies.append(Tally("sets_without_case", "Sets that lost their cases to missing values", lost))
        return replace(
            sample, tallies=tuple(tallies), extra=Membership(sets, self.set_of[self.selection.rows])
        )


def constant_within_sets(sample: Sample, names: Sequence[str]) -> list[str]:
    set_of = sample.extra.set_of
    example = np.zeros(set_of.max() + 1, int)
    example[set_of] = np.arange(len(set_of))
    same = example[set_of]

    def constant(name: str) -> bool:
        column = sample.variables[name]
        values = column.codes if isinstance(column, Levels) else column.values
        return all((values[rows] == values[same[rows]]).all() for rows in (slice(0, 1000), slice(None)))

    return [name for name in names if constant(name)]


class SetDesign(DataDesign[M]):
    def requests(self, assumption_columns: Sequence[Request]) -> list[Request]:
        return [*outcome_requests(self.study), Request(self.study.set, Kind.IDENTIFIER, ("set",))]

    def regression(self, sample: Sample) -> Regression:
        membership: Membership = sample.extra
        rows = np.repeat(np.arange(len(sample.case)), sample.weight.astype(int)) if self.study.count else None
        set_of, case = (
            values if rows is None else values[rows] for values in (membership.set_of, sample.case)
        )
        layout = lay_out(set_of, case, membership.rank)
        factors = [name for name, column in sample.variables.items() if isinstance(column, Levels)]
        return Regression(
            lambda matrix, terms: ConditionalLogit(matrix, terms, layout.blocks),
            intercept=False,
            order=layout.order if rows is None else rows[layout.order],
            absorbed=tuple(constant_within_sets(sample, factors)),
        )

    def remarks(self, sample: Sample, estimated: Estimated) -> tuple[list[Tally], list[Note]]:
        idle = (
            int((sample.extra.sets.cases > 0).sum())
            - cast(ConditionalLogit, estimated.likelihood).informative
        )
        rest = (
            "carry no information on the ratio, because they have no control or their members are all alike."
        )
        notes = [Note(f"{idle:,} of the sets {rest}", discreet=f"Some sets {rest}")] if idle else []
        return [Tally("sets_uninformative", "Sets that carry no information on the ratio", idle)], notes

    def classical(self, sample: Sample, contrast: str, exposed: Floats, level: float) -> list[Estimate]:
        return odds_ratio_estimates(sample, sample.extra.set_of, contrast, exposed, level)
