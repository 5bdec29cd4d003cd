"""What passes from one stage to the next."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from math import isfinite, nan
from typing import Generic, TypeVar

from casebound.config.alternatives import COMPLETE_ROWS, SEPARATOR
from casebound.errors import InputError, SparseDataError
from casebound.estimands.estimand import Estimands
from casebound.memory import memory_ran_out
from casebound.results.notes import Note
from casebound.results.place import Level, Scope, slugs
from casebound.results.records import Failure, Findings, Result

T = TypeVar("T")
U = TypeVar("U")


@dataclass(frozen=True)
class Handover(Generic[T]):
    """One study or group on its way: what is known so far, and what the next stage needs."""

    findings: Findings
    payload: T


def failure(study: str, group: str, error: InputError, notes: tuple[Note, ...] = ()) -> Failure:
    """A failure is kept until the input changes, so a lack of memory must never become one."""
    if memory_ran_out(error):
        raise MemoryError(f"The study '{study}' ran out of memory.") from error
    sparse = (bool(group) or study.endswith(SEPARATOR + COMPLETE_ROWS)) and isinstance(error, SparseDataError)
    return Failure(study, group, "sparse" if sparse else "input", error.problems, notes)


def attempt(stage: Callable[[Handover[T]], U], handover: Handover[T] | Failure) -> U | Failure:
    """Runs a stage on one group, so that its failure leaves the other groups running."""
    if isinstance(handover, Failure):
        return handover
    try:
        return stage(handover)
    except InputError as error:
        return failure(handover.findings.study, handover.findings.group, error, handover.findings.notes)


def with_notes(findings: Findings, notes: Iterable[Note]) -> Findings:
    return replace(findings, notes=tuple(dict.fromkeys([*findings.notes, *notes])))


class ResultRows:
    """Makes the result rows of one study or group, each with its place."""

    def __init__(self, findings: Findings, estimands: Estimands) -> None:
        of_tables = (level for e in estimands if e.cases and e.cases.ages for level in e.cases.ages.levels)
        self._strata = slugs({*(stratum for each in estimands for stratum in each.strata), *of_tables})
        spelled = slugs((p.name for p in findings.parts if p.role not in ("contrast", "exposure")), also=":=")
        self._places = {"": findings.place} | {
            part.name: replace(
                findings.place,
                contrast=part.contrast,
                level=part.exposed,
                subgroup=Level(part.by, part.subgroup),
                part_slug=spelled.get(part.name, ""),
            )
            for part in findings.parts
        }

    def make(
        self, part: str, assumption: str, quantity: str, scope: Scope, lower: float, upper: float
    ) -> Result:
        stratum = scope.stratum and replace(scope.stratum, slug=self._strata[scope.stratum.value])
        place = replace(self._places[part], assumption=assumption, stratum=stratum, period=scope.period)
        lower, upper = float(lower) + 0.0, float(upper) + 0.0  # + 0.0 turns −0 into 0
        return Result(place, quantity, lower, upper, lower if lower == upper and isfinite(lower) else nan)
