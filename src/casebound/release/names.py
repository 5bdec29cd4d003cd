"""A level, stratum or group that few people have is known by a number, since its name could point to them."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self, TypeVar

import numpy as np
from pydantic import BaseModel

from casebound import limits
from casebound.arrays import Floats, Ints
from casebound.config.formula_syntax import Mention
from casebound.config.preparing import Recode
from casebound.config.project import Config, Project
from casebound.config.studies import Study
from casebound.estimands.cells import on_a_scale
from casebound.extracts.table import Identifiers, Levels, Numbers, Table, as_number
from casebound.preparation.cohort.nested import cohort_of, source_population
from casebound.preparation.dataset import Dataset
from casebound.release.source import Material
from casebound.results.place import Level, level_text, slugs
from casebound.results.records import (
    CellCounts,
    Characteristic,
    Coefficient,
    Findings,
    LevelCounts,
    Part,
    Result,
    Setting,
)
from casebound.stages.prepare import prepared_rows

_ANSWERS = {"0", "1", "yes", "no", "true", "false"}  # the other of two such levels goes without saying
_KEYWORDS = {"each", "standardize", "mean", "any", "count", "ever", "half", "limit", "zero"}
_QUOTED = re.compile(r"""(['"])(.*?)\1""")
_WITH_LEVELS = ("cohort", "contrasts", "derive", "include", "model", "follow_up", "alternatives")


@dataclass(frozen=True)
class Names:
    common: frozenset[tuple[str, str]]  # by column and level
    in_words: frozenset[str]  # in small letters: the rare names that can be told from other words
    _given: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, material: Material, limit: int) -> Self:
        """A name is common if any one study has enough people of it, in all its groups together."""
        project = material.run.config.project
        people: dict[str, Counter[tuple[str, str]]] = {}
        for each in (each for each in material.run.findings if each.name in material.datasets):
            study, group, dataset = each.study, each.group, material.datasets[each.name]
            of_study, weights = people.setdefault(study, Counter()), _people(project.studies[study], dataset)
            of_study.update(dict(_levels(dataset.table, weights)))
            if group:
                of_study[project.studies[study].for_each or "", group] = weights.sum()
        for failure in (each for each in material.run.failures if each.group):
            of_study = people.setdefault(failure.study, Counter())
            of_study[project.studies[failure.study].for_each or "", failure.group] += 0
        counted: list[tuple[tuple[str, str], float]] = [
            pair for of_study in people.values() for pair in of_study.items()
        ]
        counted += [pair for name in people for pair in _quoted_by(name, material)]
        common = frozenset(key for key, count in counted if count >= limit)
        usual = {word.casefold() for key in common for word in key} | _ANSWERS | _KEYWORDS
        usual |= {name.casefold() for s in project.studies.values() for name in s.contrasts}
        rare = {level.casefold() for (_, level), _ in counted if as_number(level) is None}
        return cls(common, frozenset(rare - usual - {column.casefold() for (column, _), _ in counted}))

    def shown(self, column: str | None, level: str) -> str:
        if not level or (column, level) in self.common or level.casefold() in _ANSWERS:
            return level
        return self._number(level)

    def _number(self, level: str) -> str:
        return self._given.setdefault(level.casefold(), f"unnamed-{len(self._given) + 1}")

    def found_in(self, words: str) -> list[str]:
        folded = words.casefold()
        return sorted(n for n in self.in_words if n in folded and re.search(_whole(n), folded))

    def out_of(self, words: str) -> str:
        for name in sorted(self.found_in(words), key=len, reverse=True):
            words = re.sub(_whole(name), self._number(name), words, flags=re.IGNORECASE)
        return words

    def config(self, config: Config) -> Config:
        """Takes the rare names, and their labels, out of the config's levels. Its prose stays as it is."""
        project = config.project
        studies = {name: self._study(study) for name, study in project.studies.items()}
        assumptions = {
            name: each.model_copy(
                update={key: self._within(v, keys_only=True) for key, v in each.values.items()}
                | ({"at": self._within(each.at)} if each.at else {})
                | {key: b.model_copy(update={"of": self._within(b.of)}) for key, b in each.correcting.items()}
            )
            for name, each in project.assumptions.items()
        }
        safe: Project = project.model_copy(update={"studies": studies, "assumptions": assumptions})
        return replace(config, project=safe)

    def _study(self, study: Study) -> Study:
        def kept(labels: Mapping[str, Any]) -> dict[str, Any]:
            common = {key: label for key, label in labels.items() if key.casefold() not in self.in_words}
            return {key: kept(label) if isinstance(label, dict) else label for key, label in common.items()}

        written = (key for key in _WITH_LEVELS if key in study.model_fields_set)
        update = {key: self._within(getattr(study, key)) for key in written}
        return study.model_copy(update=update | ({"labels": kept(study.labels)} if study.labels else {}))

    def _within(self, value: Any, keys_only: bool = False) -> Any:
        if isinstance(value, str) and not keys_only:
            if value.casefold() in self.in_words:
                return self._number(value)
            return _QUOTED.sub(lambda m: f"{m[1]}{self._within(m[2])}{m[1]}", value)
        if isinstance(value, tuple | list):
            return type(value)(self._within(each, keys_only) for each in value)
        if isinstance(value, dict):
            return {self._within(key): self._within(each, keys_only) for key, each in value.items()}
        if isinstance(value, BaseModel):
            written = {key: self._within(getattr(value, key), keys_only) for key in value.model_fields_set}
            return value.model_copy(update=written)
        return value


def _whole(name: str) -> str:
    return rf"(?<![\w-]){re.escape(name)}(?![\w-])"


def _people(study: Study, dataset: Dataset) -> Floats:
    """Counts the people in each row. Person-time counts as its events, or as its expected events if more."""
    if dataset.cohort is not None:
        return _shares(dataset.cohort.people_of(dataset.table))
    if dataset.time is None:
        return _per_date(study, dataset.people)
    events, time = dataset.people * np.nan_to_num(dataset.case), dataset.people * dataset.time
    return np.maximum(events, time / time.sum() * events.sum())


def _per_date(study: Study, people: Floats) -> Floats:
    """Divides each case of a case-crossover study among the rows of their own dates."""
    return people / (1 + len(study.referents_at))


def _shares(person: Ints) -> Floats:
    """Divides each person among their rows, so that being drawn often does not make their level common."""
    return 1 / np.bincount(person)[person]


def _levels(table: Table, people: Floats) -> Iterator[tuple[tuple[str, str], float]]:
    for (name, _), column in table.columns.items():
        if isinstance(column, Levels):
            counts = np.bincount(column.codes + 1, people, len(column.names) + 1)[1:]
            yield from (((name, level), n) for level, n in zip(column.names, counts, strict=True))
        elif isinstance(column, Numbers) and not on_a_scale(column, limits.LEVELS_COMPARED):
            values, codes = np.unique(column.values, return_inverse=True)
            yield from (
                ((name, level_text(x)), n) for x, n in zip(values, np.bincount(codes, people), strict=True)
            )


def _quoted_by(name: str, material: Material) -> Iterator[tuple[tuple[str, str], float]]:
    project, sources = material.run.config.project, material.sources
    study = project.studies[name]
    everyone = study.model_copy(update={"include": {}})
    yield from _quoted_in(study, lambda: prepared_rows(everyone, sources, cohort_of(project, name, sources)))
    if study.cohort:
        conditions = {**study.cohort.include, **{f" {key}": c for key, c in study.cohort.conditions.items()}}
        quoting = study.model_copy(update={"derive": study.cohort.derive, "include": conditions})
        yield from _quoted_in(quoting, lambda: source_population(study, sources))


def _quoted_in(study: Study, rows: Callable[[], Table]) -> Iterator[tuple[tuple[str, str], float]]:
    """Counts the people of each value that a recode or a condition quotes, even of columns in no model."""
    recodes = [form for form in study.derive.values() if isinstance(form, Recode)]
    words = {str(old) for form in recodes for olds in form.to.values() for old in olds}
    conditions = (getattr(form, "when", {"": form}).values() for form in study.derive.values())
    expressions = [*study.include.values(), *(each for of_form in conditions for each in of_form)]
    words |= {found[2] for each in expressions if isinstance(each, str) for found in _QUOTED.finditer(each)}
    if not words:
        return
    table = rows()
    columns = {name: column for (name, _), column in table.columns.items()}
    heads = columns.get(study.count or study.events)
    people = np.nan_to_num(heads.values) if isinstance(heads, Numbers) else np.ones(len(table))
    people = _shares(table.row_of) if study.cohort else _per_date(study, people)
    wanted = {word.casefold() for word in words}
    for name, column in columns.items():
        if isinstance(column, Levels | Identifiers):
            levels = column.names if isinstance(column, Levels) else column.names.to_pylist()
            for code in (i for i, level in enumerate(levels) if level.casefold() in wanted):
                yield (name, levels[code]), float(people @ (column.codes == code))


T = TypeVar("T")
Placed = TypeVar("Placed", Part, CellCounts)


def renamed(findings: Findings, study: Study, names: Names) -> Findings:
    """Replaces the rare names. Curves and tipping points have none, since those of few people are gone."""
    contrasts = study.contrasts

    def shown(level: Level) -> Level:
        name = names.shown(level.column, level.value)
        return level if name == level.value else Level(level.column, name)

    def value(variable: str, level: T, declared: bool = True) -> T | str:
        """Replaces a rare level, unless it is a number that the config sets, which tells of nobody."""
        if not isinstance(level, str | float) or (declared and not isinstance(level, str)):
            return level
        return level if (name := names.shown(variable, level_text(level))) == level_text(level) else name

    def placed(record: Placed) -> Placed:
        if not (contrast := contrasts.get(record.contrast)):  # a screened column, which has no levels
            return record
        level = value(next(iter(contrast.reference)), record.level, contrast.exposed != "each")
        return replace(record, level=level, subgroup=names.shown(record.by, record.subgroup))

    def coefficient(old: Coefficient) -> Coefficient:
        pieces = tuple(
            replace(p, level=value(p.column, p.level)) if isinstance(p, Mention) else names.out_of(p)
            for p in old.pieces
        )
        written = (p if isinstance(p, str) else p.column + f"[{p.level}]" * bool(p.level) for p in pieces)
        return old if pieces == old.pieces else replace(old, term="".join(written), pieces=pieces)

    def part(old: Part) -> Part:
        variable = next(iter(contrasts[old.contrast].reference)) if old.scores else ""
        return replace(
            placed(old),
            model=names.out_of(old.model),
            coefficients=tuple(map(coefficient, old.coefficients)),
            scores=tuple((names.shown(variable, level), score) for level, score in old.scores),
        )

    parts = {old.name: part(old) for old in findings.parts}

    def result(old: Result) -> Result:
        place = replace(old.place, group=shown(old.place.group), stratum=shown(old.stratum))
        if (new := parts[old.contrast]).name != old.contrast:
            slug = slugs([new.name], also=":=")[new.name]
            place = replace(place, level=new.exposed, subgroup=Level(new.by, new.subgroup), part_slug=slug)
        return replace(old, place=place)

    def setting(old: Setting, of: Part) -> Setting:
        from_data = old.variable == of.by or (
            old.how == "contrasted" and (of.role == "screened" or contrasts[of.contrast].exposed == "each")
        )
        reference, exposed = (value(old.variable, x, not from_data) for x in (old.reference, old.exposed))
        return replace(old, reference=reference, exposed=exposed)

    def described(row: T) -> T:
        if isinstance(row, LevelCounts | Characteristic):
            return replace(row, level=names.shown(row.variable, row.level))
        return row

    return replace(
        findings,
        place=replace(findings.place, group=shown(findings.place.group)),
        results=tuple(map(result, findings.results)),
        withheld=tuple(map(result, findings.withheld)),
        parts=tuple(parts.values()),
        cells=tuple(map(placed, findings.cells)),
        coefficients=tuple(map(coefficient, findings.coefficients)),
        description=tuple(map(described, findings.description)),
        characteristics=tuple(map(described, findings.characteristics)),
        profiles={
            parts[name].name: tuple(setting(each, parts[name]) for each in profile)
            for name, profile in findings.profiles.items()
        },
        assumed={name: names.out_of(said) for name, said in findings.assumed.items()},
        assumed_briefly={name: names.out_of(said) for name, said in findings.assumed_briefly.items()},
    )
