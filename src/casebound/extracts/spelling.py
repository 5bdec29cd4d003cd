"""When two pieces of text mean the same, and in which order names stand."""

import re
import unicodedata
from functools import lru_cache

MISSING = ("", "NA")
"""These spellings mean a missing value in every column."""

MISSING_NUMBER = r"(?i)^(\.[a-z_]?|n/?a|n\.a\.|nan|nat|null|<na>|\\n|#n/a|#nv|#null!)$"
"""These mean one among numbers, dates and ids, as SAS, Stata, Excel, pandas and databases write it."""

SHEET_ERROR = (
    r"^(#[^a-z0-9 #][^a-z#]+[!?]|#(N/[ABD]|NV|I/T|Н/Д|Δ/Υ|YOK|BRAK|HIÁNYZIK|NENÍ_K_DISPOZICI)|Err:5[0-9]{2})$"
)
"""A formula's error, such as #DIV/0!, #WERT! or #¿NOMBRE?, is missing in every column, as in a workbook."""

TRUTH = {"false": 0.0, "true": 1.0}

_INVISIBLE = dict.fromkeys(map(ord, "\0\x1a\u00ad\u200b\u200e\u200f\u2060\ufeff"))
_TYPOGRAPHIC = str.maketrans("‘’“”‐‑–—−", "''\"\"-----")
_STROKED = str.maketrans("łøđı", "lodi")
_JOINED = re.compile(r"([^\W\d_]+)(?:[-_]| - )(?=([^\W\d_]+))")
_SYMBOL = re.compile(r"..?|[ivx]+[abc]?")


def tidied(text: str) -> str:
    """Removes stray spaces and invisible characters, and joins each accent to its letter."""
    if text.isascii() and text.isalnum():
        return text
    if text.startswith('="') and text.endswith('"'):  # how exports keep Excel from dropping leading zeros
        text = text[2:-1]
    if "\x1b" in text:
        text = re.sub(r"\x1b(\[[0-9;]*m)?", "", text)  # a terminal's colours
    return " ".join(unicodedata.normalize("NFC", text.translate(_INVISIBLE)).split())


def folded(value: object) -> str:
    """Strips a category of its case, spaces, typography and final full stop."""
    if not (text := str(value)).isascii():
        text = unicodedata.normalize("NFKC", text).translate(_TYPOGRAPHIC)
    return "".join(text.casefold().split()).removesuffix(".") or text


def unhyphenated(value: object) -> str:
    """Folds a category, and removes what only joins words. A hyphen stays in 1-2, -1, HER2-, A-B and I-II."""

    def joined(words: re.Match[str]) -> str:
        return words[0] if all(map(_SYMBOL.fullmatch, words.groups())) else f"{words[1]} "

    text = _JOINED.sub(joined, str(value).translate(_TYPOGRAPHIC).casefold())
    return folded(re.sub(r"(?<=[^\W\d_])_(?=\d)", "", text))


def unaccented(text: str) -> str:
    """Removes the accents from text in lower case."""
    if text.isascii():
        return text
    return re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", text)).translate(_STROKED)


def bare(value: object) -> str:
    """Strips a category of its accents and of the hyphens between its words."""
    return unaccented(unhyphenated(value))


@lru_cache(4096)
def header_key(name: str) -> str:
    """Strips a column's name of its case and accents, and puts underscores for spaces."""
    if not name.isascii():
        name = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", name)).translate(_TYPOGRAPHIC)
    return "_".join(name.casefold().replace("_", " ").split()) or name


def sex_in(text: str) -> str | None:
    """Returns "female" or "male" if a level or a column's name tells of one sex alone."""
    words = set(re.findall("[a-z]+", text.casefold()))
    female, male = words & {"f", "female", "females", "women"}, words & {"m", "male", "males", "men"}
    return None if bool(female) == bool(male) else "female" if female else "male"


def number_text(number: float) -> str:
    """Returns the shortest spelling of a stored number: 7, not 7.0."""
    return str(int(number)) if number.is_integer() and abs(number) < 1e21 else repr(number)


@lru_cache(4096)
def natural_order(name: str) -> tuple[list[tuple[int, float, str]], str]:
    """Returns a sort key that puts 5-9 before 10-14, and -2 before -1."""
    pieces = re.split(r"((?:^-)?[0-9]+(?:\.[0-9]+)?)", folded(name))
    return [(0, float(p), "") if i % 2 else (1, 0.0, p) for i, p in enumerate(pieces) if p], name
