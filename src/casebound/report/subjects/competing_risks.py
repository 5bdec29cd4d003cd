"""Whether a study's risks allow for deaths from other causes, in the same words wherever a risk is shown."""

from collections.abc import Iterable, Iterator

from casebound.report.labels import in_a_row
from casebound.report.view import View

IGNORED = "These are the risks if nothing else removes people first."
_COMPETING = "competing risks, such as death from another cause"


def _split(view: View, names: Iterable[str]) -> tuple[list[str], list[str]]:
    """Of those whose risks accrue over time: the ones that allow for other deaths, and the rest."""
    declared = view.project.assumptions
    accruing = [name for name in dict.fromkeys(names) if name in view.accruing]
    allowing = [name for name in accruing if name in declared and declared[name].mortality]
    return allowing, [name for name in accruing if name not in allowing]


def _under(view: View, names: list[str]) -> str:
    return in_a_row([f"“{view.assumption_name(name)}”" for name in names])


def for_a_caption(view: View, names: Iterable[str]) -> str:
    """Of the risks under these assumptions. Empty if none of them accrues over time."""
    allowing, ignoring = _split(view, names := list(names))
    if ignoring and set(ignoring) == set(names):
        return f"{IGNORED} They ignore {_COMPETING}."
    said = [f"The risks under {_under(view, ignoring)} ignore {_COMPETING}."] if ignoring else []
    if allowing:
        which = f" under {_under(view, allowing)}" * (set(allowing) != set(names))
        said.append(f"The risks{which} allow for deaths from other causes.")
    return " ".join(said)


def for_a_finding(view: View, name: str) -> list[str]:
    allowing, ignoring = _split(view, [name])
    if allowing:
        return ["These risks allow for competing risks: whoever dies of another cause first is never a case."]
    return [f"{for_a_caption(view, [name])} {_cure(view)}"] if ignoring else []


def for_the_methods(view: View) -> Iterator[str]:
    allowing, ignoring = _split(view, view.accruing)
    if allowing:
        yield (
            f"{f'Under {_under(view, allowing)}, we' if ignoring else 'We'} allowed for deaths from other "
            "causes as competing risks: the chance of becoming a case at each time was multiplied by that of "
            "being still alive and not yet a case. The rates of those deaths were taken as known."
        )
    if ignoring:
        yield (
            f"The risks{f' under {_under(view, ignoring)}' * bool(allowing)} ignore {_COMPETING}: each is "
            f"1 − exp(−cumulative rate), which overstates the share who become cases. {_cure(view)}"
        )


def _cure(view: View) -> str:
    if view.study.traits.takes("at_risk"):
        return "Declaring “mortality” allows for them."
    if view.study.traits.takes("incidence"):
        return "Declaring “mortality” beside “incidence” allows for them."
    return "They matter less over a shorter follow-up."
