"""A list whose memory does not grow with its length: what passes a fixed allowance goes to files."""

import pickle
from collections.abc import Callable, Iterator
from tempfile import TemporaryFile
from typing import Any, Generic, TypeVar
from weakref import finalize

T = TypeVar("T")

PutAway = Callable[[Any], Callable[[], Any]]
"""Writes a value to a file, and returns the function that reads it back."""

_ALLOWANCE = 16_000_000  # bytes


def in_a_temporary_file(value: T) -> Callable[[], T]:
    """Writes the value to a file, and returns its reader. The file is deleted when the reader is."""
    file = TemporaryFile()  # noqa: SIM115
    pickle.dump(value, file, protocol=5)

    def read() -> T:
        file.seek(0)
        again: T = pickle.load(file)
        return again

    finalize(read, file.close)
    return read


class Shelf(Generic[T]):
    def __init__(self) -> None:
        self.held: list[T] = []  # the first values
        self._readers: list[Callable[[], T]] = []
        self._size = 0

    def add(self, value: T, put_away: PutAway) -> None:
        arrays: list[pickle.PickleBuffer] = []
        self._size += len(pickle.dumps(value, protocol=5, buffer_callback=arrays.append))
        self._size += sum(array.raw().nbytes for array in arrays)
        if self._size <= _ALLOWANCE:
            self.held.append(value)
        else:
            self._readers.append(put_away(value))

    def __len__(self) -> int:
        return len(self.held) + len(self._readers)

    def __getitem__(self, position: int) -> T:
        later = position - len(self.held)
        return self.held[position] if later < 0 else self._readers[later]()

    def __iter__(self) -> Iterator[T]:
        return (self[position] for position in range(len(self)))
