"""Turns a file with a row for each set into a row for each member."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from casebound.arrays import Mask
from casebound.config.options import Missing, Read
from casebound.config.preparing import WIDE_OUTCOME, WIDE_SET, Wide
from casebound.errors import InputError, Problem, listing, raise_any
from casebound.extracts import arrow
from casebound.extracts.cells import Source
from casebound.extracts.layout import matching
from casebound.extracts.part import FilePart
from casebound.extracts.read import Opener, read_opened
from casebound.extracts.spelling import header_key
from casebound.extracts.table import Column, Further, Identifiers, Numbers, Request, Table
from casebound.preparation.derive.conversion import as_requested
from casebound.results.notes import Note

SUPPLIED = (WIDE_OUTCOME, WIDE_SET)


class Members:
    """A wide file as each member of a set sees it: their columns, named by variable, and the shared ones."""

    def __init__(self, wide: Wide, source: Source, file: str) -> None:
        self._source, self._file, self._patterns = source, file, wide.patterns
        self._owners = [_owner(name, wide.patterns) for name in source.header]
        if "{}" in wide.patterns:
            self._owners = self._with_plain_names()
        for pattern in wide.patterns:
            if not self._positions(pattern):
                message = (
                    f"no column of {file} is named like '{pattern}'. It has {listing(source.header, 24)}."
                )
                raise InputError(Problem(message, ("wide",)))

    @property
    def header(self) -> list[str]:
        """Lists each variable once, as its first column spells it."""
        spelt: dict[str, str] = {}
        for name in (*SUPPLIED, *(name for _, name in self._owners)):
            spelt.setdefault(header_key(name), name)
        return list(spelt.values())

    def table(self, requests: Sequence[Request], read: Read, missing: Missing) -> Table:
        """Reads a row for each member. The members of a set follow one another, the case first."""
        raise_any([problem for r in requests for problem in (*self._gaps(r), *self._clashes(r))])
        in_file = [replace(r, files=self._holders(r.name)) for r in requests if r.name not in SUPPLIED]
        openers = {pattern: self._opener(pattern) for pattern in self._patterns}
        stacked = read_opened(openers, dict.fromkeys(openers, self._file), in_file, read, missing)
        sets = len(stacked) // len(openers)
        ids = Identifiers(np.arange(len(stacked)) % sets, arrow.strings([*map(str, stacked.row_of[:sets])]))
        supplied: dict[str, Column] = {WIDE_OUTCOME: Numbers(1.0 * (stacked.file_of == 0)), WIDE_SET: ids}
        columns = {
            (r.name, r.kind): as_requested(supplied[r.name], r) for r in requests if r.name in supplied
        }
        present = np.concatenate([self._present(pattern, sets, read) for pattern in self._patterns])
        order = np.arange(len(stacked)).reshape(-1, sets).T.ravel()
        absent = [] if present.all() else [Note.of("controls_absent", file=self._file, rows=(~present).sum())]
        return replace(
            stacked,
            columns={**stacked.columns, **columns},
            files={"data": self._file},
            file_of=np.zeros_like(stacked.file_of),
            notes=(*stacked.notes, *absent, *self._members_left_out()),
            further=Further(),
        ).take(order[present[order]])

    def _with_plain_names(self) -> list[tuple[str | None, str]]:
        """Assigns to the pattern {} only those variables that another member has too."""
        variables = [name for pattern, name in self._owners if pattern]
        return [
            (owner or ("{}" if matching(variables, name) else None), name) for owner, name in self._owners
        ]

    def _positions(self, pattern: str) -> list[int]:
        return [position for position, (owner, _) in enumerate(self._owners) if owner == pattern]

    def _header_of(self, pattern: str) -> list[str]:
        return [name if owner in (pattern, None) else "" for owner, name in self._owners]

    def _opener(self, pattern: str) -> Opener:
        return lambda _: replace(self._source, header=self._header_of(pattern))

    def _holders(self, name: str) -> tuple[str, ...]:
        return tuple(pattern for pattern in self._patterns if matching(self._header_of(pattern), name))

    def _gaps(self, request: Request) -> list[Problem]:
        """Refuses a column that some members lack, unless the case alone has it, such as a diagnosis."""
        holders = self._holders(request.name)
        if request.name in SUPPLIED or holders in (self._patterns, self._patterns[:1]):
            return []
        lacking = listing(f"'{p.replace('{}', request.name)}'" for p in self._patterns if p not in holders)
        return [Problem(f"{self._file} has no column {lacking}. Check the names under `wide`.", request.key)]

    def _clashes(self, request: Request) -> list[Problem]:
        """Refuses a column that `wide` supplies too: a join by `set` would use the row's number."""
        is_taken = request.is_input or request.key[:1] == ("join",)
        if not (is_taken and request.name in SUPPLIED and self._holders(request.name)):
            return []
        message = (
            f"{self._file} has a column '{request.name}', and `wide` supplies one of that name too, so it is "
            "not clear which is meant. Rename it in the file."
        )
        return [Problem(message, request.key)]

    def _members_left_out(self) -> list[Note]:
        """Warns of columns such as smoker_c3, where the patterns end at {}_c2."""
        numbered = {
            re.sub(r"\d+", r"\\d+", re.escape(column))
            for column, (owner, _) in zip(self._source.header, self._owners, strict=True)
            if owner in self._patterns[1:] and re.search(r"\d", owner)
        }
        shared = (name for owner, name in self._owners if owner is None)
        columns = [name for name in shared if any(re.fullmatch(form, name) for form in numbered)]
        return [Note.of("members_left_out", file=self._file, column=columns[0])] if columns else []

    def _present(self, pattern: str, sets: int, read: Read) -> Mask:
        """Marks the sets that have this member. Of several controls, one with only gaps is absent."""
        if pattern == self._patterns[0] or len(self._patterns) == 2:
            return np.ones(sets, bool)
        contents = self._source.load(dict.fromkeys(self._positions(pattern), False), None)
        parts = (
            FilePart(self._file, "", cells, contents, p, read, []) for p, cells in contents.columns.items()
        )
        return np.logical_or.reduce(
            [part.tidy().without_missing_numbers().texts.codes >= 0 for part in parts]
        )


def _owner(column: str, patterns: Sequence[str]) -> tuple[str | None, str]:
    """Returns the pattern that names a column, and its variable. The longest wins, so {}11 before {}1."""
    for pattern in sorted(set(patterns) - {"{}"}, key=lambda pattern: (-len(pattern), pattern)):
        before, after = ("[_. ]".join(map(re.escape, re.split("[_. ]", end))) for end in pattern.split("{}"))
        if found := re.fullmatch(f"{before}(.+){after}", column, re.IGNORECASE):
            return pattern, found[1]
    return None, column
