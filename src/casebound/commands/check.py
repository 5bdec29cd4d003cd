"""`casebound check`."""

from pathlib import Path

import typer

from casebound.commands.terminal import Folder, complain, say


def check(folder: Folder = Path()) -> None:
    """Check the config and the extracts, and list every problem at once. Fits nothing."""
    from casebound.commands.account import account_of
    from casebound.config.alternatives import is_complete_rows
    from casebound.config.load import load_config
    from casebound.report.notes import before_failing
    from casebound.results.records import Failure
    from casebound.stages.check import check_studies
    from casebound.stages.labels import with_label_warnings

    config = load_config(folder)
    project, problems = config.project, []
    found = with_label_warnings(project, list(check_studies(folder, project)))
    for name in project.studies:
        outcomes = [outcome for outcome in found if outcome.study == name]
        sound = [outcome for outcome in outcomes if not isinstance(outcome, Failure)]
        say(account_of(name, project, sound))
        say(before_failing(outcomes))
        for failure in (outcome for outcome in outcomes if isinstance(outcome, Failure)):
            lines = [f"{failure.name}: {config.explain(name, problem)}" for problem in failure.problems]
            if failure.cause == "sparse" and sound:
                say(f"  Too sparse to fit: {line}" for line in lines)
            elif failure.cause == "sparse" and is_complete_rows(project.studies[name]):
                say([f"{failure.name}: too sparse to fit, so only the imputed result can be given."])
            else:
                problems.extend(lines)
    if project.manuscript and not (folder / project.manuscript).is_file():
        line = config.lines.line(("manuscript",))
        problems.append(f"{config.lines.file}, line {line}: there is no file {project.manuscript}.")
    if problems:
        complain(problems)
        raise typer.Exit(2)
    say(["No problems found. Separation and collinearity show only when the model is fitted."])
