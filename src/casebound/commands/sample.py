"""`casebound sample` draws a sample from a cohort, and writes a project for it."""

import shlex
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from casebound.commands.terminal import say
from casebound.errors import InputError

_IN_THE_CONFIG = (
    "A study's `cohort` key draws such sets within the run, so that the flow diagram and the audit trail "
    "start at the cohort. It also matches within a caliper, and gives right risks however fine the matching."
)


def sample(
    cohort: Annotated[Path, Argument(help="The cohort file, with one row for each person or spell.")],
    design: Annotated[str, Option(help="classic, density (risk sets) or case_base.")],
    outcome: Annotated[str, Option(help="The column that marks cases.")],
    case: Annotated[str, Option(help="Its value for a case.")],
    exposure: Annotated[str, Option(help="The column that the config will contrast.")],
    out: Annotated[Path, Option(help="The folder for the new project.")],
    adjust: Annotated[list[str] | None, Option(help="A column to adjust for. May be repeated.")] = None,
    match: Annotated[list[str] | None, Option(help="A column to match on exactly. May be repeated.")] = None,
    entry: Annotated[
        str | None, Option(help="The column with the time of entry, if it is late. For density.")
    ] = None,
    exit_: Annotated[
        str | None, Option("--exit", help="The column with the time of event or censoring. For density.")
    ] = None,
    controls: Annotated[
        int, Option(min=1, help="Controls, or members of the base series, for each case.")
    ] = 4,
    case_fraction: Annotated[float, Option(help="The share of the cases to sample.")] = 1.0,
    seed: Annotated[int, Option(min=0, help="The same seed gives the same sample.")] = 1,
    read: Annotated[
        list[str] | None, Option(help="A `read:` key, such as date_format=%d/%m/%Y. May be repeated.")
    ] = None,
    competing: Annotated[
        list[str] | None,
        Option(help="The outcome's value for a death from another cause. For density. May be repeated."),
    ] = None,
    id_: Annotated[
        str | None, Option("--id", help="The column that says whose a row is, or `none` if rows are people.")
    ] = None,
) -> None:
    """Draw a classic, risk-set or case-base sample from a cohort, with a config that runs on it.

    For risk sets, a study's `cohort` key does more: see docs/risk-sets.md.
    """
    from casebound.commands.sampling.order import Order
    from casebound.commands.sampling.project import write_sample
    from casebound.config.load import check_section
    from casebound.config.options import Read

    if not 0 < case_fraction <= 1:
        raise InputError(f"--case-fraction must be above 0 and at most 1, but is {case_fraction:g}.")
    order = Order(
        cohort=cohort,
        design=design,
        outcome=outcome,
        case=case,
        competing=tuple(competing or ()),
        exposure=exposure,
        adjust=tuple(adjust or ()),
        match=tuple(match or ()),
        entry=entry,
        exit=exit_,
        controls=controls,
        case_fraction=case_fraction,
        seed=seed,
        id=id_,
        read=check_section(Read, dict(pair.partition("=")[::2] for pair in read or ())),
    )
    said = [*write_sample(order, out), *([_IN_THE_CONFIG] if order.uses_times else [])]
    say([*said, f"Run it with: casebound run {shlex.quote(str(out))}"])
