"""Which counts of one table to hide, so that its total does not give them away.

A total is taken to be known: from the design's ratio, another variable, another study or the registry's own
figures. So a small count is always hidden with another. That one is chosen by its place and not by its size,
since a reader who knows that the next smallest was chosen can narrow both down.
"""

from collections.abc import Sequence
from math import floor, log10

from casebound.config.options import Disclosure

_LEAST_LIMIT = 4  # a reader may know that a count is not 0, and three values must then be left


def limit_of(rules: Disclosure) -> int:
    """Gives the least count that is shown. It is not below `suppress_below`, before or after rounding."""
    lowest_multiple = -(-rules.suppress_below // rules.round_to) * rules.round_to
    return max(rules.suppress_below, lowest_multiple - rules.round_to // 2, _LEAST_LIMIT)


def shown(count: float | None, rules: Disclosure) -> int | None:
    """The nearest multiple of `round_to`, or None if the count is small."""
    if count is None or count < limit_of(rules):
        return None
    return floor(count / rules.round_to + 0.5) * rules.round_to


def decimals_for(scale: float, digits: int = 3) -> int:
    """Gives the decimals that reach so many significant digits of a scale, such as a standard deviation."""
    return digits - 1 - floor(log10(scale))


def hidden_places(
    counts: Sequence[float], at_risk: Sequence[bool], known: float, limit: int, blurred: bool = False
) -> set[int]:
    """Hides each count at risk with the next one, and then more pairs until the hidden hold enough people.

    `known` is what a reader can take the total to be. Where that is not the counts' sum, or the sum must stay
    `blurred`, the difference is one more count at risk, which stands last.
    """
    at_risk = [*at_risk, *[True] * (blurred or known != sum(counts))]
    hidden: set[int] = set()

    def hide(place: int) -> None:
        hidden.update((place, place + 1 if place + 1 < len(at_risk) else max(place - 1, 0)))

    for place, risk in enumerate(at_risk):
        if risk and place not in hidden:
            hide(place)
    while hidden and (rest := [place for place in range(len(counts)) if place not in hidden]):
        people = known - sum(counts[place] for place in rest)
        if people >= max(limit, len(hidden) + 2):
            break
        later = [place for place in rest if place > min(hidden)]
        hidden.update(later[:2] or rest[-2:])
    return hidden & set(range(len(counts)))
