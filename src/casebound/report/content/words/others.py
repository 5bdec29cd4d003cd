"""How the variables that a contrast does not compare are set, in words."""

from collections.abc import Iterable, Sequence

from casebound.quantities import QUANTITIES
from casebound.report.content.view import View
from casebound.report.content.vocabulary import in_a_row


def other_variables(view: View, contrast: str, assumptions: Iterable[str] = ()) -> str:
    """How the variables that are not contrasted are set, as a phrase. Empty if there are none.

    That is under these assumptions or, by default, under all that give the contrast a risk or a rate.
    """
    levels = (key for key, rows in view.rows.items() if any(QUANTITIES[q].profile for q in rows))
    names = set(assumptions) or {name for own, name, _ in levels if own == contrast}
    if not (by_age := [name for name in view.incidences if name in names]):
        return _by_design(view, contrast)
    said = _by_age(view, contrast, by_age)
    if len(by_age) == len(names) or (own := _by_design(view, contrast)) in ("", said):
        return said
    which = in_a_row([f"“{view.assumption_name(name)}”" for name in by_age])
    return f"{own}, but under {which} {said or 'for the whole population of each age'}"


def _by_age(view: View, contrast: str, assumptions: Sequence[str]) -> str:
    """Under `incidence`, a variable that is not set stays as the cases had it."""
    of_table = {view.study.age, *(view.incidences[name].by for name in assumptions)}
    free = (s for s in view.findings.profiles[contrast] if s.how not in ("contrasted", "held"))
    names = [view.labels.noun(s.variable) for s in free if s.variable not in of_table]
    rest, held = in_a_row(names) if len(names) <= 3 else "the other variables", view.held(contrast)
    parts = [held and f"for {held}", rest and f"averaged over {rest} in the population of each age"]
    return ", and ".join(filter(None, parts))


def _by_design(view: View, contrast: str) -> str:
    settings, held = view.findings.profiles[contrast], view.held(contrast)
    names = [view.labels.noun(s.variable) for s in settings if s.how in ("mean", "averaged")]
    rest = in_a_row(names) if len(names) <= 3 else "the other variables"
    parts = [f"for {held}" if held else "", f"at the sample's average for {rest}" if rest else ""]
    if view.declared(contrast).others == "standardize":
        parts.append("averaged over the population")
    return ", and ".join(filter(None, parts))
