import numpy as np
import pandas as pd
from pytest import approx
from statsmodels.stats.contingency_tables import StratifiedTable

from tests.studies import interval, people, row, study, two_by_two

Z = np.array([-1.959964, 1.959964])
ULCER = {
    "London": (911, 590, 4578, 4219),
    "Manchester": (361, 246, 4532, 3775),
    "Newcastle": (396, 219, 6598, 5261),
}


def stratified(tables):
    rows = pd.concat(two_by_two(*table).assign(city=city) for city, table in tables.items())
    return study(rows, model="exposed + city", strata="city", tables=True)


def test_mantel_haenszel_and_its_test_based_limits_agree_with_statsmodels():
    found, peer = stratified(ULCER), StratifiedTable([np.reshape(table, (2, 2)) for table in ULCER.values()])
    assert interval(found, "odds_ratio_mh") == approx(peer.oddsratio_pooled_confint())
    chi = np.sqrt(peer.test_null_odds(correction=False).statistic)
    assert interval(found, "odds_ratio_test_based") == approx(peer.oddsratio_pooled ** (1 + Z / chi))


def test_woolf_pools_log_ratios_by_inverse_variance():
    cells = np.array(list(ULCER.values()), float)
    logs, weights = np.log(cells) @ [1, -1, -1, 1], 1 / (1 / cells).sum(axis=1)
    pooled, found = np.average(logs, weights=weights), stratified(ULCER)
    assert interval(found, "odds_ratio_woolf") == approx(np.exp(pooled + Z / np.sqrt(weights.sum())))
    assert f"χ² = {weights @ (logs - pooled) ** 2:.3f} on 2 df" in row(found, "odds_ratio_woolf").note
    assert row(found, "odds_ratio_crude").estimate == approx(1668 * 13255 / (1055 * 15708))


def test_nothing_is_added_to_an_empty_cell():
    woolf = row(stratified({"a": (10, 10, 5, 20), "b": (4, 6, 0, 9)}), "odds_ratio_woolf")
    assert woolf.estimate == approx(4)
    assert "empty cell" in woolf.note


def test_person_time_gets_the_mantel_haenszel_rate_ratio():
    rows = pd.DataFrame({"exposed": [1, 0, 1, 0], "events": [10, 20, 30, 10], "time": [100, 300, 200, 200]})
    found = study(
        rows.assign(age=list("aabb")),
        "person_time",
        events="events",
        person_time="time",
        model="exposed + age",
        strata="age",
        tables=True,
    )
    ratio, variance = (7.5 + 15) / (5 + 5), 30 * 0.25 * 0.75 + 40 * 0.5 * 0.5
    assert interval(found, "rate_ratio_mh") == approx(ratio * np.exp(Z * np.sqrt(variance / (22.5 * 10))))
    assert interval(found, "rate_ratio_test_based") == approx(
        ratio ** (1 + Z * np.sqrt(variance) / (40 - 27.5))
    )


def test_a_contrast_between_unobserved_values_gets_a_reason_in_place_of_tables():
    contrasts = {"c": {"reference": {"age": 40.5}, "exposed": {"age": 50.5}}}
    found = study(people(1), model="age", contrasts=contrasts, tables=True)
    assert list(found.results.quantity) == ["odds_ratio"]
    assert any("no classical tables" in warning for warning in found.warnings)
