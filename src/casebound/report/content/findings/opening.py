"""The findings that a study opens with: one for a contrast, an exposure's levels, or a set of subgroups."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import inf

from casebound.config.assumptions import DESIGN
from casebound.quantities import QUANTITIES
from casebound.report.content.document import Bar, Finding, Line, joined
from casebound.report.content.findings import confounding, sentences
from casebound.report.content.findings.sentences import Teller, absolute, bar, places_to_tell, who
from casebound.report.content.parts import by_contrast, parts_of, subgroups_with_a_ratio
from casebound.report.content.view import View
from casebound.results.place import Scope
from casebound.results.records import Part

TESTS = {
    "p_overall": "any difference",
    "p_trend": "trend",
    "p_nonlinear": "non-linearity",
    "p_interaction": "interaction",
}
_MOST_TOLD = 4  # levels or subgroups in a sentence
_MOST_BARS = 8


def leading(view: View) -> list[Finding]:
    """Each contrast under its leading assumption, or each scenario."""
    if not view.parts:
        return [sentences.scenario(view, assumption) for assumption in view.study.assume]
    findings: list[Finding] = []
    for name, compared in by_contrast(view).items():
        if name in compared:
            findings += _contrast(view, name)
        elif compared:
            findings += _levels(view, name, compared)
        findings += (_subgroups(view, test) for test in parts_of(view, name, "interaction"))
    return [*_on_one_scale(findings), *confounding.findings([view])]


def _on_one_scale(findings: list[Finding]) -> list[Finding]:
    ends = [end for finding in findings for each in finding.bars for end in (*each.bounds, *each.interval)]
    longest = max((end for end in ends if 0 < end < inf), default=1)

    def shares(pair: tuple[float, float]) -> tuple[float, float]:
        return min(pair[0] / longest, 1), min(pair[1] / longest, 1)

    def scaled(bar: Bar) -> Bar:
        return replace(bar, bounds=shares(bar.bounds), interval=shares(bar.interval))

    return [replace(finding, bars=tuple(map(scaled, finding.bars))) for finding in findings]


def _contrast(view: View, contrast: str) -> Iterator[Finding]:
    if lead := view.lead(contrast):
        for scope, remark in places_to_tell(view, contrast, lead):
            yield sentences.finding(view, contrast, lead, scope, remark)
    else:
        yield from sentences.model_ratio(view, contrast)


def _levels(view: View, exposure: str, levels: Sequence[str]) -> Iterator[Finding]:
    ratio, last, tell = view.ratio, levels[-1], Teller()
    told = levels if len(levels) <= _MOST_TOLD else (levels[0], last)
    said = [
        (
            *tell(own, ratio),
            " for ",
            who(view, level, "exposed"),
            f" ({view.stratum(own[ratio].stratum)})" if own[ratio].stratum else "",
        )
        for level in told
        for own in sentences.ratios_to_tell(view, level)
    ]
    rest = (f"These are the first and the last of {len(levels)} comparisons.",) if told != levels else ()
    against = ("Against ", who(view, last, "reference"), f", the {QUANTITIES[ratio].phrase} is ")
    yield Finding((*against, *_in_a_row(said), *_tests(view, exposure), "."), rest)
    if lead := view.lead(last):
        for scope, remark in places_to_tell(view, last, lead):
            yield from _absolute_levels(view, levels, lead, scope, remark)


def _absolute_levels(
    view: View, levels: Sequence[str], lead: str, scope: Scope, remark: str
) -> Iterator[Finding]:
    own, measure = absolute(view, levels[-1], lead, scope)
    if sentences.says_something(own, measure):
        cells = {level: view.at(level, lead, scope, own.units) for level in levels}
        bars = [bar(view, levels[-1], own, measure, measure.reference)]
        bars += [
            bar(view, level, c, measure, measure.exposed)
            for level, c in cells.items()
            if measure.exposed in c
        ]
        last = sentences.finding(view, levels[-1], lead, scope, remark)
        detail = joined((text,) for text in sentences.small_print(view, levels[-1], lead, measure))
        yield Finding(last.claim, detail, tuple(bars) if len(bars) <= _MOST_BARS else last.bars)


def _subgroups(view: View, test: Part) -> Finding:
    ratio, parts, tell = view.ratio, subgroups_with_a_ratio(view, test), Teller()
    name, by = QUANTITIES[ratio].phrase, view.labels.noun(test.by)
    if not 0 < len(parts) <= _MOST_TOLD or test.contrast not in view.contrasts:
        pointer = f"The subgroups of {by} are compared in a table below"
        return Finding((pointer, *_tests(view, test.name), "."))
    said = [(*tell(view.ratios(p.name), ratio), f" {view.labels.among(p.by, p.subgroup)}") for p in parts]
    opening = (f"The {name} for ", who(view, test.contrast, "exposed"), " is ")
    claim = (*opening, *_in_a_row(said), *_tests(view, test.name), ".")
    return Finding(claim, joined(_additive(view, parts, test.contrast)))


def _additive(view: View, parts: Sequence[Part], contrast: str) -> Iterator[Line]:
    """For two subgroups, under the assumption that the finding above has stated."""
    if len(parts) != 2 or not parts[0].is_reference_subgroup or not (lead := view.lead(contrast)):
        return
    if len(scopes := places_to_tell(view, contrast, lead)) == 1:
        whole, measure = absolute(view, contrast, lead, scopes[0][0])
        own = view.at(parts[1].name, lead, scopes[0][0], whole.units)
        if "interaction_contrast" in own and sentences.says_something(whole, measure):
            first, second = (view.labels.among(part.by, part.subgroup) for part in parts)
            yield (
                f"Under the same assumption, the {QUANTITIES[measure.difference].phrase} {second}, less "
                f"that {first}, is ",
                *own.stated("interaction_contrast", f" {sentences.per(view, whole, measure)}"),
                ".",
            )


def _tests(view: View, part: str) -> Line:
    own = view.at(part, DESIGN, Scope())
    said = [
        (f"p for {name} {'' if own.text(q)[0] in '<>' else '= '}", own.phrase(q, own.text(q)))
        for q, name in TESTS.items()
        if q in own and (q != "p_overall" or "p_trend" not in own)
    ]
    return ("; ", *joined(said, ", ")) if said else ()


def _in_a_row(lines: Sequence[Line]) -> Line:
    return joined([joined(lines[:-1], ", "), *lines[-1:]], " and ")
