"""The flow of rows in stages, such as a criterion, each with what is left after it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby

from casebound.results.records import FlowStep

FLOW_COLUMNS = ("rows", "cases", "referents", "unclassified")

_OF_A_CRITERION = ("excluded", "criterion_missing")


@dataclass(frozen=True)
class Remaining:
    """What is left part of the way down the flow."""

    after: FlowStep
    rows: int | None
    cases: int | None
    referents: int | None
    unclassified: int | None


@dataclass(frozen=True)
class Stage:
    dropped: tuple[FlowStep, ...]
    left: Remaining | FlowStep  # the last stage leaves those who are analysed


def criterion_of(step: FlowStep) -> str:
    """Names the criterion that dropped the step's rows, or returns "" if none did."""
    return step.name if step.code in _OF_A_CRITERION else ""


def sum_shown(parts: Iterable[int | None]) -> int | None:
    """Sums only the shown counts, so that subtraction reveals no hidden one. None means hidden."""
    known = list(parts)
    return sum(filter(None, known)) or (None if None in known else 0)


def left_after(later: Sequence[FlowStep], column: str) -> int | None:
    """Counts those who reach these last steps. With the analysed hidden, a sum would mislead: it is None."""
    counts = [getattr(step, column) for step in later]
    return None if counts[-1] is None else sum_shown(counts)


def stages_of(flow: Sequence[FlowStep]) -> list[Stage]:
    """Groups the steps into stages. What is left is summed from later steps, so it holds no hidden count."""
    later = [step for step in flow if step.kind != "read"]
    stages = []
    for _, steps in groupby(later[:-1], lambda step: (criterion_of(step), step.code == "case_excluded")):
        dropped = tuple(steps)
        later = later[len(dropped) :]
        sums = (left_after(later, column) for column in FLOW_COLUMNS)
        stages.append(Stage(dropped, later[0] if len(later) == 1 else Remaining(dropped[-1], *sums)))
    return stages
