"""`casebound init`."""

import shlex
import shutil
from pathlib import Path
from typing import Annotated

import typer

from casebound.commands.terminal import say
from casebound.errors import InputError

STARTER = Path(__file__).resolve().parents[1] / "starter"


def init(folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder to create.")]) -> None:
    """Create a small commented project that runs as it is."""
    if folder.is_file():
        raise InputError(f"{folder} is a file. Name a new or empty folder.")
    files = {
        source: folder / (".gitignore" if source.name == "gitignore" else source.relative_to(STARTER))
        for source in sorted(STARTER.rglob("*"))
        if source.is_file()
    }
    if taken := [target for target in files.values() if target.exists() and target.name != ".gitignore"]:
        raise InputError(f"{taken[0]} already exists, so nothing was written. Name a new or empty folder.")
    for source, target in files.items():
        target.parent.mkdir(parents=True, exist_ok=True)
        if not target.exists():
            shutil.copyfile(source, target)
    say(
        [
            f"Created a project in {folder}.",
            f"  Run it as it is:   casebound run {shlex.quote(str(folder))}",
            "  Make it your own:  put your extract in data/raw/ and edit config/config.yaml",
        ]
    )
