"""The parts of a study's contrasts: their levels, sides and subgroups, and what each is called."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from casebound.report.content.view import View
from casebound.results.place import EVERYBODY, Level
from casebound.results.records import Part, Setting

Side = Literal["reference", "exposed"]


def parts_of(view: View, contrast: str, *roles: str) -> list[Part]:
    return [part for part in view.findings.parts if part.contrast == contrast and part.role in roles]


def declared_contrasts(view: View) -> list[str]:
    return list(dict.fromkeys(part.contrast for part in view.findings.parts))


def by_contrast(view: View) -> dict[str, list[str]]:
    """Each contrast of the config, with itself or its estimable levels."""
    names = declared_contrasts(view)
    return {name: [each for each in view.contrasts if view.parts[each].contrast == name] for name in names}


def settings_of(view: View, contrast: str) -> tuple[Setting, ...]:
    """The profiles of a contrast of the config or, if it has levels, those of the first."""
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
    """The exposure's value on one side of a contrast or a level, for a line under the exposure's name."""
    return " and ".join(view.labels.level(*each) for each in _side(view, part, side))


def side_in_full(view: View, part: Part, side: Side) -> str:
    """The same where nothing else names the exposure: "heavy drinkers"."""
    return " and ".join(view.labels.setting(*each) for each in _side(view, part, side))


def both_sides(view: View, part: Part) -> str:
    return f"{side_in_full(view, part, 'exposed')} against {side_in_full(view, part, 'reference')}"


def for_the_reference(levels: Sequence[Part]) -> Part:
    """Every level has the reference's risk, from draws of its own. The findings quote the last one's."""
    return next((part for part in reversed(levels) if part.estimable), levels[-1])


def subgroup_name(view: View, part: Part) -> str:
    return view.labels.level(part.by, part.subgroup)


def adjusted_for(view: View, contrast: str) -> list[str]:
    return [view.labels.noun(s.variable) for s in settings_of(view, contrast) if s.how != "contrasted"]


@dataclass(frozen=True)
class Subgroups:
    """Those of one contrast by one variable, the reference subgroup first."""

    view: View
    contrast: str
    by: str
    parts: tuple[Part, ...]

    @property
    def title(self) -> str:
        return f"{exposure_name(self.view, self.contrast)} by {self.view.labels.noun(self.by)}"

    @property
    def test(self) -> Part | None:
        tests = parts_of(self.view, self.contrast, "interaction")
        return next((part for part in tests if part.by == self.by), None)

    @property
    def are_strata(self) -> bool:
        return self.by == self.view.study.strata

    def stratum_of(self, part: Part) -> Level:
        """Where a subgroup's risks are: a subgroup that is a stratum has them only there."""
        return Level(self.by, part.subgroup) if self.are_strata else EVERYBODY

    def split(self, assumption: str) -> bool:
        """Whether the assumption's incidence is given for each of these subgroups."""
        incidence = self.view.incidences.get(assumption)
        return incidence is not None and incidence.by == self.by

    def stratum_in(self, assumption: str, part: Part, stratum: Level) -> Level:
        """The stratum in which to look for a part's risks, on the lines of `stratum`."""
        if stratum or assumption not in self.view.incidences:
            return stratum or self.stratum_of(part)
        return Level(self.by, part.subgroup) if self.split(assumption) else EVERYBODY


def subgroups_of(view: View) -> list[Subgroups]:
    found: dict[tuple[str, str], list[Part]] = {}
    for part in view.findings.parts:
        if part.role == "subgroup":
            found.setdefault((part.contrast, part.by), []).append(part)
    return [
        Subgroups(view, *key, tuple(sorted(parts, key=lambda part: not part.is_reference_subgroup)))
        for key, parts in found.items()
    ]


def subgroups_with_a_ratio(view: View, test: Part) -> list[Part]:
    parts = (part for part in parts_of(view, test.contrast, "subgroup") if part.by == test.by)
    return [part for part in parts if view.ratio in view.ratios(part.name)]
