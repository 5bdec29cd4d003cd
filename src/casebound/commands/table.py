"""`casebound table`."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option
from typer.core import TyperCommand

from casebound.commands.terminal import say
from casebound.errors import InputError, Problem

if TYPE_CHECKING:
    from casebound.config.published_table import Assumed, PublishedTable
    from casebound.report.document import ReportTable
    from casebound.results.run import Run

Counts = tuple[int, int] | None
Numbers = tuple[float, float] | None
Ends = tuple[str, str] | None
_GROUPS, _RANGE = "EXPOSED UNEXPOSED", "LOW [HIGH]"
_NO_HIGH = "\0"  # which nobody can type
_REWORDED = {
    "range_as_text": "write a range as two values: {} {}.",
    "fraction_as_text": "write {} as one number: {}.",
}


class TableCommand(TyperCommand):
    """An option takes a fixed number of values, so a range that lacks its HIGH is given a stand-in."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        ranges = {flag for option in self.params if option.metavar == _RANGE for flag in option.opts}
        options: list[list[str]] = []  # each flag with its values
        for word in args:
            if word.startswith("--") or not options:
                options.append(word.split("=", 1))
            else:
                options[-1].append(word)
        for option in options:
            if option[0] in ranges and len(option) == 2:
                option.append(_NO_HIGH)
        return super().parse_args(ctx, [word for option in options for word in option])


def table(
    cases: Annotated[Counts, Option(metavar=_GROUPS, help="Cases, or events.")] = None,
    controls: Annotated[Counts, Option(metavar=_GROUPS, help="Controls of a classic study.")] = None,
    tau: Annotated[
        Ends, Option(metavar=_RANGE, help="The share of the population who are cases, or CASES/POPULATION.")
    ] = None,
    base: Annotated[Counts, Option(metavar=_GROUPS, help="A case-base study's whole base series.")] = None,
    cases_in_base: Annotated[
        Counts, Option(metavar=_GROUPS, help="Those counted in both --cases and --base.")
    ] = None,
    person_time: Annotated[
        Numbers, Option(metavar=_GROUPS, help="The person-time behind the events.")
    ] = None,
    relative: Annotated[bool, Option("--relative", help="--person-time holds only shares.")] = False,
    base_series: Annotated[
        Counts, Option(metavar=_GROUPS, help="Referents drawn from all person-time.")
    ] = None,
    total_person_time: Annotated[Ends, Option(metavar=_RANGE, help="Behind --base-series.")] = None,
    overall_rate: Annotated[
        Ends, Option(metavar=_RANGE, help="In the population behind --base-series.")
    ] = None,
    follow_up: Annotated[float | None, Option(help="The time over which rates become risks.")] = None,
    rates: Annotated[
        Numbers, Option(metavar=_GROUPS, help="True rates, for a scenario in a closed population.")
    ] = None,
    exposed_share: Annotated[float | None, Option(help="At the start of the scenario.")] = None,
    estimator: Annotated[str | None, Option(help="firth or bias_corrected, for a sparse table.")] = None,
) -> None:
    """Answer a published 2×2 table in the terminal.

    Example: casebound table --cases 600 400 --controls 490 510 --tau 0.05 0.15
    """
    from casebound.config.published_table import PublishedTable
    from casebound.report.document import ReportTable, words

    published = PublishedTable(
        cases=cases,
        controls=controls,
        base=base,
        cases_in_base=cases_in_base,
        base_series=base_series,
        person_time=person_time,
        rates=rates,
        tau=_assumed(tau),
        total_person_time=_assumed(total_person_time),
        overall_rate=_assumed(overall_rate),
        exposed_share=exposed_share,
        follow_up=follow_up,
        relative=relative or None,
    )
    run = _analysed(published, estimator)
    given = tuple(
        (words(name), *(words(f"{n:,.10g}") for n in pair)) for name, pair in published.lines.items()
    )
    echo = ReportTable("", "Your table", tuple(map(words, ("", "Exposed", "Unexposed"))), given, range(1, 3))
    for each in (echo, *_answers(run)):
        _show(each)
    say(_in_words(run))


def _assumed(ends: Ends) -> "Assumed | None":
    return ends[0] if ends and ends[1] == _NO_HIGH else ends


def _analysed(published: "PublishedTable", estimator: str | None) -> "Run":
    import pandas as pd

    from casebound.config.load import check_project
    from casebound.config.project import Config, ConfigLines
    from casebound.extracts.read import Sources
    from casebound.results.records import Failure
    from casebound.results.run import PrivateRun, shareable
    from casebound.stages.study import run_study

    config, rows = published.declared()
    ((name, keys),) = config["studies"].items()
    sources = Sources(frames={keys["data"]: pd.DataFrame(rows)} if "data" in keys else {})
    if estimator:
        keys["estimator"] = estimator
    try:
        project = check_project(config)
        (outcome,) = run_study(name, project, project.assumptions, sources)
        if isinstance(outcome, Failure):
            raise InputError(*outcome.problems)
        if outcome.parts and not any(part.estimable for part in outcome.parts):
            raise InputError(Problem("", code="separation"))
    except InputError as error:
        raise InputError(*map(_for_the_command_line, error.problems)) from None
    return shareable(PrivateRun(Config(project, ConfigLines("", {}), ""), (outcome,), (), {}, ""))


def _for_the_command_line(problem: Problem) -> str:
    """Rewords a problem without config keys, which would only confuse here."""
    if problem.code == "separation":
        return "The table has an empty cell, so its odds ratio is 0 or infinite. Add --estimator firth."
    message = problem.message
    if problem.code in _REWORDED:
        message = _REWORDED[problem.code].format(*problem.values)
    named = [part for part in problem.key[2:] if isinstance(part, str)]
    return f"{named[-1]}: {message}" if named else message


def _answers(run: "Run") -> "Iterator[ReportTable]":
    from casebound.report.subjects.assumptions import side_by_side
    from casebound.report.subjects.crude import ratio_table
    from casebound.report.subjects.scenarios import scenario_tables
    from casebound.report.view import View

    view = View(run, run.findings[0])
    for contrast in view.contrasts:
        yield from side_by_side(view, contrast)
        yield ratio_table(view, contrast)
    for assumption in dict.fromkeys(distance.assumption for distance in view.findings.distances):
        yield from scenario_tables(view, assumption)


def _in_words(run: "Run") -> Iterator[str]:
    from casebound.report.document import Finding, plain
    from casebound.report.notes import notes_across
    from casebound.report.outline import chapter_of, leading

    chapter = chapter_of(run, run.findings[0].study)
    findings = (block for block in leading(chapter) if isinstance(block, Finding))
    yield from (f"{plain(finding.claim)} {plain(finding.detail)}".rstrip() for finding in findings)
    yield from (f"Warning: {text}" for text in notes_across(chapter.views, "warning"))
    yield from (f"Note: {text}" for text in notes_across(chapter.views, "advice"))


def _show(shown: "ReportTable") -> None:
    from rich import box, console, table, text

    grid = table.Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for position, heading in enumerate(shown.header):
        grid.add_column(
            text.Text(heading.text), justify="right" if position in shown.numeric else "left", overflow="fold"
        )
    for row in shown.rows:
        grid.add_row(*(text.Text(entry.text) for entry in row))
    say([shown.caption])
    output = console.Console()
    output.width = output.width if output.is_terminal else 120
    output.print(grid)
