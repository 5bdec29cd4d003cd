"""Decodes and tidies the text of a config file, however an editor saved it or it was pasted from the web."""

import re
import unicodedata

from casebound.encoding import UTF8, code_page, wide_encoding
from casebound.errors import InputError

PATH_KEYS = ("data", "cases", "controls", "base", "table", "manuscript", "events", "file")
CURLY_QUOTES = "“”„‘’‚"
UNREADABLE = "\ufffd"  # stands for bytes that could not be decoded, which do no harm in a comment

_SPACES = re.compile("[\u00a0\u2000-\u200a\u202f\u205f\u3000]")
_INVISIBLE = re.compile("[\x1a\u00ad\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff]")
_QUOTED_PATH = re.compile(rf'(?<![\w"])((?:{"|".join(PATH_KEYS)}) *: +)("[^"\n]*")')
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
