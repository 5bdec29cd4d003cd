"""Which columns a study reads, and as what."""

from casebound.config.formula import Formula, parse_formula
from casebound.config.studies import Study
from casebound.extracts.table import Kind, Request


def variable_requests(formula: Formula) -> list[Request]:
    kinds = dict.fromkeys(formula.factors, Kind.LEVEL) | dict.fromkeys(formula.numeric, Kind.NUMBER)
    return [Request(name, kinds.get(name, Kind.VARIABLE), ("model",)) for name in formula.variables]


def complete_in(study: Study) -> list[Request]:
    """Lists the variables that an analysed row must have. Those of the main analysis's model come first."""
    compared = variable_requests(parse_formula(study.rows_of_model)) if study.rows_of_model else []
    return list(dict.fromkeys([*compared, *variable_requests(study.formula)]))


def described_requests(study: Study) -> list[Request]:
    """Lists the characteristics to describe. An alternative has none, nor has `for_each` unless it asks."""
    in_model = {request.name: request for request in variable_requests(study.formula)}
    if study.describe is None:
        return [] if study.origin or study.for_each else list(in_model.values())
    return [
        in_model.get(name)
        or Request(name, Kind.LEVEL if name == study.strata else Kind.VARIABLE, ("describe",))
        for name in dict.fromkeys(study.describe)
    ]


def subgroup_request(study: Study, contrast: str, variable: str) -> Request:
    as_level = Request(variable, Kind.LEVEL, ("contrasts", contrast, "by", variable))
    return next(
        (request for request in variable_requests(study.formula) if request.name == variable), as_level
    )


def subgroup_requests(study: Study) -> list[Request]:
    return [subgroup_request(study, name, v) for name, c in study.contrasts.items() for v in c.by]


def variables_read(study: Study) -> list[Request]:
    return list(dict.fromkeys([*complete_in(study), *described_requests(study), *subgroup_requests(study)]))


def common_requests(study: Study) -> list[Request]:
    """Lists the columns that a study of any design can have."""
    roles = [
        ("count", study.count, Kind.NUMBER),
        ("weights", study.weights, Kind.NUMBER),
        ("cluster", study.cluster, Kind.IDENTIFIER),
        ("id", study.id, Kind.IDENTIFIER),
        ("strata", study.strata, Kind.LEVEL),
        ("for_each", study.for_each, Kind.GROUP),
    ]
    named = (Request(name, kind, (key,)) for key, name, kind in roles if name)
    return [*variables_read(study), *named]


def outcome_requests(study: Study, files: tuple[str, ...] | None = None) -> list[Request]:
    return [Request(study.outcome.column, Kind.LEVEL, ("outcome", "column"), files)] if study.outcome else []


def set_requests(study: Study) -> list[Request]:
    return [
        *outcome_requests(study),
        *(Request(name, Kind.IDENTIFIER, ("set",)) for name in study.set_columns),
    ]
