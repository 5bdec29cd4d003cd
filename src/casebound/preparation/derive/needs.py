"""Which columns the derivations and criteria take, and as what. How a column is used says how to read it."""

from collections.abc import Iterator, Sequence

from casebound.config.derivation_order import trees_of
from casebound.config.expression import EQUALITIES, ORDERINGS, Named, Operation, Tree
from casebound.config.preparing import Cut, Derivation, Events, Measurement, Recode, When
from casebound.config.studies import Study
from casebound.errors import Key
from casebound.extracts.table import Kind, Request


def argument_kind(operation: Operation, wanted: Kind) -> Kind:
    """Returns the kind that an operation needs of its arguments, given the kind that is `wanted` of it."""
    name, arguments = operation.name, operation.arguments
    if name in ("years", "days", "year") or (name == "date" and len(arguments) == 1):
        return Kind.TIME
    if name in (*ORDERINGS, *EQUALITIES, "min", "max", "if_missing") and any(map(_is_date, arguments)):
        return Kind.TIME
    if name in (*EQUALITIES, "in", "if_missing"):
        if any(isinstance(each, str) for each in arguments):
            return Kind.TEXT
        if any(isinstance(each, float) for each in arguments):
            return Kind.AMOUNT if name == "if_missing" else Kind.VARIABLE
    if name in ("of_case", "if_missing") or (name in ("min", "max") and wanted is Kind.TIME):
        return wanted
    return Kind.ANY if name in (*EQUALITIES, "is_missing") else Kind.AMOUNT


def input_requests(study: Study, requests: Sequence[Request]) -> tuple[list[Request], set[str]]:
    """Returns the columns that `derive` and `include` take, and the names that something takes for dates."""
    inputs = [r for name, text in study.include.items() for r in _taken(text, Kind.AMOUNT, ("include", name))]
    for name, derivation in reversed(study.derive.items()):
        is_date = any((r.name, r.kind) == (name, Kind.TIME) for r in (*inputs, *requests))
        inputs += _taken(derivation, Kind.TIME if is_date else Kind.ANY, ("derive", name))
    return inputs, {r.name for r in (*inputs, *requests) if r.kind is Kind.TIME}


def _taken(derivation: Derivation, wanted: Kind, key: Key) -> list[Request]:
    match derivation:
        case Cut():
            return [Request(derivation.cut, Kind.NUMBER, (*key, "cut"))]
        case Recode():
            return [Request(derivation.recode, Kind.TEXT, (*key, "recode"))]
        case Measurement():
            return [Request(derivation.number, kind, (*key, "number")) for kind in (Kind.LIMIT, Kind.BELOW)]
        case Events():
            keys = (Request(name, Kind.IDENTIFIER, (*key, "by")) for name in derivation.by)
            dates = (Request(name, Kind.TIME, (*key, at)) for name, at in derivation.date_columns.items())
            return [*keys, *dates]
        case When():
            wanted = Kind.AMOUNT
    return [request for tree in trees_of(derivation) for request in requests_in(tree, wanted, key)]


def requests_in(tree: Tree, wanted: Kind, key: Key) -> Iterator[Request]:
    if isinstance(tree, Named):
        yield Request(tree.column, wanted, key)
    elif isinstance(tree, Operation):
        for argument in tree.arguments:
            yield from requests_in(argument, argument_kind(tree, wanted), key)


def _is_date(tree: Tree) -> bool:
    return isinstance(tree, Operation) and tree.name == "date"
