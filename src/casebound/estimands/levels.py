"""From a declared contrast to the pairs of profiles that it stands for, and the scores of a trend."""

import re
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple, cast

import numpy as np

from casebound import limits
from casebound.config.contrasts import Contrast
from casebound.errors import InputError, Key, Problem, SparseDataError, listing, suggestion
from casebound.estimands.settings import Settings, shown, value_in
from casebound.extracts.table import Levels, Numbers
from casebound.preparation.sample import Sample
from casebound.results.place import level_text
from casebound.results.records import Part

_MOST_VALUES = 12  # of a number whose every value is compared
_QUALIFIERS = {"and", "or", "to", "than", "up", "under", "below", "less", "over", "above", "more", "plus"}
_BELOW = re.compile(r"[<≤]|\b(under|below|less|up to)\b")


class Compared(NamedTuple):
    part: Part
    settings: Settings


def compared(
    name: str, contrast: Contrast, sample: Sample, scored: Mapping[float, float] | None = None
) -> list[Compared]:
    """Returns one pair for a plain contrast, or one for each level, in the order of a trend's scores."""

    def values(part: str, given: Mapping[str, object]) -> dict[str, float]:
        return {
            v: value_in(sample.variables[v], v, x, ("contrasts", name, part, v)) for v, x in given.items()
        }

    reference, hold = values("reference", contrast.reference), values("hold", contrast.hold)
    if contrast.exposed != "each" and not contrast.listed:
        if (exposed := values("exposed", contrast.exposed)) == reference:
            raise InputError(Problem("`reference` and `exposed` name the same values.", ("contrasts", name)))
        return [Compared(Part(name, "contrast"), Settings(reference, exposed, hold))]
    [(variable, origin)], key = reference.items(), ("contrasts", name, "exposed")
    if contrast.listed:
        levels = [values("exposed", {variable: each})[variable] for each in contrast.listed]
        if len({origin, *levels}) <= len(levels):
            raise InputError(Problem("list each value once, and leave out the reference.", key))
    else:
        levels = sorted(scored, key=scored.__getitem__) if scored else levels_of(sample, variable, key)
        if origin not in levels:
            known = listing(map(level_text, levels))
            message = f"no analysed row has {origin:g} in '{variable}'. Name one of {known}."
            raise SparseDataError(Problem(message, ("contrasts", name, "reference", variable)))
        levels.remove(origin)
    column = sample.variables[variable]
    return [
        Compared(Part(name, "level", shown(column, x)), Settings(reference, {variable: x}, hold))
        for x in levels
    ]


def levels_of(sample: Sample, variable: str, key: Key) -> list[float]:
    """Lists the analysed values, or the codes of the analysed levels, in any natural order they have."""
    column = sample.variables[variable]
    if isinstance(column, Numbers):
        if len(values := np.unique(column.values)) > _MOST_VALUES:
            message = (
                f"'{variable}' is a number with more than {_MOST_VALUES} values. List some, as in exposed: "
                f"{{{variable}: [10, 20]}}, or cut it into bands under `derive`."
            )
            raise InputError(Problem(message, key))
        return cast(list[float], values.tolist())
    if len(column.names) > limits.LEVELS_COMPARED:
        message = f"'{variable}' has more than {limits.LEVELS_COMPARED} levels. Group them under `derive`."
        raise InputError(Problem(message, key))
    return [column.names.index(name) for name in natural_order(column) or column.names]


def scores(name: str, contrast: Contrast, sample: Sample) -> dict[float, float]:
    """Returns the trend's score of each analysed level, by its value or code, or none without `trend`."""
    if contrast.trend in (None, False):
        return {}
    [variable], key = contrast.reference, ("contrasts", name, "trend")
    column, levels = sample.variables[variable], levels_of(sample, variable, ("contrasts", name, "exposed"))
    if isinstance(contrast.trend, dict):
        return _declared_scores(column, variable, levels, contrast.trend, key)
    # A level that this group lacks keeps its place, so that one unit is the same in every group.
    whole = next(
        c for (each, _), c in sample.table.columns.items() if each == variable and type(c) is type(column)
    )
    if isinstance(column, Numbers):
        return {value: float(rank) for rank, value in enumerate(levels)}
    if not (order := natural_order(cast(Levels, whole)) or natural_order(column)):
        example = ", ".join(f"{level}: {i}" for i, level in enumerate(column.names[:3]))
        message = (
            f"the levels of '{variable}' have no order of their own. Give each a score, in your order, as in "
            f"trend: {{{example}{', …' if len(levels) > 3 else ''}}}."
        )
        raise InputError(Problem(message, key))
    return {code: float(order.index(column.names[int(code)])) for code in levels}


def _declared_scores(
    column: Numbers | Levels, variable: str, levels: Sequence[float], given: Mapping[str, float], key: Key
) -> dict[float, float]:
    found = {
        entry: column.find(entry) if isinstance(column, Levels) else value_in(column, variable, entry, key)
        for entry in given
    }
    if absent := [level_text(shown(column, level)) for level in levels if level not in found.values()]:
        spare = [entry for entry, level in found.items() if level not in levels]
        hint = f" '{spare[0]}' matches no level. {suggestion(spare[0], absent)}" if spare else ""
        raise InputError(Problem(f"`trend` has no score for {listing(absent)}.{hint}", key))
    if twice := [
        level_text(shown(column, level)) for level in levels if list(found.values()).count(level) > 1
    ]:
        raise InputError(Problem(f"`trend` has two scores for {listing(twice)}.", key))
    scored = {level: given[entry] for entry, level in found.items() if level is not None and level in levels}
    if len(set(scored.values())) < 2:
        raise SparseDataError(Problem("every analysed level has the same score, so there is no trend.", key))
    return scored


def natural_order(column: Levels) -> tuple[str, ...]:
    """Sorts the names from low to high if they are a cut's, or numbers or bands in one unit; else ()."""
    if column.ordered:
        return column.names
    ends = {name: _ends(name.casefold()) for name in column.names}
    units = {
        frozenset(
            word.removesuffix("s") for word in set(re.findall(r"[^\W\d_]+", name.casefold())) - _QUALIFIERS
        )
        for name in column.names
    }
    if not all(ends.values()) or len(units - {frozenset()}) > 1:
        return ()
    order = tuple(sorted(column.names, key=ends.__getitem__))
    apart = all(ends[low] != ends[high] and ends[low][-1] <= ends[high][0] for low, high in pairwise(order))
    return order if apart else ()


def _ends(band: str) -> tuple[float, ...]:
    """Reads the least and greatest number of a name such as 40-79, [25,35), <25, 120+ or 1,000 to 1,999."""
    if not re.match(r"[\[(]", band):
        band = re.sub(
            r"(?<=\d),(?=\d)", ".", re.sub(r"(?<=[1-9]),(?=\d{3}(?!\d))|(?<=\d0),(?=\d{3}(?!\d))", "", band)
        )
    found = re.findall(
        r"(?:(?:^|(?<=[\[(,<>=≤≥])|(?<=to )|(?<=, ))-)?(?:\d*\.?\d+(?:e\+?\d+)?|\binf\b)", band
    )
    if not (numbers := [float(number) for number in found]):
        return ()
    if len(numbers) == 1 and _BELOW.search(band):
        return -np.inf, numbers[0]
    return min(numbers), np.inf if len(numbers) == 1 and re.search("[>≥+]", band) else max(numbers)
