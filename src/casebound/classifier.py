"""Bounds from any classifier that was trained on a case-control sample."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from casebound.arrays import Floats
from casebound.config.assumptions import PARAMETERS
from casebound.errors import InputError
from casebound.inference.bounds import Span, logistic_bounds, logit


def classifier_bounds(
    reference: ArrayLike,
    exposed: ArrayLike,
    *,
    cases: float,
    controls: float,
    tau: float | tuple[float, float] | str,
) -> pd.DataFrame:
    """Bounds on both risks, their ratio and their difference, with a row for each pair of predictions.

    `reference` and `exposed` are the classifier's predicted probabilities of being a case, for the same
    people or profiles without and with the exposure. They must be calibrated in the training sample, which
    held `cases` cases and `controls` controls. `tau` is the share of the population who are cases: a number,
    a `(low, high)` pair or `"unknown"`.

    The columns are `risk_reference`, `risk_exposed`, `risk_ratio` and `risk_difference`, each with `_lower`
    and `_upper`. They leave out sampling error: for an interval, bootstrap the training and this call.
    """
    without, with_exposure = _logits(reference, "reference"), _logits(exposed, "exposed")
    if 1 not in (len(without), len(with_exposure)) and len(without) != len(with_exposure):
        raise InputError(
            f"`reference` has {len(without)} predictions but `exposed` has {len(with_exposure)}."
        )
    if not (0 < cases < np.inf and 0 < controls < np.inf):
        raise InputError("`cases` and `controls` count the training sample, so both must be above 0.")
    without, with_exposure = np.broadcast_arrays(without, with_exposure)
    eta = _tau(tau).map(logit).shifted(without - np.log(cases / controls))
    bounds = logistic_bounds(eta, with_exposure - without)
    return pd.DataFrame(
        {f"{q}_{end}": getattr(span, end) for q, span in bounds.items() for end in Span._fields}
    )


def _logits(predictions: ArrayLike, name: str) -> Floats:
    values = np.atleast_1d(np.asarray(predictions, float))
    if values.ndim > 1:
        raise InputError(f"`{name}` needs one probability a row. From predict_proba, take the cases' column.")
    if not (inside := (values > 0) & (values < 1)).all():
        raise InputError(
            f"`{name}` must lie strictly between 0 and 1, but is {values[~inside][0]:g} at position "
            f"{inside.argmin()}. A prediction of certainty has no odds to correct: calibrate the classifier."
        )
    return logit(values)


def _tau(tau: float | tuple[float, float] | str) -> Span:
    if isinstance(tau, str) and tau == "unknown":
        return Span(np.zeros(1), np.ones(1))
    try:
        low, high = np.broadcast_to(np.asarray(tau, float), 2).tolist()
    except (TypeError, ValueError):
        raise InputError("`tau` must be a number, a (low, high) pair or 'unknown'.") from None
    try:
        PARAMETERS["tau"].check((low, high))
    except ValueError as error:
        raise InputError(str(error)) from None
    return Span(np.array([low]), np.array([high]))
