"""Warnings that the data do not suit the model or its intervals, and their silence where the data do."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from tests.simulated import risk_sets
from tests.studies import people, row, study

POISSON = {"design": "person_time", "events": "events", "person_time": "time"}


def says(found, words):
    return any(words in warning for warning in found.warnings)


def counts(rows, mean, dispersion=1, ratios=(1.3, 1.3)):
    """Negative binomial counts, whose variance is `dispersion` times their mean."""
    rng = np.random.default_rng(rows)
    unit = np.arange(rows)
    frame = pd.DataFrame({"unit": unit, "exposed": unit % 2, "site": np.where(unit // 2 % 2, "b", "a")})
    frame["time"] = rng.uniform(0.5, 1.5, rows)
    mean = mean * frame.time * np.take(ratios, unit // 2 % 2) ** frame.exposed
    mean = rng.gamma(mean / (dispersion - 1), dispersion - 1) if dispersion > 1 else mean
    return frame.assign(events=rng.poisson(mean))


@pytest.mark.parametrize(("rows", "mean"), [(40, 200), (80, 20), (3000, 0.3)])
def test_overdispersed_counts_draw_a_warning_until_the_rows_are_clusters(rows, mean):
    assert not says(study(counts(rows, mean), **POISSON), "Poisson")
    assert says(study(counts(rows, mean, 4), **POISSON), "vary more than the Poisson")
    assert not says(study(counts(rows, mean, 4), **POISSON, cluster="unit"), "Poisson")


def test_the_dispersion_of_large_counts_is_pearsons():
    rows = counts(60, 500, 6)
    totals = rows.groupby("exposed")[["events", "time"]].transform("sum")
    mean = rows.time * totals.events / totals.time
    assert says(study(rows, **POISSON), f"about {((rows.events - mean) ** 2 / mean).sum() / 58:.1f} times")


def pairs(case_exposed, control_exposed, alike=80):
    exposed = [1, 0] * case_exposed + [0, 1] * control_exposed + [0, 0, 1, 1] * (alike // 2)
    position = np.arange(len(exposed))
    return pd.DataFrame({"set": position // 2, "case": 1 - position % 2, "exposed": exposed})


@pytest.mark.parametrize(("discordant", "few"), [((5, 1), True), ((3, 30), True), ((12, 6), False)])
def test_few_discordant_pairs_draw_a_warning_however_many_are_alike(discordant, few):
    assert says(study(pairs(*discordant), "matched", set="set"), "few discordant sets") == few


def test_few_sets_that_differ_in_a_dose_draw_it_too():
    rows = pairs(5, 3)
    found = study(rows.assign(exposed=rows.exposed * (1 + rows.set / 7)), "matched", set="set")
    assert says(found, "few discordant sets") and says(found, "estimator: firth")


def sites(ratios, size=1500):
    rng = np.random.default_rng(5)
    site, exposed = rng.integers(len(ratios), size=size), rng.binomial(1, 0.4, size)
    case = rng.binomial(1, expit(-0.4 + np.log(ratios)[site] * exposed))
    return pd.DataFrame({"site": [f"s{s}" for s in site], "exposed": exposed, "case": case})


def disagree(rows, model="exposed + site", **keys):
    return says(study(rows, strata="site", model=model, **keys), "differs between the strata of site")


def test_strata_that_disagree_draw_a_warning_until_each_has_its_own_ratio():
    rows = sites([0.5, 2, 5])
    assert disagree(rows)
    assert disagree(rows.groupby(list(rows)).size().reset_index(name="n"))
    assert disagree(rows.assign(w=1 + rows.index % 3), weights="w")
    assert not disagree(rows, "exposed * site")
    assert not disagree(rows, contrast={"by": {"site": "s0"}})
    assert not disagree(sites([2, 2, 2]))


def test_small_strata_need_less_evidence_if_they_lie_far_apart():
    cells = pd.DataFrame({"site": list("aaaabbbb"), "exposed": [0, 0, 1, 1] * 2, "case": [0, 1] * 4})
    assert disagree(cells.assign(n=[10, 20, 20, 13, 20, 10, 12, 20]))  # 0.33 and 3.3; Woolf's z is 3.1


def test_strata_disagree_in_imputed_data_too():
    def gaps(rows, seed):
        return rows.assign(exposed=rows.exposed.mask(np.random.default_rng(seed).random(len(rows)) < 0.2))

    assert disagree(gaps(sites([0.3, 2, 8]), 1), missing={"action": "impute", "imputations": 5})


def test_large_matched_sets_are_strata_too():
    keys = {"design": "matched", "set": "site"}
    assert says(study(sites([0.5, 2, 5], 600), **keys), "differs between the strata of site")
    assert not says(study(sites([0.5, 2, 5], 600), **keys, contrast={"by": {"site": "s0"}}), "differs")
    assert not says(study(sites([2, 2, 2], 600), **keys), "differs")


def test_strata_that_confound_a_rate_ratio_do_not_disagree_on_it():
    table = {
        "site": list("aabb"),
        "exposed": [0, 1] * 2,
        "time": [9, 1, 1, 9],
        "events": [900, 200, 500, 9000],
    }
    assert not disagree(pd.DataFrame(table), "exposed", **POISSON)


def test_a_slight_difference_between_huge_strata_draws_none():
    table = sites([2, 2]).groupby(["site", "exposed", "case"], as_index=False).size().drop(columns="size")
    assert not disagree(table.assign(n=np.array([10, 10, 10, 20, 10, 10, 10, 23]) * 10**5))


def test_rate_ratios_that_disagree_are_told_from_overdispersion():
    assert disagree(counts(4, 100, ratios=(0.5, 3)), **POISSON)
    assert disagree(counts(80, 20, 4, ratios=(0.5, 3)), **POISSON)
    assert not disagree(counts(24, 10, 20), **POISSON)


@pytest.mark.parametrize("cases_in_a_set", [1, 2])
def test_strata_of_risk_sets_that_disagree_draw_it_too(cases_in_a_set):
    rows = pd.concat([pairs(60, 20).assign(site="a"), pairs(20, 60).assign(site="b")])
    rows["time"] = 1 + rows.set // cases_in_a_set
    keys = {"design": "density", "model": "exposed", "set": ["site", "time"], "time": "time"}
    assert disagree(rows, **keys)
    clean = risk_sets(1, "site")
    assert not disagree(clean, **keys | {"set": "set"})


def villages(*sizes):
    listed = [(f"r{r}", v + 1) for r, size in enumerate(sizes) for v in range(size) for _ in range(8)]
    return people(2, len(listed)).assign(**dict(pd.DataFrame(listed, columns=["region", "village"])))


@pytest.mark.parametrize(
    ("sizes", "keys"),
    [((40, 31, 35), {}), ((12, 7, 9), {"strata": "region"}), ((40, 40), {"strata": "region"})],
)
def test_cluster_ids_that_restart_are_named_with_the_column(sizes, keys):
    rows, keys = villages(*sizes), {"model": "exposed + region", "cluster": "village", **keys}
    found = study(rows, **keys)
    assert says(found, "restart in each value of 'region'") and says(
        found, f"{max(sizes)} in place of {sum(sizes)}"
    )
    assert not says(
        study(rows.assign(village=rows.region + rows.village.astype(str)), **keys), "seem to restart"
    )


def test_clusters_that_span_the_strata_draw_no_warning():
    rows = people(3, 800).assign(clinic=lambda rows: 1 + rows.index % 40)
    assert study(rows, model="exposed + site", strata="site", cluster="clinic").warnings == []


def test_clinics_that_joined_year_by_year_draw_none():
    rows = villages(31, 35, 40).rename(columns={"region": "year"}).sample(frac=1, random_state=1)
    assert study(rows, cluster="village").warnings == []


# A population of 100,000 in which the exposed have a risk of 15% of subtype a, and of 30% of subtype b.
SUBTYPES = pd.DataFrame(
    {"kind": ["a", "a", "b", "b", "well", "well"], "exposed": [1, 0] * 3, "n": [300, 400, 600, 400, 110, 720]}
)
ONLY_A = {"column": "kind", "case": "a", "control": "well"}


@pytest.mark.parametrize(
    "keys",
    [{"outcome": ONLY_A}, {"outcome": {**ONLY_A, "case": ["a", "b"]}, "include": {"Not b": 'kind != "b"'}}],
)
def test_another_subtype_that_is_left_out_is_said_to_bias_the_risks_unless_they_are_tiny(keys):
    found = study(SUBTYPES, assume={"tau": 0.07}, **keys)
    assert row(found, "risk_exposed").estimate > 0.19 and says(found, "the risks under a are biased")
    for tau in (0.0005, "rare"):
        assert not says(study(SUBTYPES, assume={"tau": tau}, **keys), "biased")


def test_the_advice_on_subtypes_gives_the_true_risk():
    rows = SUBTYPES.loc[SUBTYPES.index.repeat(SUBTYPES.n)].drop(columns="n")
    rows["w"] = np.where(rows.kind == "well", 100, 10)
    found = study(rows, assume={"tau": 0.07}, outcome={**ONLY_A, "control": ["well", "b"]}, weights="w")
    assert row(found, "risk_exposed").estimate == pytest.approx(0.15) and not says(found, "biased")
