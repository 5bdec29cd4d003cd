import numpy as np
import pandas as pd
import pytest
from pytest import approx

from casebound import InputError
from casebound.report.notes import worded
from tests.projects import run_in_memory, write_project
from tests.studies import bounds, interval, row, study

# 30 pairs in which only the case is exposed, 10 in which only the control is, and 12 alike.
EXPOSED = [1, 0] * 30 + [0, 1] * 10 + [1, 1] * 5 + [0, 0] * 7
PAIRS = pd.DataFrame({"set": np.repeat(range(52), 2), "case": [1, 0] * 52, "exposed": EXPOSED})


def matched(assume=None, **keys):
    return study(PAIRS, "matched", assume, set="set", **keys)


def test_pairs_give_the_ratio_of_the_discordant_counts():
    found, margin = matched(tables=True), 1.959964 * np.sqrt(1 / 30 + 1 / 10)
    for quantity in ("odds_ratio", "odds_ratio_mh"):
        assert interval(found, quantity) == approx(3 * np.exp([-margin, margin]))


def test_a_reference_risk_sets_the_level():
    found = matched({"reference_risk": [0.1, 0.2]})
    assert interval(found, "risk_reference") == approx((0.1, 0.2))
    assert bounds(found, "risk_exposed") == approx((3 / 12, 3 / 7))


def test_unknown_and_rare_tau_need_no_level():
    assert bounds(matched({"tau": "unknown"}), "risk_ratio") == approx((1, 3))
    assert row(matched({"tau": "rare"}), "risk_ratio").estimate == approx(3)


def test_a_value_of_tau_is_refused():
    with pytest.raises(InputError, match="Declare reference_risk"):
        matched({"tau": 0.1})


def test_sets_that_carry_no_information_are_counted(tmp_path):
    config = """
        studies:
          pairs:
            design: matched
            data: data/raw/pairs.csv
            outcome: {column: case, case: 1}
            set: set
            model: exposed
            contrasts: {c: {reference: {exposed: 0}, exposed: {exposed: 1}}}
    """
    (findings,) = run_in_memory(write_project(tmp_path, config, pairs=PAIRS.to_csv(index=False))).findings
    assert {tally.code: tally.value for tally in findings.tallies} == {"sets": 52, "sets_uninformative": 12}
    assert any("declare reference_risk or tau" in worded(note) for note in findings.notes)
