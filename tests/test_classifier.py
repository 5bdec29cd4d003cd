import numpy as np
import pytest
from pytest import approx

from casebound import InputError, classifier_bounds

# A perfectly calibrated classifier on Manski's table, with the controls doubled.
SAMPLE = {"cases": 1000, "controls": 2000}
WITHOUT, WITH = 400 / 1420, 600 / 1580


def test_predictions_on_manskis_table_give_the_published_bounds():
    found = classifier_bounds(WITHOUT, WITH, **SAMPLE, tau=(0.05, 0.15)).iloc[0]
    assert list(found) == approx([0.04, 0.12, 0.06, 0.18, 1.46, 1.53, 0.021, 0.056], abs=0.005)


def test_each_pair_of_predictions_gets_its_own_bounds():
    found = classifier_bounds([WITHOUT, WITH], [WITH, WITHOUT], **SAMPLE, tau="unknown")
    odds_ratio = 600 * 510 / (400 * 490)
    assert found[["risk_ratio_lower", "risk_ratio_upper"]].to_numpy() == approx(
        np.array([[1, odds_ratio], [1 / odds_ratio, 1]])
    )


def test_the_samples_own_share_of_cases_changes_nothing():
    assert classifier_bounds(0.2, 0.7, **SAMPLE, tau=1 / 3).risk_difference_upper[0] == approx(0.5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"exposed": [0.5, 1.0]}, "is 1 at position 1"),
        ({"exposed": [[0.5, 0.5]]}, "take the cases' column"),
        ({"reference": [0.1, 0.2], "exposed": [0.1, 0.2, 0.3]}, "2 predictions"),
        ({"tau": 5}, "write 0.05"),
        ({"tau": (0.2, 0.1)}, "reversed"),
        ({"tau": {"beta": [1, 9]}}, "must be a number"),
        ({"cases": 0}, "above 0"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        classifier_bounds(**{"reference": 0.2, "exposed": 0.3, "tau": 0.1, **SAMPLE, **arguments})
