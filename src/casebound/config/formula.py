"""Checks a model formula before any library evaluates it.

A formula is Python code, and a colleague's config must run no program. So its syntax tree may hold only
aliases, numbers, arithmetic and a short list of functions, and formulaic sees only code rebuilt from it.
"""

import ast
import re
from dataclasses import dataclass, replace
from functools import lru_cache
from math import comb

from casebound import limits
from casebound.config.formula_syntax import (
    ALLOWED,
    FUNCTIONS,
    LEARNED,
    NEEDS_I,
    NEEDS_INTERCEPT,
    POINTWISE,
    REPEAT,
    Bracketed,
    Joined,
    Mention,
    Node,
    Pieces,
    read,
    written,
)

_OPTIONS = {
    "bs": ("df", "knots", "degree", "include_intercept", "lower_bound", "upper_bound", "extrapolation"),
    "cr": ("df", "knots", "lower_bound", "upper_bound", "constraints", "cyclic", "extrapolation"),
    "ns": ("df", "knots", "lower_bound", "upper_bound"),
    "poly": ("degree", "raw"),
    "scale": ("center", "scale", "ddof"),
}
_DISGUISED = re.compile(r"\bv(?P<variable>\d+)_|\bt(?P<text>\d+)_|%(?P<character>\d+);")
_LEVEL = re.compile(r"(?:C\()?v(?P<variable>\d+)_\)?\[(?P<level>.*)\]")
_PRODUCTS = 200 * limits.MODEL_TERMS  # for a power, formulaic forms every product and then drops repeats
_ARITHMETIC = (ast.Add, ast.Sub, ast.Mult, ast.Div, ast.Pow, ast.BitAnd, ast.BitOr)
_COMPARISONS = (ast.Eq, ast.NotEq, ast.Lt, ast.LtE, ast.Gt, ast.GtE)


@dataclass(frozen=True)
class Formula:
    """A checked right-hand side. In `code`, `v{i}_` is the i-th of `variables` and `t{i}_` of `texts`."""

    code: str
    variables: tuple[str, ...]
    texts: tuple[str, ...]  # what stood between quotes
    factors: frozenset[str]  # used only inside C(), so categorical whatever they hold
    numeric: frozenset[str]  # transformed or computed with, so they must hold numbers
    learned: bool  # a term takes its knots, centre or levels from the data

    def alias(self, variable: str) -> str:
        return f"v{self.variables.index(variable)}_"

    def used_in(self, code: str) -> frozenset[str]:
        return frozenset(name for name in self.variables if self.alias(name) in code)

    @property
    def text(self) -> str:
        """Returns the formula as a config could spell it."""
        names = tuple(
            name if re.fullmatch(r"[^\W\d][\w.]*", name) else f"`{name}`" for name in self.variables
        )
        return replace(self, variables=names).restore(self.code)

    @property
    def context(self) -> dict[str, str]:
        """Returns the value of each text's alias, which equals the masked level of the same name."""
        return {f"t{i}_": masked(text) for i, text in enumerate(self.texts)}

    @property
    def comparisons(self) -> list[tuple[str, str]]:
        """Lists each column that is compared with a text, and that text."""
        found = re.findall(r"\bv(\d+)_ *[=!]= *t(\d+)_", self.code)
        return [(self.variables[int(variable)], self.texts[int(text)]) for variable, text in found]

    def restore(self, code: str) -> str:
        """Puts back the user's words, in one pass so that none of them is taken for an alias."""

        def original(match: re.Match[str]) -> str:
            if match["variable"]:
                return self.variables[int(match["variable"])]
            return _quoted(self.texts[int(match["text"])]) if match["text"] else chr(int(match["character"]))

        return _DISGUISED.sub(original, re.sub(REPEAT, "", code))

    def pieces(self, code: str) -> Pieces:
        """Splits formulaic's name for a coefficient into the user's columns, levels and other text."""
        pieces: list[str | Mention] = []
        for part in re.split("(:)", code.replace("[T.", "[")):
            if factor := _LEVEL.fullmatch(part):
                pieces.append(Mention(self.variables[int(factor["variable"])], self.restore(factor["level"])))
            else:
                for i, text in enumerate(re.split(r"\bv(\d+)_", part)):
                    pieces.append(Mention(self.variables[int(text)]) if i % 2 else self.restore(text))
        return tuple(filter(None, pieces))


NO_FORMULA = Formula("1", (), (), frozenset(), frozenset(), False)
"""A study without a model, such as a screen, has this empty formula."""


def masked(level: str) -> str:
    """Escapes the punctuation in a level, which would mean something in formulaic's names for columns."""
    return re.sub("[^A-Za-z0-9]", lambda match: f"%{ord(match[0])};", level)


def _quoted(text: str) -> str:
    quote = next((quote for quote in "'\"" if quote not in text), '"""' if text.endswith("'") else "'''")
    return f"{quote}{text}{quote}"


@lru_cache(maxsize=256)
def parse_formula(text: str) -> Formula:
    """Raises ValueError, in words for the user, for anything outside the allowed language."""
    if len(text) > limits.FORMULA_CHARACTERS:
        raise ValueError(f"the model is longer than the limit of {limits.FORMULA_CHARACTERS:,} characters.")
    try:
        tree, variables, texts = read(text)
        checker = _Checker(variables)
        terms = checker.terms(tree) - checker.intercepts
        code = written(tree)
    except (SyntaxError, RecursionError, MemoryError):
        raise ValueError(
            f"'{text[:80]}' is not a formula. Join columns with + or *, and put a name that has spaces "
            "or symbols between backticks, as in smoker + `age at entry`."
        ) from None
    if terms > limits.MODEL_TERMS or checker.products > _PRODUCTS:
        raise ValueError(f"the model has more than the limit of {limits.MODEL_TERMS} terms.")
    if not variables:
        raise ValueError("the model names no column.")
    # A column that is also used outside C() keeps its numbers, so C() has to find its levels in the data.
    mixed = checker.factors & (checker.numeric | checker.bare)
    factors, numeric = frozenset(checker.factors - mixed), frozenset(checker.numeric)
    return Formula(code, variables, texts, factors, numeric, checker.learned or bool(mixed))


class _Checker:
    """Walks the syntax tree, refusing what is not allowed and noting how each column is used."""

    def __init__(self, variables: tuple[str, ...]) -> None:
        self.columns = {f"v{i}_": name for i, name in enumerate(variables)}
        self.factors: set[str] = set()
        self.numeric: set[str] = set()
        self.bare: set[str] = set()
        self.learned = False
        self.intercepts = 0
        self.products = 0

    def terms(self, node: Node) -> int:
        """Checks a part of the formula, and returns the most terms it can give, without expanding it."""
        match node:
            case Bracketed(inside):
                return self.terms(inside)
            case Joined(left, "-" | "**" as sign, Bracketed(ast.Constant() | Bracketed() as inside)):
                return self.terms(Joined(left, sign, inside))
            case ast.Constant(value=0) | Joined(_, "-", ast.Constant()):
                raise ValueError(NEEDS_INTERCEPT)
            case ast.Constant() if written(node) == "1":
                self.intercepts += 1
                return 1
            case ast.Name(id=alias) if alias in self.columns:
                self.bare.add(self.columns[alias])
                return 1
            case ast.Call():
                self._call(node)
                return 1
            case Joined(left, "**", ast.Constant(value=int(order))) if 1 <= order <= 10 and order is not True:
                intercepts, count = self.intercepts, min(self.terms(left), _PRODUCTS)
                if count == 1 and intercepts == self.intercepts:
                    raise ValueError("a power of one column needs I(), as in I(age**2).")
                self.products += count**order
                return sum(comb(count, k) for k in range(1, order + 1))
            case Joined(left, "+" | "-" | "/", right):
                return self.terms(left) + self.terms(right)
            case Joined(left, ":", right):
                return self.terms(left) * self.terms(right)
            case Joined(left, "*", right):
                return (self.terms(left) + 1) * (self.terms(right) + 1) - 1
        raise ValueError(NEEDS_I)

    def _call(self, call: ast.Call) -> None:
        function = ast.unparse(call.func)
        if function not in FUNCTIONS or not call.args:
            raise ValueError(f"the model has a call that is not allowed. {ALLOWED}")
        first, options = call.args[0], [*call.args[1:], *(keyword.value for keyword in call.keywords)]
        if function in POINTWISE and options:
            cure = " A contrast chooses the reference level." if function == "C" else ""
            raise ValueError(f"{function}() takes one argument.{cure}")
        if function == "C" and isinstance(first, ast.Name):
            self.factors.add(self.columns[first.id])
            return
        if not self._computed(first):
            raise ValueError(f"{function}() needs a column.")
        self.learned |= function == "C" or function in LEARNED
        sizes = [*call.args[1:], *(k.value for k in call.keywords if k.arg in ("df", "degree"))]
        names, known = [keyword.arg for keyword in call.keywords], _OPTIONS.get(function, ())
        if len(set(names).intersection(known)) < len(names):
            choices = f"It takes {', '.join(known)}, each once." if known else "It takes none."
            raise ValueError(f"{function}() has an option that is not allowed. {choices}")
        for option in options:
            try:
                value = ast.literal_eval(option)
            except ValueError:
                raise ValueError(f"the options of {function}() must be plain numbers or words.") from None
            size = len(value) if isinstance(value, list | tuple) else value if option in sizes else 0
            if isinstance(size, int | float) and size > limits.SPLINE_COLUMNS:
                raise ValueError(f"{function}() may have at most {limits.SPLINE_COLUMNS} columns.")

    def _computed(self, node: ast.expr) -> bool:
        """Checks arithmetic inside a function, and says whether it involves a column."""
        match node:
            case ast.Name(id=alias):
                self.numeric.add(self.columns[alias])
                return True
            case ast.Constant(value=int() | float()):
                return False
            case ast.Call():
                self._call(node)
                return True
            case ast.UnaryOp(ast.USub() | ast.UAdd(), operand):
                return self._computed(operand)
            case ast.Compare(ast.Name(), [ast.Eq() | ast.NotEq()], [ast.Constant(value=str())]):
                return True
            case ast.Compare(left, [operator], [right]) if isinstance(operator, _COMPARISONS):
                return self._computed(left) | self._computed(right)
            case ast.BinOp(ast.Compare(), ast.Add() | ast.Sub(), ast.Compare()):
                raise ValueError("to add comparisons as numbers, write 1*(age > 40) + 1*(age > 60).")
            case ast.BinOp(left, operator, right) if isinstance(operator, _ARITHMETIC):
                has_column = self._computed(left) | self._computed(right)
                if has_column or not isinstance(operator, ast.Pow):  # 9**9**9 would never finish
                    return has_column
        raise ValueError(f"the model has an expression that is not allowed. {ALLOWED}")
