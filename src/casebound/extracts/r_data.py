"""Reads a data frame that R saved, as .rds or .RData.

The file is only parsed into a tree, from which vectors and their attributes are taken. Nothing is evaluated.
"""

import bz2
import gzip
import lzma
import re
import warnings
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, tzinfo
from pathlib import Path
from typing import Any

import numpy as np

from casebound import limits
from casebound.arrays import Floats
from casebound.config.options import Read
from casebound.encoding import WESTERN, Encoding, declared
from casebound.errors import InputError, listing
from casebound.extracts import arrow
from casebound.extracts.cells import (
    CALENDAR_SPANS,
    SEVERAL_VALUES,
    Cells,
    Contents,
    Source,
    Stored,
    Texts,
    by_codes,
    cell_text,
    from_objects,
)
from casebound.extracts.moments import DAY, moment, zone_named, zone_of_midnights
from casebound.extracts.spelling import tidied
from casebound.results.notes import Note

_PACKINGS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_START = re.compile(rb"(RD[XA][23]\n)?(X\n\0\0\0[\2\3]|A\r?\n[23]\r?\n[0-9]{6}\r?\n[0-9]{6})")
_DAMAGED = (OSError, EOFError, zlib.error, lzma.LZMAError)
_LATIN_1, _UTF_8 = 4, 8  # the flags of a string


def is_from_r(path: Path) -> bool:
    try:
        return bool(_START.match(_unpacked(path, 40)))
    except _DAMAGED:
        return False


def _unpacked(path: Path, most: int) -> bytes:
    with path.open("rb") as stream:
        start = stream.read(8)
    opener = next((opener for mark, opener in _PACKINGS.items() if start.startswith(mark)), open)
    content = bytearray()
    with opener(path, "rb") as stream:
        while chunk := stream.read(min(1 << 24, most - len(content))):
            content += chunk
    return bytes(content)


@dataclass(frozen=True)
class _Object:
    """A node of rdata's tree."""

    node: Any
    native: Encoding  # of the strings that do not name theirs

    @property
    def kind(self) -> str:
        return self.node.info.type.name

    def pairs(self, node: Any) -> dict[str, "_Object"]:
        found = {}
        while node is not None and node.info.type.name == "LIST":
            name = (node.tag.referenced_object or node.tag).value
            found[self._text(name) or ""] = _Object(node.value[0], self.native)
            node = node.value[1]
        return found

    def attribute(self, name: str) -> list[Any]:
        found = self.pairs(self.node.attributes).get(name)
        return found.values() if found else []

    def values(self) -> list[Any]:
        if self.kind == "STR":
            return [self._text(string) for string in self.node.value]
        return self.node.value.tolist() if self.kind in ("LGL", "INT", "REAL") else []

    def _text(self, string: Any) -> str | None:
        if string.value is None:
            return None
        if string.info.gp & (_LATIN_1 | _UTF_8):
            return string.value.decode("cp1252" if string.info.gp & _LATIN_1 else "utf-8", "backslashreplace")
        return string.value.decode(self.native.codec, "casebound.windows-1252")


def open_r(path: Path, file: str, read: Read) -> Source:
    frame = _frame(path, file, read)
    header = [tidied(str(name or "")) for name in frame.attribute("names")]
    vectors = [_Object(node, frame.native) for node in frame.node.value]
    names = frame.attribute("row.names")
    rows = abs(names[1]) if len(names) == 2 and names[0] is None else len(names)  # R's short form is (NA, -n)

    def load(wanted: Mapping[int, bool], most: int | None) -> Contents:
        chosen = {position: vectors[position] for position in wanted}
        unusable = {p: held for p, vector in chosen.items() if (held := _unusable(vector, rows))}
        unread = Texts.of(np.zeros(most or rows, np.int32), arrow.strings(["(not plain data)"]))
        plain = {position: vector for position, vector in chosen.items() if position not in unusable}
        zoneless = (header[position] for position, vector in plain.items() if _lacks_its_zone(vector))
        return Contents(
            {p: _cells(plain[p], most) if p in plain else unread for p in wanted},
            np.arange(1, (most or rows) + 1, dtype=np.int32),
            [Note.of("r_frame", file=file), *(Note.of("no_zone", column=n, file=file) for n in zoneless)],
            {p: tidied(str(label[0])) for p, vector in plain.items() if (label := vector.attribute("label"))},
            {position: labels for position, vector in plain.items() if (labels := _value_labels(vector))},
            units={position: unit for position, vector in plain.items() if (unit := _unit(vector))},
            unusable=unusable,
        )

    return Source(header, load)


def _frame(path: Path, file: str, read: Read) -> _Object:
    parsed = _parsed(path, file)
    try:
        native = declared(parsed.extra.encoding or "utf-8")
    except InputError:
        native = WESTERN
    top = _Object(parsed.object, declared(read.encoding) if read.encoding else native)
    saved = top.pairs(top.node) or {"": top}
    frames = {
        n: each for n, each in saved.items() if each.kind == "VEC" and "data.frame" in each.attribute("class")
    }
    if len(frames) != 1:
        held = f"several data frames: {listing(map(repr, frames))}" if frames else "no data frame"
        raise InputError(f"{file} holds {held}. Save the study's data frame alone, with saveRDS().")
    return next(iter(frames.values()))


def _parsed(path: Path, file: str) -> Any:
    from rdata.parser import DEFAULT_ALTREP_MAP, parse_data

    # Numbers that R has yet to turn into text stay numbers, since rdata would spell out their NA.
    expansions = {**DEFAULT_ALTREP_MAP, b"deferred_string": DEFAULT_ALTREP_MAP[b"wrap_real"]}
    try:
        if len(content := _unpacked(path, limits.UNPACKED_BYTES + 1)) <= limits.UNPACKED_BYTES:
            with warnings.catch_warnings(action="ignore"):  # about the file's name
                return parse_data(content, altrep_constructor_dict=expansions)
    except (*_DAMAGED, ValueError, LookupError, RuntimeError, AssertionError, TypeError):
        raise InputError(
            f"{file} cannot be read as a file from R. It may be cut short, or hold more than plain data. "
            "Save the data frame again with saveRDS(), or as CSV."
        ) from None
    raise InputError(
        f"{file} unpacks to more than {limits.UNPACKED_BYTES:,} bytes, which is the limit. Save it as CSV."
    )


def _unusable(vector: _Object, rows: int) -> str:
    if "POSIXlt" in vector.attribute("class"):
        return "times of the class POSIXlt, which as.Date() or as.POSIXct() would convert"
    if vector.kind not in ("LGL", "INT", "REAL", "STR") or len(vector.node.value) != rows:
        return SEVERAL_VALUES if vector.kind != "CPLX" else "complex numbers"
    return CALENDAR_SPANS if "Period" in vector.attribute("class") else ""  # its numbers are only the seconds


def _unit(vector: _Object) -> str:
    """Returns the unit of a difftime, or of one of lubridate's lengths of time."""
    classes = vector.attribute("class")
    if "difftime" in classes:
        return next(iter(vector.attribute("units")), "")
    return "secs" if {"Duration", "Interval"}.intersection(classes) else ""


def _zone(vector: _Object) -> tzinfo | None:
    return zone_named(next(iter(vector.attribute("tzone")), None) or "")


def _lacks_its_zone(vector: _Object) -> bool:
    """Tells whether these are times that R shows on the reader's clock, with no sign of their zone."""
    if "POSIXct" not in vector.attribute("class") or _zone(vector):
        return False
    seconds = np.ma.filled(vector.node.value.astype(float), np.nan)
    seconds = np.unique(seconds[np.isfinite(seconds)])
    return bool((seconds % DAY).any()) and not zone_of_midnights(seconds.tolist())


def _cells(vector: _Object, most: int | None) -> Cells:
    classes, unknown = vector.attribute("class"), vector.attribute("na_values")
    if vector.kind in ("STR", "LGL"):
        return from_objects([None if cell in unknown else cell for cell in vector.values()[:most]])
    if "integer64" in classes:  # whole numbers in the bytes of a double; the lowest is NA
        whole = vector.node.value[:most].view("i8").tolist()
        return from_objects([None if n == -(2**63) else n for n in whole])
    numbers: Floats = np.ma.filled(vector.node.value[:most].astype(float), np.nan)
    numbers[np.isnan(numbers)] = np.nan  # R's NA is a signalling NaN, which arithmetic would warn of
    low, high = vector.attribute("na_range") or (np.inf, -np.inf)
    numbers[np.isin(numbers, unknown) | ((low <= numbers) & (numbers <= high))] = np.nan
    if not {"factor", "Date", "POSIXct"}.intersection(classes):
        return Stored(numbers)
    codes, distinct = arrow.factorized(arrow.nullable(numbers))
    if "factor" in classes:
        levels = dict(enumerate(vector.attribute("levels"), 1))
        return by_codes(codes, from_objects([levels.get(code) for code in distinct.to_pylist()]))
    if "Date" in classes:
        return by_codes(codes, from_objects([moment(days * DAY) for days in distinct.to_pylist()]))
    zone = _zone(vector)
    moments = [moment(seconds, zone or UTC) for seconds in distinct.to_pylist()]
    if zone is not UTC and zone:  # its clock is taken as it stands, and is not converted to UTC
        moments = [each if isinstance(each, str) else each.replace(tzinfo=None) for each in moments]
    return by_codes(codes, from_objects(moments))


def _value_labels(vector: _Object) -> dict[str, str]:
    """Returns each code's label. The package haven keeps the codes in a vector named by the labels."""
    if not (codes := vector.pairs(vector.node.attributes).get("labels")):
        return {}
    pairs = zip(codes.values(), codes.attribute("names"), strict=False)
    return {tidied(cell_text(code)): tidied(label) for code, label in pairs if label}
