"""Columns that one key of a study names, but that another key has put to a different use."""

from collections.abc import Iterator

from casebound.config.contrasts import Contrast
from casebound.config.derivation_order import out_of_order
from casebound.config.studies import Study
from casebound.errors import Key, Problem, suggestion


def column_problems(study: Study) -> Iterator[Problem]:
    yield from out_of_order(study.join, study.derive, study.include, study.roles)
    for name in study.missing.coded_columns:
        if name in study.derive:
            message = f"'{name}' is derived, but codes apply as a file is read. Name the file's column."
            yield Problem(message, ("missing", "codes", name))
    for name, contrast in study.contrasts.items():
        yield from _in_contrast(study, contrast, ("contrasts", name))
    if study.for_each in study.formula.variables:
        message = f"'{study.for_each}' is the same within each group. Take it out of the model."
        yield Problem(message, ("model",))
    yield from _in_describe(study)


def _in_contrast(study: Study, contrast: Contrast, at: Key) -> Iterator[Problem]:
    if contrast.others == "standardize" and not (
        study.traits.standardizes or study.traits.takes("incidence")
    ):
        message = f"a {study.design} study has no people to standardise over. Use `mean`, or `hold`."
        yield Problem(message, (*at, "others"))
    variables = study.formula.variables
    for part in ("reference", "hold"):
        for variable in getattr(contrast, part):
            key = (*at, part, variable)
            if variable not in variables:
                yield Problem(f"'{variable}' is not in the model. {suggestion(variable, variables)}", key)
            elif variable == study.strata:
                yield Problem(f"'{variable}' is set by `strata`, so a contrast cannot set it.", key)
    uses = {study.outcome_column: "is the outcome", study.for_each: "already splits the study, by `for_each`"}
    for variable in contrast.by:
        if variable in uses:
            message = f"'{variable}' {uses[variable]}, so it cannot form subgroups."
            yield Problem(message, (*at, "by", variable))


def _in_describe(study: Study) -> Iterator[Problem]:
    roles = {
        study.outcome_column: "outcome",
        study.id: "`id`",
        study.count: "`count`",
        study.for_each: "`for_each`",
    }
    for position, column in enumerate(study.describe or ()):
        if column in roles:
            message = f"'{column}' is the study's {roles[column]}, not a characteristic. Take it out."
            yield Problem(message, ("describe", position))
