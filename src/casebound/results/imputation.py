"""What a study's imputation did. A count or a statistic is None where disclosure control hides it."""

from dataclasses import dataclass
from typing import Literal

Group = Literal["cases", "referents"]
GROUPS: tuple[Group, ...] = ("cases", "referents")

METHODS = {
    "logit": "logistic regression",
    "multinomial": "multinomial logistic regression",
    "matching": "predictive mean matching",
    "recomputed": "derived again from the imputed values",
}


@dataclass(frozen=True)
class ObservedAndImputed:
    """One statistic of a column in one group: among the observed values, and over all the imputed ones."""

    group: Group
    statistic: Literal["share", "mean", "sd"]
    level: str  # whose share it is
    observed: float | None
    imputed: float | None  # None too where the group has no gap


@dataclass(frozen=True)
class ImputedColumn:
    variable: str
    method: str  # logit, multinomial, matching, or recomputed from other columns
    cases: int | None  # the analysed people who lack it
    referents: int | None
    compared: tuple[ObservedAndImputed, ...] = ()


@dataclass(frozen=True)
class MissingInformation:
    """Of one of the results under `design`."""

    contrast: str
    quantity: str
    stratum: str
    fraction: float
    degrees: float  # of freedom, for its interval


@dataclass(frozen=True)
class Imputation:
    imputations: int
    cycles: int
    seed: int | None  # None in a release that shows nothing of the analysis
    columns: tuple[ImputedColumn, ...]
    predictors: tuple[str, ...]  # the columns of the imputation model, imputed or not, besides the outcome
    context: tuple[tuple[str, str], ...]  # further ones, by role: strata, weights, time, size or age
    products: tuple[tuple[str, ...], ...]  # each enters alone, and times the outcome
    companies: tuple[str, ...]  # set, cluster: whose other members' means are predictors
    information: tuple[MissingInformation, ...] = ()
