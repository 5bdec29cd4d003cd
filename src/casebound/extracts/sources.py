"""Where the files that a config names are found: in a folder, or as data frames that stand for them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, TypeVar, cast

from casebound.config.options import Missing, Read
from casebound.extracts.cells import Source
from casebound.extracts.formats import open_file
from casebound.extracts.frames import open_frame
from casebound.extracts.read import read_files, read_opened
from casebound.extracts.table import Request, Table

T = TypeVar("T")


@dataclass(frozen=True)
class Sources:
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
