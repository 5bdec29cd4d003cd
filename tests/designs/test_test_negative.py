"""A test-negative study gives an effectiveness, and risks only from an incidence."""

from math import exp, sqrt

import pandas as pd
import pytest
from pytest import approx

from casebound import InputError
from casebound.report.files import named_tables
from casebound.report.summary import summary
from tests.projects import configured, run_in_memory, write_project
from tests.release.releases import in_memory
from tests.studies import bounds, interval, people, row, study, two_by_two

TESTED = two_by_two(40, 160, 300, 300)


def test_the_effectiveness_is_one_less_the_odds_ratio_with_woolfs_limits():
    found, spread = study(TESTED, "test_negative"), exp(1.959964 * sqrt(1 / 40 + 1 / 160 + 2 / 300))
    assert bounds(found, "effectiveness") == approx((0.75, 0.75))
    assert interval(found, "effectiveness") == approx((1 - 0.25 * spread, 1 - 0.25 / spread))
    assert not found.results.quantity.str.contains("risk").any()
    assert found.warnings == []


@pytest.mark.parametrize("tau", [0.25, "rare", "unknown"])
def test_tau_is_refused_with_the_reason(tau):
    with pytest.raises(InputError, match="the share who test positive is no share of the population"):
        study(TESTED, "test_negative", {"tau": tau})


@pytest.mark.parametrize("contrast", [{}, {"others": "standardize"}])
def test_an_incidence_gives_the_risks_of_a_classic_study(contrast):
    keys = {"model": "exposed + age", "age": "age", "age_spans": {"later": [40, 60]}, "contrast": contrast}
    incidence = {"incidence": {"rate": 500, "per": 100_000}}
    ours, classic = (study(people(1), d, incidence, **keys).results for d in ("test_negative", "classic"))
    ours, classic = (rows[rows.assumption == "a"].reset_index(drop=True) for rows in (ours, classic))
    assert "risk_exposed" in set(ours.quantity)
    pd.testing.assert_frame_equal(ours, classic)


def test_a_corrected_effectiveness_is_that_of_the_corrected_table():
    """With a sensitivity of 0.8, the true table is 50, 150, 375 and 225."""
    recall = {"misclassified": {"of": {"exposed": 1}, "sensitivity": [0.8, 1]}}
    found = study(TESTED, "test_negative", recall)
    assert bounds(found, "effectiveness", assumption="a") == approx((0.75, 1 - 50 * 225 / (150 * 375)))


def test_each_subgroup_and_each_imputed_study_has_its_effectiveness():
    frame = people(2).assign(age=lambda rows: rows.age.mask(rows.index % 10 == 0))
    missing = {"action": "impute", "imputations": 3}
    found = study(
        frame,
        "test_negative",
        model="exposed + age + site",
        missing=missing,
        contrast={"by": {"site": "east"}},
    )
    for contrast in ("c", "c:site=west"):
        ratio, effect = (
            row(found, q, study="study", contrast=contrast) for q in ("odds_ratio", "effectiveness")
        )
        assert (effect.estimate, effect.ci_lower) == approx((1 - ratio.estimate, 1 - ratio.ci_upper))


def test_the_report_tells_effectiveness_by_time_since_vaccination(tmp_path):
    cells = {"never": (160, 300), "recent": (20, 150), "long ago": (40, 100)}
    counts = "since,sex,status,n\n" + "".join(
        f"{since},{sex},case,{cases}\n{since},{sex},control,{controls}\n"
        for since, (cases, controls) in cells.items()
        for sex in ("f", "m")
    )
    contrasts = {"vaccine": {"reference": {"since": "never"}, "exposed": "each"}}
    keys = {"design": "test_negative", "model": "since + sex", "contrasts": contrasts, "assume": None}
    run = run_in_memory(write_project(tmp_path, configured(study=keys), heart=counts))
    told = [line.split() for line in summary(run) if "Effectiveness" in line]
    assert [next(word for word in line if word.endswith("%")) for line in told] == ["25%", "75%"]
    table = named_tables(run)["heart-main"]
    assert table.caption.startswith("Effectiveness, by")
    shown = {line[0].text: [entry.text for entry in line[3:]] for line in table.rows}
    assert [cell.split()[0] for cell in shown["never"] + shown["recent"]] == ["0%", "0%", "75%", "75%"]
    assert not any("dds ratio" in entry.text for entry in table.header)


def test_a_released_effectiveness_tells_no_more_than_its_released_ratio(tmp_path):
    """The odds ratio is 0.98765, whose fourth digit an effectiveness of three digits would give away."""
    counts = "smoker,sex,status,n\n" + "".join(
        f"1,{sex},case,800\n0,{sex},case,810\n1,{sex},control,500\n0,{sex},control,500\n" for sex in "fm"
    )
    keys = {"design": "test_negative", "model": "smoker + sex", "assume": None}
    config = configured(study=keys, disclosure={"suppress_below": 5, "round_to": 5})
    results = in_memory(write_project(tmp_path, config, heart=counts))[1].run.results
    ratio, effect = (results[f"heart/smoking/design/{q}"].estimate for q in ("odds_ratio", "effectiveness"))
    assert (ratio, effect) == (0.988, 0.012)
