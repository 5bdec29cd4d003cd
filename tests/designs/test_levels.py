"""Levels, listed values, trends and subgroups: what they equal, what they spare and what they refuse."""

import numpy as np
import pandas as pd
import pytest

from casebound import InputError
from casebound.estimands.levels import natural_order
from casebound.extracts.table import Levels
from tests.projects import configured, run_in_memory, write_project
from tests.simulated import case_control, cohort, risk_sets
from tests.studies import bounds, interval, row, study

EACH = {"reference": {"site": "east"}, "exposed": "each"}
RISK = {"reference_risk": [0.01, 0.05], "at": {"site": "east"}}


def in_base(seed):
    people = cohort(seed)
    people["base"] = 1 * (people.id % 4 == 0)
    return people[(people.base == 1) | (people.case == 1)]


DESIGNS = {
    "classic": (case_control, {"assume": {"tau": [0.02, 0.08]}}),
    "matched": (risk_sets, {"set": "set", "assume": RISK}),
    "density": (risk_sets, {"set": "set", "assume": {"at_risk": {"column": "at_risk"}}}),
    "case_base": (in_base, {"in_base": {"column": "base", "value": 1}}),
    "base_series": (case_control, {"follow_up": 5, "assume": {"overall_rate": [0.01, 0.02]}}),
    "person_time": (cohort, {"events": "case", "person_time": "exit", "follow_up": 5}),
}


def run(design, contrast, change=lambda frame: frame, **keys):
    draw, own = DESIGNS[design]
    keys = {"model": "site + exposed + age", **own, "contrasts": {"c": contrast}, **keys}
    return study(change(draw(3)), design, intervals={"draws": 200}, **keys)


def numbers(analysis, contrast):
    rows = analysis.results[analysis.results.contrast == contrast]
    return rows.set_index(["assumption", "quantity", "stratum"])[["bound_lower", "bound_upper"]].sort_index()


def ratio_of(design):
    return "odds_ratio" if design in ("classic", "matched", "case_base") else "rate_ratio"


def no_cases_in_the_west(frame):
    lost = (frame.site == "west") & (frame.case == 1)
    return frame[~frame.set.isin(frame.set[lost])] if "set" in frame else frame[~lost]


@pytest.mark.parametrize("design", DESIGNS)
def test_a_level_is_an_ordinary_contrast(design):
    plain = run(design, {"reference": {"site": "east"}, "exposed": {"site": "south"}})
    pd.testing.assert_frame_equal(numbers(run(design, EACH), "c:south"), numbers(plain, "c"), rtol=1e-9)


def test_the_levels_share_one_interval_for_the_reference():
    rows = run("classic", EACH).results.query("quantity == 'risk_reference'")
    assert len(rows) == 3
    assert rows.ci_lower.nunique() == rows.ci_upper.nunique() == 1


@pytest.mark.parametrize("design", DESIGNS)
def test_a_subgroup_is_the_contrast_held_in_a_model_with_the_product(design):
    sides = {"reference": {"exposed": 0}, "exposed": {"exposed": 1}}
    split = run(design, {**sides, "by": {"sex": "f"}})
    model = "site + exposed * sex + age"
    held = {sex: numbers(run(design, {**sides, "hold": {"sex": sex}}, model=model), "c") for sex in "fm"}
    for sex, expected in held.items():
        expected = expected.drop(f"{ratio_of(design)}_unadjusted", level="quantity")
        pd.testing.assert_frame_equal(numbers(split, f"c:sex={sex}").loc[expected.index], expected, rtol=1e-7)
    pd.testing.assert_frame_equal(numbers(split, "c"), numbers(run(design, sides), "c"))
    low, high = bounds(split, "interaction_contrast")
    women, men = (each.xs("risk_difference", level="quantity").iloc[0].to_numpy() for each in held.values())
    assert all(low - 1e-9 <= end <= high + 1e-9 for end in men - women)


@pytest.mark.parametrize("design", DESIGNS)
def test_a_level_without_cases_spares_the_rest(design):
    sparse = run(design, EACH, no_cases_in_the_west, model="site + exposed")
    assert "c:west" not in set(sparse.results.contrast)
    assert any("not estimable" in warning and "c:west" in warning for warning in sparse.warnings)
    # In the limit the level's people carry no information, so the fit is that without them.
    without = run(
        design, EACH, lambda f: no_cases_in_the_west(f).query("site != 'west'"), model="site + exposed"
    )
    for read in (bounds, interval):
        where = {"quantity": ratio_of(design), "contrast": "c:south"}
        assert read(sparse, **where) == pytest.approx(read(without, **where), rel=1e-6)
    assert 0 < bounds(sparse, "risk_exposed", contrast="c:south")[0] < 1


def test_the_risks_beside_a_level_without_cases_are_those_of_the_table():
    table = pd.DataFrame(
        {"site": ["east", "south", "west"] * 2, "case": [1, 1, 1, 0, 0, 0], "n": [20, 30, 0, 100, 50, 50]}
    )
    found = study(table, assume={"tau": 0.1}, model="site", contrasts={"c": EACH})
    cases, others = 0.1 * 30 / 50, 0.9 * 50 / 200
    assert row(found, "risk_exposed").estimate == pytest.approx(cases / (cases + others), rel=1e-7)


def test_a_plain_contrast_still_stops_at_separation():
    with pytest.raises(InputError, match="separation"):
        run("classic", {"reference": {"site": "east"}, "exposed": {"site": "south"}}, no_cases_in_the_west)


def test_separation_in_a_covariate_is_not_spared():
    with pytest.raises(InputError, match=r"separation in .*flag"):
        run("classic", EACH, lambda f: f.assign(flag=1 * (f.case * f.age > 75)), model="site + flag")


def test_a_reference_without_cases_is_refused():
    with pytest.raises(InputError, match="Choose another reference"):
        run("classic", {**EACH, "reference": {"site": "west"}}, no_cases_in_the_west)


def test_risks_that_average_over_a_level_without_cases_are_left_out():
    contrasts = {"c": EACH, "e": {"reference": {"exposed": 0}, "exposed": {"exposed": 1}}}
    for design in ("classic", "density"):
        found = run(design, EACH, no_cases_in_the_west, contrasts=contrasts)
        assert set(found.results.query("contrast == 'e'").assumption) == {"design"}
        assert any("its risks are left out" in warning for warning in found.warnings)


@pytest.mark.parametrize("estimator", ["maximum_likelihood", "firth", "bias_corrected"])
@pytest.mark.parametrize("design", ["classic", "density", "person_time"])
def test_a_subgroup_in_which_nobody_is_exposed_spares_the_rest(design, estimator):
    contrast = {"reference": {"exposed": 0}, "exposed": {"exposed": 1}, "by": {"site": "east"}}
    found = run(
        design, contrast, lambda f: f.assign(exposed=f.exposed * (f.site != "west")), estimator=estimator
    )
    assert set(found.results.contrast) == {
        "c",
        "c:site",
        *(f"c:site={s}" for s in ("east", "north", "south")),
    }
    assert 0 < row(found, "p_interaction").estimate < 1
    assert np.isfinite(interval(found, "interaction_contrast", contrast="c:site=south")).all()


def test_a_subgroup_without_cases_gets_no_average_under_firth_s_penalty():
    contrast = {
        "reference": {"exposed": 0},
        "exposed": {"exposed": 1},
        "by": {"site": "east"},
        "others": "standardize",
    }
    found = run("classic", contrast, no_cases_in_the_west, estimator="firth")
    assert set(found.results.query("contrast == 'c:site=west'").assumption) == {"design"}
    assert np.isfinite(interval(found, "interaction_contrast", contrast="c:site=south")).all()


def test_subgroups_that_are_the_strata_have_risks_only_in_their_own():
    sides = {"reference": {"exposed": 0}, "exposed": {"exposed": 1}}
    keys = {"strata": "sex", "assume": {"tau": {"by_stratum": {"f": 0.03, "m": 0.06}}}}
    split = run("classic", {**sides, "by": {"sex": "f"}}, model="exposed + sex", **keys)
    whole = run("classic", sides, model="exposed * sex", **keys)
    men = split.results.query("contrast == 'c:sex=m'")
    assert set(men.query("assumption == 'design'").quantity) == {"odds_ratio", "ratio_of_ratios"}
    assert set(men.query("assumption == 'a'").stratum) == {"m"}
    assert "interaction_contrast" not in set(men.quantity)
    for quantity in ("odds_ratio", "risk_exposed"):
        assert bounds(split, quantity, contrast="c:sex=m") == pytest.approx(
            bounds(whole, quantity, stratum="m")
        )


@pytest.mark.parametrize("strata", [None, "sex"])
def test_subgroups_that_the_sets_were_matched_on(strata):
    frame, sides = risk_sets(3, "sex"), {"reference": {"exposed": 0}, "exposed": {"exposed": 1}}
    keys = {"set": "set", "assume": {"at_risk": {"column": "at_risk"}}, "strata": strata}
    split = study(frame, "density", contrast={"by": {"sex": "f"}}, **keys)
    men = study(frame[frame.sex == "m"], "density", contrast=sides, **keys)
    assert interval(split, "rate_ratio", contrast="c:sex=m") == pytest.approx(interval(men, "rate_ratio"))
    assert not {"reri", "rate_ratio_joint", "interaction_contrast"} & set(split.results.quantity)
    risks = split.results.query("contrast == 'c:sex=m' and quantity == 'risk_exposed'")
    assert risks.estimate.tolist() == pytest.approx([row(men, "risk_exposed").estimate] if strata else [])


def test_subgroups_that_a_covariate_determines_have_ratios_alone():
    def banded(frame):
        return frame.assign(coast=np.where(frame.site.isin(["east", "west"]), "yes", "no"))

    found = run(
        "classic", {"reference": {"exposed": 0}, "exposed": {"exposed": 1}, "by": {"coast": "no"}}, banded
    )
    assert set(found.results.query("contrast == 'c:coast=yes'").quantity) == {"odds_ratio", "ratio_of_ratios"}
    assert any("own effect" in warning for warning in found.warnings)


def test_a_matched_study_s_subgroups_need_to_know_whose_risk_is_assumed():
    contrast = {"reference": {"exposed": 0}, "exposed": {"exposed": 1}, "by": {"sex": "f"}}
    found = run("matched", contrast, assume={"reference_risk": 0.02})
    assert set(found.results.query("assumption == 'a'").contrast) == {"c"}


def test_a_gap_in_the_subgroup_variable_leaves_the_contrast_s_own_rows_alone():
    def gaps(frame):
        return frame.assign(sex=frame.sex.mask(frame.id % 7 == 0))

    sides = {"reference": {"exposed": 0}, "exposed": {"exposed": 1}}
    split = run("classic", {**sides, "by": {"sex": "f"}}, gaps)
    complete = run("classic", {**sides, "by": {"sex": "f"}}, lambda frame: gaps(frame).dropna())
    pd.testing.assert_frame_equal(numbers(split, "c"), numbers(run("classic", sides), "c"))
    pd.testing.assert_frame_equal(numbers(split, "c:sex=m"), numbers(complete, "c:sex=m"))


def test_a_threshold_applies_to_each_part_that_has_the_quantity():
    contrast = {**EACH, "by": {"sex": "f"}, "thresholds": {"interaction_contrast": 0.001}}
    assert run("classic", contrast).results.quantity.eq("interaction_contrast").sum() == 3
    with pytest.raises(InputError, match="has no interaction_contrast"):
        run("classic", {**EACH, "thresholds": {"interaction_contrast": 0.001}})


def test_a_trend_has_one_unit_in_groups_that_lack_a_level():
    def doses(frame):
        frame = frame.assign(dose=frame.id % 4)
        return frame[(frame.sex == "f") | (frame.dose != 1)]

    contrast = {"reference": {"dose": 0}, "exposed": "each", "trend": True}
    with pytest.raises(InputError, match="afresh in each group"):
        run("classic", contrast, doses, model="dose", for_each="sex")
    ranked = run("classic", contrast, doses, model="C(dose)", for_each="sex")
    line = run(
        "classic", {"reference": {"dose": 0}, "exposed": {"dose": 1}}, doses, model="dose", for_each="sex"
    )
    trends = ranked.results.query("quantity == 'odds_ratio_trend'").estimate
    assert trends.tolist() == pytest.approx(line.results.query("quantity == 'odds_ratio'").estimate.tolist())


def test_evenly_spread_doses_give_a_flat_histogram(tmp_path):
    rows = "".join(f"{dose},{status},10\n" for dose in range(20, 60) for status in ("case", "control"))
    config = configured(contrast={"reference": {"smoker": 30}, "exposed": {"smoker": [40, 50]}})
    [findings] = run_in_memory(write_project(tmp_path, config, heart=f"smoker,status,n\n{rows}")).findings
    assert set(findings.histograms[0].cases) == {10}


def test_levels_that_would_share_an_id_are_told_apart():
    names = {"north": "<50", "south": ">50", "west": "a/b"}
    ids = run("classic", EACH, lambda frame: frame.replace({"site": names})).results.id
    assert ids.is_unique
    assert set(ids.str.count("/")) == {3}


@pytest.mark.parametrize(
    "names",
    [
        ("0-39g/day", "40-79", "80-119", "120+"),
        ("<25", "25-29.9", "≥30"),
        ("[5,25)", "[25,100)", "[100,Inf)"),
        ("under 5 years", "5 to 14 years", "15 and over"),
        ("500-999", "1,000-1,999", "2,000+"),
        ("0,25-0,5", "0,5-1,5", "10+"),
        ("-10 to -5", "-5 to 0", "1"),
        ("grade 2", "grade 10"),
    ],
)
def test_bands_have_an_order_of_their_own(names):
    assert natural_order(Levels(np.zeros(0, int), tuple(sorted(names, reverse=True)))) == names


@pytest.mark.parametrize(
    "names", [("low", "high"), ("none", "1-9"), ("6 months", "2 years"), ("1-10", "5-20")]
)
def test_other_levels_have_none(names):
    assert natural_order(Levels(np.zeros(0, int), names)) == ()


@pytest.mark.parametrize(
    ("contrast", "message"),
    [
        ({"reference": {"age": 50}, "exposed": "each"}, "List some"),
        ({**EACH, "trend": True}, "no order of their own"),
        ({**EACH, "trend": {"east": 0, "north": 1, "south": 2, "wets": 3}}, "no score for west.*'wets'"),
        ({**EACH, "trend": dict.fromkeys(["east", "north", "south", "west"], 1)}, "same score"),
        ({"reference": {"age": 50}, "exposed": {"age": [50, 60]}}, "leave out the reference"),
        ({**EACH, "by": {"age": 50}}, r"Write C\(age\)"),
        ({**EACH, "by": {"sex": "female"}}, "no analysed row has 'female'"),
        ({**EACH, "by": {"site": "east"}}, "is the exposure"),
        ({**EACH, "by": {"gender": "f"}}, "gender"),
    ],
)
def test_bad_input_names_the_cure(contrast, message):
    with pytest.raises(InputError, match=message):
        run("classic", contrast)
