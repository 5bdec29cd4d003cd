from math import exp, log

from pytest import approx

from casebound.report.catalogue import catalogue
from casebound.report.figures.forest import POINT
from casebound.report.figures.panel import BAND
from casebound.report.figures.scales import scale_for
from casebound.report.figures.sheet import GRID
from casebound.report.subjects.curves import DECLARED, THRESHOLD, TIPPING
from casebound.report.subjects.timelines import PROFILES
from tests.report.figures.studies import SCENARIO, drawn, heart, pairs, ruler, run_of, sheet_of, texts


def first_line(sheet, pen):
    return next(shape for shape in sheet.shapes if shape.pen == pen)


def test_a_curve_follows_bayes_rule_and_the_declared_range_is_shaded():
    sheet = sheet_of(run_of(), "against-tau")
    line = first_line(sheet, BAND.edge)
    left, top, right, bottom = line.clip
    for x, y in line.points:
        tau = (x - left) / (right - left)
        assert (bottom - y) / (bottom - top) == approx(0.4 * tau / (0.4 * tau + 0.51 * (1 - tau)))
    shading = drawn(sheet, DECLARED)[0]
    assert [(x - left) / (right - left) for x, _ in shading[:2]] == approx([0.05, 0.15])


def test_a_tiny_tau_gets_a_log_axis_on_which_its_range_is_wide():
    sheet = sheet_of(run_of(heart([0.00002, 0.0001])), "against-tau")
    left, _, right, _ = first_line(sheet, BAND.edge).clip
    shading = drawn(sheet, DECLARED)[0]
    assert shading[1][0] - shading[0][0] > (right - left) / 4
    assert "0.0001" in texts(sheet) and any(text.endswith("(τ), log scale") for text in texts(sheet))


def test_the_tipping_point_lies_on_the_threshold_where_the_risk_reaches_it():
    sheet = sheet_of(run_of(heart(contrast={"thresholds": {"risk_reference": 0.5}})), "against-tau")
    left, top, right, bottom = first_line(sheet, BAND.edge).clip
    assert drawn(sheet, THRESHOLD)[0][0][1] == approx((top + bottom) / 2)
    assert (drawn(sheet, TIPPING)[0][0][0] - left) / (right - left) == approx(0.51 / 0.91, abs=1e-3)


def test_cumulative_risk_ends_at_the_bounds_worked_by_hand():
    sheet = sheet_of(pairs(range(1, 31)), "over-time")
    grid = drawn(sheet, GRID)
    ticks = [float(words.text) for words in sheet.words if words.align == "right"]
    per_point = ticks[-1] / (grid[0][0][1] - grid[-1][0][1])
    ends = [
        per_point * (grid[0][0][1] - line[-1][1]) for line in drawn(sheet, PROFILES["reference"].edge)[:2]
    ]
    # The rate ratio is 2, so each of the 30 pairs adds (2 / N) / (1 + 2) to the cumulative rate.
    assert ends == approx([100 * (1 - exp(-20 / at_risk)) for at_risk in (200, 100)])


def test_times_that_are_dates_get_calendar_ticks():
    sheet = sheet_of(pairs(f"{2001 + i // 6}-{1 + 2 * (i % 6):02}-15" for i in range(30)), "over-time")
    assert {"2002", "2005", "Date"} <= {*texts(sheet)}


def test_a_timeline_that_allows_any_risk_is_named_in_the_caption_instead_of_drawn():
    run = pairs(range(1, 31))
    [figure] = [figure for figure in catalogue(run) if figure.name.endswith("over-time")]
    assert "almost any risk, as under “Unknown”" in figure.caption
    assert "unknown" not in texts(sheet_of(run, "over-time"))


def test_distances_are_those_of_greenland_and_thomas():
    """Their Table 2, last row: a rate ratio of 5, a risk ratio of 2.333, and odds ratios 4.512 and 17.238."""
    sheet = sheet_of(run_of(SCENARIO), "distances")
    for panel, truth in enumerate((5, 2.333)):
        logs = [log(truth * ruler(sheet, panel)(point[0][0])) for point in drawn(sheet, POINT)[panel::2]]
        assert logs == approx([log(5), log(4.512), log(5), log(17.238)], abs=1e-3)
    assert {"+245%", "−9.8%"} <= {*texts(sheet)}


def test_a_ratio_axis_has_room_for_an_interval_that_runs_out_to_zero():
    assert scale_for("rate_ratio", [0, 0, 0.38]).share(0.38) > 0.5


def test_a_protective_exposure_has_no_panel_of_negative_attributable_fractions():
    config = heart(contrast={"reference": {"smoker": 1}, "exposed": {"smoker": 0}})
    harmful, protective = (catalogue(run_of(each))[1].alt for each in (heart(), config))
    assert "attributable" in harmful and "attributable" not in protective
