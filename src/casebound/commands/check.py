"""`casebound check`."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from casebound.commands.terminal import Folder, complain, say

if TYPE_CHECKING:
    from casebound.config.studies import Study
    from casebound.results.records import Findings

_PREPARING = {"data", "read", "missing", "wide", "join", "derive", "include"}
_OF_PRECISION = ("clusters", "effective_cases", "effective_referents")


def check(folder: Folder = Path()) -> None:
    """Check the config and the extracts, and list every problem at once. Fits nothing."""
    from casebound.config.imputing import is_complete_rows
    from casebound.config.load import load_config
    from casebound.report.content.notes import before_failing
    from casebound.results.records import Failure
    from casebound.stages.check import check_studies
    from casebound.stages.labels import with_label_warnings

    config = load_config(folder)
    project, problems = config.project, []
    found = with_label_warnings(project, list(check_studies(folder, project)))
    for name in project.studies:
        outcomes = [outcome for outcome in found if outcome.study == name]
        sound = [outcome for outcome in outcomes if not isinstance(outcome, Failure)]
        say(_account(name, project.studies[name], sound))
        say(before_failing(outcomes))
        for failure in (outcome for outcome in outcomes if isinstance(outcome, Failure)):
            label = failure.name
            lines = [f"{label}: {config.explain(name, problem)}" for problem in failure.problems]
            if failure.cause == "sparse" and sound:
                say(f"  Too sparse to fit: {line}" for line in lines)
            elif failure.cause == "sparse" and is_complete_rows(project.studies[name]):
                say([f"{label}: too sparse to fit, so only the imputed result can be given."])
            else:
                problems.extend(lines)
    if project.manuscript and not (folder / project.manuscript).is_file():
        line = config.lines.line(("manuscript",))
        problems.append(f"{config.lines.file}, line {line}: there is no file {project.manuscript}.")
    if problems:
        complain(problems)
        raise typer.Exit(2)
    say(["No problems found. Separation and collinearity show only when the model is fitted."])


def _account(name: str, study: "Study", groups: "list[Findings]") -> Iterator[str]:
    from casebound.commands.account import definition_lines
    from casebound.report.content.counts import TALLIES

    if not groups:
        return
    scope = f"; the {len(groups):,} groups that can be analysed" if groups[0].group else ""
    yield f"{name}: {groups[0].method.design}{scope}"
    if study.traits.reads_data and (not study.origin or set(study.origin.changed) & _PREPARING):
        yield from definition_lines(study, groups[0])
    yield from _flow_lines(groups)
    for tally in groups[0].tallies if len(groups) == 1 else ():
        if tally.code in _OF_PRECISION:
            yield f"  {TALLIES[tally.code]}: {tally.value:,.0f}"
    yield from _note_lines(groups)


def _flow_lines(groups: "list[Findings]") -> Iterator[str]:
    """Summed over the groups."""
    from casebound.report.content.counts import step_words

    method = groups[0].method
    totals: dict[tuple[str, str], list[int]] = {}
    for step in (step for findings in groups for step in findings.flow):
        counts = [step.rows or 0, step.cases or 0, step.referents or 0]
        before = totals.get((step.kind, step_words(step)), [0, 0, 0])
        totals[step.kind, step_words(step)] = [a + b for a, b in zip(before, counts, strict=True)]
    for kind, reason in sorted(totals, key=lambda step: ("read", "dropped", "analysed").index(step[0])):
        rows, cases, referents = totals[kind, reason]
        people = f"{method.cases} {cases:,}"
        if not method.referents_are_time:
            people += f", {method.referents} {referents:,}"
        yield f"  {'Dropped. ' if kind == 'dropped' else ''}{reason}: rows {rows:,} ({people})"


def _note_lines(groups: "list[Findings]") -> Iterator[str]:
    """Each note once, with its groups unless all have it."""
    from casebound.report.content.notes import kind_of, worded

    where: dict[tuple[str, str], list[str]] = {}
    for findings in groups:
        for note in findings.notes:
            where.setdefault((kind_of(note), worded(note)), []).append(findings.group)
    for (kind, text), names in where.items():
        if kind != "caveat":
            scope = f" ({', '.join(names)})" if len(names) < len(groups) else ""
            yield f"  {'Warning' if kind == 'warning' else 'Reading'}{scope}: {text}"
