"""Where a result holds, as a typed key. Every name and id is made from it here, and read back nowhere else.

An id reads `study~alternative:group/contrast:level:by=subgroup/assumption/quantity/stratum@period`, without
the pieces that it does not have.
"""

import hashlib
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple, Self

from casebound.config.alternatives import SEPARATOR
from casebound.config.studies import Study
from casebound.results.sharing import Safe


@dataclass(frozen=True, order=True)
class Level:
    """A value with its column, since centre 1 is not sex 1. Without a value it stands for everybody."""

    column: Safe[str] = ""
    value: Safe[str] = ""
    slug: Safe[str] = field(default="", compare=False)  # how an id spells the value, if not as it is

    def __bool__(self) -> bool:
        return bool(self.value)

    @classmethod
    def of(cls, column: str | None, value: str) -> Self:
        return cls(column or "", value) if value else cls()


EVERYBODY = Level()


class Scope(NamedTuple):
    """The people and the time that a number is about. An empty piece means all of them."""

    stratum: Level = EVERYBODY
    period: str = ""


@dataclass(frozen=True)
class Place:
    """The key of a result, but for its quantity. With only its first three fields, it is an analysis."""

    study: Safe[str]  # as the config declares it
    alternative: Safe[str] = ""
    group: Safe[Level] = EVERYBODY
    contrast: Safe[str] = ""  # as the config declares it
    level: Safe[str] = ""  # of the contrast's exposure
    subgroup: Safe[Level] = EVERYBODY  # with a column and no value, all the subgroups of that column together
    assumption: Safe[str] = ""
    stratum: Safe[Level] = EVERYBODY
    period: Safe[str] = ""
    part_slug: Safe[str] = field(default="", compare=False)  # how an id spells `part`, if not as it is

    @classmethod
    def of(cls, name: str, study: Study) -> Self:
        """Returns the place of the study whose key in `Project.studies` is `name`."""
        return cls(study.origin.study, study.origin.name) if study.origin else cls(name)

    @classmethod
    def stored_as(cls, name: str) -> Self:
        """Returns the analysis that a stored file calls `name`, or with which a typed id begins."""
        study, _, group = name.partition("/")[0].partition(":")
        main, _, alternative = study.partition(SEPARATOR)
        return cls(main, alternative, Level.of("", group))

    @property
    def study_key(self) -> str:
        """Returns its key in `Project.studies`, where an alternative is a study too."""
        return f"{self.study}{SEPARATOR}{self.alternative}" if self.alternative else self.study

    @property
    def analysis(self) -> str:
        """Returns its name in the results' `study` column."""
        return analysis_name(self.study_key, self.group.value)

    @property
    def part(self) -> str:
        """Returns its name in the results' `contrast` column."""
        return part_name(self.contrast, self.level, self.subgroup.column, self.subgroup.value)

    @property
    def prefix(self) -> str:
        """Returns what the ids of its analysis begin with."""
        return analysis_name(self.study_key, self.group.slug or self.group.value)

    def id(self, quantity: str) -> str:
        stratum = f"/{self.stratum.slug or self.stratum.value}" if self.stratum else ""
        period = f"@{self.period.replace(' ', '_')}" if self.period else ""
        return f"{self.prefix}/{self.part_slug or self.part}/{self.assumption}/{quantity}{stratum}{period}"


def analysis_name(study: str, group: str) -> str:
    return f"{study}:{group}" if group else study


def part_name(contrast: str, level: str, by: str, subgroup: str) -> str:
    return ":".join(filter(None, (contrast, level, f"{by}={subgroup}" if subgroup else by)))


def level_text(level: str | float) -> str:
    return level if isinstance(level, str) else f"{level + 0.0:.15g}"


def slugs(levels: Iterable[str], also: str = "") -> dict[str, str]:
    """Spells each level for an id. Levels that would collide, as <50 and >50 do, get a suffix."""
    plain = {level: re.sub(rf"[^\w+.{also}-]", "_", level) for level in levels}
    uses = Counter(plain.values())
    return {
        level: slug if uses[slug] == 1 else f"{slug}-{hashlib.sha256(level.encode()).hexdigest()[:6]}"
        for level, slug in plain.items()
    }
