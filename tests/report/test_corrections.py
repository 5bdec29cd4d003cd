"""What the report, the terminal, the trace and a release say of misclassification and selection."""

import pytest

from casebound.commands.account import account_of
from casebound.report.catalogue import drawings
from casebound.report.formats.manuscript import Quotable
from casebound.report.summary import summary
from casebound.report.trail import trail_of
from tests.projects import configured, run_in_memory, write_project
from tests.release.releases import in_memory, shown_in, withheld_in
from tests.release.releases import table as by_site
from tests.report.reports import counts, lines, read, table, touching, write_reports, written_page

OF = {"of": {"smoker": 1}}
RECALL = {"misclassified": OF | {"sensitivity": {"controls": [0.8, 1]}}}
SELECTION = {"selection": OF | {"controls": 0.9}}
CONFOUNDING = {"confounding": {"exposure": 2, "outcome": 2}}
TABLE = counts(600, 400, 200, 800)  # the odds ratio is 6


def project(folder, biases, heart=TABLE, tau=(0.001, 0.01), **keys):
    config = configured(assumption={"tau": tau and list(tau), **biases}, intervals={"draws": 200}, **keys)
    return write_project(folder, config, heart=heart)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return project(tmp_path_factory.mktemp("biases"), RECALL | SELECTION | CONFOUNDING)


@pytest.fixture(scope="module")
def run(folder):
    return run_in_memory(folder)


def test_the_table_has_the_result_as_observed_under_each_bias_and_under_all(run):
    # The controls' odds of 1/4 become 1/3 if a fifth forget, and selection takes a tenth off the ratio.
    ratios = {row[0]: row[1].partition(" (")[0] for row in lines(table(run, "heart-biases"))}
    assert ratios == {
        "As observed": "6.0",
        "Misclassification alone": "4.5 to 6.0",
        "Selection alone": "5.4",
        "Confounding alone": "–",
        "Misclassification and selection": "4.1 to 5.4",
        "All, with confounding": "–",
    }


def test_the_figure_has_the_lines_of_the_table_and_no_texts_that_touch(run):
    sheet = drawings(run)["heart-biases"].draw()
    assert {"As observed", "Selection alone", "All, with confounding"} <= {each.text for each in sheet.words}
    assert not touching(sheet)


def test_one_assumption_matters_most_for_the_ratio_and_another_for_the_difference(run):
    assert "confounding matters most for the risk ratio, and τ for the risk difference" in read(run).text


def test_the_tipping_point_is_where_the_controls_are_as_exposed_as_the_cases(tmp_path):
    said = "\n".join(summary(run_in_memory(project(tmp_path, RECALL))))
    assert "the controls would have to recall under 33% of their exposure" in said  # 20% over 60%
    assert "Observed odds ratio" in said


def test_corrected_risks_never_stand_beside_an_observed_ratio_in_silence(run):
    assert "The odds ratio here is as observed" in table(run, "heart-main").footnote
    assert "The odds ratio here is as observed" in drawings(run)["heart-smoking-risks"].caption


def test_what_remains_follows_what_was_corrected(run, tmp_path):
    assert "other selection bias and errors in the other variables remain" in read(run).text
    assert "taken as correctly classified" not in read(run).text
    plain = run_in_memory(project(tmp_path, {}))
    assert "Exposure is taken as correctly classified" in read(plain).text
    for each, named in ((plain, True), (run, False)):
        account = " ".join(account_of("heart", each.config.project, list(each.findings)))
        assert ("`misclassified` or `selection`" in account) == named


def test_each_bias_alone_is_traced_and_quoted_with_what_it_assumes(run, folder):
    assert (
        "heart/smoking/registry~selection/odds_ratio"
        in written_page(write_reports(folder, run)[1]).numbers["data-id"]
    )
    trail = trail_of(run, run.findings[0])
    alone, none = (
        dict(trail.sections("smoking", f"registry~{key}", "risk_ratio")) for key in ("selection", "none")
    )
    assert "offset" in alone["Correction"][0]
    assert "sensitivity" not in " ".join(alone["Assumption"] + alone["Correction"])
    assert "Correction" not in none
    assert (
        Quotable(run).assumed("heart/smoking/registry~none/risk_ratio")
        == "0.1% to 1% of the population are cases"
    )


def test_a_refuted_value_is_named_beside_the_open_bound(tmp_path):
    run = run_in_memory(project(tmp_path, {"misclassified": OF | {"specificity": [0.75, 1]}}, tau=None))
    assert "6.0 to ∞" in lines(table(run, "heart-biases"))[1][1]
    assert "a specificity of 0.75 in the controls: errors alone would make more" in read(run).text


def test_each_group_has_its_corrected_ratio_beside_its_corrected_risks(tmp_path):
    rows = by_site("site", a=(600, 400, 200, 800), b=(500, 500, 200, 800))
    study = {"for_each": "site", "outcome": {"column": "case", "case": 1}}
    run = run_in_memory(project(tmp_path, SELECTION, rows, study=study))
    assert [row[-1][:3] for row in lines(table(run, "heart-groups-smoking-registry"))] == ["5.4", "3.6"]
    assert len(lines(table(run, "heart-biases"))) == 4


def released(folder, rows, **study):
    rules = {"suppress_below": 8, "round_to": 5}
    return in_memory(project(folder, RECALL, rows, disclosure=rules, study=study))[1]


def test_a_tipping_point_is_traced(tmp_path):
    run = run_in_memory(project(tmp_path, RECALL))
    traced = "heart/summaries/tipping/smoking/registry/ratio/sensitivity.controls"
    assert traced in read(run).numbers["data-count"].keys() & read(run).traces["numbers"].keys()


def test_a_release_takes_its_tipping_points_from_the_rounded_counts(tmp_path):
    (findings,) = released(tmp_path, counts(61, 39, 22, 78)).run.findings
    assert findings.bias_tipping_points[0].value == pytest.approx(20 / 60, abs=1e-3)


def test_a_release_has_nothing_corrected_of_a_small_count(tmp_path):
    release = released(tmp_path, counts(61, 39, 3, 78))
    assert "heart/smoking/registry~none/risk_ratio" in withheld_in(release)
    assert not release.run.findings[0].bias_tipping_points
    assert "would have to" not in read(release.run).text


def test_a_release_withholds_corrections_wherever_it_hides_a_count_of_their_table(tmp_path):
    """The subgroups hide a's counts, and b's with them. The corrected ratios in b would give those back."""
    rows = by_site("site", a=(3, 40, 20, 80), b=(60, 40, 20, 80), c=(160, 140, 120, 180))
    contrasts = {"smoking": {"reference": {"smoker": 0}, "exposed": {"smoker": 1}, "by": {"site": "c"}}}
    rows = (
        "old,"
        + rows.splitlines()[0]
        + "\n"
        + "".join(f"{old},{row}\n" for old in (0, 1) for row in rows.splitlines()[1:])
    )
    release = released(
        tmp_path,
        rows,
        outcome={"column": "case", "case": 1},
        model="smoker + site + old",
        contrasts=contrasts,
    )
    assert "heart/smoking:site=b/design/odds_ratio" in shown_in(release)
    assert "heart/smoking:site=b/registry/odds_ratio" in withheld_in(release)
    assert "heart/smoking/registry/odds_ratio" in shown_in(release)
    assert "Corrected for misclassification" in read(release.run).text


def test_curves_and_thresholds_along_tau_say_that_they_are_corrected(tmp_path):
    run = run_in_memory(project(tmp_path, SELECTION, contrast={"thresholds": {"risk_ratio": 2}}))
    assert "corrected for selection" in drawings(run)["heart-smoking-against-tau"].caption
    assert "Risk ratio above 2, if the chance of taking part" in read(run).text
