"""Detects the encoding of an extract or of the config file."""

import codecs
import re
from collections.abc import Sequence
from dataclasses import dataclass

from casebound.errors import InputError, Problem

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "iso8859_2"),
    *("mac_roman", "cp850", "gb18030", "cp932", "cp949", "cp950"),
)
# What text from another code page turns into: a long run of accents, a symbol or a capital inside a word,
# or a character that Western European text does not use.
_NOT_WESTERN = re.compile(
    r"[À-ÿ]{4}|(?<![A-Za-zÀ-ÿ])[À-ÿ]{3}(?![A-Za-z])|[a-zß-ÿ][À-ÖØ-ÞŠŽŒŸ]|[¡-¿][¡-¿À-ÿ]{2}"
    r"|[A-Za-z][¡-¬®-³¶-¹¼-¿‚„†‡ˆ‰˜™•][A-Za-z]|[£¥][a-zà-ÿ]|[^\0-\x7f\xa0-\u017f\u2010-\u2122\ufeff]|[¤¦¨¬¯¸ƒ]"
)


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("casebound.windows-1252", _as_windows_1252)


@dataclass(frozen=True)
class Encoding:
    codec: str
    title: str
    errors: str = "strict"
    unsettled: bytes = b""  # lines whose code page cannot be told; only ASCII can then be trusted

    def decode(self, content: bytes) -> str:
        return content.decode(self.codec, self.errors)

    @property
    def is_wide(self) -> bool:
        return self.codec.startswith(("utf-16", "utf-32"))


UTF8 = Encoding("utf-8-sig", "UTF-8")
# Files joined from two systems hold both encodings, and a level must not be split by that.
WESTERN = Encoding("utf-8-sig", "Windows-1252", "casebound.windows-1252")


def declared(name: str) -> Encoding:
    try:
        codec = codecs.lookup({"ansi": "cp1252"}.get(name.lower(), name)).name
        "a".encode(codec)
    except (LookupError, ValueError):
        message = f"there is no encoding '{name}'. Common ones are utf-8, windows-1252 and windows-1250."
        raise InputError(Problem(message, ("read", "encoding"))) from None
    return UTF8 if codec == "utf-8" else Encoding(codec, name)


def wide_encoding(start: bytes) -> Encoding | None:
    """Detects UTF-16 or UTF-32, by a byte-order mark or by a zero in every other byte."""
    for mark, codec in _MARKS:
        if start.startswith(mark):
            return Encoding(codec, codec.upper())
    start = start[:2000]
    for codec, zeros, letters in (("utf-16-le", 1, 0), ("utf-16-be", 0, 1)):
        if start[zeros::2].count(0) > len(start) / 4 and start[letters::2].count(0) < len(start) / 50:
            return Encoding(codec, "UTF-16")
    return None


def code_page(lines: bytes, names: Sequence[str] = ()) -> Encoding:
    """Detects the encoding of lines that are not UTF-8. Column names that they should hold can settle it."""
    western = WESTERN.decode(lines)
    accented = [name.casefold() for name in names if not name.isascii()]
    if accented and not any(name in western.casefold() for name in accented):
        for codec in _CODE_PAGES:
            text = lines.decode(codec, "replace").casefold()
            if "\ufffd" not in text and all(name in text for name in accented):
                return Encoding(codec, codec)
    if not _NOT_WESTERN.search(western):
        return WESTERN
    return Encoding("utf-8-sig", "an unknown encoding", "replace", unsettled=lines[:200_000])


def guesses(encoding: Encoding) -> dict[str, str]:
    """Returns likely code pages, each with how it reads some words. An extract has too few to be sure."""
    from charset_normalizer import from_bytes

    # Only the words beyond ASCII are evidence; digits and English headers would drown them.
    words = list(dict.fromkeys(re.findall(rb"[@-{}-\xff]{1,60}", encoding.unsettled)))
    words = [word for word in words if not word.isascii()]
    found = list(from_bytes(b" ".join(words), cp_isolation=list(_CODE_PAGES)))[:3]
    return {guess.encoding: b" ".join(words[:2]).decode(guess.encoding, "replace") for guess in found}
