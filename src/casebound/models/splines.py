"""A formula's splines. formulaic keeps each one's `_state`, so a profile gets the knots of the sample."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from formulaic.transforms import TRANSFORMS, stateful_transform

from casebound.arrays import Floats
from casebound.errors import InputError, Problem, SparseDataError

_MISPLACED = 0.25  # the share of the people who may lie between a knot and its quantile


@stateful_transform
def ns(
    x: Any,
    df: int | None = None,
    *,
    knots: Sequence[float] | None = None,
    lower_bound: float | None = None,
    upper_bound: float | None = None,
    _state: Any = None,
) -> dict[int, Floats]:
    """The columns of R's splines::ns: cubic B-splines that go on as straight lines beyond the outer knots."""
    from scipy.interpolate import BSpline

    x = np.asarray(x, float)
    if "knots" not in _state:
        _state["knots"] = _natural_knots(x[np.isfinite(x)], df, knots, lower_bound, upper_bound)
    ends = np.array(_state["knots"])[[0, -1]]
    padded = np.pad(_state["knots"], 3, mode="edge")
    each = np.eye(len(padded) - 4)[:, 1:]  # the intercept stands for the first B-spline
    curvature = BSpline(padded, each, 3)(ends, nu=2)
    natural = BSpline(padded, each @ np.linalg.qr(curvature.T, mode="complete")[0][:, 2:], 3)
    inside = np.clip(x, *ends)
    columns = natural(inside) + (x - inside)[:, None] * natural(ends, nu=1)[(x > inside).astype(int)]
    return dict(enumerate(columns.T, 1))


def _natural_knots(
    x: Floats, df: int | None, knots: Sequence[float] | None, lower: float | None, upper: float | None
) -> list[float]:
    """All knots in order, the outer two included. `df` places df − 1 inner ones at quantiles."""
    if df is not None and (knots is not None or not isinstance(df, int) or df < 1):
        raise InputError(Problem("ns() takes either `df`, a whole number from 1, or `knots`.", ("model",)))
    lower, upper = x.min() if lower is None else lower, x.max() if upper is None else upper
    if lower >= upper or not (x := x[(lower <= x) & (x <= upper)]).size:
        raise SparseDataError(Problem("ns() needs values that vary between its bounds.", ("model",)))
    inner = _quantiles(x, (df or 1) - 1) if knots is None else _in_order(knots)
    if (astray := inner[(inner <= lower) | (inner >= upper)]).size:
        why = ", because so many people have that value" if knots is None else ""
        raise _misplaced_knot("ns", astray[0], lower, upper, why)
    return [float(lower), *inner.tolist(), float(upper)]


@stateful_transform
def bs(x: Any, *arguments: Any, _state: Any = None, **options: Any) -> Any:
    """formulaic's bs(), which needs its knots in order and does not check that."""
    if "knots" in options:
        options["knots"] = _in_order(options["knots"]).tolist()
    columns = TRANSFORMS["bs"](x, *arguments, _state=_state, **options)
    lower, upper = _state["lower_bound"], _state["upper_bound"]
    if astray := [knot for knot in options.get("knots", ()) if not lower <= knot <= upper]:
        raise _misplaced_knot("bs", astray[0], lower, upper)
    return columns


@stateful_transform
def cr(x: Any, *arguments: Any, _state: Any = None, **options: Any) -> dict[int, Any]:
    """formulaic's cr(), whose columns add up to 1, less the one that the intercept makes redundant.

    It spreads its knots over the distinct values. Where the people's own quantiles lie far from those, the
    state gets them under `quantiles`.
    """
    places_knots = "knots" not in _state and "knots" not in options and not options.get("cyclic")
    columns = TRANSFORMS["cr"](x, *arguments, _state=_state, **options)
    if places_knots:
        lower, *inner, upper = _state["knots"]
        x = np.asarray(x, float)
        x = x[(lower <= x) & (x <= upper)]
        shares = _shares(len(inner))
        if any(
            not np.mean(x < knot) - _MISPLACED <= share <= np.mean(x <= knot) + _MISPLACED
            for knot, share in zip(inner, shares, strict=True)
        ):
            _state["quantiles"] = _quantiles(x, len(inner)).tolist()
    return dict(list(columns.items())[0 if options.get("constraints") else 1 :])


def _shares(knots: int) -> Floats:
    return np.linspace(0, 1, knots + 2)[1:-1]


def _quantiles(x: Floats, knots: int) -> Floats:
    return np.quantile(x, _shares(knots))


def _in_order(knots: Sequence[float]) -> Floats:
    return np.sort(np.array(knots, float).ravel())


def _misplaced_knot(function: str, knot: float, lower: float, upper: float, why: str = "") -> InputError:
    message = (
        f"{function}() has a knot at {knot:g}{why}, but its knots must lie between {lower:g} and {upper:g}. "
        f"List some that do, as in {function}(age, knots=[40, 60])."
    )
    return SparseDataError(Problem(message, ("model",)))
