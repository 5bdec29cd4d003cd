"""Parses a formula's text into a syntax tree, and writes the tree as code for formulaic.

Column names and quoted texts become aliases as they are read. The tree therefore holds none of the user's
words, and nothing can hide in a place where two parsers would disagree.
"""

import ast
import re
from collections import Counter, deque
from copy import deepcopy
from dataclasses import dataclass

from casebound.errors import BRACKETS_IN_A_NAME, backtick_advice

POINTWISE = ("C", "I", "np.log", "np.sqrt")
LEARNED = ("bs", "cr", "ns", "poly", "center", "scale")
FUNCTIONS = (*POINTWISE, *LEARNED)
REPEAT = r"_\d+(?=\()"  # what `written` adds to the name of a function that a factor calls again

ALLOWED = f"It may use column names, arithmetic and the functions {', '.join(FUNCTIONS)}."
NEEDS_INTERCEPT = "the model needs its intercept. Remove the `0 +` or `- 1`."
NEEDS_I = "arithmetic and comparisons in a model go inside I(), as in I(age / 10)."
_FROM_R = {"c": "Write a list in square brackets, as in knots=[40, 60]."}

# A backslash is a character like any other. Texts that stand side by side are joined, as in Python.
_TEXT = "|".join(f"{quote}(.*?){quote}" for quote in ("'''", '"""', "'", '"'))
_TOKEN = re.compile(
    rf"(?P<text>(?:(?:{_TEXT}) ?)+)"
    r"|(?P<number>(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?(?![\w.]))"
    r"|`(?P<quoted>[^`]+)`"
    r"|(?P<name>\w[\w.]*)(?P<use> ?\(| ?=(?!=))?"
    r"|(?P<sign>\*\*|[<>=!]=|[-+*/:^(),\[\]<>=&|])"
    r"|(?P<other>[^ ])"
)
_PRECEDENCE = {"+": 1, "-": 1, "*": 2, "/": 2, ":": 3, "**": 4}  # of terms; inside a call it is Python's


@dataclass(frozen=True)
class Joined:
    left: "Node"
    sign: str
    right: "Node"


@dataclass(frozen=True)
class Bracketed:
    inside: "Node"


Node = Joined | Bracketed | ast.expr


@dataclass(frozen=True)
class Mention:
    """A column, or one level of it, where a formula or a coefficient names it."""

    column: str
    level: str | None = None


Pieces = tuple[str | Mention, ...]
"""Mentions and the text between them. The sign of an interaction is a piece of its own."""


def read(text: str) -> tuple[Node, tuple[str, ...], tuple[str, ...]]:
    """Returns the tree, the columns that it calls v0_, v1_ … and the texts that it calls t0_, t1_ …"""
    tokens, variables, texts = _tokens(text)
    tree = _joined(tokens)
    _close(tokens, "")
    return tree, variables, texts


def pieces_of(text: str) -> Pieces:
    """Splits a checked formula, as the user wrote it, into its columns and the text between them."""
    pieces: list[str | Mention] = []
    end = 0
    for token in _TOKEN.finditer(text := " ".join(text.split())):
        name = token["quoted"] or (not token["use"] and token[0] not in ("True", "False") and token["name"])
        pieces += [text[end : token.start()], Mention(name) if name else token[0]]
        end = token.end()
    return tuple(filter(None, pieces))


def written(node: Node) -> str:
    """Returns the code of a checked tree. A text loses its quotes, and so is looked up like a column."""
    match node:
        case Joined(left, sign, right):
            return f"{written(left)} {sign} {written(right)}"
        case Bracketed(inside):
            return f"({written(inside)})"
    # formulaic remembers a centre or knots for only one of two calls that read alike within a factor, and
    # would learn the other's anew from a profile's rows. So each further call gets a name of its own.
    node, seen = deepcopy(node), Counter[str]()
    for call in (each for each in ast.walk(node) if isinstance(each, ast.Call)):
        if (name := ast.unparse(call.func)) in LEARNED:
            seen[name] += 1
            call.func = ast.Name(f"{name}_{seen[name]}" if seen[name] > 1 else name)
    return ast.unparse(node).replace("'", "")


def _tokens(text: str) -> tuple[deque[str], tuple[str, ...], tuple[str, ...]]:
    """Splits the text into tokens, of which the last is empty. Spaces are tidied as in the extract."""
    variables: dict[str, str] = {}
    texts: dict[str, str] = {}
    tokens: deque[str] = deque()
    for token in _TOKEN.finditer(" ".join(text.strip().lstrip("~").split())):
        name, use = token["quoted"] or token["name"], (token["use"] or "").strip()
        if token["other"] == "~":
            raise ValueError(
                "write only the right-hand side, as in `smoker + age`. The outcome has its own key."
            )
        if sign := token["other"]:
            advice = backtick_advice(token.string, token.start()) if sign != "`" else ""
            if sign in "'\"`":
                raise ValueError(f"the model opens a {sign} and does not close it. {advice}".strip())
            raise ValueError(f"the model cannot contain '{sign}'. {advice} {ALLOWED}")
        if use == "(" and name not in FUNCTIONS:
            cure = f"Write np.{name}(…)." if f"np.{name}" in FUNCTIONS else _FROM_R.get(name, ALLOWED)
            cure += f" {BRACKETS_IN_A_NAME}" if cure == ALLOWED else ""
            raise ValueError(f"the model calls '{name}', which is not allowed. {cure}")
        if use == "=" and name == "Boundary.knots":
            raise ValueError("in place of Boundary.knots, write lower_bound=20, upper_bound=80.")
        if token["text"]:
            value = "".join("".join(groups) for groups in re.findall(_TEXT, token["text"]))
            tokens.append(repr(texts.setdefault(value, f"t{len(texts)}_")))
        elif use:
            tokens += [name, use]
        elif name and token[0] not in ("True", "False"):
            tokens.append(variables.setdefault(name, f"v{len(variables)}_"))
        else:
            tokens.append("**" if token[0] == "^" else token[0])
    tokens.append("")
    return tokens, tuple(variables), tuple(texts)


def _joined(tokens: deque[str], above: int = 0) -> Node:
    """Takes operands for as long as their signs bind more tightly than `above`."""
    node = _operand(tokens)
    while _PRECEDENCE.get(tokens[0], 0) > above:
        sign = tokens.popleft()
        node = Joined(node, sign, _joined(tokens, _PRECEDENCE[":" if sign == "**" else sign]))
    return node


def _operand(tokens: deque[str]) -> Node:
    taken = [tokens.popleft()]
    if taken == ["("]:
        inside = _joined(tokens)
        _close(tokens, ")")
        return Bracketed(inside)
    if taken[0] in ("+", "-"):
        raise ValueError(NEEDS_INTERCEPT)
    depth = 0
    while taken[0] in FUNCTIONS and tokens[0] and (depth or len(taken) == 1):
        taken.append(tokens.popleft())
        depth += (taken[-1] == "(") - (taken[-1] == ")")
    return ast.parse(" ".join(taken), mode="eval").body


def _close(tokens: deque[str], expected: str) -> None:
    token = tokens.popleft()
    if token == ",":
        raise ValueError("join the terms of a model with +, not with commas.")
    if token in ("<", ">", "<=", ">=", "==", "!=", "&", "|"):
        raise ValueError(NEEDS_I)
    if token != expected:
        raise SyntaxError(token)


def in_a_formula(column: str) -> str:
    """Spells a column's name for a model, in backticks if it needs them."""
    return column if column.isidentifier() else f"`{column}`"
