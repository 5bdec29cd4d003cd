"""YAML text to plain values, with the line of every entry."""

import re
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.nodes import MappingNode, Node, ScalarNode, SequenceNode

from casebound import limits
from casebound.errors import InputError, Key

_WHOLE = re.compile(r"[-+]?(0|[1-9]\d{0,30})")
_DECIMAL = re.compile(r"[-+]?((0|[1-9]\d*)(\.\d*)?|\.\d+)([eE][-+]?\d+)?")
_WORDS = {"true": True, "false": False, "null": None, "~": None, "": None}


def parse_yaml(text: str, file: str) -> tuple[Any, dict[Key, int]]:
    try:
        root = YAML(typ="safe", pure=True).compose(text)
    except MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        line = mark.line + 1 if mark else 1
        raise InputError(f"{file}, line {line}: {_syntax_advice(error, text, line)}") from None
    except YAMLError as error:
        raise InputError(f"{file} is not YAML text: {str(error).splitlines()[0]}") from None
    except RecursionError:
        raise InputError(f"{file} is nested deeper than the limit of {limits.CONFIG_DEPTH}.") from None
    if root is None:
        raise InputError(f"{file} is empty. `casebound init` writes an example to start from.")
    builder = _Builder(file)
    data = builder.build(root, ())
    if builder.repeats:
        raise InputError(*dict.fromkeys(builder.repeats))
    return data, builder.lines


def _syntax_advice(error: MarkedYAMLError, text: str, line: int) -> str:
    written = "".join(text.splitlines()[line - 1 : line])
    if "\t" in written:
        return "YAML does not allow a tab here. Use spaces."
    began = error.context_mark.line + 1 if error.context_mark else line
    start = f", in the entry that starts on line {began}" if began != line else ""
    return (
        f"this is not valid YAML ({error.problem}{start}). Check the indentation and the brackets, and put "
        "text that holds a colon, or starts with a symbol, in quotes."
    )


class _Builder:
    """Expands aliases and merges under a budget, since a few lines can describe billions of values."""

    def __init__(self, file: str) -> None:
        self.file = file
        self.lines: dict[Key, int] = {}
        self.repeats: list[str] = []
        self.budget = limits.CONFIG_VALUES

    def build(self, node: Node, key: Key) -> Any:
        self._spend(node, len(key))
        if not str(node.tag).startswith("tag:yaml.org,2002:") or "python/" in str(node.tag):
            raise self._error(
                node, f"the tag {node.tag} is not allowed. Put text that starts with ! in quotes."
            )
        if isinstance(node, SequenceNode):
            self.lines.update({(*key, i): item.start_mark.line + 1 for i, item in enumerate(node.value)})
            return [self.build(item, (*key, i)) for i, item in enumerate(node.value)]
        if isinstance(node, MappingNode):
            entries = self._entries(node, len(key))
            self.lines.update({(*key, name): line for name, (line, _) in entries.items()})
            return {name: self.build(value, (*key, name)) for name, (_, value) in entries.items()}
        return node.value if getattr(node, "style", None) else _plain(node.value)

    def _entries(self, node: MappingNode, depth: int) -> dict[str, tuple[int, Node]]:
        merged: dict[str, tuple[int, Node]] = {}
        own: dict[str, tuple[int, Node]] = {}
        for name, value in node.value:
            self._spend(name, depth)
            if not isinstance(name, ScalarNode):
                raise self._error(name, "a key must be a single word or number.")
            if name.value == "<<" and not name.style:
                for source in value.value if isinstance(value, SequenceNode) else [value]:
                    if not isinstance(source, MappingNode):
                        raise self._error(name, "`<<` must point to a section, as in `<<: *study`.")
                    merged = self._entries(source, depth + 1) | merged
            elif name.value in own:
                message = f"'{name.value}' is repeated. It is already set on line {own[name.value][0]}."
                self.repeats.append(str(self._error(name, message)))
            else:
                own[name.value] = (name.start_mark.line + 1, value)
        return merged | own

    def _spend(self, node: Node, depth: int) -> None:
        self.budget -= 1 + (len(node.value) // 100 if isinstance(node, ScalarNode) else 0)
        if self.budget < 0:
            message = (
                f"with its aliases expanded, the config passes the limit of {limits.CONFIG_VALUES:,} values."
            )
            raise self._error(node, message)
        if depth > limits.CONFIG_DEPTH:
            raise self._error(node, f"the config is nested deeper than the limit of {limits.CONFIG_DEPTH}.")

    def _error(self, node: Node, message: str) -> InputError:
        return InputError(f"{self.file}, line {node.start_mark.line + 1}: {message}")


def _plain(text: str) -> Any:
    """An unquoted value. `no`, `None`, `007` and dates stay text, so that they match the data."""
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if _WHOLE.fullmatch(text):
        return int(text)
    return float(text) if _DECIMAL.fullmatch(text) else text
