"""A result's key, and the id that is made from it."""

import numpy as np
import pandas as pd
import pytest

from casebound.report.files import named_tables
from casebound.report.summary import summary
from casebound.results.place import Level, Place
from tests.projects import run_in_memory, write_project


def test_an_id_spells_every_piece_of_its_place():
    place = Place(
        "heart",
        "crude",
        Level("region", "Oslo/East", "Oslo_East"),
        "drink",
        "much",
        Level("sex", "male"),
        "registry",
        Level("age", "<50", "_50"),
        "early",
    )
    assert place.id("risk_ratio") == "heart~crude:Oslo_East/drink:much:sex=male/registry/risk_ratio/_50@early"
    assert (place.analysis, place.part) == ("heart~crude:Oslo/East", "drink:much:sex=male")
    assert Place.stored_as("heart~crude:a:b") == Place("heart", "crude", Level("", "a:b"))


@pytest.fixture(scope="module")
def two_codings(tmp_path_factory):
    """The strata are centres and the incidence is by sex, and both are coded 1 and 2. Few cases are women."""
    rng, size = np.random.default_rng(1), 600
    people = pd.DataFrame({name: rng.integers(0, 2, size) for name in ("x", "case")})
    people["centre"], people["age"] = rng.integers(1, 3, size), rng.integers(50, 80, size)
    people["sex"] = 1 + (rng.random(size) < 0.1)
    incidence = {"table": "data/raw/rates.csv", "ages": "age", "rate": "rate", "per": 100_000, "by": "sex"}
    config = {
        "assumptions": {
            "local": {"tau": {"by_stratum": {1: 0.02, 2: 0.2}}, "source": "A test"},
            "registry": {"incidence": incidence, "source": "A test"},
        },
        "studies": {
            "s": {
                "design": "classic",
                "data": "data/raw/people.csv",
                "outcome": {"column": "case", "case": 1},
                "strata": "centre",
                "age": "age",
                "age_spans": {"later": [50, 80]},
                "model": "x + C(centre) + C(sex) + age",
                "contrasts": {"c": {"reference": {"x": 0}, "exposed": {"x": 1}}},
                "assume": ["local", "registry"],
                "labels": {"centre": {1: "North", 2: "South"}, "sex": {1: "men", 2: "women"}},
            }
        },
    }
    folder = tmp_path_factory.mktemp("two_codings")
    rates = "age,sex,rate\n50-79,1,100\n50-79,2,50\n"
    return run_in_memory(write_project(folder, config, people=people.to_csv(index=False), rates=rates))


def test_a_warning_names_a_level_by_its_own_column(two_codings):
    (warning,) = (line for line in summary(two_codings) if "rest on fewer than" in line)
    assert "women" in warning
    assert "South" not in warning


def test_the_main_table_keeps_apart_the_levels_of_two_columns_that_share_their_codes(two_codings):
    under, heading = {}, ""
    for row in named_tables(two_codings)["s-main"].rows:
        heading = row[0].text if len(row) == 1 else heading
        under |= {
            phrase.result: heading for entry in row for phrase in entry.line if not isinstance(phrase, str)
        }
    assert under["s/c/local/risk_exposed/2"].endswith("South")
    assert under["s/c/registry/risk_exposed/2@later"].endswith("women")
