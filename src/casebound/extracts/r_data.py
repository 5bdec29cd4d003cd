"""A data frame that R saved, as .rds or .RData.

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
from datetime import UTC, datetime, timedelta, tzinfo
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from casebound import limits
from casebound.arrays import Floats
from casebound.config.options import Read
from casebound.encoding import WESTERN, Encoding, declared
from casebound.errors import InputError, listing
from casebound.extracts import arrow
from casebound.extracts.cells import Cells, Contents, Source, Stored, by_codes, cell_text, from_objects
from casebound.extracts.spelling import tidied
from casebound.results.notes import Note

_PACKINGS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_START = re.compile(rb"(RD[XA][23]\n)?(X\n\0\0\0[\2\3]|A\r?\n[23]\r?\n[0-9]{6}\r?\n[0-9]{6})")
_DAMAGED = (OSError, EOFError, zlib.error, lzma.LZMAError)
_LATIN_1, _UTF_8 = 4, 8  # the flags of a string
_1970 = datetime(1970, 1, 1, tzinfo=UTC)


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
        for position, vector in chosen.items():
            if vector.kind not in ("LGL", "INT", "REAL", "STR") or len(vector.node.value) != rows:
                raise InputError(
                    f"'{header[position]}' of {file} is a list or a matrix. Make it a plain column in R."
                )
        return Contents(
            {position: _cells(vector, most) for position, vector in chosen.items()},
            np.arange(1, (most or rows) + 1, dtype=np.int32),
            [Note.of("r_frame", file=file)],
            {p: tidied(str(label[0])) for p, own in chosen.items() if (label := own.attribute("label"))},
            {position: labels for position, vector in chosen.items() if (labels := _value_labels(vector))},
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
        n: own for n, own in saved.items() if own.kind == "VEC" and "data.frame" in own.attribute("class")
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
    name = next(iter(vector.attribute("tzone")), None)
    zone = ZoneInfo(name) if name and name in available_timezones() else UTC
    unit = 86_400 if "Date" in classes else 1
    return by_codes(codes, from_objects([_moment(n * unit, zone) for n in distinct.to_pylist()]))


def _moment(seconds: float, zone: tzinfo) -> datetime | float:
    try:
        return (_1970 + timedelta(seconds=seconds)).astimezone(zone).replace(tzinfo=None)
    except OverflowError:
        return seconds  # it is then reported with its row, as a value that is no date


def _value_labels(vector: _Object) -> dict[str, str]:
    """As haven keeps them: the codes, named by their labels."""
    if not (codes := vector.pairs(vector.node.attributes).get("labels")):
        return {}
    pairs = zip(codes.values(), codes.attribute("names"), strict=False)
    return {tidied(cell_text(code)): tidied(label) for code, label in pairs if label}
