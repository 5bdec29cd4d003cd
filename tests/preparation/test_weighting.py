"""What is refused beside `weights` and `cluster`, and what draws a warning."""

import numpy as np
import pytest

from casebound import InputError
from tests.simulated import risk_sets
from tests.studies import assert_same_numbers, people, study

ROWS = people(1).assign(w=lambda rows: 1 + rows.index % 3, home=lambda rows: rows.index // 4)
ROWS = ROWS.assign(base=1 - ROWS.case + ROWS.case * (ROWS.index % 2), years=2.0, pair=ROWS.index // 8)
SETS = risk_sets(1).assign(w=2.0, home=lambda rows: rows.set // 2)
EVENTS = {"events": "case", "person_time": "years"}


def with_cell(column, value, rows=ROWS):
    return rows.assign(**{column: rows[column].mask(np.arange(len(rows)) == 5, value)})


def warnings(rows, design="classic", **keys):
    return " ".join(study(rows, design, {"tau": "unknown"}, **keys).warnings)


@pytest.mark.parametrize(
    ("design", "keys", "reason"),
    [
        ("classic", {"weights": "w", "count": "w"}, "cannot go with `count`"),
        ("matched", {"weights": "w", "set": "pair"}, "no place for a weight"),
        ("density", {"weights": "w", "set": "pair"}, "no place for a weight"),
        ("person_time", {"weights": "w", **EVENTS}, "is for classic, test_negative and base_series"),
        (
            "case_base",
            {"weights": "w", "in_base": {"column": "base", "value": 1}},
            "is for classic, test_negative and",
        ),
        ("classic", {"weights": "w", "estimator": "firth"}, "firth is a correction for independent rows"),
        ("classic", {"cluster": "home", "estimator": "bias_corrected"}, "cannot go with `cluster`"),
        ("classic", {"cluster": "home", "tables": True}, "`tables` gives the classical estimates"),
        ("classic", {"weights": "w", "intervals": {"method": "published"}}, "method: calibrated"),
        ("classic", {"cluster": "case"}, "is the study's outcome"),
        ("classic", {"cluster": "site", "model": "exposed + age"}, r"too few clusters \(3\)"),
    ],
)
def test_what_takes_rows_for_a_simple_sample_is_refused(design, keys, reason):
    with pytest.raises(InputError, match=reason):
        study(ROWS, design, **keys)


@pytest.mark.parametrize(
    ("column", "value", "reason"),
    [
        ("w", np.nan, "the weight 'w' is missing"),
        ("w", 0, "the weight 'w' is 0, but must be above 0"),
        ("w", -2, "the weight 'w' is -2"),
        ("home", np.nan, "the cluster 'home' is missing"),
    ],
)
def test_a_bad_weight_or_cluster_is_refused_unless_its_row_is_excluded(column, value, reason):
    rows, keys = with_cell(column, value).assign(line=ROWS.index), {"weights": "w", "cluster": "home"}
    with pytest.raises(InputError, match=reason):
        study(rows, **keys)
    assert_same_numbers(study(rows, include={"Seen": "line != 5"}, **keys), study(ROWS.drop(5), **keys))


def test_a_set_may_not_span_clusters():
    with pytest.raises(InputError, match="members of set 1 have different values of 'home'"):
        study(with_cell("home", 99, SETS), "matched", set="set", cluster="home")


def test_a_level_without_events_has_no_exact_interval_in_clusters():
    with pytest.raises(InputError, match="takes the events to be independent"):
        study(ROWS.assign(case=ROWS.case * ROWS.exposed), "person_time", cluster="home", **EVENTS)


def test_ordinary_weights_and_clusters_draw_no_warning():
    assert warnings(ROWS, weights="w", cluster="home") == ""


@pytest.mark.parametrize(
    ("columns", "keys", "warning"),
    [
        ({"w": np.where(ROWS.index % 50, 1, 200)}, {}, "A few weights in 'w' carry most of the total"),
        ({"w": np.where(ROWS.index % 50, 1, 200)}, {}, "an effective size below 10"),
        ({"home": ROWS.index % 29}, {}, "fewer than 30 clusters of 'home' (29)"),
        ({"home": np.maximum(ROWS.index, 250)}, {}, "A few clusters of 'home' hold most of the cases"),
        (
            {"home": ROWS.home.mask(ROWS.exposed == 1, 100 + ROWS.index % 9)},
            {},
            "fewer than 10 clusters at one",
        ),
        (
            {"home": ROWS.home.mask(ROWS.site == "west", 100 + ROWS.index % 9)},
            {"strata": "site", "model": "exposed + site"},
            "Some strata (west) have fewer than 10 clusters",
        ),
    ],
)
def test_a_sandwich_that_rests_on_little_draws_a_warning(columns, keys, warning):
    assert warning in warnings(ROWS.assign(**columns), weights="w", cluster="home", **keys)


def test_repeated_people_draw_no_warning_within_their_cluster():
    rows = ROWS.assign(person=ROWS.index // 2, apart=ROWS.index % 101)
    assert "repeated IDs" not in warnings(rows, id="person", cluster="home")
    assert "repeated IDs" in warnings(rows, id="person", cluster="apart")


def test_rescaled_weights_draw_a_warning_where_they_count_the_cases():
    def warned(w, assume):
        return "rescaled" in " ".join(study(ROWS.assign(w=w), "base_series", assume, weights="w").warnings)

    assert warned(ROWS.w / ROWS.w.mean(), {"total_person_time": 1e5})
    assert not warned(ROWS.w / ROWS.w.mean(), {"overall_rate": 0.001})
    assert not warned(ROWS.w, {"total_person_time": 1e5})


def test_weights_and_clusters_may_be_derived_or_span_two_files():
    expected = study(ROWS, weights="w", cluster="home")
    parts = ROWS.assign(chance=1 / ROWS.w, town=ROWS.home // 10, house=ROWS.home % 10)
    derive = {"inverse": "1 / chance", "address": "town * 10000 + house"}
    assert_same_numbers(study(parts, derive=derive, weights="inverse", cluster="address"), expected)
    files = {name: ROWS[ROWS.case == case] for name, case in (("cases", 1), ("controls", 0))}
    assert_same_numbers(study(files, outcome=None, weights="w", cluster="home"), expected)


def test_a_subject_of_both_samples_has_one_cluster():
    rows = ROWS.assign(person=ROWS.index)
    files = {"cases": rows[rows.case == 1].assign(home=999), "base": rows[rows.base == 1]}
    with pytest.raises(InputError, match="different values of 'home'"):
        study(files, "case_base", id="person", cluster="home")


def test_a_density_studys_sizes_must_be_of_all_clusters_and_of_everybody():
    keys = {
        "design": "density",
        "assume": {"at_risk": {"column": "at_risk"}},
        "set": "set",
        "cluster": "home",
    }
    assert "all clusters together" in " ".join(study(SETS, **keys).warnings)
    with pytest.raises(InputError, match="needs the included share of each risk set"):
        study(SETS, include={"Heavy": "bmi > 22"}, **keys)
