"""Each way to sum up a person's events, through a study's `derive`."""

import pytest

from tests.preparation.preparing import prepared, refusal

PEOPLE = {"person": [1, 2, 3], "index": ["2020-03-01"] * 3, "started": ["2020-02-01", None, "2019-01-01"]}
RECORDS = {
    "person": [1, 1, 1, 1, 2],
    "day": ["2020-02-10", "2019-01-01", "2020-02-01", "2021-01-01", "2020-01-01"],
}


def given(records=RECORDS, frames=None, **keys):
    derive = {"x": {"events": "records", "by": "person", "date": "day"} | keys}
    return prepared(PEOPLE, {"records": records, **(frames or {})}, derive=derive)["x"]


def test_without_a_window_the_whole_history_counts():
    assert given(give="first_date") == ["2019-01-01", "2020-01-01", None]
    assert given(give="last_date") == ["2021-01-01", "2020-01-01", None]
    assert given(give="count") == [4, 1, 0]


def test_a_window_may_end_at_a_column_and_is_missing_where_that_is():
    assert given(index="index", days=["started", -1], give="count") == [2, None, 0]
    assert given(days=["ever", "started"], give="count") == [2, None, 0]
    assert given(days=["index", "started"], give="count") == [0, None, 0]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"index": "index"}, "`index` needs a window"),
        ({"days": [-30, -1]}, "`index` is missing"),
        ({"give": "days_since_last"}, "`index` is missing"),
    ],
)
def test_keys_that_do_not_go_together_are_refused(keys, message):
    assert message in refusal(given, **keys)
