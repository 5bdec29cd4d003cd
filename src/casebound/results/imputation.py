"""What a study's imputation did. A count or a statistic is None where disclosure control hides it."""

from dataclasses import dataclass
from typing import Literal

from casebound.results.sharing import InReports, Rounded, Safe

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

    group: InReports[Group]
    statistic: InReports[Literal["share", "mean", "sd"]]
    level: InReports[str]  # whose share it is
    observed: InReports[float | None]
    imputed: InReports[float | None]  # None too where the group has no gap


@dataclass(frozen=True)
class ImputedColumn:
    variable: Safe[str]
    method: Safe[str]  # logit, multinomial, matching, or recomputed from other columns
    cases: Safe[int | None]  # the analysed people who lack it
    referents: Safe[int | None]
    compared: InReports[tuple[ObservedAndImputed, ...]] = ()


@dataclass(frozen=True)
class MissingInformation:
    """The fraction of information that the missing values cost one of the results under `design`."""

    contrast: Safe[str]
    quantity: Safe[str]
    stratum: Safe[str]
    fraction: Rounded[float]
    degrees: Rounded[float]  # of freedom, for its interval
    period: Safe[str] = ""  # a band of time


@dataclass(frozen=True)
class Imputation:
    imputations: Safe[int]
    cycles: Safe[int]
    seed: Safe[int | None]  # None in a release that shows nothing of the analysis
    columns: Safe[tuple[ImputedColumn, ...]]
    predictors: Safe[tuple[str, ...]]  # the imputation model's columns, imputed or not, besides the outcome
    context: Safe[tuple[tuple[str, str], ...]]  # further ones, by role: strata, weights, time, size or age
    products: Safe[tuple[tuple[str, ...], ...]]  # each enters alone, and times the outcome
    companies: Safe[tuple[str, ...]]  # set, cluster: whose other members' means are predictors
    information: Safe[tuple[MissingInformation, ...]] = ()
