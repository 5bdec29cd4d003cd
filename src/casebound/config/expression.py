"""Parses an expression's text into a checked tree of operations. Nothing in it is ever run as code.

Names, texts and numbers become aliases before Python's parser sees the text, so the parser only settles what
binds to what.
"""

import ast
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from math import isfinite

from casebound import limits
from casebound.errors import BRACKETS_IN_A_NAME, backtick_advice, nearest


@dataclass(frozen=True)
class Named:
    column: str


@dataclass(frozen=True)
class Operation:
    name: str  # a sign, such as + or <=, or a word, such as `and` or `years`
    arguments: tuple["Tree", ...]


Tree = Operation | Named | float | str

ORDERINGS = ("<", "<=", ">", ">=")
EQUALITIES = ("==", "!=")

_FUNCTIONS = {
    "is_missing": "is_missing(x)",
    "if_missing": "if_missing(x, value)",
    "years": "years(born, index)",
    "days": "days(first, last)",
    "year": "year(index)",
    "date": 'date("2020-12-31"), or date(year, month, day)',
    "of_case": "of_case(x)",
    "abs": "abs(x)",
    "min": "min(x, y)",
    "max": "max(x, y)",
    "np.log": "np.log(x)",
    "np.sqrt": "np.sqrt(x)",
}
_ARGUMENTS = {"if_missing": (2,), "years": (2,), "days": (2,), "date": (1, 3)}
_ARGUMENTS |= dict.fromkeys(("min", "max"), tuple(range(2, 100)))
_SIGNS = {
    ast.Add: "+",
    ast.Sub: "-",
    ast.Mult: "*",
    ast.Div: "/",
    ast.Pow: "**",
    ast.And: "and",
    ast.Or: "or",
}
_SIGNS |= {ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!="}
_WORDS = ("and", "or", "not", "in")
_TRUTH = {"true": 1.0, "false": 0.0}
_RESPELT = {"^": "**", "≥": ">=", "≤": "<=", "≠": "!=", "<>": "!=", "−": "-", "–": "-", "×": "*"}
_CURES = {
    "=": "write == to compare two values.",
    "&": "write `and`, not &.",
    "|": "write `or`, not |.",
    "!": "write `not`, not !.",
    **{quote: f"the expression opens a {quote} and does not close it." for quote in "'\"`“‘"},
}
_TOKEN = re.compile(
    r"""(?P<text>"[^"]*"|'[^']*'|[“„][^“”]*[”“]|‘[^’]*’)"""
    r"|(?P<date>[0-9]{4}[-/][0-9]{2}[-/][0-9]{2}|[0-9]{2}[-/][0-9]{2}[-/][0-9]{4})"
    r"|(?P<number>(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?(?![\w.]))"
    r"|`(?P<quoted>[^`]+)`"
    r"|(?P<name>\w[\w.]*)(?P<call>(?= ?\())?"
    r"|(?P<sign>\*\*|[<>=!]=|<>|[-+*/^(),\[\]<>≥≤≠−–×])"
    r"|(?P<other>[^ ])"
)
_UNCLEAR = (
    "this is not a complete expression. Check its brackets and signs, write numbers with a decimal point, "
    "and put a column name that has a space or a symbol between backticks, as in `birth weight`."
)


@lru_cache(maxsize=1024)
def parse_expression(text: str) -> Tree:
    """Raises ValueError, in words for the user, for anything outside the language."""
    if len(text) > limits.FORMULA_CHARACTERS:
        raise ValueError(f"this is longer than the limit of {limits.FORMULA_CHARACTERS:,} characters.")
    aliases: dict[str, Tree] = {}
    code = " ".join(_token(match, aliases) for match in _TOKEN.finditer(" ".join(text.split())))
    if sum(map(code.count, "([")) > sum(map(code.count, ")]")):
        raise ValueError(
            "a bracket is not closed. Between { and }, a comma ends the expression: put it in single quotes."
        )
    try:
        return _tree(ast.parse(code, mode="eval").body, aliases, 0)
    except (SyntaxError, RecursionError, MemoryError):
        raise ValueError(_UNCLEAR) from None


def parts_of(tree: Tree) -> Iterator[Tree]:
    """Yields the tree, and every tree within it."""
    yield tree
    for argument in tree.arguments if isinstance(tree, Operation) else ():
        yield from parts_of(argument)


def _token(match: re.Match[str], aliases: dict[str, Tree]) -> str:
    written = match[0]
    if match["other"]:
        cure = _CURES.get(written, f"an expression cannot contain {written!r}.")
        in_a_word = re.match(r"\w", match.string[match.start() - 1 : match.start()]) and written not in "=`"
        advised = in_a_word or written not in _CURES
        raise ValueError(f"{cure} {backtick_advice(match.string, match.start())}" if advised else cure)
    if match["date"]:
        raise ValueError(f'{written} would be arithmetic. Write a date as in date("2020-12-31").')
    if match["sign"] or written.lower() in _WORDS:
        return _RESPELT.get(written, written.lower())
    alias = f"{'function' if match['call'] is not None else 'value'}{len(aliases)}"
    aliases[alias] = _function(written) if match["call"] is not None else _value(match)
    return alias


def _function(name: str) -> str:
    if name in _FUNCTIONS:
        return name
    meant = nearest(name, _FUNCTIONS)
    others = f"There are {', '.join(_FUNCTIONS)}. {BRACKETS_IN_A_NAME}"
    cure = f"Did you mean {_FUNCTIONS[meant]}?" if meant else others
    raise ValueError(f"there is no function '{name}'. {cure}")


def _value(match: re.Match[str]) -> Tree:
    if match["text"]:
        return match[0][1:-1]
    if not match["number"]:
        return _TRUTH.get(match[0].lower(), Named(match["quoted"] or match[0]))
    if not isfinite(number := float(match[0])):
        raise ValueError(f"{match[0][:40]} is too large a number.")
    return number


def _tree(node: ast.expr, aliases: dict[str, Tree], depth: int) -> Tree:
    if depth > limits.EXPRESSION_DEPTH:
        raise ValueError(f"this is nested deeper than the limit of {limits.EXPRESSION_DEPTH}. Split it up.")

    def trees(*nodes: ast.expr) -> tuple[Tree, ...]:
        return tuple(_tree(each, aliases, depth + 1) for each in nodes)

    match node:
        case ast.Name(alias) if alias.startswith("value"):
            return aliases[alias]
        case ast.BinOp(left, sign, right):
            return Operation(_SIGNS[type(sign)], trees(left, right))
        case ast.BoolOp(word, values):
            return _conditions(_SIGNS[type(word)], trees(*values))
        case ast.UnaryOp(ast.Not(), operand):
            return Operation("not", trees(operand))
        case ast.UnaryOp(sign, operand):
            (tree,), factor = trees(operand), -1.0 if isinstance(sign, ast.USub) else 1.0
            return factor * tree if isinstance(tree, float) else Operation("*", (factor, tree))
        case ast.Compare(left, [ast.In() | ast.NotIn() as word], [right]):
            listed = right.elts if isinstance(right, ast.List | ast.Tuple) else [right]
            among = _among(*trees(left, *listed))
            return among if isinstance(word, ast.In) else Operation("not", (among,))
        case ast.Compare(left, signs, others) if all(type(sign) in _SIGNS for sign in signs):
            pairs = zip(signs, pairwise(trees(left, *others)), strict=True)
            links = tuple(Operation(_SIGNS[type(sign)], pair) for sign, pair in pairs)
            return links[0] if len(links) == 1 else Operation("and", links)
        case ast.Call(ast.Name(alias), arguments, []) if alias.startswith("function"):
            name = str(aliases[alias])
            if len(arguments) not in _ARGUMENTS.get(name, (1,)):
                raise ValueError(f"write it as in {_FUNCTIONS[name]}.")
            return Operation(name, trees(*arguments))
    raise ValueError(_UNCLEAR)


def _conditions(word: str, conditions: tuple[Tree, ...]) -> Operation:
    """Refuses a bare value as a condition: in `smk == 2 or 1`, the 1 would be true of everybody."""
    if any(isinstance(each, float | str) for each in conditions):
        raise ValueError(
            f"each side of `{word}` needs a whole comparison, as in x == 1 or x == 2. For any of several "
            "values, write x in [1, 2]."
        )
    return Operation(word, conditions)


def _among(value: Tree, *listed: Tree) -> Operation:
    if not listed or not all(isinstance(item, float | str) for item in listed):
        raise ValueError(
            '`in` needs a list of numbers or of quoted texts, as in [1, 2] or ["never", "past"].'
        )
    return Operation("in", (value, *listed))
