"""What the manifest keeps about each study, as plain JSON values. Every trace is worded from these."""

from collections.abc import Iterator, Sequence
from math import isfinite
from typing import Any

from casebound.config.assumptions import Assumption
from casebound.config.project import Project
from casebound.config.stages import entries
from casebound.config.studies import Study
from casebound.quantities import RATIOS
from casebound.report.counts import cohort_words, counts_of, step_record
from casebound.report.notes import warnings_in
from casebound.report.subjects.incidence import formulas_of
from casebound.report.subjects.preparation import behind, defined_in
from casebound.results.imputation import Imputation
from casebound.results.records import Coefficient, Findings, Part
from casebound.results.run import Run
from casebound.version import __version__

Record = dict[str, Any]


def code_record(run: Run) -> Record:
    return {"casebound": __version__, "source_sha256": run.source_hash}


def study_record(run: Run, name: str) -> Record:
    """Records what a study declares and reads, which is the same for all its groups."""
    project, lines = run.config.project, run.config.lines
    study = project.studies[name]
    return {
        "design": study.design,
        "file": lines.file,
        "line": lines.line(("studies", name)),
        "model": study.model or (study.screen and "for the risks, the screened column and any strata"),
        "estimator": study.estimator if study.traits.reads_data else None,
        **study.model_dump(include={"weights", "cluster"}, exclude_none=True),
        "intervals": dict(project.intervals_of(study)),
        "assumptions": {
            used: {"source": assumption.source, "line": lines.line(("assumptions", used))}
            | _formulas(assumption)
            | ({"corrects": list(assumption.correcting)} if assumption.correcting else {})
            for used, assumption in project.assumptions_of(study).items()
        },
        "inputs": dict(run.inputs[name]),
        "definitions": list(_definitions(run, name)),
    }


def _definitions(run: Run, name: str) -> Iterator[Record]:
    """Yields the definitions behind the model first, and last those that no result has `used`."""
    project = run.config.project
    study, findings = project.studies[name], next((f for f in run.findings if f.study == name), None)
    if not (findings and (defined := list(defined_in(study, findings)))):
        return
    used = behind([*study.formula.variables, *findings.screened, *_named_columns(project, study)], defined)
    for criterion in (each for each in defined if each.kind == "include"):
        used += [criterion, *behind(criterion.rests_on, defined)]
    for each in dict.fromkeys([*used, *defined]):
        yield {
            "kind": each.kind,
            "name": each.name,
            "key": list(each.key),
            "says": each.says,
            "rests_on": list(each.rests_on),
            "files": list(each.files),
            "line": run.config.lines.line(("studies", name, *each.key)),
            "used": each in used,
        }


def _named_columns(project: Project, study: Study) -> Iterator[str]:
    """Yields every word of the declarations that could be a column's name, under whichever key."""
    declared = study.model_dump(
        mode="json", exclude={"cohort", "derive", "include", "join", "labels", "describe"}
    )
    assumed = {name: each.model_dump(mode="json") for name, each in project.assumptions_of(study).items()}
    for path, value in (*entries(declared), *entries(assumed)):
        yield from (str(part) for part in (value if isinstance(value, list) else [value]))
        yield from path[3:] if path[0] == "contrasts" else ()


def method_record(findings: Findings) -> Record:
    method = findings.method
    return {
        "design": method.design,
        "model": method.model,
        "cases": method.cases,
        "referents": None if method.referents_are_time else method.referents,
        "formulas": dict(method.formulas),
    }


def analysis_record(findings: Findings) -> Record:
    """Records what was found in one study, or in one of its groups. A hidden count is None."""
    return {
        "name": findings.name,
        "group": findings.group,
        "assumed": dict(findings.assumed),
        "profiles": {
            contrast: [vars(setting) for setting in profile]
            for contrast, profile in findings.profiles.items()
        },
        "coefficients": _coefficients(findings.coefficients),
        "further_models": [_further_model(findings, part) for part in findings.parts if part.model],
        **({"cohort": [[cohort_words(c), c.value] for c in findings.cohort]} if findings.cohort else {}),
        "rows": [step_record(step) for step in findings.flow],
        "table_rows": [vars(each) | {"rows": list(each.rows)} for each in findings.table_rows],
        "seeds": {seed_key(*question): seed for question, seed in findings.seeds.items()},
        "warnings": warnings_in(findings.notes),
        **({"imputation": _imputation(findings.imputation)} if findings.imputation else {}),
    }


def _imputation(record: Imputation) -> Record:
    return {
        "imputations": record.imputations,
        "cycles": record.cycles,
        "seed": record.seed,
        "methods": {column.variable: column.method for column in record.columns},
        "predictors": [*record.predictors, *(column for _, column in record.context)],
        "products": [list(product) for product in record.products],
        "means_within": list(record.companies),
        "information": [vars(each) | {"degrees": _finite(each.degrees)} for each in record.information],
    }


def _coefficients(coefficients: Sequence[Coefficient]) -> list[Record]:
    return [
        {"term": c.term, "estimate": _finite(c.estimate), "standard_error": _finite(c.standard_error)}
        for c in coefficients
    ]


def _further_model(findings: Findings, holder: Part) -> Record:
    """Records a subgroup's or a trend's model. It gives all rows of its `contrasts`, or `only` some."""
    trend = [RATIOS[findings.method.ratio].trend, "p_trend"]
    names = (p.name for p in findings.parts if (p.contrast, p.by) == (holder.contrast, holder.by))
    return {
        "formula": holder.model,
        "coefficients": _coefficients(holder.coefficients),
        "scores": dict(holder.scores),
        "contrasts": list(names) if holder.by else [holder.name],
        "only": [] if holder.by else trend,
    }


def count_records(findings: Findings) -> Record:
    records: Record = {"counts": {}, "summaries": {}}
    for count in counts_of(findings).values():
        kind = "summaries" if count.is_summary else "counts"
        records[kind][count.id] = {"label": count.label, "value": count.value}
        if count.of:
            records[kind][count.id]["of"] = list(count.of)
    return records


def _finite(number: float) -> float | None:
    return number if isfinite(number) else None


def seed_key(contrast: str, assumption: str) -> str:
    """Joins the two names, since a key in JSON must be text."""
    return f"{contrast}/{assumption}"


def _formulas(assumption: Assumption) -> Record:
    formulas = formulas_of(assumption)
    return {"formulas": formulas, "from_cases": bool(assumption.incidence)} if formulas else {}
