"""Unmeasured confounding: the E-values and the causal bounds, in sentences.

Nothing else in the report speaks of cause, and here only a declared `confounding` does, with its condition.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from casebound.config.assumptions import DESIGN
from casebound.quantities import CAUSAL, RISKS
from casebound.report.content.digits import written
from casebound.report.content.document import Finding, Line, Phrase, joined, passage
from casebound.report.content.estimates import Estimates, Units, has_interval
from casebound.report.content.findings import sentences
from casebound.report.content.view import View, contrasts_across
from casebound.results.place import Scope

STRENGTHS = (
    "A factor's strength with the exposure is the largest ratio, either way round, of its shares among the "
    "exposed and the unexposed, at any of its levels. One that 90% of the exposed and 45% of the unexposed "
    "have is of strength 5.5, not 2, since 10% and 55% lack it. Its strength with the outcome is the largest "
    "ratio of risks between its levels. Both are beyond what the model adjusts for."
)


def with_risk_ratio(view: View, part: str, assumption: str, scope: Scope, units: Units) -> Estimates:
    """With the risk ratio that they start from, which is the design's own beside `confounding` alone."""
    key = (part, assumption, scope)
    ordinary = view.rows.get(key) or view.rows.get((part, DESIGN, scope), {})
    return Estimates(ordinary | view.confounding_rows.get(key, {}), units)


def to_tell(view: View, part: str, quantity: str) -> Iterator[tuple[str, Estimates]]:
    """The conditions and the estimates under the first assumption that has the quantity, scope by scope."""
    lead = view.lead(part)
    for name in filter(None, (lead, *view.study.assume)):
        source = name if name in view.assumptions(part) else DESIGN
        told = [
            (_condition(view, name, scope, remark, quantity), own)
            for scope, remark in _places(view, part, source)
            if quantity in (own := with_risk_ratio(view, part, name, scope, view.units(part)))
        ]
        if told:
            yield from told
            return


def _places(view: View, part: str, assumption: str) -> list[tuple[Scope, str]]:
    """All of a group's, since a finding says that no other comes nearer 1."""
    if view.group:
        return [(scope, "") for scope in sentences.widest_places(view, part, assumption)]
    return sentences.places_to_tell(view, part, assumption)


def _condition(view: View, assumption: str, scope: Scope, remark: str, quantity: str) -> str:
    said = sentences.condition(view, assumption, scope, remark, RISKS)
    declared = view.project.assumptions.get(assumption)
    if quantity in CAUSAL and declared and declared.confounding and declared.declares != "confounding":
        return f"{said}, and if {declared.confounding.describe()}"
    return said


def findings(views: Sequence[View]) -> list[Finding]:
    """For the opening: each contrast, or its last level. The last finding carries the definitions."""
    last = {own[0].parts[part].contrast: (own, part) for part, own in contrasts_across(views).items()}
    told = [finding for own, part in last.values() for finding in _findings(own, part)]
    return [*told[:-1], *(replace(f, detail=joined([f.detail, (STRENGTHS,)])) for f in told[-1:])]


def _findings(views: Sequence[View], part: str) -> Iterator[Finding]:
    """Of several groups, strata or periods, the one whose risk ratio is nearest 1."""
    for quantity, word in (("e_value", _e_value), (CAUSAL.ratio, _causal)):
        told = [(view, *each) for view in views for each in to_tell(view, part, quantity)]
        if not told:
            continue
        view, condition, own = min(told, key=lambda each: _away(each[2]))
        compared = (sentences.who(view, part, "exposed"), " against ", sentences.who(view, part, "reference"))
        claim, detail = word(view, own, compared)
        if view.group:
            condition = f"In the group “{view.group}”, {condition[0].lower()}{condition[1:]}"
            chosen = "Of the groups with results, this has the risk ratio nearest 1. A table has them all."
            detail = passage(detail, chosen)
        yield Finding((f"{condition}, ", *claim, "."), (detail,) if detail else ())


def _away(own: Estimates) -> float:
    ratio = own[RISKS.ratio]
    return max(ratio.bound_lower, 1 / ratio.bound_upper)


def _e_value(view: View, own: Estimates, compared: Line) -> tuple[Line, str]:
    row = own["e_value"]
    if row.bound_lower == 1:
        return ("the risk ratio for ", *compared, " may be 1 without any unmeasured factor"), ""

    def least(interval: bool) -> Phrase:
        return own.phrase("e_value", written(own.ends("e_value", interval)[0]))

    claim: Line = (
        "an unmeasured factor would need a strength of at least ",
        least(False),
        " (the E-value) with both the exposure and the outcome to explain away the risk ratio for ",
        *compared,
    )
    if has_interval(row) and row.ci_lower > 1:
        claim += (", and of ", least(True), " to bring its interval to 1")
    elif has_interval(row):
        claim += ("; its interval includes 1 already",)
    return claim, ""


def _causal(view: View, own: Estimates, compared: Line) -> tuple[Line, str]:
    tell, ratio = sentences.Teller(), own[CAUSAL.ratio]
    claim: Line = ("the causal risk ratio for ", *compared, " is ", *tell(own, CAUSAL.ratio))
    if CAUSAL.difference in own:
        unit = sentences.per(view, own, RISKS)
        claim += (", and the causal risk difference ", *tell(own, CAUSAL.difference, unit))
    doubt = "The data are then compatible with no effect. " * (ratio.ci_lower <= 1 <= ratio.ci_upper)
    return claim, f"{doubt}This is the effect in the exposed, if there is no other bias."
