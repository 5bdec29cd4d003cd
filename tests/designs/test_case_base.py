import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.special import expit, logit

from casebound import InputError
from tests.designs.examples import COUNTS, case_base
from tests.studies import assert_same_numbers, interval, row, study

# 70 exposed and 60 unexposed cases; 12 and 8 of them are in the base series, with 100 and 280 others.
SUBJECTS = COUNTS.reset_index(drop=True).pipe(lambda f: f.loc[f.index.repeat(f.n)]).drop(columns="n")
SUBJECTS = SUBJECTS.reset_index(drop=True).rename_axis("person").reset_index()
FILES = {
    "cases": SUBJECTS[(SUBJECTS.base == 0) | (SUBJECTS.person < 5)][["person", "exposed"]],
    "base": SUBJECTS[SUBJECTS.base == 1].drop(columns="base"),
}
SHARE, Z = 20 / 130, np.array([-1.959964, 1.959964])
RISKS = {"risk_exposed": (70, 100), "risk_reference": (60, 280)}


@pytest.mark.parametrize(("method", "tolerance"), [("published", 1e-6), ("calibrated", 0.006)])
def test_risks_and_their_intervals_equal_the_closed_form(method, tolerance):
    found = case_base(intervals={"method": method, "draws": 200_000})
    for quantity, (diseased, others) in RISKS.items():
        eta, variance = np.log(SHARE * diseased / others), (1 - SHARE) / 20 + 1 / diseased + 1 / others
        assert row(found, quantity).estimate == approx(expit(eta))
        assert logit(interval(found, quantity)) == approx(eta + Z * np.sqrt(variance), abs=tolerance)


def test_the_published_interval_of_the_ratio_equals_the_closed_form():
    p1, p0 = (expit(np.log(SHARE * diseased / others)) for diseased, others in RISKS.values())
    variance = (p1 - p0) ** 2 * (1 - SHARE) / 20
    variance += (1 - p1) ** 2 * (1 / 70 + 1 / 100) + (1 - p0) ** 2 * (1 / 60 + 1 / 280)
    found = case_base(intervals={"method": "published"})
    assert interval(found, "risk_ratio") == approx(p1 / p0 * np.exp(Z * np.sqrt(variance)))


def test_miettinens_crude_ratio_compares_the_diseased_with_the_base_series():
    variance = 1 / 70 + 1 / 60 + (1 - 2 * SHARE) * (1 / 112 + 1 / 288)
    expected = (70 / 60) / (112 / 288) * np.exp(Z * np.sqrt(variance))
    assert interval(case_base(tables=True), "risk_ratio_crude") == approx(expected)


def test_linked_files_count_each_subject_once():
    assert_same_numbers(study(FILES, "case_base", id="person"), case_base())


def test_a_subject_listed_twice_in_one_file_is_counted_once():
    found = case_base(pd.concat([SUBJECTS, SUBJECTS[:3].assign(base=0)]), id="person")
    assert_same_numbers(found, case_base())
    assert any("repeat an ID" in warning for warning in found.warnings)


def test_a_base_series_without_a_diseased_member_gets_odds_ratios_and_the_reason():
    files = {"cases": SUBJECTS[SUBJECTS.case == 1], "base": SUBJECTS[SUBJECTS.case == 0]}
    for found in (
        case_base(COUNTS[(COUNTS.base == 0) | (COUNTS.case == 0)]),
        study(files, "case_base", id="person"),
    ):
        assert list(found.results.quantity) == ["odds_ratio"]
        assert any("no diseased member" in warning for warning in found.warnings)


def test_a_subject_whose_values_differ_between_the_files_is_named():
    cases = FILES["cases"].assign(exposed=lambda f: f.exposed.where(f.person != 3, 0))
    with pytest.raises(InputError, match="subject 3 has different values of 'exposed'"):
        study({**FILES, "cases": cases}, "case_base", id="person")


def test_a_case_who_is_healthy_in_the_base_file_is_named():
    base = FILES["base"].assign(case=lambda f: f.case.where(f.person != 2, 0))
    with pytest.raises(InputError, match="subject 2 has different values of 'case'"):
        study({**FILES, "base": base}, "case_base", id="person")


def test_a_subject_in_neither_sample_is_refused():
    with pytest.raises(InputError, match="row 7: the subject is neither diseased nor in the base series"):
        case_base(COUNTS.assign(n=[12, 8, 100, 280, 58, 52, 1, 0]))
