"""A reader solves the published estimates for a hidden count. That works on reports/ alone."""

from itertools import product
from math import exp, isclose, log, sqrt

import numpy as np
import pandas as pd
import pytest

from casebound.report.files import write_tables
from casebound.results.run import shareable
from tests.projects import write_project
from tests.release.releases import RULES, in_memory, rows_of, table

STUDY = f"""\
{RULES}assumptions:
  known: {{tau: 0.1, source: A test}}
studies:
  s:
    design: classic
    data: data/raw/s.csv
    outcome: {{column: case, case: 1}}
    count: n
    assume: [known]
"""
SMOKING = "smoking: {reference: {smoker: 0}, exposed: {smoker: 1}}"


class Reader:
    """Has the CSV files of one folder."""

    def __init__(self, run, folder):
        folder.mkdir()
        write_tables(run, folder)
        self.results = {row["id"]: row for row in rows_of(folder / "results.csv")}
        self.terms = {row["term"]: row for row in rows_of(folder / "tables/coefficients.csv")}
        self.counts = {row["id"]: row["value"] for row in rows_of(folder / "tables/counts.csv")}

    def result(self, id, column="estimate"):
        return float(self.results[id][column] or "nan")

    def term(self, name):
        return tuple(float(self.terms[name][column] or "nan") for column in ("estimate", "standard_error"))

    def tables(self, id, *ranges):
        """Those whose odds ratio and Woolf's limits are the published ones, to three digits."""
        published = [self.result(id, column) for column in ("estimate", "ci_lower", "ci_upper")]
        return [cells for cells in product(*ranges) if np.isnan(published[0]) or _fits(cells, published)]


def _fits(cells, published):
    a, b, c, d = cells
    ratio, margin = a * d / (b * c), exp(1.959964 * sqrt(sum(1 / n for n in cells)))
    own = (ratio, ratio / margin, ratio * margin)
    return all(f"{x:.3g}" == f"{y:.3g}" for x, y in zip(own, published, strict=True))


@pytest.fixture
def readers(tmp_path):
    def of(keys, extract):
        config = STUDY + "".join(f"    {key}\n" for key in keys)
        private, release = in_memory(write_project(tmp_path, config, s=extract))
        return Reader(shareable(private), tmp_path / "reports"), Reader(release.run, tmp_path / "release")

    return of


def around(count):
    """All that round as it does."""
    return range(round(count / 5) * 5 - 2, round(count / 5) * 5 + 3)


def test_an_intercept_and_its_standard_error_no_longer_give_3_and_6(readers):
    def solved(reader):
        b, error = (round(each, 2) for each in reader.term("Intercept"))
        pairs = product(range(1, 8), repeat=2)
        return [
            (m, n)
            for m, n in pairs
            if np.isnan(b) or (round(log(m / n), 2), round(sqrt(1 / m + 1 / n), 2)) == (b, error)
        ]

    reports, release = readers(
        ["model: smoker", f"contrasts: {{{SMOKING}}}"], table("all", x=(120, 3, 95, 6))
    )
    assert solved(reports) == [(3, 6)]
    assert len(solved(release)) == 49
    assert {row["bound_lower"] for row in release.results.values()} == {""}
    assert np.isnan(release.term("smoker")).all()


def test_two_reference_risks_and_a_coefficient_no_longer_give_5_in_611(readers):
    def solved(reader):
        risks = [reader.result(f"s/{name}/known/risk_reference") for name in ("smoking", "without")]
        mean = (log(risks[0] / (1 - risks[0])) - log(risks[1] / (1 - risks[1]))) / reader.term("gene")[0]
        pairs = product(range(1, 8), range(600, 621))
        return [(k, n) for k, n in pairs if np.isnan(mean) or isclose(k / n, mean, rel_tol=1e-4)]

    held = "without: {reference: {smoker: 0}, exposed: {smoker: 1}, hold: {gene: 0}}"
    extract = table("gene", **{"0": (170, 130, 126, 180), "1": (2, 1, 1, 1)})
    reports, release = readers(["model: smoker + gene", f"contrasts: {{{SMOKING}, {held}}}"], extract)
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

    contrast = SMOKING.replace("}}", "}, by: {sex: m}}")
    reports, release = readers(["model: smoker", f"contrasts: {{{contrast}}}"], table("sex", m=men, f=women))
    assert solved(reports) == {3}
    assert len(solved(release)) >= 5
    assert release.result("s/smoking/design/odds_ratio") == 1.45  # 24 × 45 / (31 × 24)


def test_a_risk_at_the_other_levels_no_longer_gives_the_total_and_so_the_thin_level(readers):
    def solved(reader):
        """The reference's odds are its cases over its controls, times N0/N1 × τ/(1 − τ)."""
        risk = reader.result("s/drinking:some/known/risk_reference")
        odds = ((hidden, 20 / 30 * 60 / (41 + hidden) / 9) for hidden in range(1, 8))
        return [hidden for hidden, o in odds if np.isnan(risk) or f"{o / (1 + o):.3g}" == f"{risk:.3g}"]

    counts = {"none": (20, 30), "some": (21, 20), "much": (3, 10)}
    rows = [(level, case, n) for level, own in counts.items() for case, n in zip((1, 0), own, strict=True)]
    reports, release = readers(
        ["model: drink", "contrasts: {drinking: {reference: {drink: none}, exposed: each}}"],
        pd.DataFrame(rows, columns=["drink", "case", "n"]).to_csv(index=False),
    )
    assert solved(reports) == [3]
    assert len(solved(release)) == 7
    assert release.result("s/drinking:some/design/odds_ratio") == 1.58  # 21 × 30 / (20 × 20) is 1.575


def test_an_alternative_without_three_people_no_longer_tells_what_they_had(readers):
    def solved(reader):
        main, other = (
            reader.tables(f"{name}/smoking/design/odds_ratio", *map(around, (21, 17, 13, 29)))
            for name in ("s", "s~fewer")
        )
        return {tuple(np.subtract(one, two).tolist()) for one in main for two in other}

    keys = [
        "model: smoker",
        f"contrasts: {{{SMOKING}}}",
        "alternatives: {fewer: {include: {Kept: kept == 1}}}",
    ]
    reports, release = readers(keys, table("kept", **{"1": (19, 17, 13, 28), "0": (2, 0, 0, 1)}))
    assert {(cases, controls) for cases, _, _, controls in solved(reports)} == {(2, 1)}
    assert len(solved(release)) >= 5**4
    assert {
        value for id, value in release.counts.items() if id.startswith("s~") and "unclassified" not in id
    } == {""}
