"""Puts a number in place of each rare name, wherever a study's records hold one."""

from dataclasses import replace
from typing import TypeVar

from casebound.config.formula_syntax import Mention
from casebound.config.studies import Study
from casebound.release.names import Names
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
        contrast = contrasts[record.contrast]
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
        new, variable = placed(old), next(iter(contrasts[old.contrast].reference))
        return replace(
            new,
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
            old.how == "contrasted" and contrasts[of.contrast].exposed == "each"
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
