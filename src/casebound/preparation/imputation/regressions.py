"""One step of the chain: a regression on the observed rows, with its parameters drawn afresh.

`x` is by predictor and row. The first is the intercept, and the others are centred and about 1 wide.
Each slope has a normal prior, which is too weak to matter unless the data are collinear or separate, and
then keeps the draw finite.
"""

from collections.abc import Callable

import numpy as np

from casebound.arrays import Floats, Ints

Chooser = Callable[[Floats], Floats]
"""A chooser takes the predictors of some rows with gaps, and returns a value for each."""

DONORS = 5
PRIOR_SD = 2.5

_GRAIN = 1e-7  # of a prediction, in standard deviations
_ROWS_OF_A_PATTERN = 10  # on average; with more, the patterns of the predictors are few


def _prior(predictors: int) -> Floats:
    return np.append(1e-4, np.full(predictors - 1, PRIOR_SD**-2))


def _departure(information: Floats, rng: np.random.Generator) -> Floats:
    """Draws from N(0, information⁻¹)."""
    return np.linalg.solve(np.linalg.cholesky(information).T, rng.standard_normal(len(information)))


def matching(x: Floats, values: Floats, rng: np.random.Generator) -> Chooser:
    """Predictive mean matching: a missing row gets the value of one whose prediction is close to its own.

    The missing rows are predicted from drawn coefficients, and the observed ones from the fitted.
    """
    y = (values - values.mean()) / (values.std() or 1)
    gram = x @ x.T + np.diag(_prior(len(x)))
    b = np.linalg.solve(gram, x @ y)
    fitted = b @ x
    sigma = np.sqrt(((y - fitted) ** 2).sum() / rng.chisquare(max(len(y) - len(x), 1)))
    drawn = b + sigma * _departure(gram, rng)
    order, ordered = _in_order(fitted)
    # Within a pattern the drawn coefficients choose nothing, so its donors must bear the uncertainty.
    if (1 + np.count_nonzero(np.diff(ordered))) * _ROWS_OF_A_PATTERN < len(y):
        times = np.bincount(rng.integers(len(y), size=len(y)), minlength=len(y))
        order, ordered = np.repeat(order, times), np.repeat(ordered, times)
    return lambda x_missing: values[order[_one_of_the_nearest(ordered, drawn @ x_missing, rng)]]


def _in_order(fitted: Floats) -> tuple[Ints, Floats]:
    """Sorts stably, at the speed of a plain sort. It rounds, so that rows which are alike always tie."""
    bits = len(fitted).bit_length()
    keys = np.sort((np.rint(fitted / _GRAIN).astype(np.int64) << bits) + np.arange(len(fitted)))
    return keys & (2**bits - 1), (keys >> bits) * _GRAIN


def _one_of_the_nearest(ordered: Floats, wanted: Floats, rng: np.random.Generator) -> Ints:
    """Picks each row's donor in `ordered`. Each breaks ties anew, or all would share a few donors."""
    padded = np.concatenate([[-np.inf], ordered, [np.inf]])
    above, rising = np.empty(len(wanted), int), np.argsort(wanted)
    above[rising] = np.searchsorted(padded, wanted[rising])  # several times quicker than in any order
    below, chosen = above - 1, above.copy()
    rank = rng.integers(min(DONORS, len(ordered)), size=len(wanted))
    for step in range(min(DONORS, len(ordered))):
        down = wanted - padded[below] <= padded[above] - wanted
        chosen = np.where(rank == step, np.where(down, below, above), chosen)
        below, above = below - down, above + ~down
    value, chosen = padded[chosen], chosen - 1
    tied = (padded[chosen] == value) | (padded[chosen + 2] == value)
    chosen[tied] = rng.integers(ordered.searchsorted(value[tied]), ordered.searchsorted(value[tied], "right"))
    return chosen


class LevelModel:
    """A logit, or a multinomial one. Each fit starts from the last, which is seldom more than a step away."""

    def __init__(self, values: Floats) -> None:
        self.levels = np.unique(values)
        self.is_level = values == self.levels[1:, None]  # by level but the first, and row
        self.b = np.zeros((0, 0))  # by level but the first, and predictor

    def drawn(self, x: Floats, rng: np.random.Generator) -> Chooser:
        if len(self.levels) == 1:
            return lambda x_missing: self.levels.repeat(x_missing.shape[1])
        mode, information = self.fit(x)
        b = mode + _departure(information, rng).reshape(mode.shape)

        def choose(x_missing: Floats) -> Floats:
            at_least = np.cumsum(_chances(b @ x_missing)[0][::-1], axis=0)
            return self.levels[(rng.random(x_missing.shape[1]) < at_least).sum(axis=0)]

        return choose

    def fit(self, x: Floats) -> tuple[Floats, Floats]:
        """Finds the posterior's mode and its curvature, by Newton's method."""
        prior = _prior(len(x))
        b = self.b if self.b.shape[1] == len(x) else np.zeros((len(self.is_level), len(x)))
        eta, step, height = b @ x, np.zeros_like(b), -np.inf
        while True:
            chances, normaliser = _chances(eta)
            reached = (eta * self.is_level).sum() - normaliser.sum() - (b**2 * prior).sum() / 2
            if reached < height - 1e-9 * abs(height):
                step = step / 2
                b = b - step
                eta = b @ x
                continue
            score = (self.is_level - chances) @ x.T - b * prior
            information = _information(x, chances) + np.diag(np.tile(prior, len(b)))
            step = np.linalg.solve(information, score.ravel()).reshape(b.shape)
            b, moved, height = b + step, step @ x, reached
            eta = eta + moved
            # What a further step could add is then under a tenth of a standard error.
            if (step * score).sum() * np.abs(moved).max() ** 2 < 0.04:
                self.b = b
                return b, information


def _chances(eta: Floats) -> tuple[Floats, Floats]:
    """Returns the chance of each level but the first, whose η is 0, and also ln Σ exp η."""
    top = eta.max(axis=0, initial=0)
    odds = np.exp(eta - top)
    total = odds.sum(axis=0) + np.exp(-top)
    return odds / total, top + np.log(total)


def _information(x: Floats, chances: Floats) -> Floats:
    levels, size = len(chances), len(x)
    blocks = np.empty((levels, size, levels, size))
    for j in range(levels):
        for k in range(j + 1):
            scaled = x * np.sqrt(chances[j] * (1 - chances[j] if j == k else chances[k]))
            blocks[j, :, k] = blocks[k, :, j] = scaled @ scaled.T * (1 if j == k else -1)
    return blocks.reshape(levels * size, -1)
