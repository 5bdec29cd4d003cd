import numpy as np
import pandas as pd
import pytest
from pytest import approx

from casebound.commands.sampling.rate_tables import FollowUp
from casebound.config.load import load_config
from tests.projects import RAW, run_in_memory

NICKEL = pd.read_csv(RAW / "nickel_cohort.csv")
AGES = ["--entry", "age_in", "--exit", "age_out"]
DEATHS = ["--competing", "other death"]


@pytest.fixture
def sample(command, tmp_path):
    def draw(*options, people=NICKEL, design="density"):
        people.to_csv(tmp_path / "cohort.csv", index=False)
        columns = ["--outcome", "outcome", "--case", "lung cancer", "--exposure", "exposed"]
        code, output, errors = command(
            "sample", tmp_path / "cohort.csv", *columns, "--design", design, "--out", tmp_path, *options
        )
        return code, " ".join((output + errors).split())

    return draw


def follow_up(people):
    case, died = ((people.outcome == value).to_numpy() for value in ("lung cancer", "other death"))
    return FollowUp(people.age_in.to_numpy(), people.age_out.to_numpy(), case, died, np.zeros(len(case), int))


def risks(folder):
    run = run_in_memory(folder)
    assert not run.failures
    rows = [row for row in run.results.values() if row.period == "follow_up"]
    return [
        row.estimate for side in ("reference", "exposed") for row in rows if row.quantity == f"risk_{side}"
    ]


def test_the_cohorts_risks_equal_those_of_survfit_in_r():
    found = [follow_up(group).risk(45, 77.5) for _, group in NICKEL.groupby("exposed")]
    assert found == approx([0.135888, 0.2627453], abs=1e-6)


def test_the_tables_hold_events_over_person_years(sample, tmp_path):
    sample(*AGES, *DEATHS)
    years = (NICKEL.age_out.clip(50, 55) - NICKEL.age_in.clip(50, 55)).sum()
    ended = NICKEL.outcome[NICKEL.age_out.between(50, 55, "right")]
    for name, outcome in (("incidence", "lung cancer"), ("mortality", "other death")):
        table = pd.read_csv(tmp_path / f"data/raw/{name}.csv", index_col="ages")
        assert table.rate["50-54"] == approx(1e5 * (ended == outcome).sum() / years, rel=1e-5)
        assert table.equals(pd.read_csv(RAW / f"nickel_{name}.csv", index_col="ages"))


@pytest.mark.parametrize("matching", [[], ["--match", "shift"]])
def test_with_other_deaths_the_config_recovers_the_cohorts_two_risks(sample, tmp_path, matching):
    sample(*AGES, *DEATHS, *matching, people=NICKEL.assign(shift=NICKEL.man % 3))
    truth = [follow_up(group).risk(42, 83) for _, group in NICKEL.groupby("exposed")]
    assert risks(tmp_path) == approx(truth, abs=0.025)


def test_on_another_time_scale_other_deaths_get_one_rate(sample, tmp_path):
    rng = np.random.default_rng(1)
    exposed = rng.random(3000) < 0.5
    ill, dead = (rng.exponential(np.where(exposed, mean / 2, mean)) for mean in (4000, 1000))
    outcome = np.select([np.minimum(ill, dead) > 900, ill < dead], ["alive", "lung cancer"], "other death")
    people = pd.DataFrame(
        {"exposed": exposed * 1, "day": np.minimum(ill, dead).clip(max=900), "outcome": outcome}
    )
    assert "Warning" not in sample("--exit", "day", *DEATHS, "--controls", 2, people=people)[1]
    groups = people.assign(age_in=0.0, age_out=people.day).groupby("exposed")
    assert risks(tmp_path) == approx([follow_up(group).risk(0, 900) for _, group in groups], abs=0.02)


def test_one_rate_that_misses_the_cohorts_risk_draws_a_warning(sample, tmp_path):
    people = NICKEL.assign(day=365 * NICKEL.age_out)
    assert "too low. For a table of rates" in sample("--exit", "day", *DEATHS, people=people)[1]
    assert "too low" in load_config(tmp_path).project.assumptions["cohort"].source


@pytest.mark.parametrize(
    ("options", "assumed"), [([], ["cohort"]), (["--match", "shift"], ["cohort_rates", "cohort"])]
)
def test_without_other_deaths_the_counted_risk_sets_stay(sample, tmp_path, options, assumed):
    assert "give it as --competing" in sample(*AGES, *options, people=NICKEL.assign(shift=NICKEL.man % 3))[1]
    project = load_config(tmp_path).project
    assert list(project.studies["sample"].assume) == assumed
    assert not project.studies["sample"].periods
    assert not run_in_memory(tmp_path).failures


@pytest.mark.parametrize(("value", "said"), [("other deth", "Did you mean"), ("lung cancer", "are both")])
def test_a_wrong_value_for_other_deaths_gets_exit_2(sample, value, said):
    code, output = sample(*AGES, "--competing", value)
    assert code == 2
    assert said in output


def test_a_design_without_time_says_that_other_deaths_change_nothing(sample):
    assert "already allow for them" in sample(*DEATHS, design="classic")[1]
