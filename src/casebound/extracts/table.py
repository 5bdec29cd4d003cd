"""The typed columns that a study asks for, and where each row came from."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from itertools import compress
from typing import Any, Self, cast

import numpy as np

from casebound.arrays import Floats, Ints, Mask
from casebound.config.options import Missing, Read
from casebound.errors import Key, listing
from casebound.extracts.spelling import TRUTH, bare, folded
from casebound.results.notes import Note


class Kind(Enum):
    """What a study needs a column to be."""

    NUMBER = auto()  # Numbers
    TIME = auto()  # Numbers, from numbers or dates
    LEVEL = auto()  # Levels, whatever the column holds
    GROUP = auto()  # Levels whose text is kept as it is, like diagnosis codes, and may be very many
    IDENTIFIER = auto()  # Identifiers
    VARIABLE = auto()  # Numbers if the column holds numbers, otherwise Levels
    # For the columns that others are derived from:
    AMOUNT = auto()  # Numbers, which are dates only if they are written as dates
    TEXT = auto()  # like LEVEL, but there may be very many
    ANY = auto()  # dates, numbers or categories; failing those, Identifiers
    LIMIT = auto()  # Numbers, with 0.5 for <0.5
    BELOW = auto()  # Numbers: 1 where the cell is written like <0.5
    PUBLISHED = auto()  # Numbers without their flags, and missing where a cell says "Suppressed" or the like


@dataclass(frozen=True)
class Request:
    """A column that a study needs. One column may be requested as several kinds."""

    name: str
    kind: Kind
    key: Key  # the config entry that names it
    files: tuple[str, ...] | None = None  # the keys of the files that hold it; it is missing in the others
    optional: bool = False  # if the file lacks it, so does the table, without an error

    @property
    def is_input(self) -> bool:
        """Tells whether a derivation, a criterion, an `index` or a `where` asks for it."""
        return self.key[:1] in (("derive",), ("include",), ("index",)) or self.key[-1:] == ("where",)


def as_number(value: object) -> float | None:
    try:
        number = float(cast(float, value))
    except (TypeError, ValueError):
        return None
    return number if np.isfinite(number) else None


@dataclass(frozen=True)
class Numbers:
    values: Floats  # NaN where missing
    dates: bool = False  # the values are days since 1970-01-01
    serials: bool = False  # the values look like a spreadsheet's serial numbers for dates
    erased: tuple[str, ...] = ()  # the values that missing.codes removed

    @property
    def missing(self) -> Mask:
        return np.isnan(self.values)

    def take(self, rows: Ints | slice) -> Self:
        return replace(self, values=self.values[rows])


@dataclass(frozen=True)
class Levels:
    """Categories. Their order is the config's, or depends on the names alone, never on the order of rows."""

    codes: Ints  # -1 where missing
    names: tuple[str, ...]
    aliases: Mapping[str, str] = field(default_factory=dict)  # another spelling, or a stored code → name
    erased: tuple[str, ...] = ()  # the values that missing.codes removed, and their labels
    ordered: bool = False  # the names stand in an order of their own, as those of a cut do

    @property
    def missing(self) -> Mask:
        return self.codes < 0

    def take(self, rows: Ints | slice) -> Self:
        return replace(self, codes=self.codes[rows])

    def counts(self) -> Ints:
        """Counts the rows at each level."""
        return np.bincount(self.codes + 1, minlength=len(self.names) + 1)[1:]

    def observed(self) -> Self:
        """Drops the levels that no row has."""
        used = self.counts() > 0
        return self if used.all() else self.renumbered(tuple(compress(self.names, used)))

    def renumbered(self, names: tuple[str, ...]) -> Self:
        """Returns the same rows with these levels, in this order. Any other level becomes a gap."""
        position = {name: code for code, name in enumerate(names)}
        new = np.array([*(position.get(name, -1) for name in self.names), -1], np.int32)
        return replace(self, codes=new[self.codes], names=names)

    def find(self, value: object) -> int | None:
        """Finds the level that a value written in the config means, if there is exactly one."""
        spellings = {**self.aliases, **{name: name for name in self.names}}
        for form in (str, folded, _numeric, bare):
            wanted = form(value)
            found = {name for text, name in spellings.items() if wanted is not None and form(text) == wanted}
            if len(found) == 1 and (name := found.pop()) in self.names:
                return self.names.index(name)
        return None


def values_of(column: Numbers | Levels) -> Floats:
    """Returns the numbers, or the levels' codes, with NaN for a gap."""
    return column.values if isinstance(column, Numbers) else np.where(column.missing, np.nan, column.codes)


def erasure(column: Numbers | Levels, value: object = None) -> str:
    """Blames missing.codes in a sentence if it removed `value` (or, without one, anything). Else gives ""."""
    erased = [
        text
        for text in column.erased
        if value is None or bare(text) == bare(value) or _numeric(text) == _numeric(value) is not None
    ]
    if not erased:
        return ""
    return (
        f"missing.codes made {listing(map(repr, erased))} missing in this column. If that is a real value, "
        "list each code under only the columns where it means unknown, as in codes: {age: [99]}."
    )


def _numeric(value: object) -> float | None:
    if "_" in str(value):  # Python reads 1_2 as 12
        return None
    return TRUTH.get(folded(value), as_number(value))


@dataclass(frozen=True)
class Identifiers:
    """Set or subject ids, compared as text. Codes follow the order of first appearance."""

    codes: Ints  # -1 where missing
    names: Any  # a pyarrow array of text: there can be millions

    @property
    def missing(self) -> Mask:
        return self.codes < 0

    def take(self, rows: Ints | slice) -> Self:
        return replace(self, codes=self.codes[rows])

    def listing(self, codes: Ints) -> str:
        """Lists the first few of these ids, for a message."""
        shown = [self.names[int(code)].as_py() for code in codes[:8]]
        return listing(shown) + (f" and {len(codes) - 8:,} more" if len(codes) > 8 else "")


Column = Numbers | Levels | Identifiers


def values_or_codes(column: Column) -> Floats:
    """Returns the column's stored array, in which a gap is NaN among numbers and -1 among codes."""
    return column.values if isinstance(column, Numbers) else column.codes


def rows_at(column: Column, rows: Ints) -> Column:
    """Takes the rows at these positions, and a missing value where the position is -1."""
    if isinstance(column, Numbers):
        return replace(column, values=np.append(column.values, np.nan)[rows])
    return replace(column, codes=np.append(column.codes, np.int32(-1))[rows])


class Further:
    """The columns that a study did not ask for, as trimmed text. This one has none: see `FurtherInFiles`.

    Rows are those of the whole table as it was read, whatever is taken from it.
    """

    names: tuple[str, ...] = ()

    def head(self) -> Mapping[str, Identifiers]:
        """Returns every readable column, for all rows of a small table or the first of a large one."""
        return {}

    def whole(self, name: str) -> Identifiers:
        """Returns one of `names` for all rows. It is all missing if it cannot be read."""
        raise KeyError(name)

    def besides(self, names: Sequence[str]) -> "Further":
        """Returns the columns that would be left over if the study had asked for only these."""
        return self


@dataclass(frozen=True)
class Table:
    """The rows of all of a study's files, one file after another."""

    columns: Mapping[tuple[str, Kind], Column]
    files: Mapping[str, str]  # key under `data` → the name shown to the user
    file_of: Ints  # each row's position in `files`
    row_of: Ints  # each row's number in its file, as an editor or a spreadsheet shows it
    labels: Mapping[str, str] = field(default_factory=dict)  # variable labels stored in the file
    notes: Sequence[Note] = ()  # what was detected or tidied, and what looks suspicious
    further: Further = field(default_factory=Further, compare=False)  # `take` leaves it whole
    criteria: Mapping[str, Floats] = field(default_factory=dict)  # of `include`: 1, 0 or NaN for each row

    def __len__(self) -> int:
        return len(self.row_of)

    def numbers(self, name: str, kind: Kind = Kind.NUMBER) -> Numbers:
        return cast(Numbers, self.columns[name, kind])

    def levels(self, name: str, kind: Kind = Kind.LEVEL) -> Levels:
        return cast(Levels, self.columns[name, kind])

    def identifiers(self, name: str) -> Identifiers:
        return cast(Identifiers, self.columns[name, Kind.IDENTIFIER])

    def from_file(self, key: str) -> Mask:
        return self.file_of == list(self.files).index(key)

    def take(self, rows: Ints | slice) -> Self:
        columns = {key: column.take(rows) for key, column in self.columns.items()}
        criteria = {name: values[rows] for name, values in self.criteria.items()}
        return replace(
            self, columns=columns, file_of=self.file_of[rows], row_of=self.row_of[rows], criteria=criteria
        )

    @property
    def name(self) -> str:
        return " and ".join(self.files.values())

    def locate(self, rows: Ints | Mask) -> str:
        """Says where the rows stand, as in "data/raw/cases.csv, rows 4, 9"."""
        rows = np.flatnonzero(rows) if rows.dtype == bool else rows
        places = []
        for position, file in enumerate(self.files.values()):
            if len(here := self.row_of[rows[self.file_of[rows] == position]]):
                once = np.sort(np.unique(here, return_index=True)[1])  # `wide` and `cohort` repeat rows
                places.append(place(file, here[once]))
        return "; ".join(places)


def place(file: str, rows: Ints | Sequence[int]) -> str:
    more = f" and {len(rows) - 8:,} more" if len(rows) > 8 else ""
    return f"{file}, row{'s' if len(rows) > 1 else ''} {listing(rows[:8])}{more}"


TableReader = Callable[[dict[str, str], Sequence[Request], Read, Missing], Table]
"""This is the type of `read_files` once its folder is given."""
