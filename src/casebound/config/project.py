"""The whole config, and where each of its entries stands in the file."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import Field

from casebound.config.alternatives import SEPARATOR
from casebound.config.assumptions import DESIGN, Assumption
from casebound.config.conflicts import conflicts
from casebound.config.declaration import Declaration, Name, Text, Whole
from casebound.config.designs import AnyStudy
from casebound.config.options import Digits, Disclosure, Intervals
from casebound.config.stages import BOUNDS, INTERVALS, PREPARE, WORDING, Mark, entries, mark_at
from casebound.config.studies import Study
from casebound.errors import Key, Problem, suggestion


class Project(Declaration):
    """A casebound project: assumptions about the population, and the studies that use them."""

    title: Annotated[Text, WORDING] = "Absolute risks from case-control data"
    seed: Annotated[Whole, Field(ge=0), INTERVALS] = 1
    intervals: Annotated[Intervals, INTERVALS] = Intervals.model_construct(set())
    assumptions: Annotated[dict[Name, Assumption], BOUNDS] = {}
    studies: Annotated[dict[Name, AnyStudy], Field(min_length=1), PREPARE]
    disclosure: Annotated[Disclosure | None, Mark("report", "disclosure")] = None
    digits: Annotated[Digits, WORDING] = Digits.model_construct(set())
    manuscript: Annotated[Text | None, WORDING] = None
    """A Markdown file whose placeholders are filled from the results."""

    @property
    def main_studies(self) -> dict[str, Study]:
        """Returns the declared studies. After checking, `studies` holds their alternatives too."""
        return {name: study for name, study in self.studies.items() if not study.origin}

    def alternatives_of(self, name: str) -> dict[str, Study]:
        """Returns a study's alternatives by their names in the results, such as `heart~age_only`."""
        return {key: s for key, s in self.studies.items() if s.origin and s.origin.study == name}

    def intervals_of(self, study: Study) -> Intervals:
        return self.intervals.model_copy(update=study.intervals.model_dump(exclude_unset=True))

    def assumptions_of(self, study: Study) -> dict[str, Assumption]:
        return {name: self.assumptions[name] for name in study.assume}

    def read_by(self, stage: str, study: Study) -> list[tuple[tuple[str, ...], Any]]:
        """Lists the entries that this stage is the first to read for a study, without the study's name."""
        intervals = self.intervals_of(study)
        studies = {"": study.model_copy(update={"intervals": intervals})}
        used = {"studies": studies, "assumptions": self.assumptions_of(study), "intervals": intervals}
        found = entries(self.model_copy(update=used).model_dump(mode="json"))
        read = [(path, value) for path, value in found if mark_at(Project, path).stage == stage]
        if stage == "cohort" and study.cohort:
            unit = study.time_unit if study.cohort.since else None
            return [
                *read,
                (("seed",), self.seed),
                (("time_unit",), unit),
                (("missing",), study.missing.codes),
            ]
        imputes = stage == "fit" and study.missing.imputes
        return [*read, (("seed",), self.seed)] if imputes else read

    def problems(self) -> Iterator[Problem]:
        """Yields the mistakes that show only when several sections are read together."""
        if DESIGN in self.assumptions:
            message = f"'{DESIGN}' is reserved for results that need no assumption. Choose another name."
            yield Problem(message, ("assumptions", DESIGN))
        seen: dict[str, str] = {}
        for name, study in self.studies.items():
            at = ("studies", name)
            if seen.setdefault(name.casefold(), name) != name:
                yield Problem(f"'{name}' and '{seen[name.casefold()]}' would share their files.", at)
            yield from (Problem(p.message, (*at, *p.key)) for p in self.problems_of(study))

    def problems_of(self, study: Study) -> Iterator[Problem]:
        """Yields a study's mistakes, each with a key relative to the study, such as ("model",)."""
        if foreign := list(study.keys_not_taken()):
            yield from foreign
            return
        if study.traits.reads_data:
            yield from conflicts(study, [*map(self.assumptions.get, study.assume)], self.intervals_of(study))
        for position, used in enumerate(study.assume):
            if used not in self.assumptions:
                messages = [f"there is no assumption '{used}'. {suggestion(used, self.assumptions)}"]
            elif used in study.assume[:position]:
                messages = [f"'{used}' is listed twice."]
            else:
                messages = list(study.objections(used, self.assumptions[used]))
            yield from (Problem(message, ("assume", position)) for message in messages)


@dataclass(frozen=True)
class ConfigLines:
    """The line of each entry of a config file."""

    file: str  # as shown to the user, relative to the project
    by_key: Mapping[Key, int]

    def line(self, key: Key) -> int:
        """Returns the entry's line or, if it is not written, that of the nearest entry around it."""
        key = self._as_written(key)
        return next((self.by_key[key[:n]] for n in range(len(key), 0, -1) if key[:n] in self.by_key), 1)

    def explain(self, problem: Problem) -> str:
        path = ".".join(part for part in self._as_written(problem.key) if isinstance(part, str))
        return f"{self.file}, line {self.line(problem.key)}{f' ({path})' if path else ''}: {problem.message}"

    def _as_written(self, key: Key) -> Key:
        """Finds where the file has an alternative's entry: under the alternative, or else in its study."""
        if len(key) < 2 or key[0] != "studies" or SEPARATOR not in str(key[1]):
            return key
        (study, _, name), entry = str(key[1]).partition(SEPARATOR), key[2:]
        alternative = ("studies", study, "alternatives", name)
        replaced = (*alternative, *entry[: 2 if entry[:1] == ("missing",) else 1]) in self.by_key
        return (*alternative, *entry) if replaced else ("studies", study, *entry)


@dataclass(frozen=True)
class Config:
    """A checked config file."""

    project: Project
    lines: ConfigLines
    sha256: str

    def explain(self, study: str, problem: Problem) -> str:
        """Words a problem that a stage found in a study, with its line if it concerns the config."""
        if not problem.key:
            return problem.message
        at = () if problem.key[0] == "assumptions" else ("studies", study)
        return self.lines.explain(Problem(problem.message, (*at, *problem.key)))
