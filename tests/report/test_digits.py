import re
from decimal import Decimal
from math import inf, nan

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from casebound.config.options import Digits
from casebound.quantities import QUANTITIES
from casebound.report.digits import written
from casebound.report.estimates import PREVENTED, Estimates, Units
from casebound.report.formats.manuscript import Quotable
from casebound.report.summary import summary
from casebound.results.place import Place
from casebound.results.records import Result
from tests.projects import configured, run_in_memory, write_project
from tests.report.reports import read


def row(quantity, lower, upper, ci=(nan, nan), mc_se=nan):
    point = lower if lower == upper else nan
    return Result(
        Place("s", contrast="c", assumption="a"), quantity, lower, upper, point, *ci, 0.95, "", mc_se
    )


def estimates(*rows, units=None):
    return Estimates({each.quantity: each for each in rows}, units or Units())


def number(text):
    return float(text.replace(",", "").replace("−", "-"))


def both(quantity, bounds, limits, mc_se=nan):
    own = estimates(row(quantity, *bounds, limits, mc_se))
    return own.entry(quantity).text


@settings(derandomize=True, deadline=None, max_examples=300)
@given(
    st.sampled_from(["risk_ratio", "risk_difference", "rate_reference"]),
    st.lists(st.floats(1e-2, 1e3), min_size=3, max_size=3).map(sorted),
    st.booleans(),
)
def test_a_limit_is_within_two_digits_of_the_truth_and_on_its_side_of_no_effect(quantity, values, negative):
    lower, estimate, upper = values
    lower *= -1 if negative and quantity == "risk_difference" else 1
    null = 1 if quantity == "risk_ratio" else 0
    shown = estimates(row(quantity, estimate, estimate, (lower, upper), upper / 3)).ends(quantity, True)
    for text, true in zip(map(written, shown), (lower, upper), strict=True):
        assert number(text) == pytest.approx(true, rel=0.05)
        assert abs(true - null) < 1e-6 or (number(text) - null) * (true - null) > 0


@pytest.mark.parametrize(
    ("quantity", "estimate", "limits", "text"),
    [
        ("odds_ratio", 1.5612, (1.3076, 1.8640), "1.56 (1.31 to 1.86)"),
        ("risk_ratio", 40.3, (4.2, 378.4), "40 (4.2 to 378)"),
        ("risk_ratio", 7.21, (2.78, 18.66), "7.2 (2.8 to 18.7)"),
        ("risk_ratio", 1.5, (1.0031, 2.2), "1.50 (1.003 to 2.20)"),
        ("risk_ratio", 0.5, (0.0996, 0.9997), "0.50 (0.10 to 0.9997)"),
        ("risk_difference", 0.052, (0.00091, 0.1958), "0.052 (0.00091 to 0.196)"),
        ("risk_difference", -0.052, (-0.1958, -0.0089), "−0.052 (−0.196 to −0.0089)"),
    ],
)
@pytest.mark.parametrize("mc_se", [nan, 0.004, 40])
def test_limits_are_rounded_to_the_nearest_with_the_decimals_of_the_estimate(
    quantity, estimate, limits, text, mc_se
):
    assert both(quantity, (estimate, estimate), limits, mc_se) == text


@pytest.mark.parametrize(
    ("bounds", "limits", "text"),
    [
        ((34.4, 34.7), (16.2, 80.6), "35 (16 to 81)"),
        ((86.7, 96.3), (12, 700), "87 to 96 (12 to 700)"),
        ((1.469, 1.521), (1.3, 1.7), "1.47 to 1.52 (1.30 to 1.70)"),
        ((1, 1.05), (0.3, 4), "1.00 to 1.05 (0.30 to 4.00)"),
        ((34.2, 36.6), (16.2, inf), "34 to 37 (16 to ∞)"),
    ],
)
def test_bounds_are_one_number_only_if_both_lie_very_near_it_and_clear_of_no_effect(bounds, limits, text):
    assert both("risk_ratio", bounds, limits) == text


def test_the_last_bit_of_a_float_does_not_widen_a_bound():
    risk = row("risk_reference", 0.3 - 0.2, 0.1 + 0.2, (0.05, 0.5))
    assert estimates(risk).text("risk_reference") == "0.10 to 0.30"


def test_a_narrow_interval_earns_more_digits():
    odds = estimates(row("odds_ratio", 1.00061, 1.00061, (1.00032, 1.00091)))
    assert odds.text("odds_ratio", True) == "1.00032 to 1.00091"


@pytest.mark.parametrize(("risk", "per"), [(0.12, 100), (0.004, 1_000), (0.0003, 100_000), (3e-8, 10**7)])
def test_tiny_risks_get_a_larger_denominator(risk, per):
    assert Units.fitting([row("risk_reference", risk / 2, risk)], Digits(), None).risk == per


def test_a_number_needed_that_crosses_infinity_shows_both_halves():
    own = estimates(
        row("risk_difference", 0.01, 0.02, (-0.02, 0.08), 1e-5),
        row("number_needed", 50, 100, (12.5, inf), 0.01),
    )
    assert own.text("number_needed") == "50 to 100"
    assert own.text("number_needed", True) == "50 to benefit … ∞ … 13 to harm"


def test_an_unsteady_upper_number_needed_does_not_wipe_out_the_lower():
    own = estimates(
        row("risk_difference", 0.01, 0.02, (0.0005, 0.07), 1e-4),
        row("number_needed", 50, 100, (14.3, 2000), 90),
    )
    assert own.text("number_needed", True) == "14 to 2,000"


@pytest.mark.parametrize(
    ("ends", "text"),
    [((1.46, 1.53), "46% to 53% higher"), ((0.6, 0.75), "25% to 40% lower"), ((1, 1), "no change")],
)
def test_a_ratio_is_also_a_percentage_change(ends, text):
    limits = (0.55, 0.8) if ends[0] < 1 else (1.3, 1.7)
    assert estimates(row("risk_ratio", *ends, limits)).change("risk_ratio") == text


def test_the_prevented_fraction_is_one_less_the_risk_ratio():
    own = estimates(row("risk_ratio", 0.6, 0.75, (0.5, 0.9)), units=Units(fraction=100))
    assert own.ends(PREVENTED) == (Decimal(25), Decimal(40))
    assert own.entry(PREVENTED).line[0].result == "s/c/a/risk_ratio"


def test_a_percentage_comes_from_the_unrounded_ratio():
    own = estimates(row("odds_ratio", 7.16, 7.16, (5.37, 9.55)))
    assert (own.text("odds_ratio"), own.change_entry("odds_ratio").text) == (
        "7.2",
        "616% higher (437% to 855% higher)",
    )


def test_the_exposed_risk_sets_the_denominator_where_the_reference_has_no_events():
    risks = [row("risk_reference", 0, 0), row("risk_exposed", 0.014, 0.014)]
    assert Units.fitting(risks, Digits(), None).risk == 100


@pytest.mark.parametrize(
    ("quantity", "estimate", "limits", "text"),
    [
        ("odds_ratio", 40.312, (4.2, 378.449), "40.31 (4.20 to 378.45)"),
        ("risk_ratio", 1.5, (1.0031, 2.2), "1.50 (1.003 to 2.20)"),
        ("risk_ratio", 0.5, (0.0004, 0.9997), "0.50 (0.0004 to 0.9997)"),
        ("risk_difference", 0.0123, (-0.00002, 0.2), "12.3 (−0.02 to 200.0)"),
        ("risk_exposed", 0.00004, (0.00001, 0.00026), "0.04 (0.01 to 0.3)"),
        ("p_trend", 0.23456, (nan, nan), "0.235"),
        ("p_trend", 0.04996, (nan, nan), "0.04996"),
        ("p_trend", 0.0004, (nan, nan), "<0.001"),
        ("p_trend", 0.9996, (nan, nan), ">0.999"),
    ],
)
def test_fixed_decimals_give_way_only_to_keep_off_zero_and_no_effect(quantity, estimate, limits, text):
    units = Units(risk=1000, digits=Digits(ratio=2, risk=1, p=3))
    assert estimates(row(quantity, estimate, estimate, limits), units=units).entry(quantity).text == text


def test_digits_and_risks_per_change_every_number_that_is_printed_and_no_result(tmp_path):
    config = configured(study={"risks_per": 1000}, digits={"ratio": 3, "risk": 2})
    run = run_in_memory(write_project(tmp_path / "fixed", config))
    assert repr(run.results) == repr(run_in_memory(write_project(tmp_path / "free")).results)
    decimals = {"ratio": 3, "risk": 2}
    for id, texts in read(run).numbers["data-id"].items():
        if wanted := decimals.get(QUANTITIES[run.results[id].quantity].scale):
            printed = re.findall(r"\.(\d+)", " ".join(texts))
            assert {len(each) for each in printed} == {wanted}, id
    # By Bayes' rule, 0.05 × 0.4 / (0.05 × 0.4 + 0.95 × 0.51) and the same for 0.15.
    assert "39.64 to 121.58 in 1,000" in read(run).text
    assert "39.64 to 121.58" in " ".join(summary(run))
    quoted, risk = Quotable(run), "heart/smoking/registry/risk_reference"
    assert (quoted.value(risk), quoted.value(risk, 100)) == ("0.040 to 0.122", "3.96 to 12.16")
