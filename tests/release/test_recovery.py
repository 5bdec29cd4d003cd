"""A reader solves the published estimates for a hidden count. That works on reports/ alone."""

from io import StringIO
from itertools import product
from math import exp, isclose, log, sqrt
from pathlib import Path
from tempfile import mkdtemp

import numpy as np
import pandas as pd
import pytest

from casebound.report.files import write_tables
from casebound.results.run import shareable
from tests.projects import configured, write_project
from tests.release.releases import RULES, in_memory, pairs, rows_of, table

UNPROTECTED = """\
assumptions:
  known: {tau: 0.1, source: A test}
studies:
  s:
    design: classic
    data: data/raw/s.csv
    outcome: {column: case, case: 1}
    count: n
    assume: [known]
"""
STUDY = configured(UNPROTECTED, **RULES)
SMOKING = {"reference": {"smoker": 0}, "exposed": {"smoker": 1}}


class Reader:
    """Has the CSV files of one folder."""

    def __init__(self, run, folder):
        folder.mkdir()
        write_tables(run, folder)
        self.results = {row["id"]: row for row in rows_of(folder / "results.csv")}
        self.terms = {row["term"]: row for row in rows_of(folder / "tables/coefficients.csv")}
        self.summaries = {row["id"]: row["value"] for row in rows_of(folder / "tables/summaries.csv")}
        self.counts = {row["id"]: row["value"] for row in rows_of(folder / "tables/counts.csv")}

    def result(self, id, column="estimate"):
        return float(self.results[id][column] or "nan")

    def term(self, name):
        return tuple(float(self.terms[name][column] or "nan") for column in ("estimate", "standard_error"))

    def tables(self, id, *ranges):
        """Those that give the published odds ratio and Woolf's limits, as they are or once rounded."""
        published = [self.result(id, column) for column in ("estimate", "ci_lower", "ci_upper")]
        return [
            cells
            for cells in product(*ranges)
            if np.isnan(published[0])
            or _fits(cells, published)
            or _fits([around(n)[2] for n in cells], published)
        ]

    def exposed_cases(self, id, cells):
        """The values that fit a crude ratio, for a reader who knows its four rounded counts."""
        return {fitting[0] for fitting in self.tables(id, *map(around, cells))}


def _fits(cells, published):
    a, b, c, d = cells
    ratio, margin = a * d / (b * c), exp(1.959964 * sqrt(sum(1 / n for n in cells)))
    own = (ratio, ratio / margin, ratio * margin)
    return all(f"{x:.3g}" == f"{y:.3g}" for x, y in zip(own, published, strict=True))


@pytest.fixture
def readers(tmp_path):
    def of(keys, extract):
        config = configured(STUDY, study=keys)
        private, release = in_memory(write_project(tmp_path, config, s=extract))
        return Reader(shareable(private), tmp_path / "reports"), Reader(release.run, tmp_path / "release")

    return of


def around(count):
    """All that round as it does."""
    return range(round(count / 5) * 5 - 2, round(count / 5) * 5 + 3)


def test_an_intercept_and_its_standard_error_no_longer_give_3_and_6(readers):
    def solved(reader):
        b, error = (round(each, 2) for each in reader.term("Intercept"))
        tried = product(range(1, 8), repeat=2)
        return [
            (m, n)
            for m, n in tried
            if np.isnan(b) or (round(log(m / n), 2), round(sqrt(1 / m + 1 / n), 2)) == (b, error)
        ]

    reports, release = readers(
        {"model": "smoker", "contrasts": {"smoking": SMOKING}}, table("all", x=(120, 3, 95, 6))
    )
    assert solved(reports) == [(3, 6)]
    assert len(solved(release)) == 49
    assert {row["bound_lower"] for row in release.results.values()} == {""}
    assert np.isnan(release.term("smoker")).all()


def test_two_reference_risks_and_a_coefficient_no_longer_give_5_in_611(readers):
    def solved(reader):
        risks = [reader.result(f"s/{name}/known/risk_reference") for name in ("smoking", "without")]
        mean = (log(risks[0] / (1 - risks[0])) - log(risks[1] / (1 - risks[1]))) / reader.term("gene")[0]
        tried = product(range(1, 8), range(600, 621))
        return [(k, n) for k, n in tried if np.isnan(mean) or isclose(k / n, mean, rel_tol=1e-4)]

    contrasts = {"smoking": SMOKING, "without": {**SMOKING, "hold": {"gene": 0}}}
    extract = table("gene", **{"0": (170, 130, 126, 180), "1": (2, 1, 1, 1)})
    reports, release = readers({"model": "smoker + gene", "contrasts": contrasts}, extract)
    assert solved(reports) == [(5, 611)]
    assert len(solved(release)) == 7 * 21
    assert np.isnan([release.term("gene")[0], release.result("s/without/known/risk_reference")]).all()
    assert release.result("s/smoking/known/risk_reference") == float(
        f"{reports.result('s/smoking/known/risk_reference'):.3g}"
    )


def test_the_whole_less_one_subgroup_no_longer_gives_the_other(readers):
    men, women = (21, 17, 13, 29), (3, 14, 11, 16)
    everyone = np.add(men, women)

    def solved(reader):
        whole = reader.tables("s/smoking/design/odds_ratio", *map(around, everyone))
        part = reader.tables("s/smoking:sex=m/design/odds_ratio", *map(around, men))
        return {one[0] - other[0] for one in whole for other in part}

    contrasts = {"smoking": {**SMOKING, "by": {"sex": "m"}}}
    reports, release = readers({"model": "smoker", "contrasts": contrasts}, table("sex", m=men, f=women))
    assert solved(reports) == {3}
    assert len(solved(release)) >= 5
    assert release.result("s/smoking/design/odds_ratio") == 1.5  # 25 × 45 / (30 × 25)


def test_a_risk_at_the_other_levels_no_longer_gives_the_total_and_so_the_thin_level(readers):
    def solved(reader):
        """The reference's odds are its cases over its controls, times N0/N1 × τ/(1 − τ)."""
        risk = reader.result("s/drinking:some/known/risk_reference")
        odds = ((hidden, 20 / 30 * 60 / (41 + hidden) / 9) for hidden in range(1, 8))
        return [hidden for hidden, o in odds if np.isnan(risk) or f"{o / (1 + o):.3g}" == f"{risk:.3g}"]

    counts = {"none": (20, 30), "some": (21, 20), "much": (3, 10)}
    rows = [(level, case, n) for level, own in counts.items() for case, n in zip((1, 0), own, strict=True)]
    reports, release = readers(
        {"model": "drink", "contrasts": {"drinking": {"reference": {"drink": "none"}, "exposed": "each"}}},
        pd.DataFrame(rows, columns=["drink", "case", "n"]).to_csv(index=False),
    )
    assert solved(reports) == [3]
    assert len(solved(release)) == 7
    assert release.result("s/drinking:some/design/odds_ratio") == 1.5  # 20 × 30 / (20 × 20)


def test_an_alternative_without_three_people_no_longer_tells_what_they_had(readers):
    def solved(reader):
        main, other = (
            reader.tables(f"{name}/smoking/design/odds_ratio", *map(around, (21, 17, 13, 29)))
            for name in ("s", "s~fewer")
        )
        return {tuple(np.subtract(one, two).tolist()) for one in main for two in other}

    alternatives = {"fewer": {"include": {"Kept": "kept == 1"}}}
    keys = {"model": "smoker", "contrasts": {"smoking": SMOKING}, "alternatives": alternatives}
    reports, release = readers(keys, table("kept", **{"1": (19, 17, 13, 28), "0": (2, 0, 0, 1)}))
    assert {(cases, controls) for cases, _, _, controls in solved(reports)} == {(2, 1)}
    assert len(solved(release)) >= 5**4
    assert {
        value for id, value in release.counts.items() if id.startswith("s~") and "unclassified" not in id
    } == {""}


def persons(**tables):
    """A row for each person of the tables, which are told apart by `site`. Their ages are random."""
    counted = pd.read_csv(StringIO(table("site", **tables)))
    rows = counted.loc[counted.index.repeat(counted.n)].assign(n=1).reset_index(drop=True)
    return rows.assign(age=np.random.default_rng(4).normal(60, 9, len(rows)).round(1))


@pytest.fixture
def readers_of(tmp_path):
    """Each keyword sets a key of the study `s`. `others` are further studies, given as changes to it."""

    def of(rows, others=(), rules=None, **keys):
        folder = Path(mkdtemp(dir=tmp_path))
        study = configured(STUDY, study={"contrasts": {"smoking": CONTRAST}, **keys})["studies"]["s"]
        studies = {"s": study} | {name: study | changes for name, changes in dict(others).items()}
        config = configured(STUDY, studies=studies, **({"disclosure": rules} if rules else {}))
        private, release = in_memory(write_project(folder, config, s=rows.to_csv(index=False)))
        assert not private.failures
        return Reader(shareable(private), folder / "reports"), Reader(release.run, folder / "release")

    return of


CONTRAST = {"reference": {"smoker": 0}, "exposed": {"smoker": 1}}
SITES = {"a": (23, 17, 12, 29), "b": (16, 22, 18, 34), "c": (3, 11, 9, 13)}
ALL_SITES = np.sum(list(SITES.values()), axis=0).tolist()
AT_SITE = {site: {"include": {"Here": f'site == "{site}"'}} for site in "ab"}
WAYS_TO_SPLIT = {
    "alternatives": ({"alternatives": AT_SITE}, "s~{}/smoking"),
    "studies": ({"others": AT_SITE}, "{}/smoking"),
    "groups": ({"others": {"each": {"for_each": "site"}}}, "each:{}/smoking"),
    "contrasts": (
        {"contrasts": {"smoking": CONTRAST} | {site: CONTRAST | {"hold": {"site": site}} for site in "ab"}},
        "s/{}",
    ),
}


@pytest.mark.parametrize(
    ("way", "model", "crude"),
    [
        *((way, "smoker + age", "odds_ratio_unadjusted") for way in ("alternatives", "studies", "groups")),
        *((way, "smoker", "odds_ratio") for way in ("alternatives", "studies", "groups")),
        ("contrasts", "smoker + site + age", "odds_ratio_unadjusted"),
    ],
)
def test_the_crude_ratios_of_a_whole_and_of_two_sites_no_longer_give_the_third(readers_of, way, model, crude):
    keys, name = WAYS_TO_SPLIT[way]

    def solved(reader):
        whole = reader.exposed_cases(f"s/smoking/design/{crude}", ALL_SITES)
        a, b = (reader.exposed_cases(f"{name.format(site)}/design/{crude}", SITES[site]) for site in "ab")
        return {n - first - second for n in whole for first in a for second in b}

    reports, release = readers_of(persons(**SITES), model=model, **keys)
    assert solved(reports) == {3}
    assert solved(release) == {*range(-6, 7)}  # 40 − 25 − 15, each give or take 2
    assert release.result(f"s/smoking/design/{crude}") == 1.5  # 40 × 75 / (50 × 40)


def test_the_crude_ratios_of_three_levels_and_the_designs_ratio_no_longer_give_the_fourth(readers_of):
    counts = {"a": (41, 203), "b": (32, 88), "c": (24, 79), "d": (3, 30)}  # four controls to a case
    rows = pd.DataFrame(
        [
            (level, case)
            for level, both in counts.items()
            for case, n in zip((1, 0), both, strict=True)
            for _ in range(n)
        ],
        columns=["level", "case"],
    ).assign(n=1, age=np.random.default_rng(5).normal(60, 9, 500).round(1))

    def solved(reader):
        """The cases at c are hidden for the sake of those at d, and the total is known."""
        ids = [f"s/c:{level}/design/odds_ratio_unadjusted" for level in "bc"]
        b = reader.tables(ids[0], *map(around, (32, 41, 88, 203)))
        c = reader.tables(ids[1], range(15, 35), *map(around, (41, 79, 203)))
        return {100 - one[1] - one[0] - other[0] for one in b for other in c if one[1::2] == other[1::2]}

    contrasts = {"c": {"reference": {"level": "a"}, "exposed": "each"}}
    reports, release = readers_of(rows, model="level + age", contrasts=contrasts)
    assert solved(reports) == {3}
    assert solved(release) >= {*range(1, 8)}
    assert release.result("s/c:b/design/odds_ratio_unadjusted") == 1.71  # 30 × 205 / (40 × 90)


@pytest.mark.parametrize(
    "keys",
    [
        {"model": "smoker", "tables": True},
        {"model": "smoker", "estimator": "firth"},
        {"model": "smoker", "contrasts": {"smoking": CONTRAST | {"by": {"site": "a"}}}},
        {"model": "smoker * site", "contrasts": {"smoking": CONTRAST | {"hold": {"site": "b"}}}},
    ],
)
def test_a_model_of_one_table_gives_just_what_the_rounded_table_would(readers_of, keys):
    _, release = readers_of(persons(a=(23, 16, 12, 29), b=(16, 22, 19, 34)), **keys)
    rounded, _ = readers_of(persons(a=(25, 15, 10, 30), b=(15, 20, 20, 35)), **keys)
    whole = rounded
    if keys["model"] == "smoker":  # the table of everybody, 39, 38, 31, 63, is rounded by itself
        whole, _ = readers_of(persons(a=(25, 15, 10, 30), b=(15, 25, 20, 35)), **keys)
    shown = [id for id, row in release.results.items() if row["bound_lower"]]
    assert "s/smoking/known/risk_difference" in shown
    for id, column in product(shown, ("bound_lower", "ci_lower", "ci_upper")):
        expected = (rounded if ":site" in id else whole).result(id, column)
        assert release.result(id, column) == pytest.approx(expected, rel=0.005, nan_ok=True), id
    assert release.term("smoker") == pytest.approx(whole.term("smoker"), rel=0.005)


@pytest.mark.parametrize("way", ["alternatives", "studies", "groups", "contrasts"])
@pytest.mark.parametrize(("third", "second_is_shown"), [((2, 1, 2, 2), False), ((9, 9, 9, 9), True)])
def test_of_two_sites_that_leave_a_few_people_over_the_smaller_is_withheld(
    readers_of, way, third, second_is_shown
):
    keys, name = WAYS_TO_SPLIT[way]
    model = "smoker * site + age" if way == "contrasts" else "smoker + age"
    _, release = readers_of(persons(a=(33, 27, 22, 39), b=SITES["b"], c=third), model=model, **keys)
    ratios = [release.result(f"{name.format(site)}/design/odds_ratio") for site in "ab"]
    assert (~np.isnan(ratios)).tolist() == [True, second_is_shown]


def test_two_sets_of_alternatives_that_nearly_cover_the_same_people_do_not_all_pass(readers_of):
    rows = persons(a=(90, 90, 90, 90)).assign(row=np.random.default_rng(6).permutation(360))
    ranges = {"first": (0, 150), "second": (150, 260), "early": (0, 120), "late": (124, 260)}
    alternatives = {name: {"include": {"In": f"row >= {a} and row < {b}"}} for name, (a, b) in ranges.items()}
    _, release = readers_of(rows, model="smoker + age", alternatives=alternatives)
    assert sum(np.isnan(release.result(f"s~{name}/smoking/design/odds_ratio")) for name in ranges) == 1


def test_the_unrounded_counts_of_three_studies_no_longer_give_the_exposed_cases_of_a_third_site(readers_of):
    def exposed_cases(reader):
        return [reader.counts[f"{name}/counts/level/smoker.1/cases"] for name in "sab"]

    rules = {"suppress_below": 8, "round_to": 1}
    reports, release = readers_of(persons(**SITES), AT_SITE, rules, model="smoker + age")
    assert exposed_cases(reports) == ["42", "23", "16"]
    assert exposed_cases(release) == ["42", "23", ""]


@pytest.mark.parametrize("where", ["described", "incomplete", "modelled"])
def test_a_mean_and_a_standard_deviation_no_longer_give_one_persons_value(readers_of, where):
    rows = persons(a=(50, 50, 50, 50)).assign(sodium=np.random.default_rng(7).normal(100, 1.5, 200).round(1))
    rows.loc[0, "sodium"] = 5000
    if where == "incomplete":
        rows.loc[:11, "age"] = np.nan

    def solved(reader):
        """The others lie close to the median, so the mean's excess is that one person's."""
        mean, median = (
            float(reader.summaries[f"s/summaries/included/sodium/{s}/cases"] or "nan")
            for s in ("mean", "median")
        )
        return median + 100 * (mean - median)

    model = "smoker + age + sodium" if where == "modelled" else "smoker + age"
    reports, release = readers_of(rows, model=model, describe=["sodium", "age"])
    assert solved(reports) == pytest.approx(5000, rel=0.02)
    shown = {id.split("/")[4] for id, value in release.summaries.items() if value and "/sodium/" in id}
    assert shown == {"lower_quartile", "median", "upper_quartile"}
    assert release.summaries["s/summaries/included/age/mean/cases"]


def paired(**sites):
    """Each site has its pairs with both exposed, the case alone, the control alone, and neither."""
    frames = (pd.read_csv(StringIO(pairs(*counts))).assign(site=site, n=1) for site, counts in sites.items())
    rows = pd.concat(frames, ignore_index=True)
    return rows.assign(set=rows.index // 2, age=np.random.default_rng(8).normal(60, 9, len(rows)).round(1))


MATCHED = {"design": "matched", "set": "set", "count": None, "assume": None}


@pytest.mark.parametrize(("case_alone", "second_is_shown"), [(3, False), (9, True)])
def test_the_ratios_of_pairs_at_two_sites_do_not_give_a_few_discordant_pairs_at_a_third(
    readers_of, case_alone, second_is_shown
):
    rows = paired(a=(30, 30, 20, 30), b=(20, 20, 15, 20), c=(20, case_alone, 10, 20))
    _, release = readers_of(rows, model="smoker", alternatives=AT_SITE, **MATCHED)
    ratios = [release.result(f"s~{site}/smoking/design/odds_ratio") for site in "ab"]
    assert (~np.isnan(ratios)).tolist() == [True, second_is_shown]


def test_a_few_concordant_pairs_do_not_set_two_models_of_the_same_pairs_against_each_other(readers_of):
    others = {"plain": {"model": "smoker"}}
    _, release = readers_of(paired(a=(3, 30, 20, 30)), others, model="smoker + age", **MATCHED)
    assert release.result("plain/smoking/design/odds_ratio") == 1.5  # 30 / 20
