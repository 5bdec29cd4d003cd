"""Risks under `incidence: cohort`, against a calculation that goes case by case."""

import numpy as np
import pandas as pd
import pytest

from casebound import InputError, analyze
from casebound.pipeline.plan import make_plan
from casebound.stages.check import check_studies
from tests.projects import run_in_memory, write_project
from tests.release.releases import in_memory
from tests.report.reports import prose
from tests.studies import REFERENCE, bounds, interval, row

PEOPLE = pd.read_csv(REFERENCE / "mortal_cohort.csv")
PERIODS = {"all": [0, 15], "late": [6, 14]}
COHORT = {"id": "person", "entry": "entry", "exit": "exit", "case": "status == 1", "competing": "status == 2"}
X = {"reference": {"x": 0}, "exposed": {"x": 1}}
OWN = {"incidence": "cohort", "mortality": "cohort", "source": "A test"}


def declared(data, cohort=None, contrast=None, **keys):
    return {
        "design": "density",
        "cohort": {**COHORT, "data": data, "controls": "all", **(cohort or {})},
        "periods": PERIODS,
        "model": "x + z",
        "contrasts": {"c": X | (contrast or {})},
        "intervals": {"draws": 200},
    } | keys


def analysed(people=PEOPLE, assume=None, **keys):
    assumption = {key: value for key, value in (OWN | (assume or {})).items() if value}
    return analyze(None, assume={"own": assumption}, **declared(people, **keys))


def slopes(analysis):
    return analysis.coefficients.set_index("term").estimate


def at_risk(people, time):
    return people[(people.entry < time) & (time <= people.exit)]


def by_hand(people, log_u, period=(0, 15), deaths=1.0, weights=None):
    """Returns the risk and the cumulative rate. A weight multiplies a person's event, for a derivative."""
    w, u = np.ones(len(people)) if weights is None else weights, np.exp(np.asarray(log_u, float))
    entry, exit_, status = (people[column].to_numpy() for column in ("entry", "exit", "status"))
    inside = (exit_ > period[0]) & (exit_ <= period[1])
    complete = inside & (status == 1) & ~np.isnan(u)
    u = np.where(np.isnan(u), np.average(u[complete], weights=w[complete]), u)
    free, risk, total = 1.0, 0.0, 0.0
    for time in np.unique(exit_[inside]):
        n = np.sum((entry < time) & (time <= exit_))
        h = (w * u)[(exit_ == time) & (status == 1)].sum() / n
        risk, total = risk + free * (1 - np.exp(-h)), total + h
        free *= np.exp(-h - deaths * w[(exit_ == time) & (status == 2)].sum() / n)
    return risk, total


def both_risks(people, slope, period=(0, 15)):
    return [by_hand(people, (x - people.x) * slope, period)[0] for x in (0, 1)]


def risks(analysis, **where):
    where = {"period": "all", "contrast": "c"} | where
    return [row(analysis, f"risk_{side}", **where).estimate for side in ("reference", "exposed")]


@pytest.mark.parametrize("period", PERIODS)
@pytest.mark.parametrize("cohort", [{}, {"controls": 2, "match": {"sex": "exact", "z": 0.5}}])
def test_each_case_adds_its_u_over_the_whole_cohort_however_the_sets_were_matched(cohort, period):
    analysis, (start, end) = analysed(cohort=cohort), PERIODS[period]
    for side, x in (("reference", 0), ("exposed", 1)):
        risk, total = by_hand(PEOPLE, (x - PEOPLE.x) * slopes(analysis)["x"], (start, end))
        assert row(analysis, f"risk_{side}", period=period).estimate == pytest.approx(risk)
        assert row(analysis, f"rate_{side}", period=period).estimate == pytest.approx(total / (end - start))


def test_strata_do_not_split_the_cohorts_rates():
    matched = {"match": {"sex": "exact"}}
    assert risks(analysed(cohort=matched, strata="sex")) == pytest.approx(risks(analysed(cohort=matched)))


def test_without_mortality_the_risk_is_one_less_the_exponential_of_the_rate():
    analysis = analysed(assume={"mortality": None})
    total = 15 * row(analysis, "rate_exposed", period="all").estimate
    assert risks(analysis)[1] == pytest.approx(1 - np.exp(-total))
    assert any("ignores competing risks" in warning for warning in analysis.warnings)


def test_a_stated_mortality_stands_in_for_the_cohorts_deaths():
    analysis = analysed(assume={"mortality": {"rate": 3, "per": 100}})
    log_u = -PEOPLE.x * slopes(analysis)["x"]
    so_far = np.array([0, *(by_hand(PEOPLE, log_u, (0, t), deaths=0)[0] for t in range(1, 16))])
    assert risks(analysis)[0] == pytest.approx(np.diff(so_far) @ np.exp(-0.03 * np.arange(1, 16)))


def test_a_range_for_the_exposeds_mortality_bounds_their_risk_and_what_confounding_allows():
    doubted = {
        "confounding": {"exposure": 2, "outcome": 2},
        "mortality": {"from": "cohort", "exposed": [1, 2]},
    }
    analysis = analysed(assume=doubted)
    log_u = (1 - PEOPLE.x) * slopes(analysis)["x"]
    low, high = (by_hand(PEOPLE, log_u, deaths=factor)[0] for factor in (2, 1))
    reference = both_risks(PEOPLE, slopes(analysis)["x"])[0]
    assert bounds(analysis, "risk_exposed", period="all") == pytest.approx((low, high))
    assert bounds(analysis, "causal_risk_ratio", period="all") == pytest.approx(
        (low / reference * 3 / 4, high / reference * 4 / 3)
    )


def test_held_values_levels_and_doses_are_set_in_every_case():
    people = PEOPLE.assign(grade=np.where(PEOPLE.x == 0, "a", np.where(PEOPLE.person % 2, "b", "c")))
    contrasts = {
        "held": {"reference": {"grade": "a"}, "exposed": "each", "hold": {"z": 1}},
        "dose": {"reference": {"z": 0}, "exposed": {"z": [0.5, 1]}},
    }
    analysis = analysed(people, model="grade + z", contrasts=contrasts)
    _, of_c, of_z = b = slopes(analysis).to_numpy()
    observed = np.column_stack([people.grade == "b", people.grade == "c", people.z]) @ b
    assert risks(analysis, contrast="held:c")[1] == pytest.approx(by_hand(people, of_c + of_z - observed)[0])
    assert risks(analysis, contrast="dose:0.5")[1] == pytest.approx(
        by_hand(people, (0.5 - people.z) * of_z)[0]
    )


def test_standardising_gives_the_same_risks_and_the_attributable_fraction():
    analysis, cases = analysed(contrast={"others": "standardize"}), PEOPLE[PEOPLE.status == 1]
    slope = slopes(analysis)["x"]
    assert risks(analysis) == pytest.approx(both_risks(PEOPLE, slope))
    fraction = row(analysis, "population_attributable_fraction").estimate
    assert fraction == pytest.approx(1 - np.exp(-slope * cases.x).mean())


@pytest.mark.parametrize("gaps", [0, 0.4])
def test_the_intervals_are_those_of_each_events_numerical_influence(gaps):
    people = PEOPLE.assign(x=PEOPLE.x.mask(np.random.default_rng(1).random(len(PEOPLE)) < gaps))
    analysis = analysed(people, model="x", periods={"all": [0, 15]}, intervals={"draws": 200_000})
    slope, step = slopes(analysis)["x"], 1e-6

    def on_scale(slope, weights=None):
        found = [by_hand(people, (x - people.x) * slope, weights=weights) for x in (0, 1)]
        return np.log([-np.log1p(-found[0][0]), -np.log1p(-found[1][0]), found[1][1]])

    scores, information = np.zeros(len(people)), 0
    for case in people[(people.status == 1) & people.x.notna()].itertuples():
        x = at_risk(people, case.exit).x.dropna()
        share = np.average(x, weights=np.exp(slope * x))
        scores[case.Index], information = case.x - share, information + share * (1 - share)
    centre = on_scale(slope)
    phi = np.outer(scores / information, (on_scale(slope + step) - centre) / step)
    for person in np.flatnonzero((people.status > 0) & (people.exit <= 15)):
        phi[person] += (on_scale(slope, 1 + step * (people.index == person)) - centre) / step
    h0, h1, total = np.exp(np.random.default_rng(2).multivariate_normal(centre, phi.T @ phi, 400_000).T)
    p0, p1 = 1 - np.exp(-h0), 1 - np.exp(-h1)
    expected = {"risk_reference": p0, "risk_exposed": p1, "risk_ratio": p1 / p0, "rate_exposed": total / 15}
    assert risks(analysis) == pytest.approx(both_risks(people, slope))
    for quantity, drawn in expected.items():
        assert interval(analysis, quantity) == pytest.approx(np.quantile(drawn, [0.025, 0.975]), rel=0.005)


def test_imputing_a_few_values_leaves_the_risks_and_their_intervals_nearly_as_they_were():
    people, keys = PEOPLE.assign(z=PEOPLE.z.mask(PEOPLE.person % 15 == 0)), {"intervals": {"draws": 4000}}
    whole = analysed(cohort={"controls": 4}, **keys)
    filled = analysed(people, cohort={"controls": 4}, missing={"action": "impute", "imputations": 5}, **keys)
    where = {"study": "study", "period": "all"}
    assert risks(filled, **where) == pytest.approx(risks(whole), rel=0.03)
    assert interval(filled, "risk_exposed", **where) == pytest.approx(
        interval(whole, "risk_exposed", **where), rel=0.05
    )


@pytest.mark.parametrize("match", [{}, {"sex": "exact"}])
def test_a_subgroup_that_the_cohort_knows_has_its_own_cases_deaths_and_numbers_at_risk(match):
    analysis, found = analysed(cohort={"match": match}, contrast={"by": {"sex": "f"}}), {}
    for sex, people in PEOPLE.groupby("sex"):
        found[sex] = both_risks(people, np.log(row(analysis, "rate_ratio", contrast=f"c:sex={sex}").estimate))
        assert risks(analysis, contrast=f"c:sex={sex}") == pytest.approx(found[sex])
    excess = row(analysis, "interaction_contrast", period="all").estimate
    assert excess == pytest.approx(np.diff(found["m"])[0] - np.diff(found["f"])[0])


def test_a_subgroup_of_the_sampled_rows_is_set_in_everyones_cases():
    keys = {"derive": {"high": "z > 0"}, "model": "x * high"}
    by, held = (
        analysed(contrast={"by": {"high": 0}}, **keys),
        analysed(contrast={"hold": {"high": 1}}, **keys),
    )
    assert risks(by, contrast="c:high=1") == pytest.approx(risks(held))


def test_a_subgroup_that_the_sets_absorb_and_the_cohort_does_not_know_has_no_risks():
    analysis = analysed(derive={"early": "time < 8"}, contrast={"by": {"early": 0}})
    assert set(analysis.results.query("assumption == 'own'").contrast) == {"c"}
    assert any("Make it a column of the cohort" in warning for warning in analysis.warnings)


def test_each_group_of_for_each_has_its_own_part_of_the_cohort():
    analysis = analysed(cohort={"match": {"sex": "exact"}}, for_each="sex")
    assert risks(analysis, study="study:m") == pytest.approx(risks(analysed(PEOPLE[PEOPLE.sex == "m"])))


def test_dates_give_the_risks_of_their_days():
    day = pd.Timestamp("2010-01-01")
    people = PEOPLE.assign(**{c: day + pd.to_timedelta(PEOPLE[c], "D") for c in ("entry", "exit")})
    dated = analysed(people, periods={"all": ["2010-01-01", "2010-01-16"]})
    assert risks(dated) == pytest.approx(risks(analysed()))


def test_under_bands_each_case_takes_the_ratio_of_its_own_time():
    analysis = analysed(ratio_changes={"x": [7]})
    early, late = (np.log(row(analysis, "rate_ratio", period=band).estimate) for band in ("to 7", "after 7"))
    assert risks(analysis) == pytest.approx(both_risks(PEOPLE, np.where(PEOPLE.exit <= 7, early, late)))


def test_a_misclassified_case_adds_the_u_of_its_two_signed_shares():
    analysis = analysed(
        assume={"misclassified": {"of": {"x": 1}, "sensitivity": 0.9, "specificity": 0.95}},
        cohort={"controls": 3},
    )
    ratio, share = row(analysis, "rate_ratio", assumption="own").estimate, (PEOPLE.x - 0.05) / 0.85
    expected = [by_hand(PEOPLE, np.log(ratio**x * (share / ratio + 1 - share)))[0] for x in (0, 1)]
    assert risks(analysis, assumption="own") == pytest.approx(expected)


def test_signed_shares_that_make_a_periods_rate_negative_leave_its_risks_open():
    people = PEOPLE.assign(x=PEOPLE.x.mask((PEOPLE.exit <= 2) & (PEOPLE.status == 1), 1))
    analysis = analysed(
        people,
        assume={"misclassified": {"of": {"x": 1}, "sensitivity": {"cases": [0.7, 1], "controls": 1}}},
        cohort={"controls": 3},
        periods={"all": [0, 15], "early": [0, 2]},
    )
    assert bounds(analysis, "risk_reference", assumption="own", period="early") == (0, 1)
    assert bounds(analysis, "risk_reference", assumption="own", period="all")[0] > 0


def test_a_subgroup_with_nobody_at_risk_for_a_time_has_no_risk_over_that_period():
    analysis = analysed(PEOPLE[(PEOPLE.sex == "f") | (PEOPLE.entry > 0)], contrast={"by": {"sex": "f"}})
    assert set(analysis.results.query("contrast == 'c:sex=m' and assumption == 'own'").period) == {"late"}
    assert warned(analysis, "has no risks over all")


def project(folder, top=None, **keys):
    study = declared("data/raw/people.csv", assume=["own"], **keys)
    config = {"assumptions": {"own": OWN}, "studies": {"s": study}, **(top or {})}
    return write_project(folder, config, people=PEOPLE.to_csv(index=False))


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return run_in_memory(project(tmp_path_factory.mktemp("own"), contrast={"by": {"sex": "f"}}))


@pytest.fixture
def findings(run):
    return run.findings[0]


def test_the_report_tells_the_observed_risk_apart_and_speaks_of_no_table_by_age(run):
    text = prose(run)
    assert "the whole cohort's own risk was 23 in 100 from time 0 to 15" in text
    assert "observed (Aalen-Johansen)" in text and "We averaged rates, not risks" in text
    assert "of each age" not in text and "taken as known" not in text


def test_a_release_has_the_risks_at_round_times_but_not_the_observed_risk(tmp_path):
    folder = project(tmp_path, {"disclosure": {"suppress_below": 5}})
    exact, release = in_memory(folder)
    [findings], slope = release.run.findings, exact.findings[0].coefficients[0].estimate
    assert exact.findings[0].cohort_risks and not findings.cohort_risks
    assert not run_in_memory(folder).findings[0].cohort_risks
    [line] = findings.timelines
    expected = [both_risks(PEOPLE, slope, (0, time))[1] for time in line.times]
    assert line.bands["risk_exposed"].lower == pytest.approx(expected, rel=0.005)
    assert not line.at_risk


def test_check_finds_a_period_with_nobody_at_risk_before_any_fit(tmp_path):
    folder = project(tmp_path, periods={"all": [0, 100]})
    [failure] = check_studies(folder, make_plan(folder).config.project)
    assert "nobody in the cohort is at risk" in failure.problems[0].message


def test_the_cohorts_own_risks_are_those_of_survfit(findings):
    expected = pd.read_csv(REFERENCE / "aalen_johansen.csv", keep_default_na=False)
    found = {(each.subgroup.value, each.period): each.value for each in findings.cohort_risks}
    assert found == pytest.approx(expected.set_index(["sex", "period"]).risk.to_dict())


def test_the_risk_over_time_is_that_of_a_period_that_ends_at_each_case(findings):
    [line], slope = findings.timelines, findings.coefficients[0].estimate
    assert line.times == tuple(np.unique(PEOPLE.exit[(PEOPLE.status == 1) & (PEOPLE.exit <= 15)]))
    assert line.bands["risk_exposed"].lower == pytest.approx(
        [both_risks(PEOPLE, slope, (0, t))[1] for t in line.times]
    )
    expected = {time: len(at_risk(PEOPLE, max(time, 0.01))) for time in range(16)}
    assert {time: n for time, n, _ in line.at_risk} == expected


def warned(analysis, words):
    return [warning for warning in analysis.warnings if words in warning]


def test_few_at_risk_draw_a_warning_that_names_a_period_without_one():
    last = max(time for time in range(1, 60) if len(at_risk(PEOPLE, time)) >= 50)
    [warning] = warned(analysed(periods={"all": [0, last + 5]}), "at risk falls below")
    assert f"The period [0, {last}] avoids that" in warning
    assert not warned(analysed(periods={"all": [0, last]}), "at risk falls below")


def test_under_a_fiftieth_of_the_largest_number_are_few_too():
    late = pd.DataFrame(
        {"person": 1000 + np.arange(20_000), "entry": 10, "exit": 15, "status": 0, "x": 0, "z": 0}
    )
    analysis = analysed(
        pd.concat([PEOPLE, late]), cohort={"controls": 2}, periods={"all": [0, 15]}, model="x"
    )
    assert warned(analysis, "The period [10, 15] avoids that")


@pytest.mark.parametrize(("spread", "end", "limit"), [(0.2, 20, "20%"), (0.2, 6, ""), (1.6, 6, "10%")])
def test_averaged_rates_draw_a_warning_at_a_lower_risk_where_people_differ_more(spread, end, limit):
    rng = np.random.default_rng(3)
    x, z = rng.integers(0, 2, 1500), rng.normal(size=1500)
    onset = rng.exponential(1 / (0.014 * np.exp(0.7 * x + spread * z - spread**2 / 3)))
    people = pd.DataFrame(
        {"x": x, "z": z, "entry": 0, "exit": onset.clip(max=20), "status": (onset < 20) * 1}
    )
    analysis = analysed(people.reset_index(names="person"), cohort={"controls": 3}, periods={"all": [0, end]})
    assert risks(analysis)[1] > 0.2 if limit == "20%" else 0.1 < risks(analysis)[1] < 0.2
    assert [limit in each for each in warned(analysis, "is approximate")] == [True] * bool(limit)


def test_a_cohort_without_deaths_draws_a_warning_under_its_own_mortality():
    assert warned(analysed(cohort={"competing": "status == 9"}), "nobody's follow-up ends in one")


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"periods": {"all": [0, 100]}}, r"nobody in the cohort is at risk.*Write \[0, \d+\]"),
        ({"periods": {"all": [-1, 15]}}, r"nobody in the cohort is at risk.*Write \[0, 15\]"),
        ({"periods": {}}, "needs periods"),
        ({"include": {"Women": 'sex == "f"'}}, "Move its criteria to the `include` under `cohort`"),
        ({"cluster": "sex"}, "cannot go with `cluster`"),
        ({"assume": {"incidence": {"rate": 1, "per": 100}}}, "Write incidence: cohort"),
        ({"assume": {"incidence": "cohorts"}}, "cohort"),
        ({"assume": {"mortality": {"from": "cohort", "exposd": 2}}}, "exposed"),
    ],
)
def test_what_the_cohorts_rates_cannot_serve_is_refused(keys, said):
    with pytest.raises(InputError, match=said):
        analysed(**keys)


def test_a_study_without_a_cohort_cannot_take_its_rates():
    with pytest.raises(InputError, match="draws its sets from a `cohort`"):
        analyze(
            PEOPLE,
            design="classic",
            outcome={"column": "status", "case": 1},
            model="x",
            contrasts={"c": X},
            assume={"own": OWN},
        )
