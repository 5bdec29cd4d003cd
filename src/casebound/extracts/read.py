"""Reads the requested columns of a study's files into one table."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import timedelta
from functools import partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np
import pyarrow as pa

from casebound.config.options import Missing, Read
from casebound.errors import InputError, Problem, column_suggestion, listing, raise_any, suggestion
from casebound.extracts import arrow
from casebound.extracts.cells import Contents, Sieve, Source, Stored, Texts, cell_text, sifted
from casebound.extracts.columns import typed
from casebound.extracts.dates import EPOCH, days_of, is_date, with_local_midnights
from casebound.extracts.formats import open_file
from casebound.extracts.frames import open_frame
from casebound.extracts.further import FurtherInFiles, Opened
from casebound.extracts.layout import matching
from casebound.extracts.numbers import grouped_by_a_point, with_numbers, words_of
from casebound.extracts.part import FilePart
from casebound.extracts.spelling import number_text
from casebound.extracts.table import Column, Kind, Numbers, Request, Table
from casebound.memory import memory_ran_out
from casebound.results.notes import Note

_NUMERIC = (Kind.NUMBER, Kind.TIME, Kind.VARIABLE, Kind.AMOUNT, Kind.PUBLISHED)

Opener = Callable[[Sequence[str]], Source]


def read_files(
    folder: Path, files: Mapping[str, str], requests: Sequence[Request], read: Read, missing: Missing
) -> Table:
    """`files` maps each key under `data` to a path relative to `folder`."""
    if len({(folder / file).absolute() for file in files.values()}) < len(files):
        raise InputError(Problem(f"{' and '.join(files)} name the same file. Give each its own.", ("data",)))
    openers = {key: partial(open_file, folder, file, read) for key, file in files.items()}
    return read_opened(openers, files, requests, read, missing)


def read_sifted(
    source: Source, file: str, requests: Sequence[Request], read: Read, sieve: Sieve
) -> dict[str, FilePart]:
    """Reads the rows that pass the sieve, without giving them a type. The parts share their notes."""
    found = [(request, matching(source.header, request.name)) for request in requests]
    raise_any([Problem(_unmatched(file, source.header, r, at), r.key) for r, at in found if len(at) != 1])
    loaded = _load(lambda _: sifted(source, sieve), file, requests, [])
    contents, notes = loaded.contents, list(_file_notes(file, loaded))
    return {
        n: FilePart(file, n, contents.columns[p], contents, p, read, notes)
        for n, p in loaded.positions.items()
    }


def column_names(folder: Path, file: str, read: Read) -> list[str]:
    """Returns the file's header, without columns that have no name."""
    return [name for name in open_file(folder, file, read).header if name]


def read_text_table(folder: Path, file: str, read: Read) -> pa.Table:
    """Reads every named column as tidied text, null where missing. Its rows are those of `read_files`."""
    source = open_file(folder, file, read)
    names = {position: name for position, name in enumerate(source.header) if name}
    contents = source.load(dict.fromkeys(names, False), None)
    parts = (FilePart(file, name, contents.columns[p], contents, p, read, []) for p, name in names.items())
    return pa.Table.from_arrays([_clean_text(part) for part in parts], list(names.values()))


@dataclass(frozen=True)
class _Loaded:
    source: Source
    positions: Mapping[str, int]  # of the requested names that it has
    contents: Contents


def read_opened(
    openers: Mapping[str, Opener],
    files: Mapping[str, str],
    requests: Sequence[Request],
    read: Read,
    missing: Missing,
) -> Table:
    problems: list[Problem] = []
    loaded = _load_all(openers, files, requests, problems)
    notes = [note for key, file_read in loaded.items() for note in _file_notes(files[key], file_read)]
    sizes = {key: len(file_read.contents.rows) for key, file_read in loaded.items()}
    columns: dict[tuple[str, Kind], Column] = {}
    labels: dict[str, str] = {}
    for request in {(r.name, r.kind): _widest(r, requests) for r in requests}.values():
        parts = {
            key: FilePart(
                files[key], request.name, file_read.contents.columns[p], file_read.contents, p, read, notes
            )
            for key, file_read in loaded.items()
            if _is_in(request, key) and (p := file_read.positions.get(request.name)) is not None
        }
        for part in parts.values():
            if label := part.contents.variable_labels.get(part.position):
                labels.setdefault(request.name, label)
        try:
            if parts:
                column = typed(request, list(parts.values()), _codes_of_column(missing, parts, loaded))
                columns[request.name, request.kind] = _padded(column, sizes, list(parts))
        except InputError as error:
            line = request.key if request.is_input else ()
            problems.extend(replace(problem, key=problem.key or line) for problem in error.problems)
    if len(loaded) == len(files):
        _check_code_columns(missing, requests, list(loaded.values()), problems, notes)
    raise_any(list(dict.fromkeys(problems)))
    file_of = np.repeat(np.arange(len(sizes), dtype=np.int8), list(sizes.values()))
    row_of = np.concatenate([file_read.contents.rows for file_read in loaded.values()])
    opened = [
        Opened(file_read.source, sizes[key], frozenset(file_read.positions.values()))
        for key, file_read in loaded.items()
    ]
    return Table(columns, files, file_of, row_of, labels, tuple(dict.fromkeys(notes)), FurtherInFiles(opened))


def _load_all(
    openers: Mapping[str, Opener],
    files: Mapping[str, str],
    requests: Sequence[Request],
    problems: list[Problem],
) -> dict[str, _Loaded]:
    """Loads every file. One that cannot be read goes to `problems`, so that the others are still checked."""
    loaded = {}
    for key, opener in openers.items():
        try:
            loaded[key] = _load(opener, files[key], [r for r in requests if _is_in(r, key)], problems)
        except InputError as error:
            if memory_ran_out(error):
                raise MemoryError from error
            problems.extend(error.problems)
    return loaded


def _codes_of_column(
    missing: Missing, parts: Mapping[str, FilePart], loaded: Mapping[str, _Loaded]
) -> Missing:
    """Drops the missing codes of another column whose name is similar, such as Dose beside dose."""
    if not isinstance(missing.codes, dict):
        return missing
    kept = {
        name: codes
        for name, codes in missing.codes.items()
        for key, part in parts.items()
        if part.position in matching(loaded[key].source.header, name)
    }
    return missing.model_copy(update={"codes": kept})


def _is_in(request: Request, key: str) -> bool:
    return request.files is None or key in request.files


def _widest(request: Request, requests: Sequence[Request]) -> Request:
    """Of two requests for the same column and kind, picks the one that reads it from every file.

    A date that a derivation takes is read as that asks, by the local clock.
    """
    same = [r for r in requests if (r.name, r.kind, r.files) == (request.name, request.kind, None)]
    widest = request if request.files is None else next(iter(same), request)
    return next((r for r in same if r.kind is Kind.TIME and r.is_input), widest)


def _load(opener: Opener, file: str, requests: Sequence[Request], problems: list[Problem]) -> _Loaded:
    """Loads a file. A column that is not found goes to `problems`, so that the others are still checked."""
    source = opener(list(dict.fromkeys(request.name for request in requests)))
    positions: dict[str, int] = {}
    numeric: dict[int, bool] = {}
    for request in requests:
        if len(found := matching(source.header, request.name)) == 1:
            positions[request.name] = found[0]
            numeric[found[0]] = numeric.get(found[0], True) and request.kind in _NUMERIC
        elif found or not request.optional:
            problems.append(Problem(_unmatched(file, source.header, request, found), request.key))
    if requests and not positions and not any(request.optional for request in requests):
        raise InputError(*([f"{file} has none of the columns. {source.advice}"] if source.advice else []))
    contents = source.load(numeric, None)
    raise_any(
        [
            Problem(f"'{name}' of {file} holds {held}. Save it as plain numbers, text or dates.", request.key)
            for request in requests
            if (held := contents.unusable.get(positions.get(name := request.name, -1)))
            and (request.kind, request.key) != (Kind.ANY, ("data",))  # `casebound data` only copies it out
        ]
    )
    if not len(contents.rows):
        raise InputError(f"{file} has column names but no rows.")
    return _Loaded(source, positions, contents)


def _unmatched(file: str, header: Sequence[str], request: Request, found: Sequence[int]) -> str:
    name = request.name
    if not found:
        advice = column_suggestion(name, (text[:60] for text in header if text), request.key)
        return f"{file} has no column '{name}'. {advice}"
    twins = listing(f"'{header[position]}' (column {position + 1})" for position in found)
    return f"{file} has more than one column that could be '{name}': {twins}. Rename or remove all but one."


def _file_notes(file: str, loaded: _Loaded) -> Iterator[Note]:
    yield from loaded.contents.notes
    written = {name: loaded.source.header[position] for name, position in loaded.positions.items()}
    if renamed := [f"'{text}' as {name}" for name, text in written.items() if text != name]:
        yield Note.of("columns_respelt", file=file, pairs=listing(renamed, 30))


def _padded(column: Column, sizes: Mapping[str, int], holders: Sequence[str]) -> Column:
    """Extends a column with missing values over the rows of the files that do not hold it."""
    if len(holders) == len(sizes):
        return column
    held = np.repeat([key in holders for key in sizes], list(sizes.values()))
    if isinstance(column, Numbers):
        values = np.full(len(held), np.nan)
        values[held] = column.values
        return replace(column, values=values)
    codes = np.full(len(held), -1, np.int32)
    codes[held] = column.codes
    return replace(column, codes=codes)


def _check_code_columns(
    missing: Missing,
    requests: Sequence[Request],
    loaded: Sequence[_Loaded],
    problems: list[Problem],
    notes: list[Note],
) -> None:
    """Reports a misspelt column under missing.codes, which would leave its codes in the analysis."""
    used = [request.name for request in requests]
    for name in missing.coded_columns:
        if matching(used, name):
            continue
        if any(matching(file_read.source.header, name) for file_read in loaded):
            notes.append(Note.of("codes_unused", column=name))
        else:
            message = f"the data have no column '{name}'. {suggestion(name, used)}"
            problems.append(Problem(message, ("missing", "codes", name)))


def _clean_text(part: FilePart) -> Any:
    """Writes a column as text. Labels replace codes if every value has one, and ids such as 007 stay."""
    part = part.tidy()
    texts, labels = part.texts, part.labels
    if labels and (labelled := arrow.among(texts.values, list(labels))).all():
        texts = Texts.of(texts.codes, arrow.rewritten(texts.values, labelled, labels.__getitem__))
    elif isinstance(part.cells, Texts):
        texts = _respelt(with_numbers(part).without_missing_numbers()) or texts
    return arrow.expanded(texts.values, texts.codes).cast(pa.string())


def _respelt(part: FilePart) -> Texts | None:
    """Respells numbers with decimal points, and dates with the year first. Anything else gives None."""
    texts, words = part.texts, words_of(part)
    if not words.any():
        if part.doubt:
            raise InputError(part.doubt)
        # 1.10 keeps its last zero, since it may be a code; 1.100 does not if the point groups thousands.
        marked = arrow.matches(texts.values, r"[^-+.0-9eE]|\..*\.") | grouped_by_a_point(texts)
        numbers = iter(texts.numbers[marked].tolist())
        values = arrow.rewritten(texts.values, marked, lambda _: number_text(next(numbers)))
        return Texts.of(texts.codes, values)
    if not (part.read.date_format or all(map(is_date, texts.listed(words, 20)))):
        return None
    try:
        days = days_of(with_local_midnights(part))
    except InputError:
        return None  # it stays as written, and a study that uses it will ask
    if days is None:
        return None
    distinct = Stored(days).as_texts()
    moments = (EPOCH + timedelta(milliseconds=round(day * 86_400_000)) for day in distinct.numbers.tolist())
    return Texts.of(distinct.codes, arrow.strings([cell_text(moment) for moment in moments]))


T = TypeVar("T")


@dataclass(frozen=True)
class Sources:
    """Where the files that a config names are found: in a folder, or as data frames that stand for them."""

    folder: Path = Path()
    frames: Mapping[str, Any] = field(default_factory=dict)  # by the name that the config has for each
    remembered: dict[str, Any] | None = None  # given where several studies read the same files

    def once(self, subject: str, question: object, answer: Callable[[], T]) -> T:
        """Reuses the answer that an earlier study got, if it asked the same. Nobody may alter an answer.

        Only the latest is kept for each subject, so that memory does not grow with the number of studies.
        """
        if self.remembered is None:
            return answer()
        if subject not in self.remembered or self.remembered[subject][0] != question:
            self.remembered.pop(subject, None)
            self.remembered[subject] = question, answer()
        return cast(T, self.remembered[subject][1])

    def has(self, file: str) -> bool:
        return file in self.frames or (self.folder / file).is_file()

    def open(self, file: str, read: Read, names: Sequence[str] = ()) -> Source:
        """Opens a file or frame. The columns in `names` help to find the sheet and the header."""
        if file in self.frames:
            return open_frame(self.frames[file])
        return open_file(self.folder, file, read, names)

    def table(
        self, files: Mapping[str, str], requests: Sequence[Request], read: Read, missing: Missing
    ) -> Table:
        """Reads the rows of these files, one file after another."""
        if not self.frames.keys() & files.values():
            asked = (files, requests, read, missing)
            return self.once(repr(files), repr(asked), partial(read_files, self.folder, *asked))
        openers = {key: partial(self.open, file, read) for key, file in files.items()}
        return read_opened(openers, files, requests, read, missing)
