"""Bands of age, as registries and statistical offices write them."""

import re
from functools import lru_cache
from math import inf

from casebound.config.rate_tables import OLDEST
from casebound.extracts.spelling import tidied

_AGE = r"(\d{1,3})"
_EXACT = r"(\d{1,3}(?:\.\d+)?)"
_TO = r" ?(?:--?|_|to|through|bis|à|a) ?"
_BELOW = r"(?:<|lt|under|unter|below|less than|younger than) ?"
_UPWARD = r"(?:\+|plus|-|(?:and|or|&) (?:over|above|older|more|up)|und (?:älter|mehr)|(?:et|ou) plus|y más)"
_UNITS = (
    r"^(?:y_|age_?(?=[0-9]|lt)|from )|\b(?:aged?|ages|old)\b:?"
    r"|(?<![a-z])(?:years?|yrs?|y(?! más)|jahren?|ans|años|år)(?: of age)?(?![a-z])\.?"
)
_DASHES = r"[‐‑‒–—―−]"
_MONTH = r"jan|feb|m[aä]r|apr|ma[iy]|jun|jul|aug|sep|o[ck]t|nov|de[cz]"
_DATE = rf"\d+[-/.]\d+[-/.]\d+.*|\d{{5}}|\d+[-/. ]+(?:{_MONTH})\w*\.?|(?:{_MONTH})\w*[-/. ]+\d+"
_SUMMARY = (
    r"all|(?:all|any)[ _]age.*|(?:grand )?totals?\b.*|overall|crude\b.*|asr\b.*|cum(?:ulative)?\b.*"
    r"|.*(?:standardi[sz]ed|adjusted).*|(?:age )?(?:unknown|not (?:known|stated))(?: age)?"
    r"|(?:ins)?gesamt|alle|i alt|total[te]|totaal|ensemble|tous [aâ]ges|todas las edades"
    r"|unk|ns|y_open|open-ended.*|.*neonatal|(?:<|under )? ?[0-9]+(?:-[0-9]+)? (?:days?|weeks?|months?)"
)


@lru_cache(4096)
def band(text: str) -> tuple[float, float]:
    """Returns the ends of a band: `50-54` is (50, 55), `50` is (50, 51) and `85+` is (85, inf).

    Raises a ValueError that gives the cure.
    """
    ends = _ends(" ".join(re.sub(_UNITS, " ", _plain(text)).split()))
    if ends and ends[0] < ends[1] and all(end <= OLDEST or end == inf for end in ends):
        return ends
    if re.fullmatch(_DATE, _plain(text)):
        raise ValueError(
            f"'{text}' is a date, not a band of age. A spreadsheet turns bands such as 5-9 and 10-14 into "
            "dates. Type them again as '5 to 9', or download the table again and do not save it from there."
        )
    raise ValueError(
        f"'{text}' is not a band of age in years. Write it like 50-54, 85+, <1 or 50, or remove the row."
    )


def is_band(text: str) -> bool:
    try:
        return bool(band(text))
    except ValueError:
        return False


@lru_cache(4096)
def is_no_band(text: str) -> bool:
    """Says whether this heads a row that is printed beside the bands, such as "All ages" or "0-27 days"."""
    return bool(re.fullmatch(_SUMMARY, _plain(text)))


def _plain(text: str) -> str:
    """Removes a footnote's mark, Eurostat's label, the WHO's brackets and a spreadsheet's apostrophe."""
    text = re.sub(r"^(Y[-\w]+|TOTAL|UNK): ?.*|^\[([^,]*)\]$", r"\1\2", text)
    return re.sub(_DASHES, "-", tidied(text)).casefold().lstrip("'").rstrip("*†‡ ")


def _ends(text: str) -> tuple[float, float] | None:
    """Ages are completed years, so a band that names its last year ends one later."""
    if found := re.fullmatch(rf"{_AGE}{_TO}{_AGE}", text):
        return float(found[1]), float(found[2]) + 1
    if found := re.fullmatch(rf"{_AGE}(?:\.0+)?", text):
        return float(found[1]), float(found[1]) + 1
    if found := re.fullmatch(rf"{_EXACT}(?:{_TO}| ){_BELOW}{_EXACT}", text):
        return float(found[1]), float(found[2])
    if found := re.fullmatch(rf"\[{_EXACT}, ?({_EXACT}|inf)\)", text):
        return float(found[1]), float(found[2])
    if found := re.fullmatch(rf"{_BELOW}{_AGE}", text):
        return 0, float(found[1])
    if found := re.fullmatch(rf"(?:<=|≤) ?{_AGE}|{_AGE} (?:and|or) (?:under|younger|less)", text):
        return 0, float(found[1] or found[2]) + 1
    if found := re.fullmatch(rf"{_AGE} ?{_UPWARD}|(?:>=|≥|ge) ?{_AGE}", text):
        return float(found[1] or found[2]), inf
    if found := re.fullmatch(rf"(?:>|over|above|older than) ?{_AGE}", text):
        return float(found[1]) + 1, inf
    return None
