"""`casebound init` creates a project."""

import shlex
import sys
from collections.abc import Iterable
from pathlib import Path
from shutil import copyfile
from typing import Annotated

from typer import Argument, Option

from casebound.commands.terminal import say
from casebound.errors import InputError

STARTER = Path(__file__).resolve().parents[1] / "starter"


def init(
    folder: Annotated[Path, Argument(metavar="DIR", help="The folder to create.")],
    extract: Annotated[
        Path | None, Option("--from", metavar="EXTRACT", help="Copy this extract, and write a config for it.")
    ] = None,
    read: Annotated[
        list[str] | None, Option(help="A `read:` key for the extract, such as sheet=Data. May be repeated.")
    ] = None,
) -> None:
    """Create a small commented project that runs as it is, or one for your own extract.

    In a terminal, --from asks what it cannot know. Elsewhere it writes a draft to fill in.
    """
    if folder.is_file():
        raise InputError(f"{folder} is a file. Name a new or empty folder.")
    if extract:
        return _from_extract(folder, extract, read or [])
    if read:
        raise InputError("--read says how to read an extract. Name one with --from.")
    sources = sorted(path for path in STARTER.rglob("*") if path.is_file() and path.name != "gitignore")
    _create(folder, {source.relative_to(STARTER).as_posix(): source for source in sources})
    say(
        [
            f"Created a project in {folder}.",
            f"  Run it as it is:   casebound run {shlex.quote(str(folder))}",
            "  Make it your own:  put your extract in data/raw/ and edit config/config.yaml",
        ]
    )


def _from_extract(folder: Path, extract: Path, pairs: list[str]) -> None:
    from casebound.commands.draft import draft_config, glimpses
    from casebound.commands.interview import interviewed
    from casebound.config.load import CONFIG_FILE, GAP, check_section
    from casebound.config.options import Read
    from casebound.extracts.read import read_text_table

    if not extract.is_file():
        raise InputError(f"--from: there is no file {extract}. Put a path that has spaces in quotes.")
    read = check_section(Read, dict(pair.partition("=")[::2] for pair in pairs))
    try:
        table = read_text_table(Path(), str(extract), read)
    except InputError as error:
        cure = 'Nothing was written. Here, give a `read` key as an option, as in --read "sheet=Data".'
        raise InputError(*error.problems, cure) from None
    if not len(table):
        raise InputError(f"{extract} has column names but no rows.")
    copy = "data/raw/" + extract.name.replace("\\", "_")  # in a config, a backslash parts folders
    in_place = (folder / copy).exists() and (folder / copy).samefile(extract)
    copied = {} if in_place else {copy: extract}
    _require_free(folder, [CONFIG_FILE, *copied])  # before any question is asked in vain
    columns, keys, quoted = glimpses(table), read.model_dump(exclude_unset=True), shlex.quote(str(folder))
    in_a_terminal = sys.stdin is not None and sys.stdin.isatty() and sys.stdout.isatty()
    answered = interviewed(columns, {"data": copy, "read": keys}) if in_a_terminal else None
    _create(folder, {CONFIG_FILE: answered or draft_config(columns, copy, keys), **copied})
    steps = [
        f"  1. Open {folder / CONFIG_FILE} in a text editor, and replace each {GAP}.",
        f"  2. See what is left to do:  casebound check {quoted}",
        f"  3. Write the report:        casebound run {quoted}",
    ]
    say(
        [
            f"Created a project in {folder}. Its extract has {len(table):,} rows and {table.shape[1]:,} "
            "columns.",
            *([f"  Write the report:  casebound run {quoted}"] if answered else steps),
        ]
    )


def _require_free(folder: Path, names: Iterable[str]) -> None:
    if taken := [folder / name for name in names if _is_there(folder / name)]:
        raise InputError(f"{taken[0]} already exists, so nothing was written. Name a new or empty folder.")


def _create(folder: Path, files: dict[str, Path | str]) -> None:
    """Writes each file, from another file or from text, unless any of them is there already."""
    _require_free(folder, files)
    if not _is_there(folder / ".gitignore"):
        files = {**files, ".gitignore": STARTER / "gitignore"}
    for name, source in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        if isinstance(source, Path):
            copyfile(source, folder / name)
        else:
            (folder / name).write_text(source, encoding="utf-8")


def _is_there(path: Path) -> bool:
    return path.exists() or path.is_symlink()
