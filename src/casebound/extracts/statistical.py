"""Reads Stata, SPSS and SAS files, with their labels, dates and declared missing values."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from io import BytesIO
from itertools import pairwise
from mmap import ACCESS_READ, mmap
from pathlib import Path
from typing import Any

import numpy as np
import pyreadstat

from casebound.config.options import Read
from casebound.encoding import declared
from casebound.errors import InputError, Problem, listing, suggestion
from casebound.extracts import arrow
from casebound.extracts.cells import (
    EXACT_IN_FLOAT,
    EXACT_INTEGERS,
    Cells,
    Contents,
    Source,
    Stored,
    by_codes,
    cell_text,
    from_objects,
    from_short_floats,
)
from casebound.extracts.layout import matching, names_found
from casebound.extracts.moments import DAY, moment
from casebound.extracts.spelling import tidied
from casebound.results.notes import Note

_READERS = {"Stata": "read_dta", "SPSS": "read_sav", "SAS": "read_sas7bdat", "SAS transport": "read_xport"}
_ICONV = {
    "utf-8-sig": "utf-8",
    "mac-roman": "macintosh",
    "mac-latin2": "maccentraleurope",
    "mac-cyrillic": "maccyrillic",
    "shift_jis": "shift_jis",
}
_RECORD = 80  # bytes in a line of a transport file
_MEMBER = re.compile(rb"HEADER RECORD\*{7}MEMB(ER|V8)  HEADER RECORD!{7}")
_1960, _1582 = -3653 * DAY, -141_428 * DAY  # 1960-01-01 and 1582-10-14, in seconds since 1970
# A date is a number with a display format: the format's pattern, the origin, and seconds a unit.
# Names are matched whole, since a user's own format may start like one of these.
_NATIONAL = "(L|M|S|MN|W|WN|YR|YW|(MD|YM|YQ)[LMS]?)"
_SAS_MOMENTS = (
    rf"DATETIME|DATEAMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC)|MDYAMPM|NLDATM({_NATIONAL}|AP|DT|TM|TZ|WZ|Z)?"
    r"|(E|B|IS)8601D[TNZX]|EURDFDT"
)
_SAS_DAYS = (
    r"DATE|(DDMMYY|MMDDYY|YYMMDD)[BCDNPS]?|(YYMM|MMYY|YYQR?)[CDNPS]?|MONYY|YYMON|(WEEK|WORD)DAT[EX]|JULIAN"
    rf"|NLDATE{_NATIONAL}?|EURDF(DD|DE|DN|DWN|MN|MY|WDX|WKX)|(E|B|IS)8601DA"
)
_SAS_DATES = ((rf"(?i)({_SAS_MOMENTS})[0-9.]*", _1960, 1), (rf"(?i)({_SAS_DAYS})[0-9.]*", _1960, DAY))
_DATES = {
    "Stata": ((r"%-?t[cC].*", _1960, 0.001), (r"%-?t?d.*", _1960, DAY)),  # what follows is the display
    "SPSS": ((r"([AEJS]?DATE|DATETIME|YMDHMS|MOYR|QYR|WKYR)[0-9.]*", _1582, 1),),
    "SAS": _SAS_DATES,
    "SAS transport": _SAS_DATES,
}


@dataclass(frozen=True)
class _Dataset:
    """A file's data, or one of the datasets in a transport file."""

    program: str
    path: Path
    file: str
    read: Read
    member: slice | None = None  # its bytes, in a transport file that has several

    def parsed(self, **options: Any) -> tuple[Any, Any]:
        reader = getattr(pyreadstat, _READERS[self.program])
        # Old Stata files and transport files do not record their encoding.
        for encoding in [_iconv_name(self.read.encoding)] if self.read.encoding else [None, "windows-1252"]:
            try:
                return reader(
                    self._alone(self.member) if self.member else str(self.path),
                    encoding=encoding,
                    output_format="dict",
                    disable_datetime_conversion=True,
                    **options,
                )
            except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError) as error:
                cause = str(error)
        raise InputError(
            f"{self.file} cannot be read as a file from {self.program} ({cause}). Export it again, or set "
            "read.encoding if the trouble is in its text."
        )

    def _alone(self, member: slice) -> BytesIO:
        """Cuts out this member alone, since the reader takes later ones for more of its rows."""
        with self.path.open("rb") as stream, mmap(stream.fileno(), 0, access=ACCESS_READ) as content:
            return BytesIO(content[: 3 * _RECORD] + content[member])

    @cached_property
    def meta(self) -> Any:
        return self.parsed(metadataonly=True)[1]

    def load(self, wanted: Mapping[int, bool], most: int | None) -> Contents:
        program, file, header = self.program, self.file, self.meta.column_names
        names = {position: header[position] for position in wanted}
        data, meta = self.parsed(usecols=list(names.values()) or header[:1], row_limit=most or 0)
        if _is_cut_short(program, self.path):
            raise InputError(f"{file} is cut short. Copy or export it again.")
        notes = [Note.of("statistical_file", file=file, program=program)]
        if self.member:
            notes.append(Note.of("dataset", file=file, part=self.meta.table_name))
        labels = meta.column_names_to_labels
        return Contents(
            {position: _cells(program, data[name], name, meta) for position, name in names.items()},
            np.arange(1, len(next(iter(data.values()))) + 1, dtype=np.int32),
            notes,
            {position: tidied(label) for position, name in names.items() if (label := labels.get(name))},
            {
                p: _tidied(codes)
                for p, name in names.items()
                if (codes := meta.variable_value_labels.get(name))
            },
            exact_below={position: _exact_below(program, name, meta) for position, name in names.items()},
        )


def open_statistical(program: str, path: Path, file: str, read: Read, names: Sequence[str]) -> Source:
    """Opens the file. The columns in `names` choose among the datasets of a transport file."""
    dataset, advice = _Dataset(program, path, file, read), ""
    if program == "SAS transport" and len(members := _members(path)) > 1:
        dataset = _chosen([replace(dataset, member=member) for member in members], file, read, names)
        advice = f"Its dataset '{dataset.meta.table_name}' was read. If that is wrong, set read.sheet."
    return Source(dataset.meta.column_names, dataset.load, advice)


def _members(path: Path) -> list[slice]:
    with path.open("rb") as stream, mmap(stream.fileno(), 0, access=ACCESS_READ) as content:
        starts = [found.start() for found in _MEMBER.finditer(content) if not found.start() % _RECORD]
    return [slice(*ends) for ends in pairwise([*starts, None])]


def _chosen(datasets: Sequence[_Dataset], file: str, read: Read, names: Sequence[str]) -> _Dataset:
    """Picks the dataset that read.sheet names or numbers, or else the one with most of the columns."""
    titles = [dataset.meta.table_name or "" for dataset in datasets]
    if read.sheet:
        found = matching(titles, read.sheet) or [i for i in range(len(titles)) if str(i + 1) == read.sheet]
        if not found:
            message = f"{file} has no dataset '{read.sheet}'. {suggestion(read.sheet, titles)}"
            raise InputError(Problem(message, ("read", "sheet")))
    else:
        scores = [names_found(dataset.meta.column_names, names) for dataset in datasets]
        found = [position for position, score in enumerate(scores) if score == max(scores)]
    if len(found) > 1:
        raise InputError(
            f"{file} has several datasets that could be meant: {listing(repr(titles[i]) for i in found)}. "
            f"Name one, or give its position, as in read: {{sheet: {found[0] + 1}}}."
        )
    return datasets[found[0]]


def _iconv_name(name: str) -> str:
    """Translates Python's name for an encoding to iconv's, which the reader needs."""
    try:
        codec = declared(name).codec
    except InputError:
        return name
    return _ICONV.get(codec) or re.sub(r"^iso(?=[0-9])", "iso-", codec).replace("_", "-")


def _tidied(value_labels: Mapping[Any, str]) -> dict[str, str]:
    return {tidied(cell_text(code)): tidied(label) for code, label in value_labels.items() if label.strip()}


def _exact_below(program: str, name: str, meta: Any) -> int:
    if meta.readstat_variable_types[name] == "float":
        return EXACT_IN_FLOAT[4]
    # SAS drops a number's last bytes to fit its LENGTH. Sign and exponent take 11 bits, or 8 in IBM's form.
    spent, length = {"SAS": 11, "SAS transport": 8}.get(program), meta.variable_storage_width.get(name)
    if spent and length and length > 1:
        return min(2 ** (8 * length - spent), EXACT_INTEGERS)
    return EXACT_INTEGERS


def _is_cut_short(program: str, path: Path) -> bool:
    """Tells whether a transport file has lost rows, or a Stata file labels. The reader would not notice."""
    size = path.stat().st_size
    with path.open("rb") as stream:
        tagged = stream.read(11) == b"<stata_dta>"
        stream.seek(max(0, size - 100))
        end = stream.read()
    return b"</stata_dta>" not in end if tagged else program == "SAS transport" and size % _RECORD > 0


def _cells(program: str, cells: Any, name: str, meta: Any) -> Cells:
    storage = meta.readstat_variable_types[name]
    if storage == "string":
        return from_objects([cell if isinstance(cell, str) else None for cell in cells])
    values = np.array(cells, float)
    if program == "SAS transport":
        values[np.abs(values) < 1e-78] = 0  # IBM's zero, where it is decoded as the smallest number
    for pattern, origin, seconds in _DATES[program]:
        if re.fullmatch(pattern, meta.original_variable_types.get(name) or ""):
            codes, distinct = arrow.factorized(arrow.nullable(values))
            counts = (round(count * seconds, 3) for count in distinct.to_pylist())
            return by_codes(codes, from_objects([moment(origin + count) for count in counts]))
    return from_short_floats(values) if storage == "float" else Stored(values)
