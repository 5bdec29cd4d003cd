"""The table of characteristics, by the ids under which its numbers are traced."""

import numpy as np
import pandas as pd
import pytest
import yaml

from casebound.errors import InputError
from casebound.report.counts import counts_of
from casebound.report.document import walk
from casebound.report.outline import outline
from tests.projects import run_in_memory, write_project
from tests.studies import EXPOSURE, OUTCOME, REFERENCE, people, study

STATISTICS = ("missing", "mean", "sd", "lower_quartile", "median", "upper_quartile")


def run_of(folder, frame, disclosure=None, **keys):
    own = {"design": "classic", "data": "data/raw/p.csv", "outcome": OUTCOME, "model": "exposed", **keys}
    own = {key: value for key, value in own.items() if value is not None} | {"contrasts": {"c": EXPOSURE}}
    config = {"intervals": {"draws": 200}, "disclosure": disclosure, "studies": {"s": own}}
    return run_in_memory(write_project(folder, yaml.safe_dump(config), p=frame.to_csv(index=False)))


def numbers(folder, frame, **keys):
    counts = counts_of(run_of(folder, frame, **keys).findings[0]).values()
    return {c.id.partition("/included/")[2]: c.value for c in counts if "/included/" in c.id}


def summary(found, variable, side):
    return [found[f"{variable}/{statistic}/{side}"] for statistic in STATISTICS]


@pytest.mark.parametrize(
    ("keys", "of_income", "of_era"),
    [
        ({}, -0.230980305706, 0.196467534972),
        ({"design": "matched", "set": "set"}, -0.338639730830, 0.147052163876),
    ],
)
def test_incomplete_rows_are_described_as_in_r(tmp_path, keys, of_income, of_era):
    """From R's mean, sd and quantile; and from cov.wt and mahalanobis, with the sets' weights or without."""
    frame = pd.read_csv(REFERENCE / "tied.csv")
    frame["income"] = frame.income.mask(frame.index % 10 == 0)
    frame["era"] = pd.cut(frame.year, [0, 2000, 2010, 3000], labels=["early", "middle", "late"])
    found = numbers(tmp_path, frame, model="exposed + income", describe=["income", "era"], **keys)
    assert summary(found, "income", "cases") == pytest.approx(
        [15, 38450.2135417, 19932.6267001, 23513.5, 34218, 49189.5]
    )
    assert summary(found, "income", "referents") == pytest.approx(
        [32, 43344.1415929, 22372.3657446, 26468.75, 37028, 58532.5]
    )
    assert found["income/standardised_difference"] == pytest.approx(of_income)
    assert found["era/standardised_difference"] == pytest.approx(of_era)
    assert (found["cases"], found["referents"]) == (15 + 192, 32 + 226)


def test_two_levels_have_the_signed_difference_of_the_second(tmp_path):
    frame = pd.DataFrame({"exposed": [1, 0, 1, 0], "case": [1, 1, 0, 0], "n": [20, 80, 50, 50]})
    found = numbers(tmp_path, frame, count="n")
    assert found["exposed/level.1/cases"] == 20
    assert found["exposed/standardised_difference"] == pytest.approx(-0.3 / np.sqrt((0.16 + 0.25) / 2))


@pytest.mark.parametrize("size", [30, 31, 32, 33])
def test_counted_rows_are_described_as_the_people_they_stand_for(tmp_path, size):
    frame = people(size, size).assign(n=np.random.default_rng(size).integers(0, 5, size))
    expanded = frame.loc[frame.index.repeat(frame.n)]
    counted = numbers(tmp_path, frame, count="n", describe=["age", "site"])
    assert counted == pytest.approx(numbers(tmp_path, expanded, describe=["age", "site"]))
    ages = expanded.age[expanded.case == 1]
    assert summary(counted, "age", "cases")[3:] == pytest.approx(np.quantile(ages, [0.25, 0.5, 0.75]))


def test_quartiles_are_exact_even_where_the_rows_repeat_a_pattern(tmp_path):
    rng = np.random.default_rng(1)
    frame = people(1, 60_000).assign(case=np.arange(60_000) < 30_000, plain=rng.normal(size=60_000))
    frame = frame.assign(case=frame.case.astype(int), patterned=frame.plain + 10 * (frame.index % 2))
    found = numbers(tmp_path, frame, describe=["plain", "patterned", "age"])
    for name in ("plain", "patterned", "age"):
        own = frame[name][:30_000]
        expected = [0, own.mean(), own.std(), *np.quantile(own, [0.25, 0.5, 0.75])]
        assert summary(found, name, "cases") == pytest.approx(expected)


def test_person_time_is_described_alike_in_any_unit(tmp_path):
    frame = pd.DataFrame({"exposed": [0, 1, 0, 1], "age": [40, 50, 60, 70], "events": [1, 1, 2, 4]})
    keys = {"design": "person_time", "outcome": None, "events": "events", "person_time": "time"}
    for unit in (1, 0.001):
        timed = frame.assign(time=unit * np.array([400, 300, 200, 100]))
        found = numbers(tmp_path, timed, describe=["age"], **keys)
        assert summary(found, "age", "referents") == pytest.approx([0, 50, 10, 40, 50, 60])
        assert found["age/median/cases"] == 65


def test_a_described_column_with_gaps_drops_nobody():
    frame = people(1).assign(weight=lambda f: f.age.where(f.index % 3 > 0))
    described = study(frame, describe=["weight"], missing={"action": "refuse"})
    pd.testing.assert_frame_equal(described.results, study(frame).results)


@pytest.mark.parametrize(
    ("column", "said"),
    [
        ("case", "outcome, not a characteristic"),
        ("agee", "Did you mean 'age'"),
        ("name", "more than 60 levels"),
    ],
)
def test_what_cannot_be_described_is_refused(column, said):
    with pytest.raises(InputError, match=said):
        study(people(1).assign(name=lambda f: "person " + f.index.astype(str)), describe=[column])


def test_groups_are_described_only_on_request(tmp_path):
    def tables(**keys):
        blocks = walk(outline(run_of(tmp_path, people(1), for_each="site", **keys)).sections)
        return [block for block in blocks if getattr(block, "name", "") == "s-characteristics"]

    assert tables() == []
    (table,) = tables(describe="age")
    assert [row[0].text for row in table.rows if len(row) == 1] == ["east", "north", "west"]


def test_a_few_incomplete_people_cannot_be_found_by_subtraction(tmp_path):
    frame = people(1, 1000)
    frame.loc[frame.index[frame.case == 1][:2], "site"] = None
    found = numbers(tmp_path, frame, disclosure={"suppress_below": 10}, model="exposed + site + age")
    complete = frame.dropna().query("case == 1")  # the levels leave the two out, as the total does
    assert [found[f"exposed/level.{x}/cases"] for x in (0, 1)] == np.bincount(complete.exposed).tolist()
    assert found["cases"] == frame.dropna().case.sum()
    assert found["site/missing/cases"] is None
    assert found["age/mean/cases"] is None  # beside the analysed cases' mean, it gives that of the two
    controls = frame[frame.case == 0]
    assert (found["referents"], found["age/mean/referents"]) == (len(controls), round(controls.age.mean(), 1))


def test_the_quartiles_of_few_people_are_hidden(tmp_path):
    frame = people(1).assign(size=lambda f: f.age.where((f.case == 0) | (f.case.cumsum() <= 20)))
    found = numbers(tmp_path, frame, disclosure={"suppress_below": 8, "round_to": 5}, describe=["size"])
    assert summary(found, "size", "cases")[3:] == [None] * 3
    assert found["size/median/referents"] == frame.age[frame.case == 0].median()
