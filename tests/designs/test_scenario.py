"""The printed values are those of Greenland and Thomas, Am J Epidemiol 1982;116:547-53."""

import numpy as np
import pytest
from pytest import approx

from casebound import InputError, analyze
from tests.studies import bounds, row


def scenario(**population):
    declared = {"times": [0, 5], "size": 10_000, "exposed": 0.5, **population}
    return analyze(design="scenario", assume={"a": {"population": declared, "source": "A test"}})


def values(found, *quantities):
    return [row(found, quantity).estimate for quantity in quantities]


@pytest.mark.parametrize(
    ("risks", "printed"),
    [
        ((0.02, 0.05), (2.539, 2.579)),
        ((0.01, 0.1), (10.483, 11)),
        ((0.04, 0.2), (5.466, 6)),
        ((0.02, 0.2), (11.045, 12.25)),
    ],
)
def test_table_1(risks, printed):
    reference, exposed = -np.log1p(-np.array(risks)) / 5
    found = scenario(closed=True, rate_reference=reference, rate_exposed=exposed)
    assert values(found, "rate_ratio", "risk_odds_ratio") == approx(printed, abs=5e-4)


@pytest.mark.parametrize(
    ("reference", "exposed", "printed"),
    [
        (1, 5, (4.950, 5.050, 5.000)),
        (40, 50, (1.220, 1.283, 1.250)),
        (10, 50, (4.536, 5.540, 4.994)),
        (250, 500, (1.287, 4.490, 1.964)),
        (100, 500, (2.333, 17.238, 4.512)),
    ],
)
def test_table_2(reference, exposed, printed):
    found = scenario(closed=True, rate_reference=reference / 1000, rate_exposed=exposed / 1000)
    assert values(found, "risk_ratio", "odds_ratio_cumulative", "odds_ratio_unmatched") == approx(
        printed, abs=1e-3
    )


def test_the_estrogen_example_follows_the_papers_formula():
    found = scenario(
        times=[0, 2], exposed=[0.1, 0.05], rate_reference=[0.001, 0.0005], rate_exposed=[0.03, 0.015]
    )
    assert values(found, "odds_ratio_matched", "odds_ratio_unmatched") == approx([30, 29.27], abs=0.005)


def test_a_varying_ratio_is_bounded_and_the_matched_ratio_is_its_weighted_average():
    found = scenario(times=[0, 1, 2], rate_reference=0.01, rate_exposed=[0.02, 0.06, 0.04])
    assert bounds(found, "rate_ratio") == approx((2, 6))
    assert values(found, "odds_ratio_matched", "standardized_morbidity_ratio") == approx([4.5, 4.5])


def test_rates_may_start_at_zero():
    found = scenario(rate_reference=[0, 0.01], rate_exposed=[0, 0.03])
    assert values(found, "rate_ratio", "odds_ratio_matched") == approx([3, 3])


@pytest.mark.parametrize("share", [0, 1, 30, [0.5, 1.2]])
def test_the_exposed_share_must_lie_between_0_and_1(share):
    with pytest.raises(InputError, match="strictly between 0 and 1"):
        scenario(exposed=share, rate_reference=0.1, rate_exposed=0.2)
