"""Every quantity that a result can be. Whatever depends on the sort of quantity asks here."""

from dataclasses import dataclass
from functools import partial
from math import inf
from typing import Literal, NamedTuple

Kind = Literal["risk", "rate", "cumulative_rate", "ratio", "difference", "excess", "fraction", "people", "p"]

_NULLS: dict[Kind, float] = {"ratio": 1.0, "difference": 0.0, "excess": 0.0, "fraction": 0.0, "people": inf}
_DOMAINS = {"risk": (0, 1), "difference": (-inf, inf), "excess": (-inf, inf), "fraction": (-inf, 1)}


@dataclass(frozen=True)
class Quantity:
    name: str  # in results.csv, in ids and in a config
    kind: Kind
    label: str  # for a heading
    phrase: str = ""  # inside a sentence; by default, the label without its capital
    needs_assumption: bool = False  # unless the design takes none; otherwise it comes from a fit or table
    profile: Literal["", "reference", "exposed"] = ""  # whose risk or rate it is
    difference_of: Literal["risk", "rate"] | None = None
    unadjusted: str = ""  # a model's ratio, from a model with the contrasted variables alone
    shown_from: str = ""  # it has no rows of its own: the report shows 1 less this quantity's
    formula: str = ""  # given only if it is the same in every design
    of_a_bias: bool = False  # a bias adds it, and draws its curves

    def __post_init__(self) -> None:
        object.__setattr__(self, "phrase", self.phrase or self.label[0].lower() + self.label[1:])

    @property
    def null(self) -> float | None:
        """Returns its value if the exposure makes no difference. A risk or a rate has none."""
        return _NULLS.get(self.kind)

    @property
    def domain(self) -> tuple[float, float]:
        """Returns the least and the greatest value that it can take."""
        if self.difference_of == "risk":
            return (-2, 2) if self.name == "interaction_contrast" else (-1, 1)
        return _DOMAINS.get(self.kind, (0, inf))

    @property
    def scale(self) -> Kind:
        """Returns what it is measured in. A cumulative rate has the size of a risk, and no unit of time."""
        return "risk" if self.kind == "cumulative_rate" else self.difference_of or self.kind

    @property
    def sign(self) -> str:
        """Returns what follows its value where it stands in place of a ratio, which has no unit."""
        return "%" if self.name in ("effectiveness", "effectiveness_unadjusted") else ""

    @property
    def is_model_ratio(self) -> bool:
        """Tells whether it is an odds ratio, a rate ratio or a classical estimate, free of assumptions."""
        return self.kind == "ratio" and not self.needs_assumption


def _ratio(name: str, label: str, phrase: str = "", *, formula: str = "", unadjusted: str = "") -> Quantity:
    """Makes a ratio that needs no assumption."""
    return Quantity(name, "ratio", label, phrase, formula=formula, unadjusted=unadjusted)


_assumed = partial(Quantity, needs_assumption=True)
_of_a_bias = partial(_assumed, of_a_bias=True)

_UNADJUSTED = "exp((x1 − x0)·b), from a model with the contrasted variables alone"
_TREND = "exp(b) for one unit, with the levels replaced by their scores"
_JOINT = "R11: exposed in the subgroup, against unexposed in the reference subgroup"
_MODIFIER = "R01: unexposed in the subgroup, against unexposed in the reference subgroup"
_BY_TEST = "by the likelihood ratio or, with weights, clusters or imputation, by Wald's statistic"
_EXPOSED_CASES = "where T counts the exposed cases, given the margins of every stratum or set"
_COUNTERFACTUAL = (
    "p, where p is any risk from risk_reference / B to the lesser of 1 and risk_reference × B, "
    "and B = exposure × outcome / (exposure + outcome − 1), from `confounding`"
)

_ALL = (
    _assumed("risk_reference", "risk", "Risk, reference", "reference risk", profile="reference"),
    _assumed("risk_exposed", "risk", "Risk, exposed", "exposed risk", profile="exposed"),
    _assumed("risk_ratio", "ratio", "Risk ratio", formula="risk_exposed / risk_reference"),
    _assumed(
        "risk_difference",
        "difference",
        "Risk difference",
        difference_of="risk",
        formula="risk_exposed − risk_reference",
    ),
    _assumed("number_needed", "people", "Number needed", formula="1 / |risk_difference|"),
    _assumed(
        "attributable_fraction_exposed",
        "fraction",
        "Attributable fraction in the exposed",
        formula="1 − 1 / risk_ratio",
    ),
    _assumed("prevented_fraction", "fraction", "Prevented fraction in the exposed", shown_from="risk_ratio"),
    _assumed("population_attributable_fraction", "fraction", "Population attributable fraction"),
    _of_a_bias(
        "causal_risk_ratio", "ratio", "Causal risk ratio", formula=f"risk_exposed / {_COUNTERFACTUAL}"
    ),
    _of_a_bias(
        "causal_risk_difference",
        "difference",
        "Causal risk difference",
        difference_of="risk",
        formula=f"risk_exposed − {_COUNTERFACTUAL}",
    ),
    _of_a_bias(
        "e_value",
        "ratio",
        "E-value",
        "E-value",
        formula="R + √(R·(R − 1)), where R is risk_ratio or its inverse, whichever is at least 1",
    ),
    _assumed("rate_reference", "rate", "Rate, reference", "reference rate", profile="reference"),
    _assumed("rate_exposed", "rate", "Rate, exposed", "exposed rate", profile="exposed"),
    _assumed("rate_difference", "difference", "Rate difference", difference_of="rate"),
    _assumed(
        "cumulative_rate_reference",
        "cumulative_rate",
        "Cumulative rate, reference",
        "reference cumulative rate",
        profile="reference",
    ),
    _assumed(
        "cumulative_rate_exposed",
        "cumulative_rate",
        "Cumulative rate, exposed",
        "exposed cumulative rate",
        profile="exposed",
    ),
    Quantity(
        "effectiveness",
        "fraction",
        "Effectiveness",
        unadjusted="effectiveness_unadjusted",
        formula="1 − odds_ratio, and its limits likewise",
    ),
    Quantity(
        "effectiveness_unadjusted",
        "fraction",
        "Effectiveness, unadjusted",
        shown_from="odds_ratio_unadjusted",
    ),
    _ratio("odds_ratio", "Odds ratio", unadjusted="odds_ratio_unadjusted"),
    _ratio("rate_ratio", "Rate ratio", unadjusted="rate_ratio_unadjusted"),
    _ratio("odds_ratio_unadjusted", "Odds ratio, unadjusted", "unadjusted odds ratio", formula=_UNADJUSTED),
    _ratio("rate_ratio_unadjusted", "Rate ratio, unadjusted", "unadjusted rate ratio", formula=_UNADJUSTED),
    _ratio(
        "odds_ratio_crude",
        "Odds ratio, crude",
        "crude odds ratio",
        formula="a·d / (b·c), with all strata pooled",
    ),
    _ratio(
        "odds_ratio_mh",
        "Odds ratio, Mantel-Haenszel",
        "Mantel-Haenszel odds ratio",
        formula="Σ(a·d/n) / Σ(b·c/n), over the strata or sets",
    ),
    _ratio(
        "odds_ratio_test_based",
        "Odds ratio, test-based limits",
        "odds ratio with test-based limits",
        formula="the Mantel-Haenszel ratio, with limits OR^(1 ± z/χ)",
    ),
    _ratio(
        "odds_ratio_woolf",
        "Odds ratio, Woolf",
        "Woolf odds ratio",
        formula="exp(Σ w·ln OR / Σ w), with w = 1 / (1/a + 1/b + 1/c + 1/d) in each stratum",
    ),
    _ratio(
        "odds_ratio_exact",
        "Odds ratio, exact",
        "exact odds ratio",
        formula=f"the ratio at which the expected T is the observed one, {_EXPOSED_CASES}. Each limit "
        "leaves half of 1 − level in one tail of T",
    ),
    _ratio("risk_ratio_crude", "Risk ratio, crude (Miettinen)", "crude risk ratio"),
    _ratio("rate_ratio_mh", "Rate ratio, Mantel-Haenszel", "Mantel-Haenszel rate ratio"),
    _ratio("rate_ratio_test_based", "Rate ratio, test-based limits", "rate ratio with test-based limits"),
    _ratio("odds_ratio_trend", "Odds ratio for one unit of score", formula=_TREND),
    _ratio("odds_ratio_joint", "Odds ratio, joint", "joint odds ratio", formula=_JOINT),
    _ratio(
        "odds_ratio_modifier",
        "Odds ratio, subgroup alone",
        "odds ratio of the subgroup alone",
        formula=_MODIFIER,
    ),
    _ratio("rate_ratio_trend", "Rate ratio for one unit of score", formula=_TREND),
    _ratio("rate_ratio_joint", "Rate ratio, joint", "joint rate ratio", formula=_JOINT),
    _ratio(
        "rate_ratio_modifier",
        "Rate ratio, subgroup alone",
        "rate ratio of the subgroup alone",
        formula=_MODIFIER,
    ),
    _ratio(
        "ratio_of_ratios",
        "Ratio of ratios",
        formula="R11 / (R10·R01): the subgroup's ratio over the reference subgroup's",
    ),
    _assumed(
        "interaction_contrast",
        "difference",
        "Interaction contrast",
        difference_of="risk",
        formula="p11 − p10 − p01 + p00",
    ),
    _assumed(
        "reri",
        "excess",
        "Relative excess risk due to interaction",
        formula="(p11 − p10 − p01 + p00) / p00; from the model's ratios alone, R11 − R10 − R01 + 1",
    ),
    Quantity(
        "p_overall",
        "p",
        "P, overall",
        "overall p-value",
        formula=f"the test of every term that holds the variable, {_BY_TEST}",
    ),
    Quantity(
        "p_nonlinear",
        "p",
        "P for non-linearity",
        "p-value for non-linearity",
        formula=f"the test against a straight line, {_BY_TEST}",
    ),
    Quantity(
        "p_trend",
        "p",
        "P for trend",
        "p-value for trend",
        formula="the Wald test of the scores' slope; with Firth's penalty, the likelihood-ratio test",
    ),
    Quantity(
        "p_interaction",
        "p",
        "P for interaction",
        "p-value for interaction",
        formula=f"the test of the products of the exposure and the subgroup variable, {_BY_TEST}",
    ),
    Quantity(
        "p_constant_ratio",
        "p",
        "P for a constant ratio",
        "p-value for a constant ratio",
        formula="the score test of the contrast's columns times the rank of time, in the model without bands",
    ),
    Quantity(
        "p_exact",
        "p",
        "P, exact",
        "exact p-value",
        formula=f"the chance, at a ratio of 1, of a T no likelier than the observed one, {_EXPOSED_CASES}",
    ),
    Quantity(
        "p_adjusted",
        "p",
        "P, adjusted",
        "adjusted p-value",
        formula="Benjamini and Hochberg's: of the m values of p_exact, the least m·p(j)/j from its rank on",
    ),
    _ratio(
        "odds_ratio_matched",
        "Odds ratio, risk sets analysed matched",
        "odds ratio from risk sets analysed matched",
    ),
    _ratio(
        "odds_ratio_unmatched",
        "Odds ratio, risk sets analysed unmatched",
        "odds ratio from risk sets analysed unmatched",
    ),
    _ratio(
        "odds_ratio_person_time",
        "Odds ratio, controls from all person-time",
        "odds ratio with controls from all person-time",
    ),
    _ratio(
        "odds_ratio_cumulative",
        "Odds ratio, controls drawn at the end",
        "odds ratio with controls drawn at the end",
    ),
    _ratio("risk_odds_ratio", "Ratio of the risks' odds"),
    _ratio("standardized_morbidity_ratio", "Standardised morbidity ratio"),
)

QUANTITIES = {quantity.name: quantity for quantity in _ALL}
"""The quantities stand in the order in which tables show them."""


class Measure(NamedTuple):
    """The quantities that tell of a contrast in risks, or in rates."""

    reference: str
    exposed: str
    difference: str
    ratio: str


RISKS = Measure("risk_reference", "risk_exposed", "risk_difference", "risk_ratio")
RATES = Measure("rate_reference", "rate_exposed", "rate_difference", "rate_ratio")


class Effects(NamedTuple):
    ratio: str
    difference: str


OF_ALL_LEVELS = "population_attributable_fraction"
"""It sets everybody to the reference, so it is the whole exposure's, though each level has a row of it."""

CAUSAL = Effects("causal_risk_ratio", "causal_risk_difference")
"""`confounding` adds these quantities."""
OF_CONFOUNDING = (*CAUSAL, "e_value")


class Exact(NamedTuple):
    ratio: str
    p: str
    adjusted: str  # only in a screen


EXACT = Exact("odds_ratio_exact", "p_exact", "p_adjusted")
"""These come from the counts alone, and so tell them."""


class Ratios(NamedTuple):
    """The further ratios of a design whose model gives an odds ratio, or a rate ratio."""

    trend: str
    joint: str
    modifier: str


RATIOS = {
    "odds_ratio": Ratios("odds_ratio_trend", "odds_ratio_joint", "odds_ratio_modifier"),
    "rate_ratio": Ratios("rate_ratio_trend", "rate_ratio_joint", "rate_ratio_modifier"),
}


def in_both_profiles(kind: Kind) -> tuple[str, ...]:
    """Names a risk, a rate or a cumulative rate in the reference profile and in the exposed one."""
    return tuple(quantity.name for quantity in _ALL if quantity.kind == kind and quantity.profile)
