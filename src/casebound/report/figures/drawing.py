"""A figure before it is drawn: its pages, the words of its caption, and a stand-in for one that fails."""

import traceback
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from math import ceil
from typing import TypeVar

from casebound.config.assumptions import DESIGN
from casebound.config.values import ByGroup, ByStratum, GroupTable, describe
from casebound.errors import in_a_row
from casebound.quantities import QUANTITIES
from casebound.report.document import with_commas
from casebound.report.estimates import Units
from casebound.report.figures.sheet import Sheet
from casebound.report.phrases import clause_of, corrected_for, rates_briefly
from casebound.report.view import View
from casebound.results.place import Scope

T = TypeVar("T")

NOT_DRAWN = "This figure could not be drawn."


@dataclass(frozen=True)
class Drawing:
    study: str
    contrast: str
    kind: tuple[str, ...]  # tells it from the contrast's other figures, and ends its file name
    caption: str
    alt: str
    draw: Callable[[], Sheet]
    slot: str = ""  # as in `Figure`


def pages(items: Sequence[T], most: int) -> Iterator[tuple[tuple[str, ...], str, Sequence[T]]]:
    """Shares the items evenly among pages, and gives each an ending for its file name and caption."""
    count = ceil(len(items) / most)
    for page in range(count):
        share = items[page * len(items) // count : (page + 1) * len(items) // count]
        yield ((str(page + 1),), f" Part {page + 1} of {count}.", share) if count > 1 else ((), "", share)


def stand_in(error: Exception) -> Sheet:
    """A sheet that takes the place of a figure that raised `error`, since no figure may fail a run.

    The error's message may quote the data, so it goes to the log and not onto the sheet.
    """
    if isinstance(error, OSError | MemoryError):  # the machine's faults, which another run may not meet
        raise error
    warnings.warn(f"{NOT_DRAWN}\n{''.join(traceback.format_exception(error))}", RuntimeWarning, stacklevel=2)
    sheet = Sheet()
    sheet.heading(NOT_DRAWN)
    sheet.heading(f"The fault ({type(error).__name__}) is casebound's. The tables and results are complete.")
    return sheet


_LONGEST_CLAUSE = 250


def assumed_value(view: View, name: str) -> str:
    """Gives a few words for beside an assumption's name, or "" if it has no single value."""
    if name == DESIGN:
        return ""
    declared = view.project.assumptions[name]
    values = declared.values
    varies = any(isinstance(value, ByStratum | ByGroup | GroupTable) for value in values.values())
    if varies or view.assumption_name(name) == view.says_briefly(name):
        return ""
    said = (
        f"{'τ' if key == 'tau' else key.replace('_', ' ')} {'= ' * isinstance(value, int | float)}"
        f"{describe(value, column_name=view.labels.in_a_sentence)}"
        for key, value in values.items()
    )
    corrected = [f"corrected for {corrected_for([declared])}"] * bool(declared.correcting)
    return view.says_briefly(name) or "; ".join([*said, *rates_briefly(declared), *corrected])


def assumptions_in_words(view: View, names: Iterable[str]) -> str:
    """Says in a caption what each assumes. A long clause is left to the table of assumptions."""
    unexplained = (n for n in names if n != DESIGN and view.assumption_name(n) != view.says_briefly(n))
    said = ((view.assumption_name(name), clause_of(view, name)) for name in unexplained)
    return " ".join(f"Under “{name}”, {text}." for name, text in said if len(text) < _LONGEST_CLAUSE)


def horizons(view: View, scopes: Iterable[Scope]) -> str:
    """Says over what time the risks accrue, in a design that has a time."""
    spans = {scope.period: view.horizon(scope) for scope in scopes}
    said = [
        text + f" ({view.labels.name(period)})" * (period in view.study.labels)
        for period, text in spans.items()
        if text
    ]
    return f"Risks accrue {'; '.join(said)}." if said else ""


def interval_name(view: View, ranges: Iterable[bool]) -> str:
    """Returns a name such as "95% interval". `ranges` says of each mark whether it rests on a range."""
    confidence, kinds = view.confidence, set(ranges)
    if len(kinds) == 2:
        return f"{confidence} interval (≥{confidence} where the assumption is a range)"
    return f"{'≥' * any(kinds)}{confidence} interval"


def axis_unit(view: View, quantity: str, units: Units, log: bool) -> str:
    return with_commas(view.unit(quantity, units), "log scale" * log)


def listed(quantities: Iterable[str]) -> str:
    """Lists the quantities' names for use inside a sentence."""
    return in_a_row([QUANTITIES[name].phrase for name in quantities])
