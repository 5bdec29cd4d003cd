"""The findings for the terminal: one table, and then the warnings."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from casebound.config.assumptions import DESIGN
from casebound.quantities import CAUSAL, QUANTITIES
from casebound.report.document import capitalised, with_commas
from casebound.report.estimates import Estimates, has_interval, level
from casebound.report.parts import by_contrast, parts_of
from casebound.report.subjects.alternatives import warnings_of
from casebound.report.subjects.confounding import to_tell
from casebound.report.subjects.curves import tipping_sentence
from casebound.report.subjects.imputation import in_brief
from casebound.report.subjects.levels import TESTS
from casebound.report.subjects.risks import (
    absolute_at,
    conditions_of,
    ratios_to_tell,
    says_something,
    scopes_to_tell,
    small_print,
)
from casebound.report.subjects.subgroups import subgroups_with_a_ratio
from casebound.report.view import View, title_of, views_of
from casebound.report.warnings import notes_across
from casebound.results.place import Scope
from casebound.results.run import Run

_MOST_TIPPING_POINTS = 4
_WIDEST_LABEL = 38  # so that the table fits 80 columns. A longer label has a line to itself.


class _Row(NamedTuple):
    """Without a value, it is a heading or a remark."""

    label: str
    value: str = ""
    interval: str = ""


def summary(run: Run) -> list[str]:
    """Lines, not yet wrapped. A lone study is told under each of its assumptions, and others under one."""
    names = run.config.project.main_studies
    alone = len(names) == 1
    rows: list[_Row] = []
    warnings = []
    for name in names:
        if views := views_of(run, name):
            title = title_of(run, name)
            rows += [_Row(""), _Row(title), *_study(run, views, alone)]
            start = "Warning" if alone else f"Warning ({title})"
            texts = [*notes_across(views, "warning"), *warnings_of(views)]
            warnings += [f"{start}: {text}" for text in texts]
            rows += [_Row(f"  Note: {text}") for text in notes_across(views, "advice")]
    header = [_Row("", "Estimate", "Interval")] if any(row.value for row in rows) else []
    return [*_aligned([*header, *rows[1:]]), *([""] if warnings else []), *warnings]


def _aligned(rows: Sequence[_Row]) -> Iterator[str]:
    numbers = [row for row in rows if row.value]
    left = min(max((len(row.label) for row in numbers), default=0), _WIDEST_LABEL)
    middle = max((len(row.value) for row in numbers), default=0)
    for label, value, interval in rows:
        if not value or len(label) > left:
            yield label
        if value:
            yield f"{label if len(label) <= left else '':{left}}  {value:>{middle}}  {interval}".rstrip()


def _row(label: str, own: Estimates, quantity: str) -> _Row:
    result = own[quantity]
    interval = f"{level(result):>4}: {own.text(quantity, True)}" if has_interval(result) else ""
    return _Row(f"    {label}", own.text(quantity), interval)


def _study(run: Run, views: list[View], in_full: bool) -> Iterator[_Row]:
    view = views[0]
    yield from (_Row(f"  {text}") for text in in_brief(views))
    if view.findings.group:
        yield _Row(f"  {_groups(run, views)}")
        return
    for assumption in () if view.parts else view.study.assume:
        yield from _scenario(view, assumption)
    for name, compared in by_contrast(view).items():
        if compared:
            yield from _ratios(view, name, compared)
            lead = view.lead(compared[-1])
            for assumption in view.assumptions(compared[-1]):
                if in_full or assumption == lead:
                    yield from _absolute(view, name, compared, assumption)
            yield from _confounding(view, name, compared[-1])
    if in_full:
        points = view.findings.tipping_points[:_MOST_TIPPING_POINTS]
        yield from (_Row(f"  {tipping_sentence(view, point)}") for point in points)


def _ratios(view: View, name: str, compared: Sequence[str]) -> Iterator[_Row]:
    ratio, plain = view.ratio, name in compared
    title = view.comparison(name) if plain else f"against {view.profile(compared[0], 'reference')}"
    held = view.held(compared[0])
    yield _Row(f"  {capitalised(title)}{held and f', with {held}'}")
    for each in compared:
        for own in ratios_to_tell(view, each):
            words = ["" if plain else view.profile(each, "exposed"), view.stratum(own[ratio].stratum)]
            yield _row(with_commas(QUANTITIES[ratio].label, *words), own, ratio)
    yield from _tests(view, name, "")
    for test in parts_of(view, name, "interaction"):
        for part in subgroups_with_a_ratio(view, test) if plain else ():
            subgroup = view.labels.among(part.by, part.subgroup)
            yield _row(f"{QUANTITIES[ratio].label} {subgroup}", view.ratios(part.name), ratio)
        yield from _tests(view, test.name, f" with {view.labels.noun(test.by)}")


def _tests(view: View, part: str, suffix: str) -> Iterator[_Row]:
    own = view.at(part, DESIGN, Scope())
    yield from (_row(f"p for {name}{suffix}", own, q) for q, name in TESTS.items() if q in own)


def _absolute(view: View, name: str, compared: Sequence[str], assumption: str) -> Iterator[_Row]:
    last, remarks = compared[-1], []
    for scope, remark in scopes_to_tell(view, last, assumption):
        own, measure = absolute_at(view, last, assumption, scope)
        kind, unit = capitalised(QUANTITIES[measure.reference].kind), view.unit(measure.reference, own.units)
        rows = []
        if known := says_something(own, measure):
            remarks = small_print(view, last, assumption, measure)
            rows.append(_row(f"{kind}, {view.profile(last, 'reference')}", own, measure.reference))
            for each in compared:
                if measure.exposed in (cell := view.at(each, assumption, scope, own.units)):
                    rows.append(_row(f"{kind}, {view.profile(each, 'exposed')}", cell, measure.exposed))
        if name in compared:
            effects = (measure.difference, "risk_ratio") if known else ("risk_ratio",)
            rows += [_row(QUANTITIES[q].label, own, q) for q in effects if q in own]
        if rows:
            said = conditions_of(view, assumption, scope, remark, measure)
            yield from (_Row(f"  {said} ({kind.lower()}s {unit})" if known else f"  {said}"), *rows)
    yield from (_Row(f"    {text}") for text in remarks)


def _confounding(view: View, name: str, part: str) -> Iterator[_Row]:
    which = "" if part == name else f", {view.profile(part, 'exposed')}"
    for quantities in (("e_value",), CAUSAL):
        for condition, own in to_tell(view, part, quantities[0]):
            yield _Row(f"  {condition}")
            for quantity in (each for each in quantities if each in own):
                label = f"{QUANTITIES[quantity].label} {view.unit(quantity, own.units)}".strip()
                yield _row(label + which, own, quantity)


def _scenario(view: View, assumption: str) -> Iterator[_Row]:
    own = view.scenario(assumption)
    yield _Row(f"  In the population “{view.assumption_name(assumption)}”")
    yield from (_row(f"True {QUANTITIES[q].phrase}", own, q) for q in ("rate_ratio", "risk_ratio"))
    yield _Row("  The odds ratio, with controls")
    for distance in view.findings.distances:
        if distance.assumption == assumption and distance.quantity in own:
            yield _row(distance.controls, own, distance.quantity)


def _groups(run: Run, views: list[View]) -> str:
    causes = [failure.cause for failure in run.failures if failure.study == views[0].findings.study]
    sparse, failed = causes.count("sparse"), len(causes) - causes.count("sparse")
    return (
        f"{len(views):,} of {len(views) + len(causes):,} values of {views[0].group_column} have results."
        + (f" Too sparse to fit: {sparse:,}." if sparse else "")
        + (f" Failed: {failed:,}." if failed else "")
        + " The report opens with a table of them."
    )
