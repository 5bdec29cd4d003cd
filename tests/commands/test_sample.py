import numpy as np
import pandas as pd
import pytest
from pytest import approx

from casebound.config.load import load_config
from tests.projects import RAW, run_in_memory

WILMS = [RAW / "wilms_cohort.csv", "--outcome", "relapsed", "--case", "1", "--exposure", "histology"]


def cohort(size=300):
    rng = np.random.default_rng(1)
    entry = rng.integers(0, 10, size)
    return pd.DataFrame(
        {
            "id": [f"{i:04}" for i in range(size)],
            "start": entry,
            "stop": entry + rng.integers(1, 12, size),
            "ill": rng.binomial(1, 0.3, size),
            "smoker": rng.binomial(1, 0.4, size),
            "sex": rng.choice(["f", "m"], size),
        }
    )


@pytest.fixture
def sample(command, tmp_path):
    def draw(people, *options, out="out"):
        people.to_csv(tmp_path / "cohort.csv", index=False)
        columns = ["--outcome", "ill", "--case", "1", "--exposure", "smoker"]
        code, output, errors = command(
            "sample", tmp_path / "cohort.csv", *columns, "--out", tmp_path / out, *options
        )
        file = tmp_path / out / "data/raw/sample.csv"
        return (pd.read_csv(file, dtype={"id": str}), output) if code == 0 else (code, errors)

    return draw


RISK_SETS = ["--design", "density", "--entry", "start", "--exit", "stop"]


def test_whole_risk_sets_are_exactly_those_at_risk_in_the_stratum(sample):
    people = cohort()
    rows, _ = sample(people, *RISK_SETS, "--match", "sex", "--controls", 1000)
    assert sorted(rows.id[rows.case == 1]) == list(people.id[people.ill == 1])
    for _, members in rows.groupby("set"):
        (case,) = members[members.case == 1].itertuples()
        eligible = people[(people.start < case.stop) & (case.stop <= people.stop) & (people.sex == case.sex)]
        assert sorted(members.id) == list(eligible.id)
        assert set(members.at_risk) == {len(eligible)}


def test_everyone_at_risk_is_equally_likely_to_be_a_control(sample):
    people = cohort(2000).assign(start=0, stop=1, ill=1)
    rows, _ = sample(people, *RISK_SETS, "--controls", 10)
    chosen = rows.id[rows.case == 0].value_counts().reindex(people.id, fill_value=0)
    assert chosen.var() == approx(10, rel=0.1)  # as for a Poisson count with mean 10
    assert not rows.duplicated(["set", "id"]).any()


def test_cases_with_too_few_controls_are_counted(sample):
    people = cohort(6).assign(start=0, stop=range(1, 7), ill=1, smoker=[0, 1] * 3)
    assert "too few controls (fewer than 3): 3." in sample(people, *RISK_SETS, "--controls", 3)[1]


def test_the_unexposed_are_the_reference_even_if_they_are_fewer(sample, tmp_path):
    sample(cohort().assign(smoker=lambda f: f.smoker.map({0: "yes", 1: "no"})), "--design", "classic")
    assert load_config(tmp_path / "out").project.studies["sample"].contrasts["exposure"].reference == {
        "smoker": "no"
    }


def test_the_seed_decides_the_sample(sample):
    first, again, other = (
        sample(cohort(), *RISK_SETS, "--seed", s, out=f"{i}")[0] for i, s in enumerate([1, 1, 2])
    )
    assert first.equals(again)
    assert not first.equals(other)


@pytest.mark.parametrize("design", ["classic", "case_base"])
@pytest.mark.parametrize("times", ["--entry start", "--exit stop", "--entry start --exit stop"])
def test_a_design_without_time_says_that_it_ignores_entry_and_exit(sample, design, times):
    people = cohort().assign(stop=lambda f: f.stop.mask(f.index == 4))
    rows, output = sample(people, "--design", design, *times.split())
    assert f"Warning: --design {design} ignores {' and '.join(times.split()[::2])}." in output
    plain, output = sample(people, "--design", design, out="plain")
    assert rows.equals(plain)
    assert "ignore" not in output


@pytest.mark.parametrize(
    ("options", "others"),
    [
        (["--design", "classic"], "standardize"),
        (["--design", "case_base"], "standardize"),
        (RISK_SETS, "mean"),
    ],
)
def test_adjusted_risks_are_the_populations_where_the_design_can_give_those(
    sample, tmp_path, options, others
):
    sample(cohort(), *options, "--adjust", "sex", "--controls", "1")
    run = run_in_memory(tmp_path / "out")
    assert not run.failures
    assert run.config.project.studies["sample"].contrasts["exposure"].others == others


def test_adjusting_for_a_matched_column_is_said_to_be_ignored(sample):
    assert "ignore" not in sample(cohort(), *RISK_SETS, "--adjust", "sex", out="adjusted")[1]
    assert (
        "--adjust is ignored for sex" in sample(cohort(), *RISK_SETS, "--adjust", "sex", "--match", "sex")[1]
    )


def test_dates_give_the_same_sets_as_numbers(sample, tmp_path):
    people = cohort()
    dated = people.assign(
        **{c: pd.Timestamp("2020-01-01") + pd.to_timedelta(people[c], "D") for c in ("start", "stop")}
    )
    by_date, by_number = sample(dated, *RISK_SETS)[0], sample(people, *RISK_SETS, out="numbers")[0]
    assert by_date[["set", "id", "at_risk"]].equals(by_number[["set", "id", "at_risk"]])
    assert list(by_date.time[by_date.case == 1]) == list(by_date.stop[by_date.case == 1])
    assert not run_in_memory(tmp_path / "out").failures


@pytest.mark.parametrize(
    "options",
    [
        "--design classic",
        "--design classic --match trial --adjust trial --case-fraction 0.5",
        "--design case_base",
        "--design density --exit day --match trial --case-fraction 0.5",
    ],
)
def test_the_written_config_runs_and_recovers_the_cohorts_risk(command, tmp_path, options):
    assert command("sample", *WILMS, *options.split(), "--out", tmp_path)[0] == 0
    risks = [r.estimate for r in run_in_memory(tmp_path).results.values() if r.quantity == "risk_reference"]
    assert risks
    assert risks == approx([377 / 3569] * len(risks), abs=0.025)


@pytest.mark.parametrize(
    ("people", "options", "message"),
    [
        (cohort().assign(stop=3), RISK_SETS, "'stop' is not after 'start'"),
        (cohort().assign(stop=lambda f: f.stop.mask(f.index == 4)), RISK_SETS, "row 6: 'stop' is missing"),
        (cohort(), ["--design", "density"], "need --exit"),
        (cohort(), ["--design", "clasic"], "Did you mean 'classic'"),
        (cohort(), ["--design", "classic", "--match", "sx"], "Did you mean 'sex'"),
        (cohort().assign(ill=0), ["--design", "classic"], "no row has '1' in 'ill'"),
    ],
)
def test_a_bad_cohort_gets_exit_2_and_nothing_is_written(sample, tmp_path, people, options, message):
    code, errors = sample(people, *options)
    assert code == 2
    assert message in errors
    assert not (tmp_path / "out").exists()


def in_spells(people):
    """Follow-up is cut at every second time, only the last spell ends in illness, and rows are shuffled."""
    spells = [
        {**row._asdict(), "start": t, "stop": min(t + 2, row.stop), "ill": row.ill * (t + 2 >= row.stop)}
        for row in people.itertuples(index=False)
        for t in range(row.start, row.stop, 2)
    ]
    return pd.DataFrame(spells).assign(pid=range(len(spells))).sample(frac=1, random_state=1)


def tau_in(folder):
    return load_config(folder).project.assumptions["cohort"].tau


@pytest.mark.parametrize(
    ("column", "options"),
    [("id", []), ("id", ["--id", "id"]), ("who", ["--id", "who"]), ("who", RISK_SETS[2:]), ("who", [])],
)
def test_tau_is_the_share_of_people_and_not_of_spells(sample, tmp_path, column, options):
    people = cohort()
    rows, said = sample(in_spells(people).rename(columns={"id": column}), "--design", "classic", *options)
    assert tau_in(tmp_path / "out") == approx(people.ill.mean())
    assert rows[column].is_unique and list(rows.ill) == list(rows.case)
    assert sorted(rows[column][rows.case == 1].map(int)) == list(people.index[people.ill == 1])
    assert "from 300 people" in said and ("were taken for spells" in said) == ("--id" not in options)
    assert "can change" not in said


def test_a_base_series_is_drawn_from_people_as_they_were_at_first(sample):
    people = cohort()
    spells = in_spells(people)
    spells["smoker"] |= spells.start > spells.groupby("id").start.transform("min")
    rows, said = sample(spells, "--design", "case_base", *RISK_SETS[2:], "--controls", 100)
    assert list(rows.sort_values("id").smoker) == list(people.smoker)
    assert "'smoker' can change" in said


def test_spells_give_the_risk_sets_of_their_people(sample):
    whole, _ = sample(cohort(), *RISK_SETS, "--controls", 1000, out="whole")
    cut, said = sample(in_spells(cohort()), *RISK_SETS, "--controls", 1000, "--id", "id")
    members = [sorted(zip(rows.time, rows.id, rows.case, rows.at_risk, strict=True)) for rows in (whole, cut)]
    assert members[0] == members[1]
    assert "from 300 people" in said and "Warning" not in said


def test_a_case_who_is_marked_in_every_spell_is_one_case_or_draws_a_warning(sample, tmp_path):
    spells = in_spells(cohort())
    spells["ill"] = spells.groupby("id").ill.transform("max")
    sample(spells, "--design", "classic")
    assert tau_in(tmp_path / "out") == approx(cohort().ill.mean())
    assert "have a spell after" in sample(spells, *RISK_SETS, out="sets")[1]


def test_spells_that_overlap_are_refused_for_risk_sets(sample):
    code, said = sample(in_spells(cohort()), "--design", "density", "--exit", "stop", "--id", "id")
    assert code == 2 and "Give --entry" in said


@pytest.mark.parametrize("options", [[], RISK_SETS[2:], ["--id", "none"]])
def test_households_and_ids_that_restart_are_not_people(sample, tmp_path, options):
    people = cohort().assign(household=np.arange(300) // 2, id=np.arange(300) % 100)
    _, said = sample(people, "--design", "classic", *options)
    assert tau_in(tmp_path / "out") == approx(people.ill.mean())
    assert ("'id' repeats" in said) == ("--id" not in options) and "'household'" not in said


def test_a_time_that_only_the_censored_share_is_not_an_id(sample, tmp_path):
    people = cohort().assign(stop=lambda f: np.where(f.ill, f.index / 100, 10 + f.index % 5))
    assert "Warning" not in sample(people, "--design", "classic")[1]
    assert tau_in(tmp_path / "out") == approx(people.ill.mean())
