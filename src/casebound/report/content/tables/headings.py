"""Which quantities a table of estimates shows, their headings, and the legend under it."""

from collections.abc import Iterable

from casebound.quantities import QUANTITIES, RATES, RISKS
from casebound.report.content.document import Entry, passage, words
from casebound.report.content.estimates import Units, any_range, has_interval, level
from casebound.report.content.view import View
from casebound.report.content.words import competing_risks
from casebound.report.content.words.others import other_variables
from casebound.report.content.words.remarks import AVERAGE_RATE, BOUNDS
from casebound.results.records import Result


def in_order(quantities: Iterable[str]) -> list[str]:
    present = set(quantities)
    return [name for name in QUANTITIES if name in present]


def headline_quantities(quantities: Iterable[str]) -> list[str]:
    """The risks with their ratio and difference or, where there are none, the rates."""
    present = [name for name in in_order(quantities) if QUANTITIES[name].needs_assumption]
    return [q for q in present if q in RISKS] or [q for q in present if q in RATES]


def _interval_name(results: Iterable[Result]) -> str:
    """If any of the intervals is ≥95%, that is true of all."""
    widest = max(filter(has_interval, results), key=lambda result: result.at_least, default=None)
    return f"{level(widest)} interval" if widest else ""


def interval_words(results: Iterable[Result]) -> str:
    """For under a heading, to say what stands in brackets."""
    name = _interval_name(results)
    return f"({name})" if name else ""


def quantity_heading(view: View, quantity: str, units: Units) -> Entry:
    unit = view.unit(quantity, units)
    return words(QUANTITIES[quantity].label, f"({unit})" if unit else "")


def legend(view: View, contrast: str, results: Iterable[Result]) -> str:
    results = list(results)
    interval = _interval_name(results)
    of_profiles = (result.assumption for result in results if QUANTITIES[result.quantity].profile)
    only_ratios = all(QUANTITIES[result.quantity].is_model_ratio for result in results)
    others = "" if only_ratios else other_variables(view, contrast, of_profiles)
    return passage(
        f"Exposed: {view.profile(contrast, 'exposed')}. Reference: {view.profile(contrast, 'reference')}.",
        BOUNDS * any_range(results),
        interval and f"In brackets is the {interval}, which allows for chance too.",
        others and f"The values are {others}.",
        competing_risks.for_a_caption(view, (r.assumption for r in results if r.quantity == RISKS.reference)),
        AVERAGE_RATE * (view.averages_rates and any(r.quantity == RATES.reference for r in results)),
    )
