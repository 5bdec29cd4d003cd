"""What `casebound sample` was asked for, and the cohort as that describes it."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from casebound.arrays import Ints
from casebound.commands.sampling.draws import CohortFile
from casebound.config.options import Read
from casebound.errors import InputError, listing, suggestion
from casebound.extracts.table import Kind, Levels, Request, Table
from casebound.preparation.checks.categories import combinations

NO_ID = "none"  # as --id, it says that each row is a person


@dataclass(frozen=True)
class Order:
    cohort: Path
    design: str
    outcome: str
    case: str
    competing: tuple[str, ...]
    exposure: str
    adjust: tuple[str, ...]
    match: tuple[str, ...]
    entry: str | None
    exit: str | None
    controls: int
    case_fraction: float
    seed: int
    read: Read
    id: str | None = None

    @property
    def uses_times(self) -> bool:
        """Tells whether the design takes account of entry and exit, which only risk sets do."""
        return self.design == "density"

    @property
    def requests(self) -> list[Request]:
        wanted = [
            ("--outcome", [self.outcome], Kind.LEVEL),
            ("--exposure", [self.exposure], Kind.VARIABLE),
            ("--adjust", self.adjust, Kind.VARIABLE),
            ("--match", self.match, Kind.GROUP),
            ("--entry", [self.entry], Kind.TIME),
            ("--exit", [self.exit], Kind.TIME),
            ("--id", [self.id if self.id != NO_ID else None], Kind.IDENTIFIER),
        ]
        return [Request(name, kind, (flag,)) for flag, names, kind in wanted for name in names if name]


def without_ignored(order: Order) -> tuple[Order, list[str]]:
    """Returns the order without the options that can have no effect, and a line on each."""
    said = []
    times = [flag for flag, column in (("--entry", order.entry), ("--exit", order.exit)) if column]
    if times and not order.uses_times:
        said.append(
            f"Warning: --design {order.design} ignores {' and '.join(times)}. It draws as if everyone were "
            "followed for the same time. If they were not, use --design density."
        )
        order = replace(order, entry=None, exit=None)
    if order.competing and not order.uses_times:
        said.append(
            f"--competing changes nothing for --design {order.design}. Those who die of other causes count "
            "as not cases, so its risks already allow for them."
        )
    if matched := [name for name in order.adjust if name in order.match]:
        said.append(f"--adjust is ignored for {listing(matched)}, which --match already adjusts for.")
        order = replace(order, adjust=tuple(name for name in order.adjust if name not in matched))
    return order, said


def cohort_of(order: Order, table: Table) -> tuple[CohortFile, list[str]]:
    """Returns the checked cohort, and what the user should know of it."""
    for request in order.requests:
        missing = table.columns[request.name, request.kind].missing
        if request.kind is not Kind.VARIABLE and missing.any():
            raise InputError(
                f"{table.locate(missing)}: '{request.name}' is missing. Fill it in, or remove the row."
            )
    outcome = table.levels(order.outcome)
    code = _code(outcome, order.outcome, "--case", order.case)
    deaths = [_code(outcome, order.outcome, "--competing", value) for value in order.competing]
    if code in deaths:
        raise InputError(f"--competing and --case are both '{order.case}'. Give the value for other deaths.")
    case, said = outcome.codes == code, []
    if len(others := [name for each, name in enumerate(outcome.names) if each not in (code, *deaths)]) > 1:
        cure = " If one marks deaths from other causes, give it as --competing." * order.uses_times
        said.append(f"These values of '{order.outcome}' count as not a case: {listing(others)}.{cure}")
    entry, exit_ = (table.numbers(name, Kind.TIME) if name else None for name in (order.entry, order.exit))
    if entry and exit_:
        if entry.dates != exit_.dates:
            raise InputError(f"'{order.entry}' and '{order.exit}' must both be dates, or both be numbers.")
        if (early := (exit_.values < entry.values) | (case & (exit_.values == entry.values))).any():
            raise InputError(
                f"{table.locate(early)}: '{order.exit}' is not after '{order.entry}'. Correct the times."
            )
    stratum_of, strata = _strata([table.levels(name, Kind.GROUP) for name in order.match], len(table))
    start, end = (times.values if times else None for times in (entry, exit_))
    return CohortFile(case, stratum_of, strata, start, end, np.isin(outcome.codes, deaths)), said


def _code(outcome: Levels, column: str, flag: str, value: str) -> int:
    if (code := outcome.find(value)) is None:
        raise InputError(f"{flag}: no row has '{value}' in '{column}'. {suggestion(value, outcome.names)}")
    return code


def _strata(columns: list[Levels], people: int) -> tuple[Ints, tuple[str, ...]]:
    codes = combinations((column.codes for column in columns), people)
    examples = np.unique(codes, return_index=True)[1] if columns else ()
    return codes, tuple(" & ".join(column.names[column.codes[row]] for column in columns) for row in examples)
