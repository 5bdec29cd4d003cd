"""Turns a config file, however an editor saved it, into plain values with the line of every entry."""

import re
import unicodedata
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.error import MarkedYAMLError
from ruamel.yaml.nodes import MappingNode, Node, ScalarNode, SequenceNode
from ruamel.yaml.reader import ReaderError

from casebound import limits
from casebound.encoding import UTF8, code_page, wide_encoding
from casebound.errors import InputError, Key

_PATH_KEYS = ("data", "cases", "controls", "base", "table", "manuscript", "events", "file")
_CURLY_QUOTES = "“”„‘’‚"
_UNREADABLE = "\ufffd"  # stands for bytes that could not be decoded, which do no harm in a comment

_SPACES = re.compile("[\u00a0\u2000-\u200a\u202f\u205f\u3000]")
_INVISIBLE = re.compile("[\x1a\u00ad\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff]")
_QUOTED_PATH = re.compile(rf'(?<![\w"])((?:{"|".join(_PATH_KEYS)}) *: +)("[^"\n]*")')
# A program that writes YAML escapes letters as \xE9 or \u00e9; any other backslash in a path is Windows's.
_BACKSLASH = re.compile(r"\\\\|\\(?!x[0-9A-F]{2}|u[0-9A-Fa-f]{4})")


def config_text(content: bytes, file: str) -> str:
    if content.startswith((b"{\\rtf", b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{file} is a word processor's document. Save it as plain text.")
    encoding = wide_encoding(content) or UTF8
    try:
        text = encoding.decode(content)
    except UnicodeError:
        if encoding.is_wide:
            raise InputError(f"{file} is damaged {encoding.title} text. Save it again as UTF-8.") from None
        text = code_page(content).decode(content)
    text = unicodedata.normalize("NFC", re.sub("\r\n?", "\n", text))
    text = _SPACES.sub(" ", _INVISIBLE.sub("", text))
    text = re.sub(r"(?m)^[ \t]+(?=#|$)", "", text)  # YAML refuses a tab even on a line that says nothing
    return _QUOTED_PATH.sub(lambda entry: entry[1] + _BACKSLASH.sub("/", entry[2]), text)


_WHOLE = re.compile(r"[-+]?(0|[1-9]\d{0,30})")
_DECIMAL = re.compile(r"[-+]?((0|[1-9]\d*)(\.\d*)?|\.\d+)([eE][-+]?\d+)?")
_WORDS = {"true": True, "false": False, "null": None, "~": None, "": None}
_STRAIGHTEN = (
    'YAML does not know curly quotes, which word processors put in. Type straight ones: "like this".'
)
_CAUSES = (
    ("^```", "this line marks the start or end of code in a message or a web page. Remove it."),
    (r"[:,[{-] +`", "YAML does not let a value start with a backtick. Put the whole value in single quotes."),
    ("\t", "YAML does not allow a tab here. Use spaces."),
    (f"[:,[{{-] *[{_CURLY_QUOTES}]|[\"'][^\"']*[”’] *($|[],}}])", _STRAIGHTEN),
    ("：", "this colon is a full-width one (：). Type a plain colon and a space."),
    (r"^ *\w+:[^\s:][^:\n]*$", "put a space after the colon."),
)


def parse_yaml(text: str, file: str) -> tuple[Any, dict[Key, int]]:
    try:
        root = YAML(typ="safe", pure=True).compose(text)
    except MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        line = mark.line + 1 if mark else 1
        raise InputError(f"{file}, line {line}: {_syntax_advice(error, text, line)}") from None
    except ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise InputError(
            f"{file}, line {line}: there is a control character here. Retype the line."
        ) from None
    except RecursionError:
        raise InputError(f"{file} is nested deeper than the limit of {limits.CONFIG_DEPTH}.") from None
    if root is None:
        raise InputError(f"{file} is empty. `casebound init` writes an example to start from.")
    builder = _Builder(file)
    data = builder.build(root, ())
    if builder.repeats:
        raise InputError(*dict.fromkeys(builder.repeats))
    return data, builder.lines


def written(text: str) -> str:
    """Spells text for a config: on one line, and in quotes unless it reads the same without."""
    if re.fullmatch(r"\w([\w .+/-]*[\w+])?", text) and str(_plain(text)) == text:
        return text
    escaped = (c if c.isprintable() and c not in '"\\' else _escape(c) for c in text)
    return f'"{"".join(escaped)}"'


def _escape(character: str) -> str:
    return '\\"' if character == '"' else character.encode("unicode_escape").decode()


def _syntax_advice(error: MarkedYAMLError, text: str, line: int) -> str:
    began = error.context_mark.line + 1 if error.context_mark else line
    lines = text.split("\n")
    written = "\n".join([*lines[began - 1 : began], *lines[line - 1 : line]])
    if "escape" in str(error.problem) and "\\" in written:
        return "a backslash has a special meaning between double quotes. Use single quotes."
    for pattern, advice in _CAUSES:
        if re.search(pattern, written, re.MULTILINE):
            return advice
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
        text = self._text(node)
        if key and key[-1] in _PATH_KEYS and "labels" not in key:
            text = text.replace("\\", "/")
        quoted = getattr(node, "style", None) or _is_curly(node.value)
        return text if quoted or (text and _is_event_code(key)) else _plain(text)

    def _text(self, node: Node) -> str:
        if _UNREADABLE in node.value:
            raise self._error(node, "the encoding of this text cannot be told. Save the file as UTF-8.")
        if getattr(node, "style", None):
            return node.value
        if _is_curly(node.value):
            return node.value[1:-1]
        if re.fullmatch("[“„][^“”]*", node.value):  # a comma or a # has cut the quoted text short
            raise self._error(node, _STRAIGHTEN)
        return node.value

    def _entries(self, node: MappingNode, depth: int) -> dict[str, tuple[int, Node]]:
        merged: dict[str, tuple[int, Node]] = {}
        direct: dict[str, tuple[int, Node]] = {}
        for name, value in node.value:
            self._spend(name, depth)
            if not isinstance(name, ScalarNode):
                raise self._error(name, "a key must be a single word or number.")
            if name.value == "<<" and not name.style:
                for source in value.value if isinstance(value, SequenceNode) else [value]:
                    if not isinstance(source, MappingNode):
                        raise self._error(name, "`<<` must point to a section, as in `<<: *study`.")
                    merged = self._entries(source, depth + 1) | merged
            elif (text := self._text(name)) in direct:
                message = f"'{text}' is repeated. It is already set on line {direct[text][0]}."
                self.repeats.append(str(self._error(name, message)))
            else:
                direct[text] = (name.start_mark.line + 1, value)
        return merged | direct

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


def _is_event_code(key: Key) -> bool:
    """Tells whether the key holds an event's code, which stays text, since 250.10 is not 250.1."""
    entry = key[:-1] if key and isinstance(key[-1], int) else key
    return entry[-4:-1:2] == ("derive", "codes")


def _is_curly(text: str) -> bool:
    """Tells whether a word processor has replaced the quotes round this text."""
    return bool(re.fullmatch("[“„”][^“”]*[”“]|[‘‚’][^‘]*[’‘]", text))


def _plain(text: str) -> Any:
    """Reads an unquoted value. `no`, `None`, `007` and dates stay text, so that they match the data."""
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    number = text.replace("−", "-").replace("–", "-")
    if _WHOLE.fullmatch(number):
        return int(number)
    return float(number) if _DECIMAL.fullmatch(number) else text
