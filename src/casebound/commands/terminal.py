"""Plain text for the terminal. A user's words are never read as markup or as control codes."""

import re
import shutil
import sys
import textwrap
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, TextIO

import typer

Folder = Annotated[Path, typer.Argument(metavar="[DIR]", help="The project's folder.")]
ReportsFolder = Annotated[
    Path, typer.Argument(metavar="[DIR]", help="A project, its reports folder, an archived run or a release.")
]

MOVE_OUT = "Move them out of it, or share what `casebound release` builds."


def say(paragraphs: Iterable[str], stream: TextIO | None = None) -> None:
    """Wraps for a person at a terminal, and leaves lines whole for a log."""
    stream = stream or sys.stdout
    width = min(shutil.get_terminal_size().columns, 110)
    for paragraph in paragraphs:
        text = re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", paragraph)
        if stream.isatty():
            indent = " " * (len(text) - len(text.lstrip()) + 2)
            text = textwrap.fill(
                text, width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
            )
        print(text, file=stream, flush=True)


def at_most(most: int, lines: list[str]) -> list[str]:
    return lines if len(lines) <= most else [*lines[:most], f"… and {len(lines) - most:,} more."]


def complain(problems: list[str]) -> None:
    say(at_most(40, problems), sys.stderr)
