"""A figure before it is drawn, and the study that it is about."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import ceil
from typing import TypeVar

from casebound.config.options import Contrast
from casebound.config.project import Project
from casebound.config.studies import DataStudy, Study
from casebound.config.values import ByGroup, ByStratum, GroupTable, describe
from casebound.records import DESIGN, Findings, Result
from casebound.report.figures.scales import Scale
from casebound.report.figures.sheet import Sheet
from casebound.report.vocabulary import QUANTITIES, Labels, is_ratio

T = TypeVar("T")

RISKS = ("risk_reference", "risk_exposed", "risk_difference", "risk_ratio")
RATES = ("rate_reference", "rate_exposed", "rate_difference", "rate_ratio")


@dataclass(frozen=True)
class Drawing:
    study: str
    contrast: str
    kind: tuple[str, ...]  # tells it from the contrast's other figures, and ends its file name
    caption: str
    alt: str
    draw: Callable[[], Sheet]


@dataclass(frozen=True)
class Subject:
    """One study's findings, with the words in which figures speak of them."""

    project: Project
    study: Study
    findings: Findings

    @cached_property
    def labels(self) -> Labels:
        return Labels(self.study, self.findings)

    @property
    def contrasts(self) -> dict[str, Contrast]:
        return self.study.contrasts if isinstance(self.study, DataStudy) else {}

    def results(self, contrast: str) -> list[Result]:
        return [result for result in self.findings.results if result.contrast == contrast]

    def profile(self, contrast: str, side: str) -> str:
        """`side` is "reference" or "exposed"."""
        levels = getattr(self.contrasts[contrast], side)
        return ", ".join(
            f"{self.labels.name(column)}: {self.labels.level(column, _written(level))}"
            for column, level in levels.items()
        )

    def comparison(self, contrast: str) -> str:
        exposed, reference = self.profile(contrast, "exposed"), self.profile(contrast, "reference")
        return f"the exposed profile ({exposed}) against the reference profile ({reference})"

    def cell(self, stratum: str, period: str) -> str:
        column = self.study.strata_column if isinstance(self.study, DataStudy) else None
        place = f"{self.labels.name(column)}: {self.labels.stratum(stratum)}" if column and stratum else ""
        return ", ".join(filter(None, (place, period and self.labels.name(period))))

    def assumption(self, name: str) -> str:
        return "From the design alone" if name == DESIGN else self.labels.name(name)

    def assumed_value(self, name: str) -> str:
        """A few words for beside an assumption's name. Empty where it has no single value."""
        values = self.project.assumptions[name].values if name != DESIGN else {}
        if any(isinstance(value, ByStratum | ByGroup | GroupTable) for value in values.values()):
            return ""
        return "; ".join(
            f"{'τ' if key == 'tau' else key.replace('_', ' ')} {describe(value)}"
            for key, value in values.items()
        )

    def assumptions_in_words(self, names: Iterable[str]) -> str:
        """Sentences for a caption. A value for each of many strata is left to the table of assumptions."""
        said = {self.labels.name(name): self.findings.assumed[name] for name in names if name != DESIGN}
        return " ".join(f"Under “{name}”, {text}." for name, text in said.items() if len(text) < 250)

    def interval(self, ranges: Iterable[bool]) -> str:
        """Such as "95% interval". `ranges` says of each thing drawn whether it rests on a range."""
        level, kinds = f"{100 * self.project.intervals_of(self.study).level:g}%", set(ranges)
        if len(kinds) == 2:
            return f"{level} interval (≥{level} where the assumption is a range)"
        return f"{'≥' * any(kinds)}{level} interval"

    def unit(self, quantity: str, scale: Scale) -> str:
        """What the ticks of an axis count."""
        if is_ratio(quantity) or quantity == "number_needed":
            counted = ""
        elif "fraction" in quantity:
            counted = "%"
        elif quantity.startswith("rate_"):
            counted = f"per {scale.factor:,} {self._person_time}"
        else:
            counted = f"per {scale.factor:,}"
        return ", ".join(filter(None, (counted, "log scale" * scale.log)))

    @property
    def _person_time(self) -> str:
        unit = getattr(self.study, "time_unit", None)
        if unit is None:
            return "units of person-time"
        return f"{'' if '-' in unit or ' ' in unit else 'person-'}{unit.removesuffix('s')}s"

    def time_axis(self, dates: bool) -> str:
        name, unit = self.labels.name(getattr(self.study, "time", "")), getattr(self.study, "time_unit", None)
        if name == getattr(self.study, "time", ""):
            name = "Date" if dates else "Time" if unit else f"Time ({name})"
        return (
            name
            if dates or not unit or unit.removesuffix("s") in name
            else f"{name} ({unit.removesuffix('s')}s)"
        )


def _written(level: bool | float | str) -> str | float:
    return str(level).lower() if isinstance(level, bool) else level


def listed(quantities: Iterable[str]) -> str:
    """The quantities' names as part of a sentence."""
    names = [" ".join(reversed(QUANTITIES[quantity].lower().split(", "))) for quantity in quantities]
    return " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))


def pages(items: Sequence[T], most: int) -> Iterator[tuple[tuple[str, ...], str, Sequence[T]]]:
    """The items in even shares that fit a printed page, each with an end for its file name and caption."""
    count = ceil(len(items) / most)
    for page in range(count):
        share = items[page * len(items) // count : (page + 1) * len(items) // count]
        yield ((str(page + 1),), f" Part {page + 1} of {count}.", share) if count > 1 else ((), "", share)
