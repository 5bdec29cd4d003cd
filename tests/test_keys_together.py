"""Keys that were made for different studies, in one study: each mixture is whole and sound, or refused."""

import pickle
import re
from functools import cache
from math import isnan

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from casebound import InputError, analyze
from casebound.config.load import check_project
from casebound.release.protected import protected
from casebound.report.catalogue import drawings
from casebound.report.summary import summary
from casebound.results.run import shareable
from tests.cohort.cohorts import BY_DATES, BY_STATUS, day, population
from tests.projects import write_project
from tests.release.releases import material_in
from tests.report.reports import read

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@cache
def frames():
    rng = np.random.default_rng(1)

    def with_more(rows):
        size = len(rows)
        return rows.assign(
            z=rng.normal(size=size).round(2),
            level=rng.choice(["a", "b", "c"], size),
            part=rng.choice(["u", "v"], size),
            n=rng.integers(1, 3, size),
            age=rng.integers(40, 70, size),
        )

    people = with_more(population(500)).assign(case=lambda rows: (rows.status == 1).astype(int))
    case = np.tile([1, 0, 0], 150)
    sets = pd.DataFrame({"set": np.repeat(range(150), 3), "case": case})
    sets["x"] = (rng.random(450) < 0.35 + 0.2 * case).astype(int)
    dispensed = {"date": day(rng.integers(-300, 5000, 3000)), "days": rng.integers(20, 200, 3000)}
    return {
        "people": people,
        "unknown": people.drop(columns="x"),
        "cases": people[["person"]][:150].assign(
            index=day(rng.integers(1000, 2000, 150)), place=["Rockall"] * 3 + ["north", "south", "east"] * 49
        ),
        "sample": people.assign(base=(rng.random(500) < 0.4).astype(int)).query("case == 1 or base == 1"),
        "sets": with_more(sets).assign(time=lambda rows: 1 + 20 * rows.set, n=lambda rows: 1 + rows.set % 2),
        "drugs": pd.DataFrame({"person": rng.choice(people.person, 3000), **dispensed}),
    }


def file(name):
    return f"data/raw/{name}.csv"


def exposure(**keys):
    return {"model": "x + z", "contrasts": {"c": {"reference": {"x": 0}, "exposed": {"x": 1}, **keys}}}


def misclassified(**values):
    return {"misclassified": {"of": {"x": 1}, **(values or {"sensitivity": [0.85, 0.95]})}}


def nested(data="people", follow_up=BY_STATUS, **keys):
    return {"design": "density", "cohort": {"data": file(data), "controls": 2, **follow_up, **keys}}


OUTCOME = {"outcome": {"column": "case", "case": 1}}
CLASSIC = {"design": "classic", "data": file("sets"), **OUTCOME, **exposure()}
TESTED = CLASSIC | {"design": "test_negative", "age": "age", "age_spans": {"middle": [45, 65]}}
IN_TIME = exposure() | {"periods": {"early": [500, 2500]}}
BANDS = {"ratio_changes": {"x": [1800]}}
SETS = CLASSIC | IN_TIME | {"design": "density", "set": "set", "time": "time"}
SUBCOHORT = {"design": "case_cohort", "data": file("sample"), "entry": "entry", "exit": "stop", **OUTCOME}
SUBCOHORT |= IN_TIME | {"in_base": {"column": "base", "value": 1}}
SUPPLY = {"events": file("drugs"), "by": "person", "date": "date", "index": "index", "days": [-400, 0]}
SUPPLY |= {"supply": {"days": "days"}, "give": "days_supplied"}
SUPPLIED = exposure() | {"derive": {"supplied": SUPPLY, "x": "supplied > 20"}}
CROSSOVER = {"design": "case_crossover", "data": file("cases"), "index": "index", **SUPPLIED, "model": "x"}
CROSSOVER |= {"referents_at": [-450, -900]}
USERS = nested("unknown", BY_DATES, since="joined", match={"born": 2000}) | SUPPLIED
USERS |= {"time_unit": "year", "periods": {"early": [0, 4]}}
LEVELS = {"model": "x + level", "contrasts": {"c": {"reference": {"level": "a"}, "exposed": "each"}}}
STANDARDISED = exposure(others="standardize")

OWN_RATES = {"incidence": "cohort", "mortality": "cohort"}
REGISTRY = {"incidence": {"rate": 200, "per": 100000}}
CONFOUNDING = {"confounding": {"exposure": 1.5, "outcome": 1.5}}
SELECTION = {"selection": {"of": {"x": 1}, "controls": [0.8, 1]}}
RULES = {"disclosure": {"suppress_below": 8, "round_to": 5}, "digits": {"ratio": 3, "risk": 2}}


def config_of(study, assumption, **top):
    assumptions = {"a": assumption | {"source": "A test"}} if assumption else {}
    studies = {"s": study | {"assume": list(assumptions)}}
    return {"intervals": {"draws": 100}, "assumptions": assumptions, "studies": studies} | top


def runs(folder, study, assumption, **top):
    """Returns the run and, under `disclosure`, what a release shows of it."""
    config = config_of(study, assumption, **top)
    extracts = {name: rows.to_csv(index=False) for name, rows in frames().items() if file(name) in str(study)}
    material = material_in(write_project(folder, config, **extracts))
    assert not material.run.failures
    assert len(pickle.loads(pickle.dumps(material.run.findings))) == len(material.run.findings)
    released = [protected(material, "0" * 16, folder=folder).run] if "disclosure" in top else []
    return shareable(material.run, folder), *released


def analysed(rows, study, assumption):
    keys = {key: value for key, value in study.items() if key != "data"}
    assume = {"a": assumption | {"source": "A test"}} if assumption else {}
    return analyze(rows, assume=assume, intervals={"draws": 100}, **keys).results.set_index("id")


def bounds(results):
    return results[["bound_lower", "bound_upper"]].stack().to_dict()


MIXTURES = {
    "cohort, bands and levels": (
        nested(match={"sex": "exact"}) | IN_TIME | LEVELS | {"ratio_changes": {"level": [1800]}},
        OWN_RATES | CONFOUNDING,
        ["c:b/design/rate_ratio@after", "c:b/a/causal_risk_ratio"],
    ),
    "supplies, a caliper and recall": (
        USERS | {"e_values": True, "risks_per": 1000},
        OWN_RATES | misclassified(),
        ["c/a/rate_ratio", "c/a/e_value", "c/a~none/risk_exposed"],
    ),
    "subcohort, bands and subgroups": (
        SUBCOHORT | BANDS | exposure(others="standardize", by={"part": "u"}),
        {"cohort_size": [500, 600]},
        ["c:part=v/design/rate_ratio@after", "c/design/population_attributable_fraction"],
    ),
    "test-negative, selection and an alternative": (
        TESTED | {"tables": True, "alternatives": {"crude": {"model": "x"}}},
        REGISTRY | SELECTION,
        ["s~crude/c/a/effectiveness", "c/design/odds_ratio_mh"],
    ),
    "refuted values and standardised risks": (
        CLASSIC | STANDARDISED | {"e_values": True},
        {"tau": [0.01, 0.05]} | CONFOUNDING | misclassified(specificity=[0.55, 1]),
        ["c/a~confounding/causal_risk_ratio", "c/a/population_attributable_fraction"],
    ),
}


@pytest.mark.parametrize("name", MIXTURES)
def test_a_mixture_of_keys_gives_a_sound_report_and_release(tmp_path, name):
    study, assumption, wanted = MIXTURES[name]
    found = runs(tmp_path, study, assumption, **RULES)
    assert [part for part in wanted if part not in " ".join(found[0].results)] == []
    for run in found:
        for row in (each for each in run.results.values() if each.note != "withheld"):
            assert row.bound_lower <= row.bound_upper, row.id
            assert not row.ci_lower > row.ci_upper, row.id
            if row.quantity in ("risk_reference", "risk_exposed"):
                assert 0 <= row.ci_lower <= row.ci_upper <= 1, row.id
        page, figures = read(run), drawings(run)
        assert [*(page.numbers["data-id"] | page.numbers["data-count"]) - page.traces["numbers"].keys()] == []
        drawn = [words.text for figure in figures.values() for words in figure.draw().words]
        assert not [figure for figure in figures if "missing" in figure]
        assert not re.search(r"\b(None|nan)\b", " ".join([page.text, *summary(run), *drawn]))


@pytest.mark.parametrize(
    ("rows", "study", "assumption"),
    [
        ("sets", CLASSIC | STANDARDISED, {"tau": 0.05} | misclassified(sensitivity=0.9)),
        ("sets", SETS | BANDS, {"at_risk": 1000}),
        ("sample", SUBCOHORT | BANDS | STANDARDISED, {"cohort_size": 1000}),
    ],
)
def test_counted_rows_give_the_results_of_the_rows_written_out(rows, study, assumption):
    counted = frames()[rows]
    written_out = counted.loc[counted.index.repeat(counted.n)]
    if "set" in study:
        written_out = written_out.assign(set=2 * written_out.set + written_out.groupby(level=0).cumcount())
    expected = bounds(analysed(written_out, study, assumption))
    assert bounds(analysed(counted, study | {"count": "n"}, assumption)) == approx(expected, rel=1e-6)


def test_every_control_of_a_cohort_gives_the_bands_of_the_same_rows_in_a_file():
    people = frames()["people"][:150]
    at_risk = (
        people.query("entry < @case.stop <= stop").assign(
            set=case.Index, time=case.stop, case=lambda rows, case=case: (rows.index == case.Index) * 1
        )
        for case in people.query("case == 1").itertuples()
    )
    expected = bounds(analysed(pd.concat(list(at_risk)), SETS | BANDS, {}))
    study = {"design": "density", "cohort": BY_STATUS | {"controls": "all"}} | IN_TIME | BANDS
    assert bounds(analysed(people, study, {})) == approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("study", "assumption", "reason"),
    [
        (USERS | {"model": "x + supplied"}, misclassified(), "'supplied' is made from the same records"),
        (nested(include={"Odd": "x == 1 or z > 0"}) | IN_TIME, misclassified(), "criterion Odd chooses"),
        (nested() | IN_TIME | {"intervals": {"method": "published"}}, OWN_RATES, "no published intervals"),
        (CROSSOVER | {"risks_per": 1000}, {}, "Remove `risks_per`"),
        (
            CROSSOVER | exposure(compare_with={"values": {"risk_ratio": 2}, "source": "A test"}),
            {},
            "Remove `compare_with`",
        ),
    ],
)
def test_a_key_that_would_be_wrong_or_unused_is_refused(study, assumption, reason):
    with pytest.raises(InputError, match=reason):
        check_project(config_of(study, assumption))


def test_thresholds_under_a_correction_alone_are_said_to_lack_risks(tmp_path):
    [run] = runs(tmp_path, CLASSIC | exposure(thresholds={"risk_ratio": 2}), misclassified())
    assert "The assumptions only correct the ratio" in " ".join(summary(run))


def test_an_open_wald_limit_is_not_taken_for_a_simulated_one():
    found = analysed(frames()["sets"], CLASSIC, misclassified(specificity=[0.55, 1]))
    corrected = found.loc["study/c/a/odds_ratio"]
    assert corrected.ci_upper == np.inf
    assert isnan(corrected.mc_se)


@pytest.mark.parametrize("keys", [{"describe": ["place"]}, {"include": {"On land": 'place != "Rockall"'}}])
def test_a_release_does_not_name_a_level_of_three_cases_for_their_nine_dates(tmp_path, keys):
    run, release = runs(tmp_path, CROSSOVER | keys, {}, **RULES)
    assert "Rockall" in read(run).text
    assert "Rockall" not in read(release).text


def test_the_search_inside_a_range_meets_an_open_end_without_a_numerical_warning():
    rows = frames()["sets"].assign(z=np.random.default_rng(36).normal(size=450).round(2))
    assumption = {"tau": [0.01, 0.05]} | misclassified(specificity=[0.55, 1])
    found = analysed(rows, CLASSIC | STANDARDISED, assumption)
    assert (found.bound_lower <= found.bound_upper).all()
