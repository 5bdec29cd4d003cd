"""The calls to formulaic, which the steps after a fit seldom need. Import this late, since that is slow."""

import re
import warnings
from functools import lru_cache
from typing import Any

import formulaic
import numpy as np
import pandas as pd
from formulaic.transforms import TRANSFORMS

from casebound.arrays import Ints
from casebound.config.formula import Formula, masked
from casebound.config.formula_syntax import LEARNED, REPEAT
from casebound.errors import InputError, Problem, SparseDataError
from casebound.extracts.table import Numbers
from casebound.models import splines
from casebound.preparation.completed import Variables

_FUNCTIONS = {**TRANSFORMS, "bs": splines.bs, "cr": splines.cr, "ns": splines.ns}
_REASONS = {
    "extend beyond": "bs() has no value outside the observed range. Stay within it, or use ns().",
    "nominated levels": (
        "A profile has a value that is no level of a C() term, as a mean seldom is. Set the variable to one "
        "of its levels with `hold`."
    ),
}


@lru_cache(maxsize=64)
def parsed(code: str) -> Any:
    try:
        return formulaic.Formula(code)
    except (formulaic.errors.FormulaicError, TypeError, RecursionError):
        message = (
            "the model cannot be expanded. Remove any 1 from its products, and any part that cancels itself."
        )
        raise InputError(Problem(message, ("model",))) from None


def evaluated(formula: Formula, spec: Any, variables: Variables, rows: Ints | slice) -> Any:
    columns = {
        formula.alias(name): column.values[rows]
        if isinstance(column, Numbers)
        else pd.Categorical.from_codes(column.codes[rows], _categories(column.names), validate=False)
        for name, column in variables.items()
    }
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("error", formulaic.errors.DataMismatchWarning)
            frame = pd.DataFrame(columns, copy=False)
            calls = re.finditer(rf"(\w+?)(?:{REPEAT})?(?=\()", formula.code)
            context = {c[0]: _FUNCTIONS[c[1]] for c in calls if c[1] in LEARNED} | formula.context
            return spec.get_model_matrix(frame, context=context, output="numpy", na_action="ignore")
    except (formulaic.errors.FormulaicError, Warning, ValueError, TypeError) as error:
        if isinstance(cause := error.__cause__, InputError):
            raise type(cause)(*cause.problems) from None
        reason = formula.restore(str(error))
        reason = next((plain for words, plain in _REASONS.items() if words in reason), reason)
        kind = InputError if "TypeError" in reason or isinstance(error, TypeError) else SparseDataError
        raise kind(Problem(f"the model cannot be evaluated. {reason}", ("model",))) from None


@lru_cache(maxsize=64)
def _categories(names: tuple[str, ...]) -> Any:
    return pd.Index([masked(name) for name in names], object)
