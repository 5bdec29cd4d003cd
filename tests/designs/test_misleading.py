"""Numbers that are right, but that would mislead without a warning, a label or a further key."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.special import expit, logit

from casebound import InputError, analyze
from tests.simulated import risk_sets
from tests.studies import OUTCOME, REFERENCE, bounds, interval, people, row, study, two_by_two

PEOPLE, SETS = people(1), risk_sets(1)


def warned(found):
    return "\n".join(found.warnings)


def density(rows=SETS, assume=None, **keys):
    return study(
        rows, "density", assume or {"at_risk": {"column": "at_risk"}}, set="set", time="time", **keys
    )


def test_a_contrast_between_codes_that_are_fitted_as_a_line_advises_a_factor():
    rows = PEOPLE.assign(exposed=PEOPLE.exposed.mask(PEOPLE.age > 62, 3))
    assert "(0, 1, 3)" in (warning := warned(study(rows))) and "write C(exposed)" in warning
    for model in ("C(exposed)", "I(exposed)"):
        assert "straight line" not in warned(study(rows, model=model))


def test_a_misspelt_level_in_the_model_draws_a_warning():
    found = study(PEOPLE, model='exposed + I((site == "wset") | (site == "east"))')
    assert "compares site with 'wset', which no analysed row has. Did you mean 'west'?" in warned(found)


def test_a_missing_code_that_leaves_one_level_is_blamed():
    rows = PEOPLE.assign(stage=np.where(PEOPLE.age > 50, "late", "X"))
    with pytest.raises(InputError, match=r"stage has one level.*missing\.codes made 'X' missing"):
        study(rows, model="exposed + stage", missing={"codes": ["X"]})


def test_a_stray_level_is_named_with_its_row():
    with pytest.raises(InputError, match="row 18: nobody else has 'moon' in 'site'"):
        study(PEOPLE.assign(site=PEOPLE.site.mask(PEOPLE.index == 17, "moon")), model="exposed + site")


@pytest.mark.parametrize("keys", [{}, {"design": "matched", "set": "set"}])
def test_a_term_that_all_but_separates_the_cases_is_named(keys):
    rows = SETS.assign(marker=3.5 * SETS.case + np.random.default_rng(1).normal(size=len(SETS)))
    assert "The term marker all but separates" in warned(study(rows, model="exposed + age + marker", **keys))


def test_both_risks_on_one_side_of_tau_advise_standardizing():
    rows = PEOPLE.assign(z=1.5 * PEOPLE.case + np.random.default_rng(1).normal(size=len(PEOPLE)))
    rows = pd.concat([rows[rows.case == 1], rows[rows.case == 0][:60]])
    keys = {"assume": {"tau": 0.02}, "model": "exposed + z"}
    found = study(rows, **keys)
    assert bounds(found, "risk_reference")[0] > 0.02 and "both risks above" in warned(found)
    assert "both risks" not in warned(study(rows, contrast={"others": "standardize"}, **keys))


def test_tiny_risk_sets_that_carry_a_cumulative_rate_draw_a_warning():
    rows = SETS.assign(at_risk=SETS.at_risk.mask(SETS.time == SETS.time.max(), 6))
    assert "fewer than 10 people give over a tenth" in warned(density(rows))
    assert "fewer than 10 people" not in warned(density(rows, periods={"early": [0, 4]}))
    assert "fewer than 10 people" not in warned(density(rows, {"sampling_fraction": "unknown"}))


def test_ties_so_coarse_that_the_ratio_is_one_of_odds_draw_a_warning():
    """One set, with odds of 0.5 and 2: the rates are ln 1.5 and ln 3, whose ratio is 2.7, not 4."""
    rows = two_by_two(200, 50, 100, 100).assign(set=1, time=1)
    assert "is a ratio of odds" in warned(density(rows, {"at_risk": 450}))
    assert "is a ratio of odds" not in warned(density(rows, {"at_risk": 450_000}))


def test_a_period_that_reaches_well_past_the_last_set_draws_a_warning():
    assert "The period ten reaches well past the last set, at 4.9" in warned(
        density(periods={"ten": [0, 10]})
    )


@pytest.mark.parametrize("time", [-3, 999])
def test_sets_whose_time_lies_far_from_every_period_draw_a_warning(time):
    rows = SETS.assign(time=SETS.time.mask(SETS.set < 2, time))
    assert f"2 of the sets ({time}) fall in no period" in warned(density(rows, periods={"five": [0, 5]}))


@pytest.mark.parametrize(
    ("labels", "said"),
    [
        (
            {"expsoed": "Smoker"},
            "entry for 'expsoed', which is no column, level, contrast, assumption or period",
        ),
        ({"site": {"label": "Site", "nort": "North"}}, "'site' does not have: 'nort'. Did you mean 'north'?"),
    ],
)
def test_a_misspelt_label_draws_a_warning(labels, said):
    assert said in warned(study(PEOPLE, model="exposed + site", labels=labels))


# Endometrial cancer in Los Angeles (Breslow and Day 1980), from `bdendo` in the R package Epi, GPL 2.
ENDOMETRIAL = pd.read_csv(REFERENCE / "endometrial.csv")
EST, GALL, BOTH = 2.700138581, 2.894344907, -2.052746834  # from R's clogit(case ~ est * gall + strata(set))
GALL_ERROR = 0.8830530207


def estrogen(assumption, rows=ENDOMETRIAL, model="est * gall", held="gall", **keys):
    taking = {"reference": {"est": "No"}, "exposed": {"est": "Yes"}}
    return analyze(
        rows,
        design="matched",
        outcome=OUTCOME,
        set="set",
        model=model,
        contrasts={level: {**taking, "hold": {held: level}} for level in ("No", "Yes")},
        assume={"a": {**assumption, "source": "A test"}},
        **keys,
    )


def test_one_reference_risk_for_different_reference_profiles_draws_a_warning():
    assert "gives one reference_risk to different people" in warned(estrogen({"reference_risk": 0.002}))
    assert "reference_risk" not in warned(estrogen({"reference_risk": "unknown"}))


def test_every_risk_follows_from_the_profile_that_at_names():
    anchor = {"reference_risk": [0.002, 0.006], "at": {"est": "No", "gall": "No"}}
    found, level = estrogen(anchor, intervals={"draws": 100_000}), logit([0.002, 0.006])
    assert "reference_risk" not in warned(found)
    assert interval(found, "risk_reference", contrast="No") == approx((0.002, 0.006))
    assert bounds(found, "risk_exposed", contrast="No") == approx(expit(level + EST))
    assert bounds(found, "risk_reference", contrast="Yes") == approx(expit(level + GALL))
    assert bounds(found, "risk_exposed", contrast="Yes") == approx(expit(level + EST + GALL + BOTH))
    limits = expit(level + GALL + 1.959964 * GALL_ERROR * np.array([-1, 1]))
    assert interval(found, "risk_reference", contrast="Yes") == approx(limits, rel=0.03)


ABSORBED = {"rows": ENDOMETRIAL.assign(old=np.where(ENDOMETRIAL.set % 2, "Yes", "No")), "held": "old"}
ABSORBED["model"] = "est + est:old"


@pytest.mark.parametrize(
    ("assumption", "keys", "message"),
    [
        ({"tau": "rare", "at": {"est": "No"}}, {}, "goes with that alone"),
        ({"reference_risk": 0.1, "at": {"gal": "No"}}, {}, "not in the model. Did you mean 'gall'"),
        ({"reference_risk": 0.1, "at": {"gall": "Nope"}}, {}, "no analysed row has 'Nope' in 'gall'"),
        ({"reference_risk": 0.1, "at": {"old": "No"}}, ABSORBED, "same within every set.*out of `at`"),
        (
            {"reference_risk": 0.1, "at": {"est": "No"}},
            ABSORBED,
            "same within every set.*contrast No sets it",
        ),
    ],
)
def test_an_anchor_that_the_fit_cannot_reach_is_refused(assumption, keys, message):
    with pytest.raises(InputError, match=message):
        estrogen(assumption, **keys)


def test_crude_ratios_beside_a_held_level_come_from_that_level():
    found = estrogen({"tau": "rare"}, tables=True)
    assert row(found, "odds_ratio_crude", contrast="Yes").estimate == approx((13 * 8) / (4 * 16))
    unadjusted = row(found, "odds_ratio_unadjusted", contrast="No")
    assert unadjusted.estimate == approx(14.07339905)  # R's clogit on the rows with gall = No
    assert unadjusted.note == "from the rows with gall = No"


def test_a_crude_ratio_from_all_rows_says_so():
    found = study(PEOPLE, model="exposed * age", contrast={"hold": {"age": 50}})
    assert row(found, "odds_ratio_unadjusted").note == "from all rows, whatever their age"
