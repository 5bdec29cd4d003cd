"""`casebound.analyze`: one study, in memory."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from casebound.config.load import check_project
from casebound.config.project import Project
from casebound.errors import InputError, Problem, raise_any
from casebound.extracts.read import Sources
from casebound.preparation.assumed_values import with_tables_read
from casebound.report.counts import step_record
from casebound.report.notes import warnings_in
from casebound.results.records import RESULT_COLUMNS, Failure, Findings
from casebound.stages.handover import failure
from casebound.stages.labels import with_label_warnings
from casebound.stages.study import run_study


class Analysis:
    """What `analyze` found. Each table is a pandas data frame."""

    def __init__(self, findings: Sequence[Findings], skipped: Sequence[Failure]) -> None:
        self._findings, self._skipped = findings, skipped

    @property
    def results(self) -> pd.DataFrame:
        """The rows and columns of results.csv."""
        rows = sorted((r for findings in self._findings for r in findings.results), key=lambda r: r.id)
        return pd.DataFrame([row.as_row() for row in rows], columns=list(RESULT_COLUMNS))

    @property
    def coefficients(self) -> pd.DataFrame:
        """`study`, `term`, `estimate` and `standard_error`, as fitted to the sample."""
        rows = [
            (f.name, c.term, c.estimate, c.standard_error) for f in self._findings for c in f.coefficients
        ]
        return pd.DataFrame(rows, columns=["study", "term", "estimate", "standard_error"])

    @property
    def flow(self) -> pd.DataFrame:
        """The rows that were read, dropped and analysed."""
        return pd.DataFrame([{"study": f.name, **step_record(s)} for f in self._findings for s in f.flow])

    @property
    def warnings(self) -> list[str]:
        """What the report would warn of, and the groups and alternatives that have no results."""
        warned = [
            f"{f.name}: {text}" if f.group or f.place.alternative else text
            for f in self._findings
            for text in warnings_in(f.notes)
        ]
        return [*warned, *map(_why_skipped, self._skipped)]

    def __repr__(self) -> str:
        columns = ["id", "bound_lower", "bound_upper", "ci_lower", "ci_upper"]
        return "\n".join(
            [self.results[columns].to_string(index=False), *(f"Warning: {w}" for w in self.warnings)]
        )


def analyze(
    frame: pd.DataFrame | Mapping[str, pd.DataFrame] | None = None,
    *,
    design: str,
    assume: Mapping[str, Mapping[str, Any]] | None = None,
    seed: int = 1,
    name: str = "study",
    **keys: Any,
) -> Analysis:
    """Analyses one study as the workflow would, and gives the same numbers for the same `name` and `seed`.

    `frame` stands for the study's `data`, or its cohort's: a data frame, `{"cases": …, "controls": …}`,
    `{"cases": …, "base": …}`, or None for a scenario. `assume` maps names to assumptions. Every other
    keyword is a key of the study, such as `model`, `contrasts`, `outcome` or `intervals`. A data frame can
    stand wherever a config names a file.

    Raises `InputError` for a mistake in the declaration or the data.
    """
    frames = {} if frame is None else dict(frame) if isinstance(frame, Mapping) else {"data": frame}
    if "data" in keys or not all(isinstance(part, pd.DataFrame) for part in frames.values()):
        raise InputError("Give the data as the first argument: a pandas data frame, or a dict of them.")
    if not isinstance(assume or {}, Mapping):
        raise InputError("`assume` maps names to assumptions: {'registry': {'tau': 0.1, 'source': '…'}}.")
    study = {
        "design": design,
        "assume": list(assume or {}),
        **{k: v for k, v in keys.items() if v is not None},
    }
    names = {key: "the data frame" if key == "data" else f"the {key} frame" for key in frames}
    if frames:
        if isinstance(cohort := study.get("cohort"), Mapping) and "data" not in cohort:
            study["cohort"] = {**cohort, "data": names.get("data")}
        study["data"] = names if isinstance(frame, Mapping) else names["data"]
    named = {names[key]: part for key, part in frames.items()}
    try:
        study, assume = _plain(study, named), _plain(assume or {}, named)
        project = check_project(
            {"seed": _plain(seed, named), "assumptions": assume, "studies": {str(name): study}}
        )
    except InputError as error:
        problems = [
            Problem(p.message, p.key[2:] if p.key[:1] == ("studies",) else p.key) for p in error.problems
        ]
        raise InputError(*problems) from None
    sources = Sources(frames=named)
    outcomes = with_label_warnings(
        project, [each for study_key in project.studies for each in _run(project, study_key, sources)]
    )
    findings = [outcome for outcome in outcomes if isinstance(outcome, Findings)]
    failures = [outcome for outcome in outcomes if isinstance(outcome, Failure)]
    raise_any(list(_fatal(project, findings, failures)))
    return Analysis(findings, failures)


def _fatal(project: Project, findings: Sequence[Findings], failures: Sequence[Failure]) -> Iterator[Problem]:
    """Yields the problems to raise. A failed alternative is only warned of, as is a sparse group if another
    group has results."""
    main = project.main_studies
    found = any(each.study in main for each in findings)
    for failed in failures:
        if failed.study in main and (failed.cause != "sparse" or not found):
            group = f"{failed.group}: " if failed.group else ""
            yield from (Problem(group + problem.message, problem.key) for problem in failed.problems)


def _why_skipped(failed: Failure) -> str:
    verdict = "is too sparse to fit" if failed.cause == "sparse" else "has no results"
    return f"{failed.name} {verdict}: {failed.problems[0].message}"


def _run(project: Project, name: str, sources: Sources) -> Sequence[Findings | Failure]:
    study = project.studies[name]
    try:
        assumptions = with_tables_read(project.assumptions_of(study), sources.table)
        return run_study(name, project, assumptions, sources)
    except InputError as error:
        if not study.origin:
            raise
        return [failure(name, "", error)]


def _plain(value: Any, frames: dict[str, pd.DataFrame], at: tuple[str, ...] = ()) -> Any:
    """Turns Python and numpy containers into the plain values that YAML would give.

    A data frame goes into `frames`, and leaves a name where a config has that of a file.
    """
    if isinstance(value, pd.DataFrame):
        name = next(
            (name for name, known in frames.items() if known is value), f"the frame under {'.'.join(at)}"
        )
        frames[name] = value
        return name
    if isinstance(value, Mapping):
        return {str(key): _plain(item, frames, (*at, str(key))) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item, frames, (*at, str(i))) for i, item in enumerate(value)]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return str(value) if isinstance(value, Path) else value
