"""Stata, SPSS and SAS files, with their labels, dates and declared missing values."""

import re
from collections.abc import Mapping
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyreadstat

from casebound.config.options import Read
from casebound.encoding import declared
from casebound.errors import InputError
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
    from_single_precision,
)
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
_1960, _1582 = datetime(1960, 1, 1), datetime(1582, 10, 14)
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
_SAS_DATES = ((rf"(?i)({_SAS_MOMENTS})[0-9.]*", _1960, 1), (rf"(?i)({_SAS_DAYS})[0-9.]*", _1960, 86_400))
_DATES = {
    "Stata": ((r"%-?t[cC].*", _1960, 0.001), (r"%-?t?d.*", _1960, 86_400)),  # what follows is the display
    "SPSS": ((r"([AEJS]?DATE|DATETIME|YMDHMS|MOYR|QYR|WKYR)[0-9.]*", _1582, 1),),
    "SAS": _SAS_DATES,
    "SAS transport": _SAS_DATES,
}


def open_statistical(program: str, path: Path, file: str, read: Read) -> Source:
    _, meta = _read(program, path, file, read, metadataonly=True)
    return Source(meta.column_names, partial(_load, program, path, file, read, meta.column_names))


def _read(program: str, path: Path, file: str, read: Read, **options: Any) -> tuple[Any, Any]:
    reader = getattr(pyreadstat, _READERS[program])
    # Old Stata files and transport files do not record their encoding.
    for encoding in [_iconv_name(read.encoding)] if read.encoding else [None, "windows-1252"]:
        try:
            return reader(
                str(path),
                encoding=encoding,
                output_format="dict",
                disable_datetime_conversion=True,
                **options,
            )
        except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError) as error:
            cause = str(error)
    raise InputError(
        f"{file} cannot be read as a file from {program} ({cause}). Export it again, or set read.encoding if "
        "the trouble is in its text."
    )


def _iconv_name(name: str) -> str:
    """The reader knows encodings by iconv's names, which are not Python's."""
    try:
        codec = declared(name).codec
    except InputError:
        return name
    return _ICONV.get(codec) or re.sub(r"^iso(?=[0-9])", "iso-", codec).replace("_", "-")


def _load(
    program: str,
    path: Path,
    file: str,
    read: Read,
    header: list[str],
    wanted: Mapping[int, bool],
    most: int | None,
) -> Contents:
    names = {position: header[position] for position in wanted}
    data, meta = _read(
        program, path, file, read, usecols=list(names.values()) or header[:1], row_limit=most or 0
    )
    if _is_cut_short(program, path):
        raise InputError(f"{file} is cut short. Copy or export it again.")
    return Contents(
        {position: _cells(program, data[name], name, meta) for position, name in names.items()},
        np.arange(1, len(next(iter(data.values()))) + 1, dtype=np.int32),
        [Note.of("statistical_file", file=file, program=program)],
        {p: tidied(label) for p, name in names.items() if (label := meta.column_names_to_labels.get(name))},
        {p: _tidied(own) for p, name in names.items() if (own := meta.variable_value_labels.get(name))},
        exact_below={position: _exact_below(program, name, meta) for position, name in names.items()},
    )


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
    """The reader would not notice the loss of a transport file's last rows or a Stata file's labels."""
    size = path.stat().st_size
    with path.open("rb") as stream:
        tagged = stream.read(11) == b"<stata_dta>"
        stream.seek(max(0, size - 100))
        end = stream.read()
    return b"</stata_dta>" not in end if tagged else program == "SAS transport" and size % 80 > 0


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
            return by_codes(codes, from_objects([_date(n, origin, seconds) for n in distinct.to_pylist()]))
    return from_single_precision(values) if storage == "float" else Stored(values)


def _date(number: float, origin: datetime, seconds: float) -> datetime | float:
    try:
        return origin + timedelta(milliseconds=round(number * seconds * 1000))
    except OverflowError:
        return number  # it is then reported with its row, as a value that is no date
