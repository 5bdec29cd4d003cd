"""Checks a model formula before any library evaluates it.

A formula is Python code, and a colleague's config must run no program. So every column name is swapped for
a neutral alias, and what remains may hold only arithmetic, literals and a short list of functions.
"""

import ast
import re
from dataclasses import dataclass
from functools import lru_cache
from math import comb

from casebound import limits

POINTWISE = ("C", "I", "np.log", "np.sqrt")
LEARNED = ("bs", "cr", "poly", "center", "scale")
FUNCTIONS = (*POINTWISE, *LEARNED)

_TOKEN = re.compile(
    r"""(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?(?![\w.]))
      | `(?P<quoted>[^`]+)`
      | (?P<name>\w[\w.]*)(?P<use>\s*\(|\s*=(?!=))?
      | (?P<text>'[^'\\{}`]*'|"[^"\\{}`]*")
      | (?P<sign>[-+*/:^(),\[\]<>=!&|\s])
      | (?P<other>.)""",
    re.VERBOSE | re.DOTALL,
)
ALIAS = re.compile(r"\bv(\d+)_")
_ARITHMETIC = (ast.Add, ast.Sub, ast.Mult, ast.Div, ast.Pow, ast.BitAnd, ast.BitOr)
_COMPARISONS = (ast.Eq, ast.NotEq, ast.Lt, ast.LtE, ast.Gt, ast.GtE)


@dataclass(frozen=True)
class Formula:
    """A checked right-hand side. `code` names the i-th of `variables` as `v{i}_`."""

    code: str
    variables: tuple[str, ...]
    factors: frozenset[str]  # used only inside C(), so categorical whatever they hold
    numeric: frozenset[str]  # transformed or computed with, so they must hold numbers
    learned: bool  # a term takes its knots, centre or levels from the data

    def alias(self, variable: str) -> str:
        return f"v{self.variables.index(variable)}_"

    def restore(self, text: str) -> str:
        return ALIAS.sub(lambda match: self.variables[int(match[1])], text)


@lru_cache(maxsize=256)
def parse_formula(text: str) -> Formula:
    """Raises ValueError, in words for the user, for anything outside the allowed language."""
    if len(text) > limits.FORMULA_CHARACTERS:
        raise ValueError(f"the model is longer than the limit of {limits.FORMULA_CHARACTERS:,} characters.")
    if "~" in text.strip().lstrip("~"):
        raise ValueError("write only the right-hand side, as in `smoker + age`. The outcome has its own key.")
    code, python, variables = _with_aliases(" ".join(text.strip().lstrip("~").split()))
    checker = _Checker(variables)
    try:
        terms = checker.terms(ast.parse(python, mode="eval").body)
    except (SyntaxError, RecursionError, MemoryError):
        raise ValueError(
            f"'{text[:80]}' is not a formula. Join columns with + or *, and put a name that has spaces "
            "between backticks, as in smoker + `age at entry`."
        ) from None
    if terms > limits.MODEL_TERMS:
        raise ValueError(f"the model has more than the limit of {limits.MODEL_TERMS} terms.")
    if not variables:
        raise ValueError("the model names no column.")
    # A column that is also used outside C() keeps its numbers, so C() has to find its levels in the data.
    mixed = checker.factors & (checker.numeric | checker.bare)
    factors, numeric = frozenset(checker.factors - mixed), frozenset(checker.numeric)
    return Formula(code, variables, factors, numeric, checker.learned or bool(mixed))


def _with_aliases(text: str) -> tuple[str, str, tuple[str, ...]]:
    """The formula with aliases, the same with `:` spelt so that Python parses it, and the columns."""
    variables: dict[str, str] = {}
    pieces = []
    for token in _TOKEN.finditer(text):
        name, use = token["quoted"] or token["name"], (token["use"] or "").strip()
        if token["other"]:
            raise ValueError(f"the model cannot contain '{token['other']}'. {_allowed()}")
        if use == "(" and name not in FUNCTIONS:
            cure = f"Write np.{name}(…)." if f"np.{name}" in FUNCTIONS else _allowed()
            raise ValueError(f"the model calls '{name}', which is not allowed. {cure}")
        if name and not use and token[0] not in ("True", "False"):
            pieces.append(variables.setdefault(name, f"v{len(variables)}_"))
        else:
            pieces.append("**" if token[0] == "^" else token[0])
    return "".join(pieces), "".join("@" if piece == ":" else piece for piece in pieces), tuple(variables)


def _allowed() -> str:
    return f"It may use column names, arithmetic and the functions {', '.join(FUNCTIONS)}."


class _Checker:
    """Walks the syntax tree, refusing what is not allowed and noting how each column is used."""

    def __init__(self, variables: tuple[str, ...]) -> None:
        self.columns = {f"v{i}_": name for i, name in enumerate(variables)}
        self.factors: set[str] = set()
        self.numeric: set[str] = set()
        self.bare: set[str] = set()
        self.learned = False

    def terms(self, node: ast.expr) -> int:
        """At most how many terms this part expands to, found without expanding it."""
        match node:
            case ast.Constant(value=0) | ast.BinOp(op=ast.Sub(), right=ast.Constant()) | ast.UnaryOp():
                raise ValueError("the model needs its intercept. Remove the `0 +` or `- 1`.")
            case ast.Tuple():
                raise ValueError("join the terms of a model with +, not with commas.")
            case ast.Constant(value=1):
                return 0
            case ast.Name(id=alias):
                self.bare.add(self.columns[alias])
                return 1
            case ast.Call():
                self._call(node)
                return 1
            case ast.BinOp(left, ast.Pow(), ast.Constant(value=int(order))) if 1 <= order <= 10:
                count = self.terms(left)
                if count == 1:
                    raise ValueError("a power of one column needs I(), as in I(age**2).")
                if (
                    count**order > 200 * limits.MODEL_TERMS
                ):  # formulaic forms every product, then drops repeats
                    return count**order
                return sum(comb(count, k) for k in range(1, order + 1))
            case ast.BinOp(left, ast.Add() | ast.Sub() | ast.Div(), right):
                return self.terms(left) + self.terms(right)
            case ast.BinOp(left, ast.MatMult(), right):
                return self.terms(left) * self.terms(right)
            case ast.BinOp(left, ast.Mult(), right):
                return (self.terms(left) + 1) * (self.terms(right) + 1) - 1
        raise ValueError("arithmetic and comparisons in a model go inside I(), as in I(age / 10).")

    def _call(self, call: ast.Call) -> None:
        function = ast.unparse(call.func)
        if function not in FUNCTIONS or not call.args:
            raise ValueError(f"the model has a call that is not allowed. {_allowed()}")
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
        if any(keyword.arg is None or keyword.arg.startswith("_") for keyword in call.keywords):
            raise ValueError(f"{function}() has an option that is not allowed.")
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
        raise ValueError(f"the model has an expression that is not allowed. {_allowed()}")
