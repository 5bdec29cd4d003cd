"""How many digits a number gets, and which way it is rounded."""

from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_UP, Decimal
from math import floor, inf, isnan, log10
from typing import Literal

Style = Literal["ratio", "signed", "positive", "people"]
DOWN, UP, NEAREST = ROUND_FLOOR, ROUND_CEILING, ROUND_HALF_UP

_WITHOUT_INTERVAL = 4  # significant digits of a value that has no sampling error
_MOST = 6
_NOISE = 1e-6
_NULLS: dict[Style, int] = {"ratio": 1, "signed": 0}


def exact(number: float) -> Decimal:
    """Drops a float's last digits, so that 0.15000000000000002 is not rounded up to 0.16."""
    return Decimal(f"{number:.11g}")


def significant(number: float, digits: int, rounding: str = NEAREST) -> Decimal:
    value = exact(number)
    return _at(value, value.adjusted() + 1 - digits, rounding)


def _at(value: Decimal, place: int, rounding: str) -> Decimal:
    return value.quantize(Decimal(1).scaleb(place), rounding) if value.is_finite() and value else value


def written(value: Decimal) -> str:
    """Writes a true minus sign, which no spreadsheet takes for the start of a formula."""
    if value.is_infinite():
        return "∞" if value > 0 else "−∞"
    if value and not -10 < value.adjusted() < 13:
        return f"{value.normalize():e}".replace("-", "−")
    return f"{value if value else abs(value):,f}".replace("-", "−")


def _measured(value: Decimal) -> str:
    """Writes a variable's value. One that may be a year gets no comma."""
    return written(value).replace(",", "") if 1_000 < value < 2_200 else written(value)


def beside(number: float, spread: float, digits: int, most: int = 0) -> tuple[str, str]:
    """A number and its standard error or deviation, to the place of the latter's last digit.

    `most` is how many significant digits the number has, if it is already rounded.
    """
    if not 0 < spread < inf:
        return brief(number, _MOST), "–" if spread else "0"
    place = max(exact(spread).adjusted() + 1 - digits, exact(number).adjusted() + 1 - (most or 11))
    return _measured(_at(exact(number), place, NEAREST)), _measured(significant(spread, digits))


def brief(number: float, digits: int = 3, rounding: str = NEAREST) -> str:
    """Writes at most so many significant digits, and no zeros at the end."""
    return _measured(significant(number, digits, rounding).normalize())


def p_value(p: float, decimals: int | None = None, most: int = 0) -> str:
    """Writes the `decimals` or else two significant digits, and more rather than round up onto 0.05.

    `most` is how many significant digits it has, if it is already rounded.
    """
    value, least, greatest = exact(p), Decimal(10) ** -(decimals or 3), 1 - Decimal(10) ** -(decimals or 2)
    if not least <= value <= greatest:
        return f"<{least}" if value < least else f">{greatest}"
    place = max(-decimals if decimals else value.adjusted() - 1, value.adjusted() + 1 - (most or _MOST))
    while value < exact(0.05) <= _at(value, place, NEAREST):
        place -= 1
    return written(_at(value, place, NEAREST))


@dataclass(frozen=True)
class Precision:
    """The last digit that an estimate, its bounds and its limits share."""

    style: Style
    place: int  # as a power of ten
    size: float  # of the estimate; a millionth of it is the noise of the arithmetic
    most: int = 0  # significant digits, of numbers that are already rounded
    fixed: bool = False  # the config's `digits` chose the place

    @classmethod
    def of(
        cls,
        style: Style,
        bounds: tuple[float, float],
        limits: tuple[float, float],
        most: int,
        decimals: int | None,
    ) -> "Precision":
        """Takes the `decimals`, or else two significant digits or more if the interval is narrow."""
        null, width = _NULLS.get(style, 0), limits[1] - limits[0]
        sizes = _telling(bounds, null) or _telling(limits, null) or [1.0]
        if decimals is not None:
            return cls(style, -decimals, max(sizes), most, fixed=True)
        places = [_last_place(style, exact(size), width) for size in sizes]
        # The smaller bound decides, unless that would give the larger a tail of idle digits.
        place = max(min(places), min(max(places), exact(max(sizes)).adjusted() - 2))
        return cls(style, place, max(sizes), most)

    def rounded(self, number: float) -> Decimal:
        """Rounds to the nearest, but never onto 0 or no effect. Unless `fixed`, it keeps two digits."""
        null = _NULLS.get(self.style)
        if null is not None and abs(number - null) < _NOISE * (null or self.size):
            number = null
        value = exact(number)
        if not value or not value.is_finite():
            return value
        first = value.adjusted()
        place = self.place if self.fixed else min(self.place, first - (2 if abs(value) >= 100 else 1))
        place = max(place, first + 1 - (self.most or (11 if self.fixed else _MOST)))
        if self.style == "people" and value >= 10:
            place = max(place, 0)
        while value != null and _at(value, place, NEAREST) in (0, null):
            place -= 1
        nearest = _at(value, place, NEAREST)
        carried = nearest.adjusted() > first and place < self.place and nearest != null and not self.fixed
        return _at(nearest, place + 1, NEAREST) if carried else nearest  # 0.0996 is 0.10, not 0.100


def _telling(ends: tuple[float, float], null: int) -> list[float]:
    """Returns the sizes of the ends that are finite, and are neither 0 nor the value of no effect."""
    return [abs(end) for end in ends if 0 < abs(end) < inf and not (null and abs(end - null) < _NOISE)]


def _last_place(style: Style, value: Decimal, width: float) -> int:
    first = value.adjusted()
    if isnan(width):
        return first + 1 - _WITHOUT_INTERVAL
    place = first - (2 if (style == "ratio" and 1 <= value < 4) or value >= 100 else 1)
    return max(min(place, floor(log10(width)) - 1), first + 1 - _MOST) if 0 < width < inf else place


def percentage(share: float) -> Decimal:
    """Gives a whole percentage, or two significant digits of one that is below 10 or above 999."""
    value = exact(100 * share if abs(share) >= _NOISE else 0)
    return _at(value, 0, NEAREST) if 9.95 <= abs(value) < 1000 else significant(float(value), 2)


def percentages(value: object) -> str:
    """Writes a share or a range of shares in percent. Any other form of value gives ""."""
    ends = value if isinstance(value, tuple) else (value,)
    if not all(isinstance(end, int | float) for end in ends):
        return ""
    return " to ".join(dict.fromkeys(f"{brief(100 * end, 8)}%" for end in ends))
