"""Disclosure control fails closed: what nobody has allowed does not reach a writer."""

from dataclasses import dataclass, fields, is_dataclass, replace
from typing import get_args

import pytest

from casebound.audit.manifest import manifest_of
from casebound.config.options import Disclosure
from casebound.report.files import write_documents, write_figures, write_tables
from casebound.results import curves, imputation, notes, place, records
from casebound.results.curves import Band
from casebound.results.records import Findings, SetTable
from casebound.results.run import Run, shareable
from casebound.results.sharing import Sharing
from tests.projects import configured, private_run, write_project

RULES = Disclosure(suppress_below=8, round_to=5)


@pytest.fixture(scope="module")
def open_run(tmp_path_factory):
    return private_run(write_project(tmp_path_factory.mktemp("open"), configured(intervals={"draws": 200})))


def controlled(run):
    project = run.config.project.model_copy(update={"disclosure": RULES})
    return replace(run, config=replace(run.config, project=project))


@dataclass(frozen=True)
class LaterFindings(Findings):
    oldest_case: int = 0


@dataclass(frozen=True)
class LaterBand(Band):
    people: tuple[int, ...]


def test_a_field_that_is_added_to_the_findings_is_withheld(open_run):
    later = replace(open_run, findings=(LaterFindings(**vars(open_run.findings[0]), oldest_case=104),))
    assert shareable(later).findings[0].oldest_case == 104
    assert shareable(controlled(later)).findings[0].oldest_case == 0


def test_a_field_that_is_added_deep_within_the_findings_is_withheld(open_run):
    (findings,) = open_run.findings
    band = findings.curves[0].bands["risk_ratio"]
    curve = replace(findings.curves[0], bands={"risk_ratio": LaterBand(**vars(band), people=(3, 1))})
    later = replace(open_run, findings=(replace(findings, curves=(curve,)),))
    assert shareable(later).findings[0].curves[0].bands["risk_ratio"].people == (3, 1)
    kept = shareable(controlled(later)).findings[0].curves[0].bands["risk_ratio"]
    assert (kept.people, kept.lower) == (None, band.lower)


def test_a_new_kind_of_record_in_an_allowed_field_stops_the_run(open_run):
    @dataclass(frozen=True)
    class Influence:
        person: str

    later = replace(open_run, findings=(replace(open_run.findings[0], coefficients=(Influence("A17"),)),))
    with pytest.raises(TypeError, match="Influence is in a field that is shared, but marks no"):
        shareable(controlled(later))


def test_no_field_is_withheld_by_oversight():
    kinds = {
        k for m in (curves, imputation, notes, place, records) for k in vars(m).values() if is_dataclass(k)
    }
    marked = {k: {f.name for f in fields(k) if {*Sharing} & {*get_args(f.type)[-1:]}} for k in kinds}
    withheld = {
        f"{k.__name__}.{f.name}" for k in kinds if marked[k] for f in fields(k) if f.name not in marked[k]
    }
    assert withheld == {
        "Edge.edge",
        "Edge.room",
        "Result.fewest",
        "Findings.cohort_risks",
        "Findings.few_valued",
        "Findings.histograms",
        "Findings.timelines",
        "Timeline.at_risk",
        "Note.found",
        *(f"Definition.{name}" for name in ("rows", "levels", "range", "dates")),
        "Failure.notes",
    }


def test_tables_with_a_row_for_each_set_pass_only_without_disclosure_control(open_run):
    tables = [SetTable("heart", "", "smoking", "registry", {"set": ["A17"]})]
    private = replace(open_run, set_tables=lambda: tables)
    assert list(shareable(private).set_tables()) == tables
    assert list(shareable(controlled(private)).set_tables()) == []


@pytest.mark.parametrize(
    "write",
    [write_tables, write_figures, write_documents, lambda run, folder: manifest_of(run, "", {}, {}, folder)],
)
def test_a_writer_refuses_a_run_that_has_not_passed_the_gate(open_run, tmp_path, write):
    with pytest.raises(TypeError, match="not a PrivateRun"):
        write(open_run, tmp_path)
    assert list(tmp_path.iterdir()) == []


def test_a_run_cannot_be_built_or_refilled_beside_the_gate(open_run):
    for attempt in (
        lambda: Run(open_run.config, open_run.findings, (), open_run.inputs, ""),
        lambda: replace(shareable(controlled(open_run)), findings=open_run.findings),
        lambda: controlled(shareable(open_run)),
    ):
        with pytest.raises(TypeError, match="Only `shareable`"):
            attempt()
