"""Which rows a release withholds, on tables whose counts can be read off by eye."""

from dataclasses import dataclass, replace
from io import StringIO
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from casebound.release.protected import protected
from casebound.release.sheet import model_lines
from casebound.report.subjects.release import NOTES
from casebound.report.wording import caveat, warning
from casebound.results.notes import Note
from casebound.results.records import Findings
from casebound.results.run import shareable
from casebound.results.sharing import InReports, Rounded, Safe
from tests.projects import configured, write_project
from tests.release.releases import RULES, in_memory, material_in, pairs, people, shown_in, table, withheld_in

HEAD = """\
assumptions:
  known: {tau: 0.1, source: A test}
  counted: {at_risk: 5000, source: A test}
  anchored: {reference_risk: 0.02, at: {smoker: 0, region: Rockall}, source: A test}
  rates: {incidence: {rate: 200, per: 100000}, source: A test}
studies:
  s:
    data: data/raw/s.csv
    model: smoker
    contrasts: {smoking: {reference: {smoker: 0}, exposed: {smoker: 1}}}
"""
OUTCOME = {"outcome": {"column": "case", "case": 1}}
CLASSIC = {"design": "classic", **OUTCOME}
COUNTED = {**CLASSIC, "count": "n"}
MATCHED = {"design": "matched", "set": "set", **OUTCOME}
CONTRAST = {"reference": {"smoker": 0}, "exposed": {"smoker": 1}}
BY_SEX = {"smoking": {**CONTRAST, "by": {"sex": "m"}}}
RATIO = "s/smoking/design/odds_ratio"


def declared(**keys):
    return configured(HEAD, study=keys, **RULES)


@pytest.fixture
def release(tmp_path):
    def of(extract, **keys):
        text = extract if isinstance(extract, str) else extract.to_csv(index=False)
        private, found = in_memory(write_project(tmp_path, declared(**keys), s=text))
        assert not private.failures
        assert len(found.run.results) == len(private.results)
        return found

    return of


@pytest.mark.parametrize("few", [7, 8])
def test_a_band_of_few_discordant_sets_takes_the_other_bands_and_the_risks_with_it(release, few):
    early, late = (pd.read_csv(StringIO(pairs(20, 30, alone, 20))) for alone in (15, few))
    sets = pd.concat([early.assign(day=1 + early.set), late.assign(day=200 + late.set, set=late.set + 100)])
    keys = {"design": "density", "time": "day", "ratio_changes": {"smoker": [100]}, "assume": ["counted"]}
    found = release(sets, **MATCHED | keys)
    wanted = {f"s/smoking/{each}" for each in ("design/rate_ratio@to_100", "counted/risk_exposed")}
    assert wanted <= (withheld_in(found) if few < 8 else shown_in(found))
    assert np.isnan([each.estimate for each in found.run.findings[0].coefficients]).all()


@pytest.mark.parametrize("cell", range(4))
@pytest.mark.parametrize("count", [7, 8])
def test_each_of_the_four_cells_needs_the_limit(release, cell, count):
    cells = [count if position == cell else 50 for position in range(4)]
    found = release(table("all", x=cells), **COUNTED, assume=["known"])
    assert (bool(shown_in(found)), bool(withheld_in(found))) == (count == 8, count == 7)


@pytest.mark.parametrize(("discordant", "shown"), [((30, 7), False), ((7, 30), False), ((8, 8), True)])
def test_pairs_need_enough_discordant_ones_each_way(release, discordant, shown):
    found = release(pairs(50, *discordant, 50), **MATCHED)
    assert (RATIO in shown_in(found)) == shown


def test_a_thin_subgroup_of_an_adjusted_model_takes_the_interaction_and_leaves_the_other(release):
    frame = people()
    frame = frame.drop(frame.query("sex == 'f' and smoker == 1 and case == 1").index[3:])
    found = release(frame, **CLASSIC, model="smoker + age", contrasts=BY_SEX)
    assert {RATIO, "s/smoking:sex=m/design/odds_ratio"} <= shown_in(found)
    assert not [id for id in shown_in(found) if "sex=f" in id or "p_interaction" in id]
    (test,) = (part for part in found.run.findings[0].parts if part.role == "interaction")
    assert np.isnan([each.estimate for each in test.coefficients]).all()


def test_a_subgroup_of_all_but_a_few_people_is_withheld_in_any_model(release):
    frame = people().assign(sex="m")
    frame.loc[:5, "sex"] = "f"
    found = release(frame, **CLASSIC, model="smoker + age", contrasts=BY_SEX)
    assert RATIO in shown_in(found)
    assert "s/smoking:sex=m/design/odds_ratio" in withheld_in(found)


def test_a_risk_through_all_strata_goes_with_a_thin_stratum_and_so_do_their_coefficients(release):
    extract = (
        "band,smoker,events,years\na,0,40,900\na,1,60,800\nb,0,30,700\nb,1,50,600\nc,0,20,500\nc,1,3,90\n"
    )
    keys = {"design": "person_time", "events": "events", "person_time": "years", "strata": "band"}
    found = release(extract, **keys, model="smoker + band", follow_up={"a": 1, "b": 1, "c": 1})
    at = "s/smoking/design"
    assert {f"{at}/rate_ratio", f"{at}/rate_exposed/a", f"{at}/rate_exposed/b"} <= shown_in(found)
    assert {f"{at}/rate_reference/c", f"{at}/risk_reference", f"{at}/risk_exposed"} <= withheld_in(found)
    assert [c.term for c in found.run.findings[0].coefficients if not np.isnan(c.estimate)] == ["smoker"]


def timed_sets(times):
    case = np.tile([1, 0], len(times))
    smoker = np.resize([1, 0, 0, 1, 1, 0], 2 * len(times))
    return pd.DataFrame(
        {"set": np.arange(len(times)).repeat(2), "t": np.repeat(times, 2), "case": case, "smoker": smoker}
    )


DENSITY = {**MATCHED, "design": "density", "time": "t", "assume": ["counted"]}


def test_a_period_needs_its_own_cases_and_more_than_a_few_beyond_another(release):
    periods = {"first": [0, 60], "longer": [0, 63], "last": [140, 150], "all": [0, 120]}
    found = release(timed_sets(np.arange(150) + 0.37), **DENSITY, periods=periods)
    assert {id.partition("@")[2] for id in shown_in(found)} == {"", "first", "all"}
    assert {id.partition("@")[2] for id in withheld_in(found)} == {"longer", "last"}
    assert found.run.findings[0].timelines == ()


def test_risk_over_time_steps_by_enough_cases_at_nobodys_time_and_is_right_there(tmp_path):
    times = np.sort(np.random.default_rng(3).exponential(40, 70).round(3))
    config = declared(**DENSITY)
    private, found = in_memory(write_project(tmp_path, config, s=timed_sets(times).to_csv(index=False)))
    (exact,), (line,) = private.findings[0].timelines, found.run.findings[0].timelines
    reached = np.searchsorted(times, line.times, side="right")
    assert len(reached) >= 4
    assert min(b - a for a, b in pairwise([0, *reached])) >= 8
    assert reached[-1] == 70
    assert not {*line.times} & {*times}
    assert line.at_risk == ()
    for quantity, band in line.bands.items():
        assert band.lower == tuple(float(f"{exact.bands[quantity].lower[n - 1]:.3g}") for n in reached)


def test_a_span_of_ages_needs_its_own_cases(release):
    age_spans = {"middle": [40, 70], "late": [79.5, 90]}
    found = release(
        people(), **CLASSIC, model="smoker + age", age="age", age_spans=age_spans, assume=["rates"]
    )
    assert "s/smoking/rates/risk_exposed@middle" in shown_in(found)
    assert {"s/smoking/rates/risk_exposed@late", "s/smoking/rates/risk_exposed@age=80-90"} <= withheld_in(
        found
    )


@pytest.mark.parametrize(("model", "shown"), [("dose", True), ("dose + I(dose**2)", False)])
def test_a_value_in_the_tail_rests_on_everyone_under_one_slope_and_on_few_under_a_curve(
    release, model, shown
):
    contrasts = {"dosing": {"reference": {"dose": 50}, "exposed": {"dose": [60, 110]}}}
    found = release(people().drop(12), **CLASSIC, model=model, contrasts=contrasts)
    assert "s/dosing:60/design/odds_ratio" in shown_in(found)
    assert ("s/dosing:110/design/odds_ratio" in shown_in(found)) == shown
    assert bool(found.run.findings[0].dose_curves) == shown


def test_a_number_that_only_a_few_people_have_is_unnamed_and_has_no_coefficient_or_mean(release):
    frame = people().assign(births=lambda rows: np.arange(len(rows)) % 3, pills=0.0)
    frame.loc[:3, "births"], frame.loc[20:25, "pills"] = 14, [1, 2, 3, 4, 5, 6]
    contrasts = {"parity": {"reference": {"births": 0}, "exposed": "each"}}
    found = release(frame, **CLASSIC, model="births + pills + age", contrasts=contrasts)
    (findings,) = found.run.findings
    assert [part.name for part in findings.parts] == ["parity", "parity:1", "parity:2", "parity:unnamed-1"]
    assert not [id for id in found.run.results if "14" in id]
    assert [c.term for c in findings.coefficients if not np.isnan(c.estimate)] == ["age"]
    assert {s.reference for own in findings.profiles.values() for s in own if s.variable == "pills"} == {None}


def test_risks_that_are_anchored_at_a_thin_level_are_withheld(release):
    frame = people().sort_values("case").assign(set=lambda rows: rows.groupby("case").cumcount())
    frame = frame[frame.set < frame.case.sum()].assign(
        region=lambda rows: np.where(rows.set < 300, rows.region, "north")
    )
    frame["region"] = frame.region.where(frame.region != "Rockall", "south")
    frame.loc[frame.set == frame.case, "region"] = "Rockall"
    found = release(frame, **MATCHED, model="smoker + region", assume=["anchored"])
    assert shown_in(found) == {RATIO}
    assert found.run.findings[0].curves == ()


def test_weights_do_not_make_a_crowd_of_a_few_people(release):
    frame = people().assign(weight=50.0 + np.arange(900) % 7)
    frame = frame.drop(frame.query("smoker == 1 and case == 0").index[5:])
    assert not shown_in(release(frame, **CLASSIC, weights="weight", model="smoker + age"))


def test_alternatives_are_shown_unless_they_differ_by_a_few_people_in_rows_or_in_exposure(release):
    frame = people().assign(row=np.arange(900))
    frame["again"] = frame.smoker.where(frame.row > 2, 1 - frame.smoker)
    alternatives = {
        "same": {"model": "used"},
        "many": {"include": {"Late": "row >= 300"}},
        "near_many": {"include": {"Late": "row >= 303"}},
        "few": {"include": {"Late": "row >= 3"}},
        "recoded": {"derive": {"used": "again + 0"}},
        "swapped": {"include": {"Late": "row >= 300 and row != 400 or row == 1"}},
    }
    contrasts = {"smoking": {"reference": {"used": 0}, "exposed": {"used": 1}}}
    keys = {"derive": {"used": "smoker + 0"}, "model": "used + age", "contrasts": contrasts}
    found = release(frame, **CLASSIC, **keys, alternatives=alternatives)
    assert {id.partition("/")[0] for id in shown_in(found)} == {"s", "s~same", "s~many"}


def with_findings(folder, change):
    """What reports/ and a release hold of a study, once `change` has added something to its findings."""
    config = declared(**COUNTED)
    material = material_in(write_project(folder, config, s=table("all", x=(51, 60, 70, 80))))
    run = replace(material.run, findings=(change(material.run.findings[0]),))
    return shareable(run).findings[0], protected(replace(material, run=run)).run.findings[0]


def test_a_new_field_goes_as_far_as_it_says_and_nowhere_if_it_says_nothing(tmp_path):
    @dataclass(frozen=True)
    class Later(Findings):
        silent: float = 0
        for_the_analyst: InReports[float] = 0
        estimated: Rounded[float] = 0
        harmless: Safe[float] = 0

    new = dict.fromkeys(("silent", "for_the_analyst", "estimated", "harmless"), 107.31)
    reported, released = with_findings(tmp_path, lambda findings: Later(**vars(findings), **new))
    assert [getattr(reported, name) for name in new] == [0, 107.31, 107.31, 107.31]
    assert [getattr(released, name) for name in new] == [0, 0, 107, 107.31]


@pytest.mark.parametrize(
    ("wording", "released_as"),
    [
        (warning("Odd."), {"warnings_withheld"}),
        (caveat("Odd."), {"warnings_withheld"}),
        (warning("Odd.").for_the_analyst(), set()),
        (warning("Odd.").safe(), {"odd"}),
    ],
)
def test_a_new_note_is_released_only_if_it_says_that_it_is_safe(tmp_path, monkeypatch, wording, released_as):
    monkeypatch.setitem(NOTES, "odd", wording)
    _, released = with_findings(
        tmp_path, lambda findings: replace(findings, notes=(Note.of("odd", age=104),))
    )
    assert {note.code for note in released.notes} - {"from_rounded_counts"} == released_as
    assert {note.found for note in released.notes} <= {None, ()}


IMPUTE = {"action": "impute", "imputations": 5}


@pytest.mark.parametrize(("gaps", "studies"), [(5, {"s"}), (90, {"s", "s~complete_rows"})])
def test_the_complete_rows_are_shown_unless_only_a_few_values_were_imputed(release, gaps, studies):
    frame = people()
    frame.loc[20 : 19 + gaps, "age"] = np.nan
    found = release(frame, **CLASSIC, model="smoker + age", missing=IMPUTE)
    assert {id.partition("/")[0] for id in shown_in(found)} == studies
    (column,), information = (
        found.run.findings[0].imputation.columns,
        found.run.findings[0].imputation.information,
    )
    assert column.compared == ()
    assert information
    assert all(each.fraction == float(f"{each.fraction:.3g}") for each in information)


def test_imputed_values_do_not_make_a_crowd_of_a_few_people(release):
    frame = people().astype({"smoker": float})
    frame.loc[frame.query("smoker == 1 and case == 0").index[6:], "smoker"] = np.nan
    found = release(frame, **CLASSIC, model="smoker + age", missing=IMPUTE)
    assert not shown_in(found)
    assert np.isnan(
        [each.estimate for each in found.run.findings[0].coefficients if each.term == "smoker"]
    ).all()


def test_an_imputed_study_has_its_risk_over_time(release):
    frame = timed_sets(np.arange(90) + 0.37).astype({"smoker": float})
    frame.loc[::9, "smoker"] = np.nan
    found = release(frame, **DENSITY, missing=IMPUTE)
    (line,), risk = found.run.findings[0].timelines, found.run.results["s/smoking/counted/risk_exposed"]
    assert line.bands["risk_exposed"].lower[-1] == risk.estimate


@pytest.mark.parametrize(
    ("last", "shown"), [((3, 20, 20, 20), "small"), ((9, 20, 20, 20), "large last small")]
)
def test_groups_beside_a_study_of_them_all_leave_a_crowd(tmp_path, last, shown):
    config = declared(**COUNTED)
    config["studies"]["each"] = config["studies"]["s"] | {"for_each": "site"}
    extract = table("site", large=(90, 80, 70, 60), small=(30, 30, 30, 30), last=last)
    _, found = in_memory(write_project(tmp_path, config, s=extract))
    assert {id.partition("/")[0] for id in shown_in(found)} == {
        "s",
        *(f"each:{group}" for group in shown.split()),
    }


def test_a_clustered_study_keeps_its_robust_interval_and_its_clusters_but_names_none(tmp_path):
    frame = people().assign(practice=lambda rows: [f"GP{600000 + i % 42}" for i in rows.index])
    config = declared(**CLASSIC, cluster="practice", model="smoker + region + age", assume=["known"])
    private, found = in_memory(write_project(tmp_path, config, s=frame.to_csv(index=False)))
    (findings,) = found.run.findings
    assert withheld_in(found) == {f"{RATIO}_unadjusted"}
    assert found.run.results[RATIO].ci_upper == float(f"{private.results[RATIO].ci_upper:.3g}")
    assert {tally.code: tally.value for tally in findings.tallies} == {"clusters": 40}
    assert None in [row.cases for row in findings.description]  # of Rockall
    assert "GP6" not in repr(findings)


@pytest.mark.parametrize(("count", "shown"), [(7, False), (8, True)])
def test_no_estimate_rests_on_a_count_that_rounding_hides(tmp_path, count, shown):
    """7 would round to 5, which is below the limit of 6."""
    config = configured(declared(**COUNTED), disclosure={"suppress_below": 6, "round_to": 5})
    _, found = in_memory(write_project(tmp_path, config, s=table("all", x=(count, 50, 60, 70))))
    assert bool(shown_in(found)) == shown


def test_an_alternative_without_a_few_cases_and_many_controls_keeps_only_its_adjusted_estimates(release):
    frame = people().assign(kept=1)
    frame.loc[[*frame.query("case == 1").index[20:23], *frame.query("case == 0").index[20:80]], "kept"] = 0
    alternatives = {"fewer": {"include": {"Kept": "kept == 1"}}}
    found = release(frame, **CLASSIC, model="smoker + age", tables=True, alternatives=alternatives)
    ratio = RATIO.replace("s/", "s~fewer/", 1)
    assert ratio in shown_in(found)
    assert {f"{ratio}_crude", f"{ratio}_unadjusted"} <= withheld_in(found)
    (last,) = found.run.findings[1].flow
    assert (last.cases, last.referents, found.uncounted) == (None, None, ["s~fewer"])
    sizes = {line.name: (line.rows, line.degrees_of_freedom) for line in model_lines(found)}
    assert sizes["s~fewer"] == (100, 100)  # of 837 rows


def test_an_alternative_without_a_few_large_sets_is_withheld(release):
    frame = people().assign(set=np.arange(900) // 10, case=(np.arange(900) % 10 == 0).astype(int))
    alternatives = {"fewer": {"include": {"Kept": "set >= 5"}}}
    found = release(frame, **MATCHED, model="smoker + age", alternatives=alternatives)
    assert {id.partition("/")[0] for id in shown_in(found)} == {"s"}
