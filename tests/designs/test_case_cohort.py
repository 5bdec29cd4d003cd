"""Case-cohort studies, against R's coxph and against sums over a whole matrix of cases by people."""

import numpy as np
import pandas as pd
import pytest

from casebound import InputError, analyze
from tests.projects import RAW, ROOT, run_in_memory, write_project

PEOPLE = pd.read_csv(ROOT / "tests/reference/case_cohort.csv")  # 120 of a cohort of 600, and its other cases
BY_R = pd.read_csv(ROOT / "tests/reference/case_cohort_values.csv").groupby("fit")
EXPOSURE = {"reference": {"x": 0}, "exposed": {"x": 1}}
AT_A_PROFILE, STANDARDISED = EXPOSURE | {"hold": {"z": 1}}, EXPOSURE | {"others": "standardize"}
STUDY = {
    "design": "case_cohort",
    "outcome": {"column": "case", "case": 1},
    "in_base": {"column": "sub", "value": 1},
    "entry": "entry",
    "exit": "exit",
    "periods": {"most": [5, 80]},
    "model": "x + z",
    "contrasts": {"profile": AT_A_PROFILE, "average": STANDARDISED},
    "intervals": {"draws": 200},
}


def studied(people=PEOPLE, size=600, assumed=(), **keys):
    assume = {"counted": {"cohort_size": size, "source": "A test", **dict(assumed)}}
    return analyze(people, assume=assume, **STUDY | keys)


def rows_of(analysis, contrast):
    results = analysis.results
    return results[(results.contrast == contrast) & ~results.study.str.contains("~")].set_index("quantity")


def plain_risks(people, weight, size=600, members=120, cut=np.inf):
    """Both risks at z = 1, and both averaged. Each person counts `weight` times; x changes at `cut`."""
    x, z, entry, exit_, case, sub = people[["x", "z", "entry", "exit", "case", "sub"]].to_numpy().T
    times, of_case = exit_[case == 1, None], weight[case == 1]
    at_risk = sub * (entry < times) * (times <= exit_)
    in_set = np.maximum(at_risk, case * (exit_ == times))

    def rows(x, z):  # by case, person and column
        columns = [x * (times <= cut), z + 0 * times, *[x * (times > cut)] * (cut < np.inf)]
        return np.stack(np.broadcast_arrays(*columns), axis=-1)

    observed = rows(x, z)
    b = np.zeros(observed.shape[-1])
    for _ in range(9):
        chance = in_set * weight * np.exp(observed @ b)
        chance /= chance.sum(axis=1, keepdims=True)
        centred = observed - np.einsum("jp,jpc->jc", chance, observed)[:, None]
        flat = centred.reshape(-1, len(b))
        information = (flat.T * (of_case[:, None] * chance).ravel()) @ flat
        score = of_case @ centred[np.arange(len(times)), np.flatnonzero(case)]
        b += np.linalg.solve(information, score).clip(-1, 1)
    m, inside = members + sub @ (weight - 1), ((times > 5) & (times <= 80))[:, 0]
    h = m * inside * of_case / (at_risk * np.exp(observed @ b) @ weight)
    rates = np.array(
        [h @ np.exp(rows(value, others) @ b) for others in (np.ones(len(z)), z) for value in (0, 1)]
    )
    return np.average(1 - np.exp(-np.divide.outer(rates, size)), axis=1, weights=weight * sub)


def risks_in(analysis, column="estimate"):
    risks = ["risk_reference", "risk_exposed"]
    return np.concatenate([rows_of(analysis, name)[column][risks] for name in ("profile", "average")])


@pytest.mark.parametrize(
    ("fit", "keys"),
    [("from_zero", {"entry": None}), ("delayed", {}), ("banded", {"ratio_changes": {"x": [40]}})],
)
def test_the_coefficients_and_their_robust_errors_are_those_of_coxph(fit, keys):
    ours, theirs = studied(model="x + z + stage", **keys).coefficients, BY_R.get_group(fit)
    for column in ("estimate", "standard_error"):
        assert ours[column].to_numpy() == pytest.approx(theirs[column].to_numpy(), abs=1e-8)


def test_the_test_of_a_constant_ratio_is_the_robust_score_test_of_coxph():
    found = rows_of(studied(model="x + z + stage"), "profile").estimate["p_constant_ratio"]
    assert found == pytest.approx(BY_R.get_group("p_constant_ratio").estimate.item(), rel=1e-6)


@pytest.mark.parametrize("cut", [20, 60])
def test_the_origin_of_a_variable_whose_ratio_changes_costs_no_digits(cut):
    keys = {"ratio_changes": {"z": [cut]}, "contrasts": {"average": STANDARDISED}}
    near, far = (studied(PEOPLE.assign(z=PEOPLE.z + origin), **keys).results for origin in (0, 2000))
    for column in ("estimate", "ci_upper"):
        assert far[column].tolist() == pytest.approx(near[column].tolist(), nan_ok=True)


def test_the_risk_over_time_ends_at_that_of_the_period(tmp_path):
    study = STUDY | {"data": "data/raw/people.csv", "assume": ["counted"]}
    config = {
        "assumptions": {"counted": {"cohort_size": [500, 700], "source": "A test"}},
        "studies": {"s": study},
    }
    [findings] = run_in_memory(write_project(tmp_path, config, people=PEOPLE.to_csv(index=False))).findings
    bands = [
        line.bands["risk_exposed"] for line in sorted(findings.timelines, key=lambda line: line.contrast)
    ]
    ones = np.ones(len(PEOPLE))
    assert [band.lower[-1] for band in bands] == pytest.approx(plain_risks(PEOPLE, ones, 700)[[3, 1]])
    assert [band.upper[-1] for band in bands] == pytest.approx(plain_risks(PEOPLE, ones, 500)[[3, 1]])


def test_the_wilms_subcohort_gives_the_ratio_of_coxph_and_covers_the_whole_cohorts_risks():
    cohort = pd.read_csv(RAW / "wilms_cohort.csv").rename(columns={"relapsed": "case", "in_subcohort": "sub"})
    people = cohort[(cohort.case == 1) | (cohort["sub"] == 1)].assign(
        x=lambda c: 1 * (c.histology != "favourable")
    )
    keys = {"entry": None, "exit": "day", "periods": {"five": [0, 1826]}, "contrasts": {"c": EXPOSURE}}
    adjusted = studied(people, 4028, model="x + stage + age_months", **keys)
    assert rows_of(adjusted, "c").estimate["rate_ratio"] == pytest.approx(4.4596, abs=5e-5)
    crude = rows_of(studied(people, 4028, model="x", **keys), "c")
    for quantity, whole in {"risk_reference": 0.110, "risk_exposed": 0.436}.items():
        assert crude.ci_lower[quantity] < whole < crude.ci_upper[quantity]
    assert not [each for each in adjusted.warnings if "subcohort" in each]


@pytest.mark.parametrize("cut", [np.inf, 40])
def test_risks_and_intervals_are_those_of_the_plain_sums_and_their_numerical_influence(cut):
    bands = {"x": [cut]} if cut < np.inf else None
    analysis, ones = studied(intervals={"draws": 100_000}, ratio_changes=bands), np.ones(len(PEOPLE))
    risks = plain_risks(PEOPLE, ones, cut=cut)
    assert risks_in(analysis) == pytest.approx(risks, rel=1e-8)
    u = np.log(-np.log1p(-risks))
    moved = np.array([plain_risks(PEOPLE, ones + 1e-5 * one, cut=cut) for one in np.eye(len(PEOPLE))])
    errors = np.linalg.norm(np.log(-np.log1p(-moved)) - u, axis=0) / 1e-5
    lower, upper = (np.log(-np.log1p(-risks_in(analysis, end))) for end in ("ci_lower", "ci_upper"))
    assert (upper - lower) / 2 / 1.96 == pytest.approx(errors, rel=0.01)


def test_a_range_of_sizes_bounds_a_standardised_difference_that_peaks_inside_it():
    outside = PEOPLE[PEOPLE["sub"] == 0]
    rarely_exposed = PEOPLE.assign(x=PEOPLE.x * (PEOPLE.index % 3 == 0))
    people, sizes = pd.concat([rarely_exposed, *[outside] * 3]), np.geomspace(436, 2000, 2000)
    _, _, reference, exposed = plain_risks(people, np.ones(len(people)), sizes)
    found, differences = rows_of(studied(people, [436, 2000]), "average"), exposed - reference
    assert found.bound_upper["risk_reference"] == pytest.approx(reference[0])
    assert 0 < differences.argmax() < len(sizes) - 1
    ends = found.loc["risk_difference", ["bound_lower", "bound_upper"]].tolist()
    assert ends == pytest.approx([differences.min(), differences.max()], abs=1e-7)


def test_an_excluded_member_still_counts_in_the_subcohort():
    kept = PEOPLE[PEOPLE.stage != "II"]
    found = risks_in(studied(include={"Not the second": 'stage != "II"'}))
    assert found == pytest.approx(plain_risks(kept, np.ones(len(kept)), members=120))


def test_a_member_with_a_gap_leaves_the_subcohort_and_such_a_case_scales_the_rate_up():
    lacking = PEOPLE.index % 7 == 0
    kept, in_period = PEOPLE[~lacking], (PEOPLE.case == 1) & PEOPLE.exit.between(6, 80)
    size = 600 * in_period[~lacking].sum() / in_period.sum()
    found = risks_in(studied(PEOPLE.assign(z=PEOPLE.z.mask(lacking))))
    assert found == pytest.approx(plain_risks(kept, np.ones(len(kept)), size, kept["sub"].sum()))


def test_the_attributable_fraction_comes_from_the_cases():
    rows = rows_of(studied(), "average")
    exposed, fraction = PEOPLE.x[PEOPLE.case == 1].mean(), rows.loc["population_attributable_fraction"]
    assert fraction.assumption == "design"
    assert fraction.estimate == pytest.approx(exposed * (1 - 1 / rows.estimate["rate_ratio"]))


def test_a_subgroups_standardised_risks_average_over_its_own_members():
    people = PEOPLE.assign(z=1 * (PEOPLE.z > 0))
    by = {"by": {"z": 0}}
    results = studied(people, contrasts={"profile": EXPOSURE | by, "average": STANDARDISED | by}).results
    each = results[results.assumption == "counted"].groupby(results.contrast.str[:7])
    profile, average = (each.get_group(name) for name in ("profile", "average"))
    profile, average = (rows[rows.contrast.str.contains("z")] for rows in (profile, average))
    assert {"interaction_contrast", "reri", "risk_exposed"} <= set(average.quantity)
    assert average.estimate.tolist() == pytest.approx(profile.estimate.tolist())  # z is all that is left


def test_a_level_without_a_case_spares_the_risks_of_the_others():
    people = PEOPLE.assign(stage=PEOPLE.stage.mask((PEOPLE.case == 0) & (PEOPLE.index % 5 == 0), "IV"))
    contrasts = {"stage": {"reference": {"stage": "I"}, "exposed": "each"}}
    found = rows_of(studied(people, model="stage", contrasts=contrasts), "stage:III")
    others = studied(people, model="stage", contrasts=contrasts, include={"Others": 'stage != "IV"'})
    assert found.estimate.tolist() == pytest.approx(rows_of(others, "stage:III").estimate.tolist())
    assert "risk_exposed" in found.index


def test_counts_dates_and_the_order_of_rows_change_nothing():
    twice = pd.concat([PEOPLE, PEOPLE[::-1]])
    expected = studied(twice, 1200).results[["estimate", "ci_lower"]].to_numpy()
    start = pd.Timestamp("2020-01-01")
    dated = {name: (start + pd.to_timedelta(twice[name], "D")).dt.date for name in ("entry", "exit")}
    for other in (
        studied(PEOPLE.assign(n=2), 1200, count="n"),
        studied(twice.assign(**dated), 1200, periods={"most": ["2020-01-06", "2020-03-21"]}),
    ):
        assert other.results[["estimate", "ci_lower"]].to_numpy() == pytest.approx(expected, nan_ok=True)


def test_confounding_divides_the_risk_ratio_by_its_factor():
    analysis = studied(size=[500, 700], assumed={"confounding": {"exposure": 2, "outcome": 2}})
    for rows in (rows_of(analysis, name) for name in ("profile", "average")):
        assert rows.bound_lower["causal_risk_ratio"] == pytest.approx(rows.bound_lower["risk_ratio"] * 3 / 4)


def first_row(**values):
    people = PEOPLE.astype(dict.fromkeys(values, float))
    people.loc[0, list(values)] = list(values.values())
    return people


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"people": first_row(entry=50, exit=40)}, "the exit 'exit' is before the entry 'entry'"),
        ({"people": first_row(entry=9, exit=9, case=1)}, "never at risk"),
        ({"people": first_row(exit=np.nan)}, "the time 'exit' is missing"),
        ({"people": first_row(case=0, sub=0)}, "neither a case nor in the subcohort"),
        ({"people": first_row(sub=np.nan)}, "'sub' is missing"),
        (
            {"people": first_row(case=2, sub=1), "outcome": {"column": "case", "case": 1, "control": 0}},
            "outcome.control",
        ),
        ({"people": PEOPLE.assign(id=PEOPLE.index // 2), "id": "id"}, "one row a person"),
        ({"size": 150}, "cannot have 150 people, since the extract has 199"),
        ({"size": [150, 700]}, "cannot have 150 people"),
        ({"size": "unknown"}, "a number or a range"),
        ({"size": {"uniform": [500, 700]}}, "a number or a range"),
        ({"periods": {"long": [0, 150]}}, r"for part of the period.*periods: \{long: \[0, 100\]\}"),
        ({"people": first_row(exit=101, case=1, sub=0), "periods": None}, "when one of the cases arises"),
        ({"periods": {"early": [-5, 0]}}, "has no cases"),
        ({"periods": {"dated": ["2020-01-01", "2021-01-01"]}}, "holds numbers, so the period must too"),
        ({"for_each": "stage"}, "size of each group's cohort"),
        ({"model": "x + z + exit"}, "cannot be in the model"),
        ({"cluster": "stage"}, "simple random sample of people"),
        ({"weights": "z"}, "`weights` is for"),
        ({"strata": "stage"}, "takes no `strata`"),
        ({"estimator": "firth"}, "cannot go with a subcohort"),
        ({"tables": True}, "cannot go with a subcohort"),
        ({"missing": {"action": "impute"}}, "imputation has not been shown to be right"),
    ],
)
def test_bad_input_is_refused_with_its_cause(keys, said):
    with pytest.raises(InputError, match=said):
        studied(**keys)


def test_each_group_has_a_subcohort_and_a_cohort_of_its_own():
    both = pd.concat([PEOPLE.assign(site="a"), PEOPLE.assign(site="b")])
    results = studied(both, {"by_group": {"a": 600, "b": 900}}, for_each="site").results
    found = results[(results.contrast == "profile") & (results.quantity == "risk_reference")].estimate
    assert found.tolist() == pytest.approx([plain_risks(PEOPLE, np.ones(199), n)[0] for n in (600, 900)])


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"size": 6000}, "far from its share of the cohort"),
        (
            {"people": PEOPLE.assign(sub=PEOPLE["sub"] * (1 - PEOPLE.case))},
            "far from its share of the cohort",
        ),
        (
            {"people": PEOPLE.assign(sub=np.maximum(PEOPLE["sub"], PEOPLE.x))},
            "differ in 'x' from those outside",
        ),
        ({"people": first_row(exit=130, case=0, sub=1), "periods": {"p": [0, 130]}}, "such as [0, 100]"),
        (
            {
                "people": PEOPLE.assign(z=PEOPLE.z.mask(PEOPLE.index % 4 == 0)),
                "include": {"Most": 'stage != "II"'},
            },
            "Together they make the risks too high",
        ),
    ],
)
def test_a_doubtful_subcohort_is_warned_of(keys, said):
    assert any(said in warning for warning in studied(**keys).warnings)


def test_a_random_subcohort_is_not_warned_of():
    assert [each for each in studied().warnings if "subcohort" in each] == []


@pytest.mark.parametrize(("column", "warned"), [("exit", True), ("edrel", True), (None, False)])
def test_times_of_follow_up_do_not_pass_silently_as_case_base(column, warned):
    people = PEOPLE[["case", "sub", "x", "z"]].assign(row=PEOPLE.case.rank(method="first", ascending=False))
    keys = {key: STUDY[key] for key in ("outcome", "in_base")} | {"contrasts": {"c": EXPOSURE}}
    people = people.assign(**{column: PEOPLE.exit}) if column else people
    warnings = analyze(people, design="case_base", model="x", **keys).warnings
    assert any(f"case_cohort and exit: {column}" in each for each in warnings) == warned
    assert any("case_cohort" in each for each in warnings) == warned
