"""From a run to the one that a release shows. The ordinary writers take it, so no file can hold more."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import or_
from pathlib import Path

from casebound.errors import Problem
from casebound.release.census import Census
from casebound.release.crude import Recounted
from casebound.release.curves import timelines_of
from casebound.release.differences import ExactCounts, Nearness, nearness_within
from casebound.release.earlier import Earlier
from casebound.release.names import Names, renamed
from casebound.release.partitions import near_partitions
from casebound.release.records import WITHHELD, of_a_scenario, of_a_study, without_counts
from casebound.release.rounding import DIGITS
from casebound.release.source import Material
from casebound.release.withholding import Verdicts, released_terms
from casebound.results.disclosure.exact import with_hidden_counts
from casebound.results.disclosure.suppression import limit_of
from casebound.results.records import Failure, Findings
from casebound.results.run import Run, narrowed, shareable

_FAILED = "A release withholds the reason, which `casebound run` prints."


@dataclass(frozen=True)
class Protected:
    """What a release is written from. Only `run` is for the writers: the rest is exact, and stays behind."""

    run: Run
    fewest: Mapping[str, float]  # the smallest count behind each result that is shown, by its id
    fewest_of_terms: Mapping[str, float]  # and behind the coefficients of each study or group, by its name
    totals: Mapping[str, Sequence[float]]  # the cases and referents of each that shows a result
    uncounted: Sequence[str]  # those whose counts are withheld, for being so near another's
    reasons: Counter[str]  # how many results are withheld for each
    exact: Sequence[ExactCounts]  # of what this and the earlier releases show
    names: Names


def protected(
    material: Material, run_id: str = "", earlier: Sequence[Earlier] = (), folder: Path = Path()
) -> Protected:
    private, safe = material.run, shareable(material.run, folder)
    project = private.config.project
    rules = project.disclosure
    assert rules is not None
    limit = limit_of(rules)  # that of the counts, or an estimate could be solved for one that is hidden
    names = Names.of(material, limit)
    assumptions = {name: material.assumptions(name) for name in {each.study for each in private.findings}}
    censuses = {
        each.name: Census.of(each, study, assumptions[each.study], material.datasets[each.name])
        for each in private.findings
        if (study := project.studies[each.study]).traits.reads_data
    }
    counted = {name: ExactCounts.of(c, private.inputs[c.findings.study]) for name, c in censuses.items()}
    of_earlier = {
        each.name: reduce(
            or_, (e.nearness(counted[each.name], each.flow[-1], run_id, rules) for e in earlier), Nearness()
        )
        for each in safe.findings
        if each.name in counted
    }
    near = nearness_within([(censuses[name], counted[name]) for name in counted], of_earlier, limit)
    sheltering = {each.name: with_hidden_counts(each) for each in safe.findings}
    for name, more in near_partitions(list(censuses.values()), near, sheltering, limit):
        near[name] |= more
    findings: list[Findings] = []
    fewest: dict[str, float] = {}
    fewest_of_terms: dict[str, float] = {}
    reasons = Counter[str]()
    for each in safe.findings:
        if each.name not in censuses:
            findings.append(of_a_scenario(each))
            continue
        each = without_counts(each) if near[each.name].hides_counts else each
        recounted = Recounted.of(censuses[each.name], each, project, rules)
        census = recounted.census
        hidden = {(cell.contrast, cell.by) for cell in each.cells if None in (cell.cases, cell.referents)}
        verdicts = Verdicts(census, limit, near[each.name], recounted.exact, with_hidden_counts(each), hidden)
        terms = {} if recounted.exact_coefficients else released_terms(verdicts)
        timelines = tuple(timelines_of(verdicts, project.intervals_of(census.study), project.seed))
        kept = of_a_study(recounted.safe, verdicts, terms, timelines)
        findings.append(renamed(kept, census.study, names))
        fewest |= {row.id: census.fewest(row) for row in kept.results}
        fewest_of_terms |= {each.name: min(terms.values())} if terms else {}
        reasons.update(verdicts.reasons.values())

    def failure(old: Failure) -> Failure:
        group = names.shown(project.studies[old.study].for_each or "", old.group)
        return Failure(old.study, group, old.cause, (Problem(_FAILED),))

    run = narrowed(
        safe,
        names.config(safe.config),
        # In its old place among the others, a group would give away its name's first letter.
        tuple(sorted(findings, key=lambda each: (list(project.studies).index(each.study), each.group))),
        tuple(sorted(dict.fromkeys(map(failure, safe.failures)), key=lambda each: each.group)),
        # The hash of a table of counts can be matched by trying every table that rounds alike.
        {study: dict.fromkeys(files, WITHHELD) for study, files in safe.inputs.items()},
        DIGITS,
    )
    before = [count for each in earlier for count in each.exact or ()]
    shown = [count for name, count in counted.items() if not near[name].wholly]
    totals = {each.name: censuses[each.name].totals for each in findings if each.results and each.flow}
    uncounted = [name for name in counted if near[name].hides_counts]
    return Protected(run, fewest, fewest_of_terms, totals, uncounted, reasons, [*before, *shown], names)
