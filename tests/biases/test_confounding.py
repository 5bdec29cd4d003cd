"""`confounding` and `e_values` in every design, and with the keys that they meet."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.optimize import brentq
from scipy.special import expit, logit

from casebound import InputError
from casebound.quantities import CAUSAL, OF_CONFOUNDING
from tests.designs.examples import (
    AVERAGE,
    BANDS,
    BY_AGE,
    CHOLERA,
    COUNTS,
    MODEL,
    ROWS,
    STOVES,
    averages,
    case_base,
    person_time,
)
from tests.designs.risk_sets import COUNTED, KEYS, TABLE, density, many_sets, small_sets
from tests.inference.by_hand import searched
from tests.studies import bounds, interval, row, study, two_by_two

HIDDEN = {"confounding": {"exposure": 2, "outcome": 3}}
B = 1.5
TABLE_2X2 = two_by_two(600, 400, 200, 800)
FEW = {"intervals": {"draws": 500}}
SETS = {"set": "set", **FEW}
RANGES = {"overall_rate": {"by_stratum": {"young": [0.001, 0.1], "old": [0.01, 0.2]}}}
REGISTRY = {"incidence": {"rate": 1, "per": 100, "scale": [0.5, 6]}, "mortality": {"rate": 1, "per": 100}}
AGES = {"age": "age", "age_spans": {"old": [40, 70]}, **FEW}
LEVELS = {"contrasts": {"c": {"reference": {"site": "east"}, "exposed": "each", "by": {"exposed": 0}}}}

STUDIES = {
    "range": lambda more, **keys: study(TABLE_2X2, assume={"tau": [0.05, 0.9]} | more, **FEW, **keys),
    "unknown": lambda more, **keys: study(TABLE_2X2, assume={"tau": "unknown"} | more, **FEW, **keys),
    "prior": lambda more, **keys: study(TABLE_2X2, assume={"tau": {"beta": [2, 9]}} | more, **FEW, **keys),
    "strata": lambda more, **keys: study(
        ROWS, assume={"tau": [0.1, 0.6]} | more, model=MODEL, strata="site", **FEW, **keys
    ),
    "weights and clusters": lambda more, **keys: study(
        ROWS.assign(w=1 + ROWS.index % 3, home=ROWS.index // 2),
        assume={"tau": [0.1, 0.6]} | more,
        contrast=AVERAGE,
        model="exposed + age",
        weights="w",
        cluster="home",
        **keys,
    ),
    "groups": lambda more, **keys: study(ROWS, assume={"tau": 0.1} | more, for_each="site", **FEW, **keys),
    "levels in subgroups": lambda more, **keys: study(
        ROWS, assume={"tau": [0.1, 0.6]} | more, model="site + exposed", **LEVELS, **FEW, **keys
    ),
    **{
        f"standardised, {name}": lambda more, tau=tau, **keys: study(
            ROWS, assume={"tau": tau} | more, model=MODEL, contrast=AVERAGE, **FEW, **keys
        )
        for name, tau in {
            "unknown": "unknown",
            "prior": {"beta": [2, 9]},
            "doubted range": {"range": [0.1, 0.4], "outside_mass": 0.2, "support": [0.01, 0.9]},
        }.items()
    },
    "matched": lambda more, **keys: study(
        many_sets(), "matched", {"reference_risk": [0.1, 0.8]} | more, **SETS, **keys
    ),
    "anchored": lambda more, **keys: study(
        many_sets(),
        "matched",
        {"reference_risk": [0.1, 0.8], "at": {"exposed": 1, "z": 1}} | more,
        model="exposed + z",
        **SETS,
        **keys,
    ),
    "risk sets": lambda more, **keys: density(many_sets(), {"at_risk": [50, 900]} | more, **KEYS, **keys),
    "ties": lambda more, **keys: density(
        small_sets(1, (2, 1, 3, 1)), {"sampling_fraction": "unknown"} | more, **KEYS, **keys
    ),
    "deaths": lambda more, **keys: density(
        many_sets(), COUNTED | {"mortality": TABLE | {"exposed": [1, 2]}} | more, **KEYS, **keys
    ),
    "deaths and a range": lambda more, **keys: density(
        small_sets(3), {"sampling_fraction": "unknown", "mortality": TABLE} | more, **KEYS, **keys
    ),
    "base series": lambda more, **keys: study(
        STOVES, "base_series", {"total_person_time": [100, 9000]} | more, follow_up=5, **FEW, **keys
    ),
    "box": lambda more, **keys: study(
        BANDS, "base_series", RANGES | more, model="exposed * age", **BY_AGE, **FEW, **keys
    ),
    "box, unknown": lambda more, **keys: study(
        BANDS,
        "base_series",
        {"overall_rate": "unknown"} | more,
        model="exposed * age",
        **BY_AGE,
        **FEW,
        **keys,
    ),
    "incidence": lambda more, **keys: study(ROWS, assume=REGISTRY | more, model=MODEL, **AGES, **keys),
}
NUMBERS = ["bound_lower", "bound_upper", "ci_lower", "ci_upper"]


def numbers(found, quantity):
    rows = found.results[found.results.quantity == quantity]
    return rows.set_index(["study", "contrast", "stratum", "period"])[NUMBERS].sort_index()


def causal_ends(found, of=bounds):
    return [end for quantity in CAUSAL for end in of(found, quantity)]


@pytest.mark.parametrize("kind", STUDIES)
def test_a_strength_of_one_gives_the_associations_back_with_their_intervals(kind):
    found = STUDIES[kind]({"confounding": {"exposure": 1, "outcome": 9}})
    for causal, plain in zip(CAUSAL, ("risk_ratio", "risk_difference"), strict=True):
        assert len(numbers(found, causal))
        pd.testing.assert_frame_equal(numbers(found, causal), numbers(found, plain), rtol=2e-3, atol=1e-6)


@pytest.mark.parametrize("kind", STUDIES)
def test_the_keys_add_rows_beside_each_risk_ratio_and_change_no_other(kind):
    found, plain = STUDIES[kind](HIDDEN, e_values=True), STUDIES[kind]({})
    others = found.results[~found.results.quantity.isin(OF_CONFOUNDING)].reset_index(drop=True)
    pd.testing.assert_frame_equal(others, plain.results)
    ratio, causal, e_value = (numbers(found, q) for q in ("risk_ratio", CAUSAL.ratio, "e_value"))
    assert ratio.index.equals(causal.index) and ratio.index.equals(e_value.index)
    for low, high in (NUMBERS[:2], NUMBERS[2:]):
        assert causal[high].to_numpy() == approx(B * ratio[high].to_numpy(), rel=2e-3)
        assert (causal[low] >= ratio[low] / B * (1 - 2e-3)).all() and (causal[low] <= ratio[low]).all()
        far = np.maximum(ratio[high], 1 / ratio[low]).to_numpy()
        assert e_value[high].to_numpy() == approx(far + np.sqrt(far * (far - 1)))


def test_a_table_gives_the_bounds_of_bayes_rule_with_an_extreme_inside_the_range():
    tau = np.linspace(0.05, 0.95, 90_001)
    p1, p0 = (
        cases * tau / (cases * tau + controls * (1 - tau)) for cases, controls in ((0.6, 0.2), (0.4, 0.8))
    )
    found = study(TABLE_2X2, assume={"tau": [0.05, 0.95]} | HIDDEN, **FEW)
    assert causal_ends(found) == approx(searched(p0, p1, B), rel=1e-4)
    assert (
        0 < (p1 - p0 / B).argmax() < len(tau) - 1 and 0 < (p1 / np.minimum(1, B * p0)).argmin() < len(tau) - 1
    )


def test_under_rare_the_odds_ratio_and_its_wald_limits_are_moved_by_b():
    found = study(TABLE_2X2, assume={"tau": "rare"} | HIDDEN, e_values=True, **FEW)
    low, high = 6 * np.exp(np.array([-1.959964, 1.959964]) * np.sqrt(1 / 600 + 1 / 400 + 1 / 200 + 1 / 800))
    assert bounds(found, CAUSAL.ratio) == approx((4, 9))
    assert interval(found, CAUSAL.ratio) == approx((low / B, high * B))
    assert interval(found, "e_value")[0] == approx(low + np.sqrt(low * (low - 1)))
    assert CAUSAL.difference not in set(found.results.quantity)


def test_standardised_bounds_equal_a_search_of_the_weighted_averages():
    capped = brentq(lambda tau: B * averages(ROWS, tau)["risk_reference"][0] - 1, 0.02, 0.95)
    risks = averages(ROWS, np.append(expit(np.linspace(*logit([0.02, 0.95]), 2001)), capped))
    found = study(ROWS, assume={"tau": [0.02, 0.95]} | HIDDEN, model=MODEL, contrast=AVERAGE)
    assert causal_ends(found) == approx(searched(risks["risk_reference"], risks["risk_exposed"], B), rel=1e-5)


@pytest.mark.parametrize(("quantity", "bias"), [("risk_difference", 1), (CAUSAL.difference, B)])
@pytest.mark.parametrize("tau", [0.2, {"uniform": [0.19999, 0.20001]}], ids=["known", "prior"])
def test_a_standardised_difference_takes_its_limits_from_those_of_its_two_risks(quantity, bias, tau):
    def logits(shares):
        return np.log(0.2 / 0.8 * np.array([(1 - shares[0]) / (1 - shares[1]), shares[0] / shares[1]]))

    shares = np.array([0.6, 0.2])  # exposed, of 30 cases and of 30 controls
    slopes = np.array([logits(shares + h) - logits(shares - h) for h in 1e-6 * np.eye(2)]) / 2e-6
    covariance = slopes.T * shares * (1 - shares) / 30 @ slopes
    errors = np.sqrt(np.diag(covariance))
    rho = covariance[0, 1] / errors.prod()
    (l0, l1), (p0, p1), (u0, u1) = (expit(logits(shares) + z * errors) for z in (-1.959964, 0, 1.959964))
    down, up = (
        np.sqrt(a**2 + b**2 - 2 * rho * a * b)
        for a, b in ((p1 - l1, (u0 - p0) * bias), (u1 - p1, (p0 - l0) / bias))
    )
    found = study(two_by_two(18, 12, 6, 24), assume={"tau": tau} | HIDDEN, contrast=AVERAGE)
    expected = p1 - p0 * bias - down, p1 - p0 / bias + up
    assert interval(found, quantity) == approx(expected, abs=1e-6 if tau == 0.2 else 0.008)


@pytest.mark.parametrize(
    "analysis",
    [
        lambda **keys: case_base(**keys),
        lambda **keys: case_base(contrast=AVERAGE, **keys),
        lambda **keys: person_time(CHOLERA, follow_up=400, **keys),
    ],
)
def test_a_design_with_risks_of_its_own_takes_confounding_alone(analysis):
    found = analysis(assume=HIDDEN, e_values=True, **FEW)
    p0, p1 = (np.array(row(found, risk).estimate) for risk in ("risk_reference", "risk_exposed"))
    assert causal_ends(found) == approx(searched(p0, p1, B))
    assert set(found.results.query("assumption == 'a'").quantity) == set(CAUSAL)
    assert row(found, "e_value").assumption == "design"


@pytest.mark.parametrize(
    "analysis",
    [
        lambda **keys: case_base(COUNTS[(COUNTS.base == 0) | (COUNTS.case == 0)], **keys),
        lambda **keys: person_time(CHOLERA.assign(events=[9, 0]), follow_up=4, **keys),
    ],
)
def test_data_that_give_no_risk_ratio_get_a_warning_for_each_key(analysis):
    said = " ".join(analysis(assume=HIDDEN, e_values=True).warnings)
    assert "there is no E-value" in said and "`confounding` has nothing to bound" in said


@pytest.mark.parametrize(
    ("analysis", "reason"),
    [
        (lambda: STUDIES["range"]({"confounding": {"exposure": 0.5, "outcome": 2}}), "at least 1.*write 2"),
        (lambda: STUDIES["range"]({"confounding": {"exposure": 2, "outcome": -1}}), "`outcome` must be at"),
        (lambda: STUDIES["range"]({"confounding": {"exposure": 2}}), "outcome"),
        (lambda: study(TABLE_2X2, assume=HIDDEN), "confounding.*tau or incidence"),
        (lambda: study(TABLE_2X2, e_values=True), "needs an assumption.*tau: rare"),
        (lambda: person_time(CHOLERA, e_values=True), "only rates. Add `follow_up`"),
        (lambda: person_time(CHOLERA, assume=HIDDEN, relative=True), "shares of person-time give no risk"),
        (lambda: study(STOVES, "base_series", {"overall_rate": 0.1} | HIDDEN), "bounds risks.*`follow_up`"),
        (lambda: case_base(assume={"tau": 0.1} | HIDDEN), "needs no assumption"),
    ],
)
def test_what_cannot_be_done_is_refused_with_its_reason(analysis, reason):
    with pytest.raises(InputError, match=reason):
        analysis()
