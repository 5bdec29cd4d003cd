"""An expression in words. Arithmetic stays a formula, since that is how a paper would print it."""

from collections.abc import Callable

from casebound.config.expression import Named, Operation, Tree, parse_expression, parts_of
from casebound.errors import in_a_row
from casebound.report.labels import either

Label = Callable[[str], str]

_COMPARISONS = {
    "<": "is under",
    "<=": "is at most",
    ">": "is over",
    ">=": "is at least",
    "==": "is",
    "!=": "is not",
}
_OF_DATES = {"<": "is before", "<=": "is on or before", ">": "is after", ">=": "is on or after"}
_CONDITIONS = (*_COMPARISONS, "in", "and", "or", "not", "is_missing")
_ARITHMETIC = {"+": (" + ", 1), "-": (" − ", 1), "*": (" × ", 2), "/": (" / ", 2), "**": ("^", 3)}
_FUNCTIONS = {
    "if_missing": "{}, or {} where that is missing",
    "years": "the completed years from {} to {}",
    "days": "the days from {} to {}",
    "year": "the calendar year of {}",
    "date": "the date with year {}, month {} and day {}",
    "of_case": "the value of {} for the set's case",
    "abs": "the absolute value of {}",
    "np.log": "the natural logarithm of {}",
    "np.sqrt": "the square root of {}",
}


def columns_in(text: str) -> tuple[str, ...]:
    parts = parts_of(parse_expression(text))
    return tuple(dict.fromkeys(part.column for part in parts if isinstance(part, Named)))


def value_words(text: str, label: Label) -> str:
    return _value(parse_expression(text), label)


def condition_words(text: str, label: Label) -> str:
    return _condition(parse_expression(text), label)


def _value(tree: Tree, label: Label) -> str:
    match tree:
        case Named(column):
            return label(column)
        case str():
            return f"“{tree}”"
        case Operation(name) if name in _CONDITIONS:
            return f"1 if {_condition(tree, label)}, and otherwise 0"
        case Operation("*", (-1.0, operand)):
            return f"−{_operand(operand, label, 3)}"
        case Operation(name, (left, right)) if name in _ARITHMETIC:
            sign, rank = _ARITHMETIC[name]
            return f"{_operand(left, label, rank + (name == '**'))}{sign}{_operand(right, label, rank + 1)}"
        case Operation("date", (str(written),)):
            return written
        case Operation("date", (operand,)):
            return f"the date in {_operand(operand, label)}"
        case Operation("min" | "max" as name, operands):
            among = in_a_row([_operand(operand, label) for operand in operands])
            return f"the {'least' if name == 'min' else 'greatest'} of {among}"
        case Operation(name, operands):
            return _FUNCTIONS[name].format(*(_operand(operand, label) for operand in operands))
    return f"{tree:.12g}".replace("-", "−")


def _operand(tree: Tree, label: Label, rank: int = 4) -> str:
    """Words an operand, in brackets unless it is one value or arithmetic of at least this rank."""
    said = _value(tree, label)
    if not isinstance(tree, Operation):
        return f"({said})" if said.startswith("−") and rank == 4 else said
    binds = _ARITHMETIC[tree.name][1] if tree.name in _ARITHMETIC else 0
    return said if binds >= rank or _is_a_date(tree) else f"({said})"


def _is_a_date(tree: Tree) -> bool:
    return isinstance(tree, Operation) and tree.name == "date" and isinstance(tree.arguments[0], str)


def _condition(tree: Tree, label: Label) -> str:
    def side(operand: Tree) -> str:
        unclear = isinstance(operand, Operation) and operand.name in (*_CONDITIONS, "if_missing")
        return _operand(operand, label) if unclear else _value(operand, label)

    def clause(operand: Tree) -> str:
        said = _condition(operand, label)
        return f"({said})" if isinstance(operand, Operation) and operand.name in ("and", "or") else said

    match tree:
        case Operation("and" | "or" as word, operands):
            return f" {word} ".join(map(clause, operands))
        case Operation("is_missing", (operand,)):
            return f"{side(operand)} is missing"
        case Operation("in", (operand, *listed)):
            return f"{side(operand)} is {either([side(each) for each in listed])}"
        case Operation("not", (Operation("is_missing", (operand,)),)):
            return f"{side(operand)} is not missing"
        case Operation("not", (Operation("in", (operand, *listed)),)):
            return f"{side(operand)} is not {either([side(each) for each in listed])}"
        case Operation("not", (Named() as column,)):
            return f"{side(column)} is 0"
        case Operation("not", (operand,)):
            return f"not ({_condition(operand, label)})"
        case Operation(sign, (left, right)) if sign in _COMPARISONS:
            verbs = _COMPARISONS | _OF_DATES if _is_a_date(left) or _is_a_date(right) else _COMPARISONS
            return f"{side(left)} {verbs[sign]} {side(right)}"
    return f"{side(tree)} is 1"


def where_words(condition: str | None) -> str:
    return f", where {condition_words(condition, str)}" if condition else ""
