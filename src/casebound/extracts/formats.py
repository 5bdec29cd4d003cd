"""Opens a file with the reader for its format, which is told by its content before its name."""

import shutil
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from lzma import LZMAError
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory

from casebound import limits
from casebound.config.options import Read
from casebound.errors import InputError, Problem, listing, nearest
from casebound.extracts.cells import Contents, Sieve, Source, sifted
from casebound.extracts.layout import check_width
from casebound.extracts.r_data import is_from_r, open_r
from casebound.results.notes import Note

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
    if meant := nearest(path.name, (other.name for other in path.parent.glob("*"))):
        return f"there is no file {file}. Did you mean {Path(file).with_name(meant).as_posix()}?"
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


_WORKBOOK_PARTS = {"[content_types].xml", "content.xml", "xl/workbook.xml"}
_CLUTTER = (".", "__macosx", "~$", "thumbs.db", "desktop.ini")
_DOCUMENTS = (".pdf", ".doc", ".docx", ".rtf", ".md", ".html", ".json", ".xml", ".log", ".do", ".r", ".sas")
_DAMAGED = (zipfile.BadZipFile, zlib.error, LZMAError, EOFError, RuntimeError, UnicodeError)


def is_archive(path: Path) -> bool:
    """Tells whether it is a zip file other than a workbook, which is a zip file too."""
    try:
        with zipfile.ZipFile(path) as archive:
            return _WORKBOOK_PARTS.isdisjoint(name.lower() for name in archive.namelist())
    except _DAMAGED:
        return False


def open_archive(path: Path, file: str, opener: Callable[[Path], Source]) -> Source:
    """Opens the archive's table. It is unpacked anew for each reading, so that no copy is left behind."""
    member = _table_in(path, file)
    note = Note.of("zip_archive", file=file, part=member.filename)

    def load(wanted: Mapping[int, bool], most: int | None) -> Contents:
        with _unpacked(path, file, member) as table:
            contents = opener(table).load(wanted, most)
        return replace(contents, notes=[note, *contents.notes])

    def sift(wanted: Mapping[int, bool], sieve: Sieve) -> Contents:
        with _unpacked(path, file, member) as table:
            contents = sifted(opener(table), sieve).load(wanted, None)
        return replace(contents, notes=[note, *contents.notes])

    with _unpacked(path, file, member) as table:
        return replace(opener(table), load=load, sift=sift)


def _table_in(path: Path, file: str) -> zipfile.ZipInfo:
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if not _is_clutter(member)]
    tables = [member for member in members if not _is_document(member)] or members
    if len(tables) != 1:
        held = f"several files: {listing(repr(m.filename) for m in tables)}" if tables else "no file"
        raise InputError(f"{file} is a zip archive that holds {held}. Unpack it, and name the table itself.")
    if tables[0].file_size > limits.UNPACKED_BYTES:
        raise InputError(
            f"{file} unpacks to more than {limits.UNPACKED_BYTES:,} bytes, which is the limit. Unpack it, "
            "and name the table itself."
        )
    return tables[0]


def _is_clutter(member: zipfile.ZipInfo) -> bool:
    parts = PurePosixPath(member.filename.lower()).parts
    return member.is_dir() or any(part.startswith(_CLUTTER) for part in parts)


def _is_document(member: zipfile.ZipInfo) -> bool:
    name = PurePosixPath(member.filename.lower())
    return name.suffix in _DOCUMENTS or name.stem.startswith(("readme", "license", "licence"))


@contextmanager
def _unpacked(path: Path, file: str, member: zipfile.ZipInfo) -> Iterator[Path]:
    with TemporaryDirectory(prefix="casebound-") as folder:
        # The name is ours, since a member's may point outside the folder. Only Stata's ending matters.
        table = Path(folder, "table.dta" if member.filename.lower().endswith(".dta") else "table")
        try:
            with zipfile.ZipFile(path) as archive, archive.open(member) as packed, table.open("wb") as copy:
                shutil.copyfileobj(packed, copy)
        except _DAMAGED:
            raise InputError(
                f"{file} cannot be unpacked. It may have a password or be damaged. Unpack it, and name the "
                "table itself."
            ) from None
        if is_archive(table):
            raise InputError(f"{file} holds another zip archive. Unpack it, and name the table itself.")
        yield table
