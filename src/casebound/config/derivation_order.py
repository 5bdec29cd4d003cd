"""Which columns each derivation needs, and the mistakes that show in that alone."""

from collections.abc import Iterable, Iterator, Mapping

from casebound.config.expression import Named, Operation, Tree, parse_expression, parts_of
from casebound.config.preparing import Cut, Derivation, Events, Join, Measurement, Recode, When
from casebound.errors import Key, Problem


def trees_of(derivation: Derivation) -> list[Tree]:
    """Returns the expressions that a derivation evaluates on the study's rows."""
    match derivation:
        case Cut(cut=column) | Recode(recode=column) | Measurement(number=column):
            return [Named(column)]
        case Events():
            return [*map(Named, (*derivation.by, *derivation.date_columns))]
        case When():
            return [*map(parse_expression, derivation.when.values())]
    return [parse_expression(derivation)]


def uses_of_case(derivation: Derivation) -> bool:
    return any(isinstance(part, Operation) and part.name == "of_case" for part in _parts(derivation))


def from_quantiles(derive: Mapping[str, Derivation]) -> list[str]:
    """Lists the columns that wait for `include`: those cut at quantiles, and all that follow from them."""
    late: list[str] = []
    for name, derivation in derive.items():
        if (isinstance(derivation, Cut) and derivation.quantiles) or set(late) & set(columns_in(derivation)):
            late.append(name)
    return late


def out_of_order(
    joins: Iterable[Join],
    derive: Mapping[str, Derivation],
    include: Mapping[str, str],
    roles: Mapping[Key, tuple[str, ...]],
) -> Iterator[Problem]:
    """Yields a problem for each column that is used before it exists. `roles` is `Study.roles`."""
    for position, join in enumerate(joins):
        for column in (column for column in join.by if column in derive):
            message = f"'{column}' is derived, but files are joined first. Join by a column of the file."
            yield Problem(message, ("join", position, "by"))
    for position, (name, derivation) in enumerate(derive.items()):
        for_of_case = (
            roles.get(("set",), ()) + roles.get(("outcome",), ()) if uses_of_case(derivation) else ()
        )
        for column in dict.fromkeys([*columns_in(derivation), *for_of_case]):
            if column == name:
                message = f"'{name}' cannot be derived from itself. Give the new column a name of its own."
                yield Problem(message, ("derive", name))
            elif column in list(derive)[position:]:
                message = f"'{column}' is used before it is derived. Move it above '{name}'."
                yield Problem(message, ("derive", name))
        if isinstance(derivation, Measurement) and derivation.number in derive:
            yield Problem("`number` needs a column as a file holds it.", ("derive", name, "number"))
    criteria: dict[Key, Derivation] = {("include", name): text for name, text in include.items()}
    if ("set",) not in roles:
        for key, each in ({("derive", name): each for name, each in derive.items()} | criteria).items():
            if uses_of_case(each):
                yield Problem("`of_case` needs sets, so a matched or a density study.", key)
    late = from_quantiles(derive)
    for key, columns in {**roles, **{key: columns_in(each) for key, each in criteria.items()}}.items():
        for column in (column for column in columns if column in late):
            message = (
                f"'{column}' rests on quantiles, which are those of the included referents, so `{key[0]}` "
                "cannot use it. Give the cut points with `at`."
            )
            yield Problem(message, key)


def _parts(derivation: Derivation) -> Iterator[Tree]:
    return (part for tree in trees_of(derivation) for part in parts_of(tree))


def origins(column: str, derive: Mapping[str, Derivation]) -> set[str]:
    """Returns the columns of its `lineage` that come straight from a file, or from events."""
    return {
        name for name in lineage(column, derive) if name not in derive or isinstance(derive[name], Events)
    }


def columns_in(derivation: Derivation) -> tuple[str, ...]:
    return tuple(dict.fromkeys(part.column for part in _parts(derivation) if isinstance(part, Named)))


def lineage(column: str, derive: Mapping[str, Derivation]) -> set[str]:
    """Returns a column and all that it is derived from. A column from events has no further sources."""
    found = {column}
    for name, derivation in reversed([*derive.items()]):
        if name in found and not isinstance(derivation, Events):
            found.update(columns_in(derivation))
    return found
