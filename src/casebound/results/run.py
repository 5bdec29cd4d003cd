"""One run of a project: as the stages found it, and as the report and the audit trail may see it.

`shareable` is the only way from the one to the other, so no writer has to take care itself.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from casebound.config.alternatives import is_complete_rows
from casebound.config.project import Config
from casebound.results.disclosure.analysis import discreet_failure
from casebound.results.disclosure.overlaps import discreet_together
from casebound.results.paths import Inputs, Paths
from casebound.results.records import Failure, Findings, Result, SetTable
from casebound.results.sharing import for_reports


@dataclass(frozen=True)
class _Contents:
    """Studies stand in the config's order, and the groups of a study in the order of their names."""

    config: Config
    findings: tuple[Findings, ...]
    failures: tuple[Failure, ...]
    inputs: Mapping[str, Mapping[str, str]]  # study → each file it reads, as the config names it → SHA-256
    source_hash: str  # of casebound's own code
    set_tables: Callable[[], Iterable[SetTable]] = tuple  # loaded one at a time, since they can be huge

    @cached_property
    def results(self) -> dict[str, Result]:
        """Returns every row by its id, in the order of results.csv."""
        rows = (result for findings in self.findings for result in (*findings.results, *findings.withheld))
        return {result.id: result for result in sorted(rows, key=lambda result: result.id)}

    def reasons(self, failure: Failure) -> list[str]:
        """Says why a study or group has no results, with the config's lines."""
        return [self.config.explain(failure.study, problem) for problem in failure.problems]

    @property
    def exit_code(self) -> int:
        causes = {failure.cause for failure in self.failures}
        asked_for = {
            f.study for f in self.failures if not is_complete_rows(self.config.project.studies[f.study])
        }
        all_sparse = asked_for - {f.study for f in self.findings}
        return 1 if "internal" in causes else 2 if "input" in causes or all_sparse else 0


@dataclass(frozen=True)
class PrivateRun(_Contents):
    """A run with exact counts, whole messages and the machine's paths. Only the terminal may show it."""


@dataclass(frozen=True)
class _Seal:
    """What `shareable` let through, and under which rules."""

    parts: tuple[object, ...]


@dataclass(frozen=True)
class Run(_Contents):
    """What may be written to reports/. To get one, or to change what one holds, call `shareable`."""

    seal: _Seal | None = field(default=None, repr=False, compare=False)
    digits: int = 0  # in a release, the significant digits of its estimates

    def __post_init__(self) -> None:
        held = (self.config.project.disclosure, self.findings, self.failures, self.inputs, self.set_tables)
        if not self.seal or any(a is not b for a, b in zip(held, self.seal.parts, strict=True)):
            raise TypeError("Only `shareable` builds a Run.")


def shareable(private: PrivateRun, folder: Path = Path()) -> Run:
    """Removes the machine's paths and, under `disclosure`, every field that is not marked for sharing."""
    paths = Paths.of(private.config, private.inputs, folder)
    config, inputs = paths.config(private.config), paths.inputs(private.inputs)
    # A code's matches are those of a whole file, so only a study's first group keeps them.
    first = {f.study: f.group for f in reversed(private.findings)}
    findings = tuple(
        replace(
            f,
            flow=paths.hide(f.flow),
            definitions=paths.hide(
                tuple(d if f.group == first[f.study] else replace(d, matches=()) for d in f.definitions)
            ),
            notes=paths.hide(f.notes),
            assumed=paths.hide(f.assumed),
            assumed_briefly=paths.hide(f.assumed_briefly),
        )
        for f in private.findings
    )
    failures, set_tables = paths.hide(private.failures), private.set_tables
    if rules := config.project.disclosure:
        findings = for_reports(tuple(discreet_together(findings, config.project, rules)))
        failures = for_reports(tuple(discreet_failure(each, inputs[each.study]) for each in failures))
        set_tables = tuple  # which makes none: a row of theirs is a single event
    seal = _Seal((rules, findings, failures, inputs, set_tables))
    return Run(config, findings, failures, inputs, private.source_hash, set_tables, seal)


def narrowed(
    run: Run,
    config: Config,
    findings: tuple[Findings, ...],
    failures: tuple[Failure, ...],
    inputs: Inputs,
    digits: int,
) -> Run:
    """Builds a release's run, from records that were made from those of a shareable run and hold less."""
    require_shareable(run)
    seal = _Seal((config.project.disclosure, findings, failures, inputs, tuple))
    return Run(config, findings, failures, inputs, run.source_hash, tuple, seal, digits)


def require_shareable(run: Run) -> None:
    """Refuses a private run. Every writer calls this first, for callers that mypy does not see."""
    if not isinstance(run, Run):
        raise TypeError(f"A writer takes what `shareable` returns, not a {type(run).__name__}.")
