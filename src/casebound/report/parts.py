"""The parts of a study's contrasts, which are its levels, sides and subgroups, and what each is called."""

from collections.abc import Sequence
from typing import Literal

from casebound.report.view import View
from casebound.results.records import Part, Setting

Side = Literal["reference", "exposed"]


def parts_of(view: View, contrast: str, *roles: str) -> list[Part]:
    return [part for part in view.findings.parts if part.contrast == contrast and part.role in roles]


def declared_contrasts(view: View) -> list[str]:
    return list(dict.fromkeys(part.contrast for part in view.findings.parts if part.role != "screened"))


def by_contrast(view: View) -> dict[str, list[str]]:
    """Maps each contrast of the config to its estimable levels or, if it has none, to itself."""
    names = declared_contrasts(view)
    return {name: [each for each in view.contrasts if view.parts[each].contrast == name] for name in names}


def settings_of(view: View, contrast: str) -> tuple[Setting, ...]:
    """Returns the profiles of a contrast of the config or, if it has levels, those of the first."""
    profiles = view.findings.profiles
    parts = parts_of(view, contrast, "contrast", "level")
    return next((profiles[part.name] for part in parts if part.name in profiles), ())


def exposure_name(view: View, contrast: str) -> str:
    declared = view.declared(parts_of(view, contrast, "contrast", "exposure")[0].name)
    return " and ".join(map(view.labels.noun, declared.reference))


def _side(view: View, part: Part, side: Side) -> list[tuple[str, str | float]]:
    if side == "exposed" and part.level is not None:
        return [(variable, part.level) for variable in view.declared(part.name).reference]
    return [(s.variable, getattr(s, side)) for s in settings_of(view, part.contrast) if s.how == "contrasted"]


def side_name(view: View, part: Part, side: Side) -> str:
    """Names the exposure's value on one side of a part, for a line under the exposure's name."""
    return " and ".join(view.labels.level(*each) for each in _side(view, part, side))


def side_in_full(view: View, part: Part, side: Side) -> str:
    """Names one side of a part where nothing else names the exposure, as in "heavy drinkers"."""
    return " and ".join(view.labels.setting(*each) for each in _side(view, part, side))


def both_sides(view: View, part: Part) -> str:
    return f"{side_in_full(view, part, 'exposed')} against {side_in_full(view, part, 'reference')}"


def for_the_reference(levels: Sequence[Part]) -> Part:
    """Picks the level whose reference risk is shown. Each has one, but from different draws."""
    return next((part for part in reversed(levels) if part.estimable), levels[-1])


def adjusted_for(view: View, contrast: str) -> list[str]:
    return [view.labels.noun(s.variable) for s in settings_of(view, contrast) if s.how != "contrasted"]
