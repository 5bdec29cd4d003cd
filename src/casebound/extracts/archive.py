"""Reads the one table that a zip archive holds."""

import shutil
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from lzma import LZMAError
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory

from casebound import limits
from casebound.errors import InputError, listing
from casebound.extracts.cells import Contents, Sieve, Source
from casebound.extracts.pieces import sifted
from casebound.results.notes import Note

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
