"""Risks from the population's incidence by age, and the attributable fraction from the cases alone."""

import numpy as np
import pandas as pd
import pytest

from casebound import InputError
from tests.studies import assert_same_numbers, bounds, interval, row, study, two_by_two

Z = 1.959964
FEW_DRAWS = {"draws": 1000}
BANDS = pd.DataFrame({"ages": ["40-49", "50-59", "60-69"], "rate": [100, 300, 600]})
BY_SEX = pd.concat([BANDS.assign(sex="f"), BANDS.assign(sex="m", rate=BANDS.rate * 2)])


def table(frame=BANDS, **keys):
    by = {"by": "sex"} if "sex" in frame else {}
    return {"table": frame, "ages": "ages", "rate": "rate", "per": 100_000, **by, **keys}


def sets(seed=1, size=300):
    """Sets of a case and two controls, matched on age and sex. The young are exposed more often."""
    rng = np.random.default_rng(seed)
    age, sex = (np.repeat(each, 3) for each in (rng.uniform(40, 70, size), rng.choice(["f", "m"], size)))
    frame = pd.DataFrame({"set": np.repeat(np.arange(size), 3), "age": age, "sex": sex})
    frame["exposed"] = rng.binomial(1, 0.9 - age / 100)
    frame["z"], frame["dose"] = rng.binomial(1, 0.4, 3 * size), rng.integers(0, 20, 3 * size)
    frame["level"] = rng.choice(["a", "b", "c"], 3 * size)
    pull = 0.9 * frame.exposed + 0.5 * frame.z + 0.03 * frame.dose + rng.gumbel(size=3 * size)
    return frame.assign(case=(pull == pull.groupby(frame.set).transform("max")).astype(int))


SETS = sets()
OTHER_DEATHS = {"rate": 1, "per": 1000}


def analysed(frame=SETS, design="matched", incidence=None, mortality=None, contrast=None, **keys):
    assume = {"incidence": incidence or table(), **({"mortality": mortality} if mortality else {})}
    defaults = {"age": "age", "age_spans": {"all": [40, 70]}, "intervals": FEW_DRAWS}
    if design in ("matched", "density"):
        defaults["set"] = "set"
    return study(frame, design, assume, contrast, **(defaults | keys))


def value(analysis, quantity, **where):
    return row(analysis, quantity, **{"assumption": "a", "period": "all", **where}).estimate


def coefficients(analysis):
    return analysis.coefficients.set_index("term").estimate


def by_hand(log_u, cases, rates=BANDS.rate):
    """The risk from 40 to 70 without other deaths, where each band is a pool."""
    means = np.exp(log_u).groupby(cases.age // 10).mean().to_numpy()
    return 1 - np.exp(-10 * means @ rates.to_numpy() / 100_000)


def test_one_rate_is_shared_out_by_the_cases_exposure():
    # The odds ratio is 3, and half the cases are exposed: the unexposed's rate is 0.01 × (1/2 + 1/6).
    frame = two_by_two(150, 150, 100, 300).assign(age=50)
    one_rate, deaths = {"rate": 10, "per": 1000}, {"rate": 20, "per": 1000, "exposed": 2}
    found = analysed(frame, "classic", one_rate, deaths, age_spans={"all": [45, 55]})
    assert value(found, "rate_reference") == pytest.approx(0.02 / 3)
    assert value(found, "risk_reference") == pytest.approx(1 / 4 * (1 - np.exp(-0.8 / 3)))
    assert value(found, "risk_exposed") == pytest.approx(1 / 3 * (1 - np.exp(-0.6)))


@pytest.mark.parametrize("design", ["matched", "density", "classic", "base_series"])
def test_other_variables_stay_as_each_case_had_them(design):
    found = analysed(design=design, model="exposed * z")
    b, cases = coefficients(found), SETS[SETS.case == 1]
    for quantity, x in (("risk_reference", 0), ("risk_exposed", 1)):
        log_u = (x - cases.exposed) * (b["exposed"] + b["exposed:z"] * cases.z)
        assert value(found, quantity) == pytest.approx(by_hand(log_u, cases))


def test_a_held_variable_is_set_in_every_case():
    found = analysed(model="exposed + z", contrast={"hold": {"z": 1}})
    b, cases = coefficients(found), SETS[SETS.case == 1]
    log_u = -cases.exposed * b["exposed"] + (1 - cases.z) * b["z"]
    assert value(found, "risk_reference") == pytest.approx(by_hand(log_u, cases))


def test_each_level_of_by_has_its_own_cases_and_rates():
    found = analysed(incidence=table(BY_SEX))
    for sex, cases in SETS[SETS.case == 1].groupby("sex"):
        expected = by_hand(
            -cases.exposed * coefficients(found)["exposed"], cases, BY_SEX.rate[BY_SEX.sex == sex]
        )
        assert value(found, "risk_reference", stratum=sex) == pytest.approx(expected)


def test_thin_bands_are_pooled_upward_and_the_remainder_joins_the_last_pool():
    # Cases by band: 12, 12 | 25, 5. The odds ratio is 2.
    cases = {"age": [41, 51, 61, 61, 71], "exposed": [1, 0, 1, 0, 1], "n": [12, 12, 15, 10, 5], "case": 1}
    controls = {"exposed": [1, 0], "n": [160, 220], "case": 0}
    rates = table(pd.DataFrame({"ages": ["40-49", "50-59", "60-69", "70+"], "rate": 1000}))
    spans = {"first": [40, 50], "last": [70, 80]}
    found = analysed(pd.concat(map(pd.DataFrame, (cases, controls))), "classic", rates, age_spans=spans)
    assert value(found, "rate_reference", period="first") == pytest.approx(0.01 * 18 / 24)
    assert value(found, "rate_reference", period="last") == pytest.approx(0.01 * 20 / 30)


def test_a_ten_year_risk_is_that_of_a_span_of_those_ages():
    found = analysed(mortality=table(), age_spans={"all": [42, 70], "50-60": [50, 60]})
    assert set(found.results.period) == {"", "all", "50-60", "age=50-60", "age=60-70"}
    for ends in (bounds, interval):
        assert ends(found, "risk_exposed", period="age=50-60") == ends(found, "risk_exposed", period="50-60")


def test_levels_and_listed_values_have_the_risks_of_plain_contrasts():
    contrasts = {
        "each": {"reference": {"level": "a"}, "exposed": "each"},
        "c": {"reference": {"level": "a"}, "exposed": {"level": "c"}},
        "listed": {"reference": {"dose": 0}, "exposed": {"dose": [5, 15]}},
        "far": {"reference": {"dose": 0}, "exposed": {"dose": 15}},
    }
    found = analysed(model="level + dose", contrasts=contrasts)
    for part, plain in (("each:c", "c"), ("listed:15", "far")):
        assert value(found, "risk_difference", contrast=part) == value(
            found, "risk_difference", contrast=plain
        )


def test_a_level_without_cases_leaves_the_others_their_risks():
    frame = SETS.assign(level=SETS.level.mask((SETS.level == "c") & (SETS.case == 1), "b"))
    keys = {"model": "level", "contrasts": {"c": {"reference": {"level": "a"}, "exposed": "each"}}}
    found, without = (analysed(rows, **keys) for rows in (frame, frame[frame.level != "c"]))
    assert value(found, "risk_exposed") == pytest.approx(value(without, "risk_exposed"), rel=1e-6)


def test_a_subgroup_is_set_in_every_case_and_its_interaction_is_in_risks():
    found = analysed(model="exposed + z", contrast={"by": {"z": 0}})
    b, cases = coefficients(analysed(model="exposed * z")), SETS[SETS.case == 1]

    def risk(x, z):
        log_u = (x - cases.exposed) * b["exposed"] + (z - cases.z) * b["z"]
        return by_hand(log_u + (x * z - cases.exposed * cases.z) * b["exposed:z"], cases)

    contrast = risk(1, 1) - risk(1, 0) - risk(0, 1) + risk(0, 0)
    assert value(found, "risk_exposed", contrast="c:z=1") == pytest.approx(risk(1, 1))
    assert value(found, "interaction_contrast") == pytest.approx(contrast)
    assert value(found, "reri") == pytest.approx(contrast / risk(0, 0))


def test_subgroups_that_were_matched_on_take_their_own_tables():
    found = analysed(incidence=table(BY_SEX), contrast={"by": {"sex": "f"}})
    alone = {sex: analysed(rows, incidence=table(BY_SEX)) for sex, rows in SETS.groupby("sex")}
    differences = {sex: value(own, "risk_difference") for sex, own in alone.items()}
    assert value(found, "risk_difference", contrast="c:sex=m") == pytest.approx(differences["m"])
    assert value(found, "interaction_contrast") == pytest.approx(differences["m"] - differences["f"])


@pytest.mark.parametrize(("by", "said"), [({"sex": "f"}, "table's `by`"), ({"old": 0}, "follow the age")])
def test_subgroups_whose_own_effect_is_unknown_have_no_risks(by, said):
    found = analysed(SETS.assign(old=(SETS.age > 55).astype(int)), contrast={"by": by})
    assert set(found.results.contrast[found.results.assumption == "a"]) == {"c"}
    assert any(said in warning for warning in found.warnings)


def test_counted_rows_give_what_their_people_give():
    frame = SETS.assign(age=SETS.age // 10 * 10)[["age", "sex", "exposed", "case"]]
    keys = {"design": "base_series", "strata": "sex", "model": "exposed + sex"}
    counted = frame.value_counts().rename("n").reset_index()
    assert_same_numbers(
        *(analysed(each, contrast={"others": "standardize"}, **keys) for each in (frame, counted))
    )


def test_controls_need_no_age_and_a_band_stands_for_its_middle():
    cases, controls = (SETS[SETS.case == status].drop(columns="case") for status in (1, 0))
    banded = cases.assign(age=[f"{age // 5 * 5:.0f}-{age // 5 * 5 + 4:.0f}" for age in cases.age])
    files = {"cases": banded, "controls": controls.drop(columns="age")}
    assert_same_numbers(analysed(files, "classic", outcome=None), analysed(design="classic"))


def test_each_group_of_for_each_takes_its_level_of_the_table():
    found = analysed(incidence=table(BY_SEX), for_each="sex")
    alone = analysed(SETS[SETS.sex == "m"], incidence=table(BY_SEX))
    assert value(found, "risk_exposed", study="study:m") == pytest.approx(value(alone, "risk_exposed"))


def test_an_alternative_with_include_is_the_study_of_those_rows():
    found = analysed(alternatives={"low": {"include": {"Low": "z == 0"}}}, design="classic")
    alone = analysed(SETS[SETS.z == 0], "classic")
    assert value(found, "risk_exposed", study="study~low") == pytest.approx(value(alone, "risk_exposed"))


def test_after_firths_penalty_an_empty_cell_leaves_the_exposed_rate_as_doubtful_as_the_ratio():
    frame = two_by_two(8, 292, 0, 300).assign(age=50)
    found = analysed(
        frame, "classic", {"rate": 1, "per": 1e5}, estimator="firth", intervals={"draws": 20_000}
    )
    lower, upper = interval(found, "rate_exposed", period="all")
    error = found.coefficients.set_index("term").standard_error["exposed"]
    assert np.log(upper / lower) / (2 * Z) == pytest.approx(error, rel=0.05)


def test_the_attributable_fraction_of_a_table_has_walters_variance():
    a, b, c, d = 1500, 1500, 1000, 3000
    found = row(
        study(two_by_two(a, b, c, d), "base_series", contrast={"others": "standardize"}),
        "population_attributable_fraction",
    )
    left, error = b / (a + b) / (d / (c + d)), np.sqrt(a / (b * (a + b)) + c / (d * (c + d)))
    assert (found.assumption, found.estimate) == ("design", pytest.approx(1 - left))
    limits = 1 - left * np.exp([Z * error, -Z * error])
    assert [found.ci_lower, found.ci_upper] == pytest.approx(limits, abs=2e-5)


def test_the_attributable_fraction_in_sets_has_the_jackknifes_error():
    def log_left(pairs):
        both, case_only, control_only, _ = pairs
        return np.log1p(-(both + case_only) / pairs.sum() * (1 - control_only / case_only))

    pairs = np.array([200, 400, 150, 450])
    kinds = np.repeat([[1, 1], [1, 0], [0, 1], [0, 0]], pairs, axis=0)
    frame = pd.DataFrame({"exposed": kinds.ravel(), "case": [1, 0] * 1200, "set": np.arange(2400) // 2})
    found = study(frame, "matched", contrast={"others": "standardize"}, set="set")
    lower, upper = interval(found, "population_attributable_fraction")
    without_one = np.repeat([log_left(pairs - one) for one in np.eye(4)], pairs)
    assert np.log((1 - lower) / (1 - upper)) / (2 * Z) == pytest.approx(
        np.sqrt(1199 * without_one.var()), rel=0.01
    )


def test_a_subgroups_attributable_fraction_is_that_of_its_own_cases():
    contrast = {"others": "standardize"}
    found, alone = (
        analysed(contrast=contrast | {"by": {"sex": "f"}}),
        analysed(SETS[SETS.sex == "m"], contrast=contrast),
    )
    quantity = "population_attributable_fraction"
    assert interval(found, quantity, contrast="c:sex=m") == pytest.approx(interval(alone, quantity))


def test_what_is_held_is_not_attributed_to_the_exposure():
    found = analysed(model="exposed + z", contrast={"others": "standardize", "hold": {"z": 0}})
    b, cases = coefficients(found), SETS[SETS.case == 1]
    held = np.exp(-cases.z * b["z"])
    expected = 1 - np.average(np.exp(-cases.exposed * b["exposed"]), weights=held)
    assert row(found, "population_attributable_fraction").estimate == pytest.approx(expected)


@pytest.mark.parametrize("design", ["matched", "density", "classic", "base_series"])
def test_a_clean_study_matched_on_age_and_sex_draws_no_warning(design):
    assert analysed(design=design, mortality=OTHER_DEATHS, intervals=None).warnings == []


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"frame": SETS.assign(age=SETS.age * 12), "incidence": {"rate": 1, "per": 1000}}, "days or months"),
        ({"frame": SETS.assign(age=SETS.age / 4 + 30)}, "more than a band beyond"),
        ({"frame": SETS.assign(age=SETS.age + 8)}, "over a tenth"),
        ({"frame": sets(size=100)}, "fewer than 200 cases"),
        ({"model": "exposed + z", "incidence": table(scale=[1, 3])}, "passes 20%"),
    ],
)
def test_a_doubtful_study_draws_its_warning(keys, said):
    assert any(said in warning for warning in analysed(**keys).warnings)


@pytest.mark.parametrize(("spread", "warns"), [(0.5, False), (1.8, True)])
def test_a_risk_above_a_tenth_is_approximate_only_where_the_other_variables_spread_the_rates(spread, warns):
    rng = np.random.default_rng(2)
    frame = SETS.assign(w=rng.normal(size=len(SETS)))
    pull = 0.9 * frame.exposed + spread * frame.w + rng.gumbel(size=len(SETS))
    frame["case"] = (pull == pull.groupby(frame.set).transform("max")).astype(int)
    found = analysed(frame, model="exposed + w")
    assert 0.1 < value(found, "risk_exposed", period="all") < 0.2
    assert any("passes 10% while other" in warning for warning in found.warnings) == warns


def test_a_high_risk_with_every_variable_set_is_not_approximate():
    found = analysed(
        model="exposed + z",
        contrast={"hold": {"z": 1}},
        incidence=table(scale=3),
        mortality=OTHER_DEATHS,
        intervals=None,
    )
    assert value(found, "risk_exposed") > 0.2
    assert found.warnings == []


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"incidence": table(BY_SEX[BY_SEX.sex == "f"])}, r"row \d+: a case has 'm' in 'sex'"),
        ({"age_spans": {"all": [40, 75]}}, r"row \d+.*70"),
        ({"mortality": table(BANDS[1:])}, r"row \d+.*50"),
        ({"incidence": table(BANDS.assign(rate=[0, 1, 1])), "age_spans": {"all": [40, 50]}}, "0 throughout"),
        ({"frame": SETS.assign(age=SETS.age * 365)}, "days or months"),
        ({"frame": SETS.assign(age=-SETS.age)}, "not an age"),
        (
            {"frame": SETS.assign(age=SETS.age.mask(SETS.set == 3)), "missing": {"action": "refuse"}},
            "missing",
        ),
        ({"model": "exposed + exposed:sex", "contrast": {"hold": {"sex": "m"}}}, "matched or stratified on"),
        (
            {
                "frame": SETS.assign(decade=SETS.age // 10),
                "design": "classic",
                "model": "exposed + C(decade)",
                "contrast": {"hold": {"decade": 5}},
            },
            "is the age, or follows from it",
        ),
    ],
)
def test_what_would_give_a_wrong_risk_is_refused(keys, said):
    with pytest.raises(InputError, match=said):
        analysed(**keys)
