from pytest import approx

from casebound.report.catalogue import catalogue, drawings
from casebound.report.figures.forest import ARROW, BOUNDS, INTERVAL, POINT, QUOTED
from casebound.report.figures.sheet import AXIS
from tests.report.figures.studies import (
    RATES,
    drawn,
    grouped,
    heart,
    ruler,
    run_of,
    sheet_of,
    stratified,
    texts,
)


def bayes(tau, cases, controls):
    return tau * cases / (tau * cases + (1 - tau) * controls)


def test_bars_stand_where_bayes_rule_puts_the_bounds():
    sheet = sheet_of(run_of(), "risks")
    reference, exposed = (
        [bayes(tau, *shares) for tau in (0.05, 0.15)] for shares in ((0.4, 0.51), (0.6, 0.49))
    )
    expected = [
        [100 * risk for risk in reference],
        [100 * risk for risk in exposed],
        [100 * (exposed[i] - reference[i]) for i in (0, 1)],
        [exposed[i] / reference[i] for i in (1, 0)],
    ]
    for panel, ends in enumerate(expected):
        bar, read = drawn(sheet, BOUNDS)[panel], ruler(sheet, panel)
        assert [read(bar[0][0]), read(bar[1][0])] == approx(ends)


def test_the_odds_ratio_is_a_point_with_woolfs_interval_on_a_log_axis():
    sheet = sheet_of(run_of(), "risks")
    read = ruler(sheet, 3)
    assert "log scale" in texts(sheet)
    assert read(drawn(sheet, POINT)[0][0][0]) == approx(600 * 510 / (400 * 490))
    whisker = [line for line in drawn(sheet, INTERVAL) if line[0][1] == line[1][1]][-2]
    assert [read(x) for x, _ in whisker] == approx([1.308, 1.864], abs=0.001)


def test_only_a_range_has_bars_and_an_interval_of_at_least_95_percent():
    a_range, a_point = (sheet_of(run_of(heart(tau)), "risks") for tau in ([0.05, 0.15], 0.1))
    assert drawn(a_range, BOUNDS) and "≥95%" in " ".join(texts(a_range))
    assert not drawn(a_point, BOUNDS) and "95% interval" in texts(a_point)


def test_unknown_is_cut_with_an_arrow_and_leaves_a_tiny_risk_visible():
    sheet = sheet_of(run_of(heart([0.00002, 0.0001], ["registry", "unknown"])), "risks")
    bar, read = drawn(sheet, BOUNDS)[0], ruler(sheet, 0)
    assert bar[1][0] - bar[0][0] > 20
    assert read(bar[1][0]) == approx(100_000 * bayes(0.0001, 0.4, 0.51))
    assert {"per 100,000", "0 to 100,000", "Runs beyond the axis"} <= {*texts(sheet)}


def test_unknown_is_drawn_whole_beside_a_common_risk():
    sheet = sheet_of(run_of(heart([0.3, 0.4], ["registry", "unknown"])), "risks")
    bar, read = drawn(sheet, BOUNDS)[4], ruler(sheet, 0)
    assert [read(bar[0][0]), read(bar[1][0])] == approx([0, 100], abs=1e-6)
    assert not drawn(sheet, ARROW)


def test_a_quoted_value_is_marked_even_outside_the_bounds():
    quoted = {"compare_with": {"values": {"risk_exposed": 0.4}, "source": "The cohort"}}
    sheet = sheet_of(run_of(heart(contrast=quoted)), "risks")
    assert ruler(sheet, 1)(drawn(sheet, QUOTED)[0][0][0]) == approx(40)
    assert "Quoted, not estimated: The cohort" in texts(sheet)


def test_a_study_without_an_assumption_shows_its_ratios():
    run = run_of(heart(assume=[], tables=True))
    assert [figure.name for figure in catalogue(run)] == ["heart-smoking-ratios"]
    assert {"Odds ratio, crude", "1.56 (1.31 to 1.86)"} <= {*texts(sheet_of(run, "ratios"))}


def test_a_study_of_rates_shows_them_per_person_time():
    sheet = sheet_of(run_of(RATES, "smoker,events,years\n1,30,100000\n0,20,200000\n"), "rates")
    points = [ruler(sheet, panel)(drawn(sheet, POINT)[panel][0][0]) for panel in range(4)]
    assert points == approx([10, 30, 20, 3])
    assert "per 100,000 person-years" in " ".join(texts(sheet))


def test_an_infinite_limit_is_an_arrow():
    sheet = sheet_of(run_of(RATES, "smoker,events,years\n1,30,100000\n0,0,200000\n"), "")
    assert "Runs beyond the axis" in texts(sheet)


def test_each_of_twenty_strata_stands_on_one_page_and_the_pages_share_scales():
    sheets = [d.draw() for name, d in drawings(stratified(20)).items() if "-risks-" in name]
    headings = [text for sheet in sheets for text in texts(sheet) if text.startswith("site")]
    assert headings == [f"site: g{i:03}" for i in range(20)]
    reaches = [ruler(sheet, 0)(drawn(sheet, AXIS)[0][1][0]) for sheet in sheets]
    assert len(sheets) > 1 and reaches == approx([reaches[0]] * len(sheets))


def test_groups_get_one_figure_under_the_informative_assumption_highest_ratio_first():
    assert [figure.name for figure in catalogue(grouped(5))] == ["heart-groups"]
    sheet = sheet_of(grouped(5), "groups")
    names = [text for text in texts(sheet) if text.startswith("g0")]
    assert names == ["g004", "g003", "g002", "g001", "g000"]
    assert ruler(sheet, 1)(drawn(sheet, BOUNDS)[1][1][0]) == approx(100 * bayes(0.15, 104 / 204, 150 / 350))


def test_every_one_of_many_groups_is_drawn_and_the_extremes_are_named():
    sheet = sheet_of(grouped(80), "groups")
    assert len(drawn(sheet, BOUNDS)) == 4 * 80 + 1
    assert {"g000", "g079"} <= {*texts(sheet)}
