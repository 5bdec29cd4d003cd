"""Random draws for the intervals, and their stand-in for the bounds."""

import hashlib
import json
from dataclasses import dataclass

import numpy as np

from casebound.arrays import Floats


def seed_for(seed: int, *names: str) -> int:
    """Returns a seed that depends on the project's seed and an analysis's names, and on nothing else."""
    return int.from_bytes(hashlib.sha256(json.dumps([seed, *names]).encode()).digest()[:6], "big")


@dataclass(frozen=True)
class Draws:
    """A source of draws. Without a generator it gives a single draw, at the centre of each distribution.

    So one piece of code for each design yields both the bounds and the simulated intervals.
    """

    rng: np.random.Generator | None = None
    size: int = 1
    confidence: float = 0.95
    calibrated: bool = True
    for_a_figure: bool = False  # whose bands may be rougher than a reported interval

    def standard_normal(self) -> Floats:
        return np.zeros(1) if self.rng is None else self.rng.standard_normal(self.size)

    def normal(self, mean: Floats, covariance: Floats) -> Floats:
        """Draws from N(mean, covariance), with a row for each component."""
        if self.rng is None:
            return mean[:, None]
        return mean[:, None] + square_root(covariance) @ self.rng.standard_normal((len(mean), self.size))


AT_FIT = Draws()


def square_root(covariance: Floats) -> Floats:
    """Returns the symmetric root, which a singular matrix has too, whatever its eigenvectors' signs."""
    values, vectors = np.linalg.eigh(covariance)
    values = np.where(values > 1e-13 * values[-1], values, 0).clip(0)
    return (vectors * np.sqrt(values)) @ vectors.T
