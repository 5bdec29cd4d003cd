"""A ratio that changes with time, against R's coxph, sums by hand and a search of the whole box."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from casebound import InputError, analyze
from casebound.inference.over_steps import StepBox
from tests.projects import ROOT

SETS = pd.read_csv(ROOT / "tests/reference/bands.csv")  # the ratio of x is 6 up to time 2, and then 1
BY_R = pd.read_csv(ROOT / "tests/reference/bands_values.csv").groupby("name")
EXPOSURE = {"reference": {"x": 0}, "exposed": {"x": 1}}
LEVELS = {"reference": {"g": "a"}, "exposed": "each"}
COUNTED = {"at_risk": {"column": "at_risk"}}
CUTS, BANDS = [2, 5], ["to 2", "2 to 5", "after 5"]
STUDY = {
    "design": "density",
    "outcome": {"column": "case", "case": 1},
    "set": "set",
    "time": "time",
    "periods": {"most": [0.5, 7]},
    "model": "x",
    "ratio_changes": {"x": CUTS},
    "contrasts": {"c": EXPOSURE},
    "intervals": {"draws": 200},
}
RISKS = ["risk_reference", "risk_exposed"]


def studied(sets=SETS, assumed=None, **keys):
    return analyze(sets, assume={"a": assumed | {"source": "A test"}} if assumed else {}, **STUDY | keys)


def rows_of(analysis, quantity, contrast="c"):
    results = analysis.results
    main = results[(results.contrast == contrast) & ~results.study.str.contains("~")]
    return main[main.quantity == quantity].set_index("period")


def value(analysis, quantity, column="estimate", contrast="c"):
    return rows_of(analysis, quantity, contrast)[column].item()


def terms_by_hand(ratios, sets=SETS, fraction=None):
    """The period's sets in order of time, each with its band, f = (n/N)/Σr, and the exposed's ratio."""
    rows = sets.assign(band=np.searchsorted(CUTS, sets.time))
    rows = rows.assign(ratio=ratios[rows.band], r=lambda each: each.ratio**each.x)
    each = rows.groupby("set").agg(
        {"time": "max", "band": "max", "ratio": "max", "at_risk": "max", "r": "sum"}
    )
    each["f"] = (fraction or 3 / each.at_risk) / each.r
    return each[(each.time > 0.5) & (each.time <= 7)].sort_values("time")


def ratios_in(analysis):
    return rows_of(analysis, "rate_ratio").estimate[BANDS].to_numpy()


@pytest.mark.parametrize("sets", ["set", "time"])
def test_the_coefficients_in_bands_are_those_of_coxph(sets):
    ours = studied(set=sets, model="x + z + g", ratio_changes={"x": CUTS, "g": [3]})
    theirs = BY_R.get_group(f"banded by {sets}")
    for column in ("estimate", "standard_error"):
        assert ours.coefficients[column].to_numpy() == pytest.approx(theirs[column].to_numpy(), abs=1e-7)
    assert rows_of(ours, "rate_ratio").index.tolist() == sorted(BANDS)  # and not cut at g's time too
    assert ratios_in(ours) == pytest.approx(np.exp(theirs.estimate[:3].to_numpy()))


@pytest.mark.parametrize("changes", [{}, {"x": CUTS}])
@pytest.mark.parametrize(
    ("name", "keys"), [("by set", {}), ("by time", {"set": "time"}), ("in clinics", {"cluster": "clinic"})]
)
def test_the_test_of_a_constant_ratio_is_the_score_test_of_coxph_without_bands(name, keys, changes):
    found = studied(model="x + z + g", contrasts={"x": EXPOSURE, "g": LEVELS}, ratio_changes=changes, **keys)
    tests = found.results[found.results.quantity == "p_constant_ratio"]
    expected = {each: BY_R.get_group(f"{each} {name}").estimate.item() for each in "xg"}
    assert dict(zip(tests.contrast, tests.estimate, strict=True)) == pytest.approx(expected, rel=1e-5)


def test_imputations_of_one_gap_pool_the_test_to_nearly_that_of_the_whole_data():
    sets = SETS.assign(z=SETS.z.mask(SETS.index == 4))
    keys = {
        "model": "x + z + g",
        "contrasts": {"c": LEVELS},
        "missing": {"action": "impute", "imputations": 3},
    }
    [pooled] = rows_of(studied(sets, **keys), "p_constant_ratio").itertuples()
    assert pooled.method == "d1"
    assert pooled.estimate == pytest.approx(BY_R.get_group("g by set").estimate.item(), abs=0.05)


@pytest.mark.parametrize("keys", [{}, {"missing": {"action": "impute", "imputations": 2}}])
def test_the_warning_gives_the_ratio_in_each_half_and_a_key_that_ends_it(keys):
    sets = SETS.assign(z=SETS.z.mask(SETS.index == 4)) if keys else SETS
    keys = keys | {"model": "x + z"}
    [warning, *_] = (
        each for each in studied(sets, ratio_changes={}, **keys).warnings if "not constant" in each
    )
    halves = studied(sets, ratio_changes={"x": [SETS.time.median()]}, **keys)
    early, late = (
        float(warning.split(words)[0].split()[-1]) for words in (" in the earlier", " in the later")
    )
    assert [late, early] == pytest.approx(rows_of(halves, "rate_ratio").estimate.tolist(), rel=0.01)
    assert "ratio_changes: {x: [2]}" in warning
    assert not [each for each in halves.warnings if "not constant" in each]


def test_a_slight_change_in_a_large_study_draws_no_warning():
    pairs = [(1, 1, 6600), (1, 0, 3300), (2, 1, 6000), (2, 0, 3900)]  # ratios of 2 and 1.54
    rows = [(i, time, case, x == case, n) for i, (time, x, n) in enumerate(pairs) for case in (1, 0)]
    sets = pd.DataFrame(rows, columns=["set", "time", "case", "x", "n"]).astype(int)
    sets = sets.loc[sets.index.repeat(sets.n)].assign(
        set=lambda s: s.set * 10**4 + s.groupby(level=0).cumcount()
    )
    found = studied(sets, ratio_changes={}, periods={})
    assert value(found, "p_constant_ratio") < 1e-10
    assert not [each for each in found.warnings if "not constant" in each]


def test_a_half_without_a_finite_ratio_still_draws_the_warning():
    sets = SETS.assign(x=np.where(SETS.time < 2.5, SETS.case, SETS.x))
    [warning] = (each for each in studied(sets, ratio_changes={}).warnings if "not constant" in each)
    assert "earlier half" not in warning and "ratio_changes: {x: [2]}" in warning


def test_a_study_without_times_or_with_only_one_has_no_test():
    for found in (
        studied(time=None, periods={}, ratio_changes={}),
        studied(SETS.assign(time=1), ratio_changes={}),
    ):
        assert "p_constant_ratio" not in set(found.results.quantity)


def test_risks_and_rates_add_up_each_sets_term_with_the_ratio_of_its_band():
    found = studied(assumed=COUNTED)
    terms = terms_by_hand(ratios_in(found))
    rates = np.array([terms.f.sum(), terms.f @ terms.ratio])
    assert [value(found, each) for each in RISKS] == pytest.approx(-np.expm1(-rates))
    assert value(found, "rate_difference") == pytest.approx(np.diff(rates)[0] / 6.5)


@pytest.mark.parametrize("deaths", [{}, {"mortality": {"rate": 1e-9, "per": 1}}])
def test_the_two_cumulative_rates_each_have_a_sampling_error_of_their_own(deaths):
    found = studied(assumed=COUNTED | deaths, intervals={"draws": 20_000})
    b, errors = (found.coefficients[column].to_numpy() for column in ("estimate", "standard_error"))

    def added(b):
        terms = terms_by_hand(np.exp(b))
        return np.array([terms.f, terms.f * terms.ratio])

    logs, shares = np.log(added(b).sum(axis=1)), added(b) / added(b).sum(axis=1, keepdims=True)
    through_b = (np.log([added(b + 1e-6 * step).sum(axis=1) for step in np.diag(errors)]) - logs) / 1e-6
    drawn = np.random.default_rng(1).multivariate_normal(
        logs, through_b.T @ through_b + shares @ shares.T, 10**5
    )
    reference, exposed = -np.expm1(-np.exp(drawn.T))
    for quantity, values in {"risk_exposed": exposed, "risk_ratio": exposed / reference}.items():
        lower, upper = np.quantile(values, [0.025, 0.975])
        width = value(found, quantity, "ci_upper") - value(found, quantity, "ci_lower")
        assert width == pytest.approx(upper - lower, rel=0.035)


def extremes(reference, exposed):
    compared = {"risk_ratio": exposed / reference, "risk_difference": exposed - reference}
    return {quantity: [values.min(), values.max()] for quantity, values in compared.items()}


def bounds_in(analysis):
    quantities = ("risk_ratio", "risk_difference")
    return {q: [value(analysis, q, end) for end in ("bound_lower", "bound_upper")] for q in quantities}


def test_under_a_range_the_bounds_are_the_extremes_over_each_bands_own_level():
    found = studied(assumed={"sampling_fraction": [0.002, 0.02]})
    ratios = ratios_in(found)
    levels = np.array(list(product(np.linspace(0.002, 0.02, 41), repeat=3)))
    rates = levels * terms_by_hand(ratios, fraction=1).groupby("band").f.sum().to_numpy()
    for quantity, ends in extremes(-np.expm1(-rates.sum(axis=1)), -np.expm1(-rates @ ratios)).items():
        assert bounds_in(found)[quantity] == pytest.approx(ends, rel=1e-3)
    differences = rates @ (ratios - 1) / 6.5
    assert value(found, "rate_difference", "bound_upper") == pytest.approx(differences.max())


def test_with_tied_cases_the_bounds_are_the_extremes_over_each_bands_own_level():
    """Each band's ends come from a period of its own, which has one ratio."""
    periods = {"first": [0.5, 2], "second": [2, 5], "third": [5, 7]}

    def by_band(fraction):
        found = studied(assumed={"sampling_fraction": fraction}, set="time", periods=periods)
        return [rows_of(found, f"cumulative_rate_{side}").estimate for side in ("reference", "exposed")]

    rates = np.array([by_band(fraction) for fraction in (0.004, 0.005)])  # end, profile, band
    corners = np.array([rates[ends, :, [0, 1, 2]].sum(axis=0) for ends in product([0, 1], repeat=3)])
    found = studied(assumed={"sampling_fraction": [0.004, 0.005]}, set="time")
    for quantity, ends in extremes(*-np.expm1(-corners.T)).items():
        assert bounds_in(found)[quantity] == pytest.approx(ends)


def test_with_fractions_unknown_the_risk_ratio_reaches_the_highest_bands_ratio():
    found = studied(assumed={"sampling_fraction": "unknown"})
    assert bounds_in(found)["risk_ratio"][1] == pytest.approx(ratios_in(found).max())


def test_other_deaths_come_between_the_sets_of_every_band():
    found = studied(assumed=COUNTED | {"mortality": {"rate": 0.1, "per": 1}})
    terms = terms_by_hand(ratios_in(found))
    alive = np.exp(-0.1 * (terms.time - 0.5))
    risks = [alive @ (np.exp(h - h.cumsum()) * -np.expm1(-h)) for h in (terms.f, terms.f * terms.ratio)]
    assert [value(found, each) for each in RISKS] == pytest.approx(risks)


def test_each_draw_searches_the_steps_in_the_order_of_its_own_ratios():
    ratios, alive = np.array([[1, 4.0], [4, 0.5], [0.5, 1]]), np.array([1, 0.9, 0.8])  # by step and draw

    def risks(levels, ratios):
        h = levels * ratios
        return (np.exp(h - h.cumsum(axis=1)) * -np.expm1(-h)) @ alive

    def added(t):
        return np.broadcast_to(0.05 + 0.1 * t, ratios.shape)

    found = StepBox((added, lambda t: added(t) * ratios), alive, [alive], ratio_changes=True).bounds()
    levels = np.array(list(product(np.linspace(0.05, 0.15, 5), repeat=3)))
    for draw in (0, 1):
        for quantity, ends in extremes(risks(levels, 1), risks(levels, ratios[:, draw])).items():
            assert [end[draw] for end in found[quantity]] == pytest.approx(ends, rel=0.01)


def test_under_an_incidence_each_case_takes_the_ratio_of_its_sets_band():
    table = pd.DataFrame({"ages": ["50-59"], "rate": [0.01]})
    keys = {"age": "age", "age_spans": {"fifties": [51, 56]}}
    keys["contrasts"] = {"c": EXPOSURE | {"others": "standardize"}}
    incidence = {"table": table, "ages": "ages", "rate": "rate", "per": 1}
    found = studied(SETS.assign(age=50 + SETS.time), {"incidence": incidence}, **keys)
    cases = SETS[SETS.case == 1]
    means = np.array(
        [(ratios_in(found)[np.searchsorted(CUTS, cases.time)] ** (x - cases.x)).mean() for x in (0, 1)]
    )
    assert [value(found, each) for each in RISKS] == pytest.approx(-np.expm1(-0.05 * means))
    assert value(found, "population_attributable_fraction") == pytest.approx(1 - means[0])


def test_subgroups_have_the_ratios_of_their_products_in_each_band():
    sets = SETS.assign(high=1 * (SETS.z > 0))
    found = studied(sets, COUNTED, contrasts={"c": EXPOSURE | {"by": {"high": 0}}})
    late = studied(sets[sets.time > 5], ratio_changes={}, periods={}, model="x * high").coefficients.estimate
    assert rows_of(found, "ratio_of_ratios", "c:high=1").index.tolist() == sorted(BANDS)
    assert rows_of(found, "reri", "c:high=1").index.tolist() == ["most", *sorted(BANDS)]
    banded = {"ratio_changes": {"x": CUTS, "high": CUTS}, "model": "x + high"}
    whole = studied(sets, contrasts={"c": EXPOSURE | {"by": {"high": 0}}}, **banded)
    assert rows_of(whole, "ratio_of_ratios", "c:high=1").estimate["after 5"] == pytest.approx(
        np.exp(late.iloc[2])
    )
    differences = [value(found, "risk_difference", contrast=f"c:high={high}") for high in (0, 1)]
    assert value(found, "interaction_contrast", contrast="c:high=1") == pytest.approx(np.diff(differences)[0])


@pytest.mark.parametrize("cluster", [None, "clinic"])
def test_a_curve_is_tested_against_a_line_in_each_band(cluster):
    keys = {"contrasts": {"c": {"reference": {"z": 0}, "exposed": {"z": [1]}}}, "cluster": cluster}
    found = studied(model="z + I(z**2)", ratio_changes={"z": [3]}, **keys)
    squares = found.coefficients.iloc[2:]
    chi_squared = ((squares.estimate / squares.standard_error) ** 2).sum()  # the bands share no set
    assert value(found, "p_nonlinear") == pytest.approx(np.exp(-chi_squared / 2), abs=0.05)


def test_a_trend_has_a_slope_and_a_test_in_each_band():
    found = studied(
        model="g", ratio_changes={"g": [3]}, contrasts={"c": LEVELS | {"trend": {"a": 0, "b": 1, "c": 2}}}
    )
    late = SETS[SETS.time > 3].assign(x=SETS.g.map({"a": 0, "b": 1, "c": 2}))
    [slope] = studied(late, ratio_changes={}).coefficients.itertuples()
    assert rows_of(found, "rate_ratio_trend").estimate["after 3"] == pytest.approx(np.exp(slope.estimate))
    p = 2 * norm.sf(abs(slope.estimate / slope.standard_error))
    assert rows_of(found, "p_trend").estimate["after 3"] == pytest.approx(p)


def test_a_level_without_a_case_in_one_band_is_not_estimable_and_spares_the_others():
    sets = SETS.assign(g=SETS.g.mask((SETS.g == "c") & (SETS.case == 1) & (SETS.time > 5), "a"))
    contrasts = {"c": LEVELS, "averaged": EXPOSURE}
    found = studied(sets, COUNTED, model="g + x", ratio_changes={"g": [5]}, contrasts=contrasts)
    assert set(found.results.contrast) == {"c", "c:b", "averaged"}
    assert len(rows_of(found, "risk_exposed", "c:b")) == 1
    assert rows_of(found, "risk_exposed", "averaged").empty  # its profile holds a share of that level


def test_a_contrast_whose_ratio_does_not_change_keeps_one_ratio():
    found = studied(model="x + z", ratio_changes={"z": CUTS})
    assert rows_of(found, "rate_ratio").index.tolist() == [""]


def test_bands_of_dates_are_named_by_their_dates():
    days = pd.Timestamp("2000-01-01") + pd.to_timedelta((SETS.time * 20).round(), "D")
    found = studied(SETS.assign(time=days), periods={}, ratio_changes={"x": ["2000-02-10"]})
    ratios = rows_of(found, "rate_ratio").estimate
    assert ratios.index.tolist() == ["after 2000-02-10", "to 2000-02-10"]
    assert ratios["to 2000-02-10"] == pytest.approx(ratios_in(studied())[0])


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"ratio_changes": {"x": [2, 50]}}, "the band 'after 50' has no analysed case.*Remove or move"),
        ({"ratio_changes": {"x": [5, 2]}}, "each once and in order"),
        ({"ratio_changes": {"x": []}}, "list the times"),
        ({"ratio_changes": {"x": 2}}, "list"),
        ({"ratio_changes": {"x": [2, "2020-01-01"]}}, "mix dates and numbers"),
        ({"ratio_changes": {"x": ["2020-01-01"]}}, "times are numbers"),
        ({"ratio_changes": {"z": [2]}}, "'z' is not in the model"),
        (
            {"sets": SETS.assign(x=SETS.x.mask(SETS.time <= 1, SETS.case)), "ratio_changes": {"x": [1]}},
            r"ratio_changes: .*x \(to 1\).*too sparse",
        ),
        ({"time": None, "periods": {}}, "needs `time`"),
        ({"design": "matched"}, "takes no `ratio_changes`"),
    ],
)
def test_bands_that_cannot_be_fitted_are_refused_with_the_cure(keys, said):
    with pytest.raises(InputError, match=said):
        studied(**keys)


def test_an_imputed_exposure_keeps_the_ratio_of_each_band():
    sets = pd.concat(SETS.assign(set=SETS.set + 1000 * copy) for copy in range(4)).reset_index(drop=True)
    gaps = np.random.default_rng(1).random(len(sets)) < 0.4
    found = studied(sets.assign(x=sets.x.mask(gaps)), missing={"action": "impute", "imputations": 4})
    early, middle, _ = np.log(ratios_in(found) / ratios_in(studied()))
    assert abs(early - middle) < 0.3  # the whole difference is 1.8, and one model for all of time loses 40%
