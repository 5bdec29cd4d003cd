"""Whether a study's risks allow for deaths from other causes, in the same words wherever one is shown."""

from collections.abc import Iterable, Iterator

from casebound.report.phrases import AVERAGE_RATE
from casebound.report.subject import Chapter, Premise, Subject, TerminalRow
from casebound.report.view import View
from casebound.report.wording import caveat, warning

IGNORED = "These are the risks if nothing else removes people first."
_COMPETING = "competing risks, such as death from another cause"
_KNOWN = "rates of those deaths were taken as known."
_COUNTED = (
    "rates of those deaths were the cohort's own, and the intervals allow for their error. Both profiles "
    "shared them, but for any factor that the assumption gives the exposed."
)


def _split(view: View, names: Iterable[str]) -> tuple[list[str], list[str]]:
    """Splits the assumptions whose risks accrue over time by whether they allow for other deaths."""
    declared = view.project.assumptions
    accruing = [name for name in dict.fromkeys(names) if name in view.accruing]
    allowing = [name for name in accruing if name in declared and declared[name].mortality]
    return allowing, [name for name in accruing if name not in allowing]


def for_a_caption(view: View, names: Iterable[str]) -> str:
    """Says whether the risks under these assumptions allow for other deaths, if they accrue over time."""
    allowing, ignoring = _split(view, names := list(names))
    if ignoring and set(ignoring) == set(names):
        return f"{IGNORED} They ignore {_COMPETING}."
    said = [f"The risks under {view.quoted(ignoring)} ignore {_COMPETING}."] if ignoring else []
    if allowing:
        which = f" under {view.quoted(allowing)}" * (set(allowing) != set(names))
        said.append(f"The risks{which} allow for deaths from other causes.")
    return " ".join(said)


def for_a_finding(view: View, name: str) -> list[str]:
    allowing, ignoring = _split(view, [name])
    if allowing:
        return ["These risks allow for competing risks: whoever dies of another cause first is never a case."]
    return [for_a_caption(view, [name])] if ignoring else []


def _methods(chapter: Chapter) -> Iterator[str]:
    view = chapter.view
    allowing, ignoring = _split(view, view.accruing)
    if allowing:
        yield (
            f"{f'Under {view.quoted(allowing)}, we' if ignoring else 'We'} allowed for deaths from other "
            "causes as competing risks: the chance of becoming a case at each time was multiplied by that of "
            "being still alive and not yet a case."
        )
        stated = [name for name in allowing if view.project.assumptions[name].stated_mortality]
        for names, how in ((stated, _KNOWN), ([name for name in allowing if name not in stated], _COUNTED)):
            if names:
                yield f"{f'Under {view.quoted(names)}, the' if names != allowing else 'The'} {how}"
    if ignoring:
        yield (
            f"The risks{f' under {view.quoted(ignoring)}' * bool(allowing)} ignore {_COMPETING}: each is "
            f"1 − exp(−cumulative rate), which overstates the share who become cases."
        )
    if view.averages_rates:
        yield AVERAGE_RATE


def _premises(chapter: Chapter) -> Iterator[Premise]:
    view = chapter.view
    allowing, ignoring = _split(view, view.accruing)
    if ignoring:
        where = f"Under {view.quoted(ignoring)}, nobody" if allowing else "Nobody"
        yield Premise("trusted", f"{where} is removed by {_COMPETING}.")


def _terminal(chapter: Chapter) -> Iterator[TerminalRow]:
    view, takes = chapter.view, chapter.study.traits.takes
    if _split(view, view.accruing)[1] and (takes("at_risk") or takes("incidence")):
        beside = " beside `incidence`" * (not takes("at_risk"))
        yield TerminalRow(f"  To allow for competing risks, declare `mortality`{beside}.")


_TOO_HIGH = " ignores competing risks. If many die of other causes over that time, it is much too high."
_DEATHS_IGNORED = "Under {assumption}, a risk passes {limit:.0%} and" + _TOO_HIGH


NOTES = {
    "deaths_ignored": warning(
        _DEATHS_IGNORED + " To allow for them, add `mortality` to the assumption."
    ).safe(),
    "deaths_ignored_without_incidence": warning(
        _DEATHS_IGNORED + " To allow for them, declare `incidence` with `mortality` instead."
    ).safe(),
    "deaths_ignored_in_follow_up": warning(
        "A risk passes {limit:.0%} and"
        + _TOO_HIGH
        + " This design cannot allow for them, so shorten `{key}`."
    ).safe(),
    "most_die_young": warning(
        "Under {assumption:quoted}, `mortality` is implausibly high: above 0.5 a year before age 50. Check "
        "that `rate` names the death rates, not the survivors, and check `per`, which is {setting:,g}."
    ).safe(),
    "time_is_age": caveat(
        "Under {assumption:quoted}, {column:quoted} is taken to be age in years, to look up other deaths."
    )
    .safe()
    .on_trust(),
    "time_may_not_be_age": warning(
        "Under {assumption:quoted}, {column:quoted} is taken to be age in years, so its 0 is birth. If it is "
        "the time since entry, the table of other deaths does not apply: give `mortality` as one rate."
    ).safe(),
    "mortality_per_unit": caveat(
        "Under {assumption:quoted}, the rate of other deaths is taken to be in the units of {column:quoted}."
    )
    .safe()
    .on_trust(),
    "mortality_per_day": caveat(
        "Under {assumption:quoted}, the rate of other deaths is taken to be per person-day, since "
        "{column:quoted} holds dates, so that one per 1,000 person-years is one per 365,250."
    )
    .safe()
    .on_trust(),
    "nearly_all_die": warning(
        "Under {assumption:quoted}, nearly everyone dies of other causes within {period:quoted}. Check `per` "
        "under `mortality` against the units of {column:quoted}. Dates count in days."
    ).safe(),
    "no_interaction_with_deaths": caveat(
        "Under {assumption:quoted} there is no interaction contrast, and no RERI from risks. With other "
        "deaths they need single values, not ranges."
    ).safe(),
}


SUBJECT = Subject(notes=NOTES, terminal=_terminal, methods={"assumptions": _methods}, premises=_premises)
