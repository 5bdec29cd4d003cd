"""Tipping points: for which assumed values a quantity, and its whole interval, passes a threshold."""

from collections.abc import Iterator

from casebound.quantities import CAUSAL, QUANTITIES
from casebound.report.content.digits import DOWN, UP, brief, significant
from casebound.report.content.document import Block, Paragraph, ReportTable, row_of, with_commas
from casebound.report.content.view import View
from casebound.report.content.words.clauses import meaning_of
from casebound.results.curves import TippingPoint
from casebound.results.place import Scope

_MOST_SENTENCES = 4


def tipping_blocks(views: list[View], contrast: str) -> Iterator[Block]:
    """A sentence for each tipping point or, for many strata or groups, a table for each threshold."""
    points = [(view, p) for view in views for p in view.findings.tipping_points if p.contrast == contrast]
    if len(points) <= _MOST_SENTENCES and not views[0].findings.group:
        yield from (Paragraph((tipping_sentence(view, point),)) for view, point in points)
        return
    questions: dict[tuple[str, str], list[tuple[View, TippingPoint]]] = {}
    for view, point in points:
        questions.setdefault((point.quantity, _varied(view, point)), []).append((view, point))
    for number, ((quantity, varied), answers) in enumerate(questions.items(), 1):
        name = QUANTITIES[quantity].label
        yield ReportTable(
            views[0].table_name("tipping", contrast, str(number)),
            f"{name} {_threshold(*answers[0])}: for which values of {varied}",
            row_of("Where", "The estimate passes", "Its whole interval passes", "Searched"),
            tuple(
                row_of(_row_name(view, point), *_passes(point), _searched(point)) for view, point in answers
            ),
            range(1, 4),
            f"The comparison is {views[0].comparison(contrast)}.",
        )


def tipping_sentence(view: View, point: TippingPoint) -> str:
    name, where = QUANTITIES[point.quantity].label, _where(view, point)
    value, interval = _passes(point)
    return (
        f"{name} {_threshold(view, point)}{f' ({where})' if where else ''}? "
        f"We tried values of {_varied(view, point)} from {_searched(point)}. "
        f"The estimate passes this threshold {value}. "
        f"Its whole {view.level} interval does so {interval}."
    )


def _row_name(view: View, point: TippingPoint) -> str:
    return with_commas(view.group, _where(view, point)) or "Overall"


def _where(view: View, point: TippingPoint) -> str:
    scope = Scope(point.stratum, point.period)
    return view.scope_name(scope) if any(scope) else ""


def _threshold(view: View, point: TippingPoint) -> str:
    units = view.units(point.contrast)
    value = brief(point.threshold * units.of(point.quantity), 8)
    gap = "" if QUANTITIES[point.quantity].kind == "fraction" else " "
    said = f"{point.direction} {value}{gap}{view.unit(point.quantity, units)}".strip()
    confounding = view.project.assumptions[point.assumptions[0]].confounding
    return f"{said}, if {confounding.describe()}" if confounding and point.quantity in CAUSAL else said


def _varied(view: View, point: TippingPoint) -> str:
    if point.relative:
        return f"a multiplier of what “{view.assumption_name(point.assumptions[0])}” declares"
    # An assumption with a further value of its own, such as cases_sampled, is searched apart.
    apart = len({p.assumptions for p in view.findings.tipping_points if not p.relative}) > 1
    names = ", ".join(f"“{view.assumption_name(name)}”" for name in point.assumptions)
    return meaning_of(view, point.assumptions[0], point.parameter) + (f" (as in {names})" if apart else "")


def _searched(point: TippingPoint) -> str:
    return " to ".join(map(brief, point.searched))


def _passes(point: TippingPoint) -> tuple[str, str]:
    """Where the estimate does, and where its interval does. A simulated edge gets fewer digits."""
    return _stretches(point, point.value_passes, 3), _stretches(point, point.interval_passes, 2)


def _stretches(point: TippingPoint, stretches: tuple[tuple[float, float], ...], digits: int) -> str:
    """Rounded inward, so that every value named does pass."""
    if stretches == (point.searched,):
        return "at every value"

    def stretch(low: float, high: float) -> str:
        fits = (n for n in range(digits, 9) if significant(low, n, UP) <= significant(high, n, DOWN))
        enough = next(fits, 9)
        if low == point.searched[0]:
            return f"up to {brief(high, enough, DOWN)}"
        start = f"from {brief(low, enough, UP)}"
        return f"{start} upward" if high == point.searched[1] else f"{start} to {brief(high, enough, DOWN)}"

    return " and ".join(stretch(*ends) for ends in stretches) or "at no value"
