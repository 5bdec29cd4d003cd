"""Opens a file with the reader for its format, which is told by its content before its name."""

from collections.abc import Sequence
from difflib import get_close_matches
from pathlib import Path

from casebound.config.options import Read
from casebound.errors import InputError, Problem
from casebound.extracts.archive import is_archive, open_archive
from casebound.extracts.cells import Source
from casebound.extracts.layout import check_width
from casebound.extracts.r_data import is_from_r, open_r

_PROGRAMS = (
    (b"<stata_dta>", "Stata"),
    (b"$FL2", "SPSS"),
    (b"$FL3", "SPSS"),
    (b"HEADER RECORD*******LIB", "SAS transport"),
    (bytes(12) + b"\xc2\xea\x81\x60", "SAS"),
)
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_ARROW = (b"ARROW1\0\0", b"\xff\xff\xff\xff", b"FEA1\0")


def open_file(folder: Path, file: str, read: Read, names: Sequence[str] = ()) -> Source:
    """Opens a file. `names` are columns that it should have, which help to find the sheet and the header."""
    path = folder / file
    try:
        if not path.is_file():
            raise InputError(Problem(_absent(path, file), ("data",)))
        source = _open(path, file, read, names)
    except OSError as error:
        raise InputError(
            f"{file} cannot be read ({error.strerror or error}). Check that it is complete, that you may "
            "read it, and that no other program has locked it."
        ) from None
    check_width(file, len(source.header))
    return source


def _absent(path: Path, file: str) -> str:
    if path.is_dir():
        return f"{file} is a folder. Name the file in it."
    beside = {other.name.lower(): other.name for other in path.parent.glob("*")}
    if near := get_close_matches(path.name.lower(), beside, n=1):
        return f"there is no file {file}. Did you mean {Path(file).with_name(beside[near[0]]).as_posix()}?"
    return f"there is no file {file}. Paths start at the project folder, as in data/raw/extract.csv."


def _open(path: Path, file: str, read: Read, names: Sequence[str]) -> Source:
    with path.open("rb") as stream:
        start = stream.read(32)
    old_stata = "Stata" if path.suffix.lower() == ".dta" and start[1:3] in (b"\1\1", b"\2\1") else None
    if program := next((name for mark, name in _PROGRAMS if start.startswith(mark)), old_stata):
        from casebound.extracts.statistical import open_statistical

        return open_statistical(program, path, file, read, names)
    if start.startswith(b"PK") and is_archive(path):
        return open_archive(path, file, lambda table: _open(table, file, read, names))
    if start.startswith(_WORKBOOKS):
        from casebound.extracts.workbook import open_workbook

        return open_workbook(path, file, read, names)
    if start.startswith(b"PAR1\x15"):
        from casebound.extracts.columnar import open_parquet

        return open_parquet(path, file)
    if start.startswith(_ARROW):
        from casebound.extracts.columnar import open_arrow

        return open_arrow(path, file)
    if is_from_r(path):
        return open_r(path, file, read)
    from casebound.extracts.delimited import open_delimited

    return open_delimited(path, file, read, names)
