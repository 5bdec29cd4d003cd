"""Keeps the machine's paths, and the user names in them, out of everything that may be shared."""

import os
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, fields, is_dataclass, replace
from functools import cached_property
from pathlib import Path, PureWindowsPath
from typing import Any, Self, TypeVar, cast

from pydantic import BaseModel

from casebound.config.project import Config

T = TypeVar("T")
Inputs = Mapping[str, Mapping[str, str]]

ELSEWHERE = "..."
"""Stands for the folder of a file that the config names by an absolute path, or by one with `..` in it."""


def shown_names(files: Iterable[str]) -> dict[str, str]:
    """Maps each file to its name in reports/, which shows no folder outside the project."""
    shown: dict[str, str] = {}
    for file in sorted(set(files)):
        path = PureWindowsPath(file)  # it understands both kinds of separator
        name = f"{ELSEWHERE}/{path.name}" if path.anchor or ".." in path.parts or file[:1] == "~" else file
        twins = sum(other == name or other.startswith(f"{name} (") for other in shown.values())
        shown[file] = f"{name} ({twins + 1})" if twins and name != file else name
    return shown


@dataclass(frozen=True)
class Paths:
    shown: Mapping[str, str]  # each file that the config names → its name in reports/
    folders: tuple[Path, ...]  # that a message may quote

    @classmethod
    def of(cls, config: Config, inputs: Inputs, folder: Path) -> Self:
        project_files = filter(None, [config.lines.file, config.project.manuscript])
        shown = shown_names([*project_files, *(file for files in inputs.values() for file in files)])
        folders = [folder.absolute(), folder.resolve(), Path(os.environ.get("HOME", ""))]
        folders += [Path(file).parent for file in shown]
        return cls(shown, tuple(path for path in folders if path.is_absolute() and path.name))

    @property
    def _renamed(self) -> dict[str, str]:
        return {file: name for file, name in self.shown.items() if file != name}

    def inputs(self, inputs: Inputs) -> Inputs:
        return {
            study: {self.shown[f]: sha256 for f, sha256 in files.items()} for study, files in inputs.items()
        }

    def config(self, config: Config) -> Config:
        if not self._renamed:
            return config
        renamed: Config = _reworded(config, _replacer(self._renamed))
        # The report has to open the manuscript, and never prints its path.
        project = renamed.project.model_copy(update={"manuscript": config.project.manuscript})
        return replace(renamed, project=project)

    def hide(self, records: T) -> T:
        """Replaces the paths within the records' text, such as in an error's message."""
        return cast(T, _reworded(records, self._hidden))

    @cached_property
    def _hidden(self) -> Callable[[str], str]:
        return _replacer(dict.fromkeys(map(str, self.folders), ELSEWHERE) | self._renamed)


def _replacer(names: Mapping[str, str]) -> Callable[[str], str]:
    longest_first = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    pattern = re.compile(rf"(?<![\w./])(?:{longest_first})(?!\w)")
    return lambda text: pattern.sub(lambda match: names[match[0]], text) if names else text


def _reworded(value: Any, reword: Callable[[str], str]) -> Any:
    """Returns a copy in which every text is reworded, however deep it lies."""
    if isinstance(value, str):
        return reword(value)
    if isinstance(value, tuple):
        return tuple(_reworded(part, reword) for part in value)
    if isinstance(value, dict):
        return {key: _reworded(part, reword) for key, part in value.items()}
    if isinstance(value, BaseModel):
        written = {name: _reworded(getattr(value, name), reword) for name in value.model_fields_set}
        return value.model_copy(update=written)
    if is_dataclass(value) and not isinstance(value, type):
        return replace(value, **{f.name: _reworded(getattr(value, f.name), reword) for f in fields(value)})
    return value
