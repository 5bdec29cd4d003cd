"""Puts a number in place of each rare name, wherever a study's records hold one."""

from dataclasses import replace
from typing import TypeVar

from casebound.config.formula_syntax import Mention
from casebound.config.project import Project
from casebound.config.studies import Study
from casebound.release.names import Names
from casebound.results.counts import level_text
from casebound.results.records import (
    CellCounts,
    Characteristic,
    Coefficient,
    Findings,
    LevelCounts,
    Part,
    Result,
    Setting,
    slugs,
)

T = TypeVar("T")
Placed = TypeVar("Placed", Part, CellCounts)


def renamed(findings: Findings, study: Study, project: Project, names: Names) -> Findings:
    """Curves and tipping points need no change, since those of few people are gone."""
    contrasts, group = study.contrasts, names.shown(study.for_each, findings.group)
    if group != findings.group:
        name = f"{findings.study}:{group}"
        findings = replace(findings, group=group, name=name, prefix=name)

    def value(variable: str, level: T, declared: bool = True) -> T | str:
        """A number that the config itself sets is nobody's."""
        if not isinstance(level, str | float) or (declared and not isinstance(level, str)):
            return level
        return level if (own := names.shown(variable, level_text(level))) == level_text(level) else own

    def placed(record: Placed) -> Placed:
        contrast = contrasts[record.contrast]
        level = value(next(iter(contrast.reference)), record.level, contrast.exposed != "each")
        return replace(record, level=level, subgroup=names.shown(record.by, record.subgroup))

    def stratum(assumption: str, level: str) -> str:
        incidence = getattr(project.assumptions.get(assumption), "incidence", None)
        return names.shown(incidence.by if incidence else study.strata, level)

    def coefficient(old: Coefficient) -> Coefficient:
        pieces = tuple(
            replace(p, level=value(p.column, p.level)) if isinstance(p, Mention) else names.out_of(p)
            for p in old.pieces
        )
        written = (p if isinstance(p, str) else p.column + f"[{p.level}]" * bool(p.level) for p in pieces)
        return old if pieces == old.pieces else replace(old, term="".join(written), pieces=pieces)

    def part(old: Part) -> Part:
        new, variable = placed(old), next(iter(contrasts[old.contrast].reference))
        if old.role in ("level", "subgroup"):
            level = "" if new.level is None else f":{level_text(new.level)}"
            new = replace(new, name=f"{new.contrast}{level}" + f":{new.by}={new.subgroup}" * bool(new.by))
        return replace(
            new,
            model=names.out_of(old.model),
            coefficients=tuple(map(coefficient, old.coefficients)),
            scores=tuple((names.shown(variable, level), score) for level, score in old.scores),
        )

    parts = {old.name: part(old) for old in findings.parts}

    def result(old: Result) -> Result:
        _, contrast, *rest = old.id.split("/")
        new = replace(
            old,
            study=findings.name,
            contrast=parts[old.contrast].name,
            stratum=stratum(old.assumption, old.stratum),
        )
        if new.contrast != old.contrast:
            contrast = slugs([new.contrast], also=":=")[new.contrast]
        if new.stratum != old.stratum:
            rest[-1] = new.stratum + f"@{old.period}" * bool(old.period)
        return replace(new, id="/".join([findings.prefix, contrast, *rest]))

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
