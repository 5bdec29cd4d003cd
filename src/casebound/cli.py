"""The `casebound` command. Exit 0 is success, 2 a problem in the config or data, and 1 anything else."""

import atexit
import gc
import io
import sys
from typing import Annotated

import typer

from casebound import __version__
from casebound.commands import check, data, diff, init, release, run, sample, table, trace, verify
from casebound.commands.terminal import complain
from casebound.errors import InputError
from casebound.memory import CURE, memory_ran_out

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)

for command in (
    init.init,
    run.run,
    check.check,
    data.data,
    trace.trace,
    verify.verify,
    diff.diff,
    release.release,
    table.table,
    sample.sample,
):
    app.command(cls=table.TableCommand if command is table.table else None)(command)


def _version(wanted: bool) -> None:
    if wanted:
        print(f"casebound {__version__}")
        raise typer.Exit


@app.callback()
def _program(
    version: Annotated[bool, typer.Option("--version", callback=_version, help="Show the version.")] = False,
) -> None:
    """Absolute risks, with bounds and honest intervals, from case-control studies."""


def main() -> None:
    atexit.register(gc.freeze)  # or Python would search every module for garbage as it ends
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a terminal without τ or ≥ must not end the run
    try:
        app(prog_name="casebound")
    except Exception as error:
        if memory_ran_out(error):
            complain([f"casebound ran out of memory. {CURE}."])
            sys.exit(1)
        if isinstance(error, InputError):
            complain(str(error).splitlines())
            sys.exit(2)
        if isinstance(error, OSError):
            complain([f"{error.strerror or error}{f': {error.filename}' if error.filename else ''}"])
            sys.exit(1)
        raise
