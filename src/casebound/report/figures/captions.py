"""The words of captions, keys and axes."""

from collections.abc import Iterable

from casebound.config.assumptions import DESIGN
from casebound.config.values import ByGroup, ByStratum, GroupTable, describe
from casebound.quantities import QUANTITIES
from casebound.report.content.document import with_commas
from casebound.report.content.estimates import Units
from casebound.report.content.view import View
from casebound.report.content.vocabulary import in_a_row
from casebound.report.content.words import rates
from casebound.report.content.words.clauses import clause_of
from casebound.results.place import Scope

_LONGEST_CLAUSE = 250


def assumed_value(view: View, name: str) -> str:
    """A few words for beside an assumption's name. Empty where it has no single value."""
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
    return view.says_briefly(name) or "; ".join([*said, *rates.briefly(declared)])


def assumptions_in_words(view: View, names: Iterable[str]) -> str:
    """Sentences for a caption. A value for each of many strata is left to the table of assumptions."""
    unexplained = (n for n in names if n != DESIGN and view.assumption_name(n) != view.says_briefly(n))
    said = ((view.assumption_name(name), clause_of(view, name)) for name in unexplained)
    return " ".join(f"Under “{name}”, {text}." for name, text in said if len(text) < _LONGEST_CLAUSE)


def horizons(view: View, scopes: Iterable[Scope]) -> str:
    """A sentence on the time over which the risks accrue, for a design that has one."""
    spans = {scope.period: view.horizon(scope) for scope in scopes}
    said = [text + f" ({view.labels.name(period)})" * bool(period) for period, text in spans.items() if text]
    return f"Risks accrue {'; '.join(said)}." if said else ""


def interval_name(view: View, ranges: Iterable[bool]) -> str:
    """Such as "95% interval". `ranges` says of each thing drawn whether it rests on a range."""
    level, kinds = view.level, set(ranges)
    if len(kinds) == 2:
        return f"{level} interval (≥{level} where the assumption is a range)"
    return f"{'≥' * any(kinds)}{level} interval"


def axis_unit(view: View, quantity: str, units: Units, log: bool) -> str:
    return with_commas(view.unit(quantity, units), "log scale" * log)


def listed(quantities: Iterable[str]) -> str:
    """The quantities' names as part of a sentence."""
    return in_a_row([QUANTITIES[name].phrase for name in quantities])
