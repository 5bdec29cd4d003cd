"""What `casebound check` says of a study. Its counts are exact, for the terminal."""

from collections.abc import Iterator

from casebound.config.project import Project
from casebound.config.studies import Study
from casebound.errors import listing
from casebound.report.counts import TALLIES, cohort_words, step_words
from casebound.report.notes import kind_of, worded
from casebound.report.subjects.preparation import defined_in
from casebound.results.records import NEVER_ENTER, Definition, Findings
from casebound.times import as_date

_PREPARING = {"cohort", "data", "read", "missing", "wide", "join", "derive", "include"}
_OF_PRECISION = ("clusters", "effective_cases", "effective_referents")
_MOST = 20  # levels or codes on a line


def account_of(name: str, project: Project, groups: list[Findings]) -> Iterator[str]:
    study = project.studies[name]
    if not groups:
        return
    scope = f"; the {len(groups):,} groups that can be analysed" if groups[0].group else ""
    yield f"{name}: {groups[0].method.design}{scope}"
    if study.traits.reads_data and (not study.origin or set(study.origin.changed) & _PREPARING):
        yield from _definition_lines(study, groups[0])
        for each in groups[0].cohort:
            dropped = "Dropped. " * (each.code in NEVER_ENTER)
            yield f"  {dropped}{cohort_words(each, study.time_unit)}: {each.value:,.0f}"
    yield from _flow_lines(groups)
    for tally in groups[0].tallies if len(groups) == 1 else ():
        if tally.code in _OF_PRECISION:
            yield f"  {TALLIES[tally.code]}: {tally.value:,.0f}"
    yield from _note_lines(groups)
    corrected = any(each.correcting for each in project.assumptions_of(study).values())
    if study.traits.corrects and not (corrected or study.origin or study.screen):
        yield (
            "  Exposure is taken as correctly classified, and as having no bearing on who took part. To "
            "doubt either, add `misclassified` or `selection` to an assumption."
        )


def _flow_lines(groups: list[Findings]) -> Iterator[str]:
    """Yields the steps of the flow, each summed over the groups."""
    method = groups[0].method
    totals: dict[tuple[str, str], list[int]] = {}
    for step in (step for findings in groups for step in findings.flow):
        counts = [step.rows or 0, step.cases or 0, step.referents or 0]
        before = totals.get((step.kind, step_words(step)), [0, 0, 0])
        totals[step.kind, step_words(step)] = [a + b for a, b in zip(before, counts, strict=True)]
    for kind, reason in sorted(totals, key=lambda step: ("read", "dropped", "analysed").index(step[0])):
        rows, cases, referents = totals[kind, reason]
        people = f"{method.cases} {cases:,}"
        if not method.referents_are_time:
            people += f", {method.referents} {referents:,}"
        yield f"  {'Dropped. ' if kind == 'dropped' else ''}{reason}: rows {rows:,} ({people})"


def _note_lines(groups: list[Findings]) -> Iterator[str]:
    """Yields each note once, and names its groups unless all of them have it."""
    where: dict[tuple[str, str], list[str]] = {}
    for findings in groups:
        for note in findings.notes:
            where.setdefault((kind_of(note), worded(note)), []).append(findings.group)
    for (kind, text), names in where.items():
        if kind != "caveat":
            scope = f" ({', '.join(names)})" if len(names) < len(groups) else ""
            yield f"  {'Warning' if kind == 'warning' else 'Reading'}{scope}: {text}"


def _definition_lines(study: Study, findings: Findings) -> Iterator[str]:
    found = {each.key: each for each in findings.definitions}
    if found and findings.group:
        yield f"  The joins and derived columns, in the group {findings.group}:"
    for defined in defined_in(study, findings):
        if defined.kind == "cohort":
            yield f"  {defined.name}: {defined.says}."
        if (made := found.get(defined.key)) is None:
            continue
        yield f"  {defined.name}: {defined.says}"
        if defined.kind == "join":
            yield f"      rows without a partner: {made.missing:,} of {made.rows:,}"
        else:
            yield f"      {_values(made)}; missing in {made.missing:,} of {made.rows:,} rows"
        yield from _code_lines(made)


def _code_lines(found: Definition) -> Iterator[str]:
    for column in dict.fromkeys(match.column for match in found.matches):
        codes = (f"{m.code} ({m.events:,})" for m in found.matches if m.column == column)
        yield f"      records by {column}: {listing(codes, _MOST)}"
        for match in (match for match in found.matches if match.column == column):
            for verb, values in (("matched", match.matched), ("nearly matched", match.nearly)):
                if counted := [f"{each.value} ({each.events:,})" for each in values]:
                    yield f"        {match.code} {verb} {listing(counted, _MOST)}"


def _values(found: Definition) -> str:
    if found.levels:
        return listing((f"{level} ({rows:,})" for level, rows in found.levels), _MOST)
    if found.range is None:
        return "no values"
    ends = (as_date(end) if found.dates else f"{end:.6g}" for end in found.range)
    return "from {} to {}".format(*ends)
