"""From a fit and its bounds to intervals, curves and tipping points."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from math import isfinite

import numpy as np

from casebound.biases import biases_of
from casebound.biases.tipping import bias_tipping_points
from casebound.config.assumptions import DESIGN, Assumption
from casebound.config.options import Intervals
from casebound.config.studies import Study
from casebound.estimands.axes import Axis, axes, tipping_points
from casebound.estimands.estimand import Estimands
from casebound.estimands.exposure import dose_curves
from casebound.estimands.question import Answer, Question
from casebound.inference.draws import Draws, seed_for
from casebound.inference.intervals import Limits
from casebound.inference.shapes import RareRisks
from casebound.quantities import QUANTITIES
from casebound.results.curves import Timeline
from casebound.results.notes import Note
from casebound.results.records import Findings, Part, Result, with_effects
from casebound.stages.handover import Handover, with_notes
from casebound.stages.questions import questions_of, risk_questions

FIGURE_DRAWS = 2_000  # enough for a band on a figure, and far quicker
_MOST_CURVED = 12  # levels of one exposure
_NOISY = 0.03  # of an interval's width
_MORE_DRAWS = "more draws are needed"


def intervals(
    study: Study,
    assumptions: Mapping[str, Assumption],
    settings: Intervals,
    seed: int,
    figures: bool,
    handover: Handover[Estimands],
) -> Findings:
    """Adds intervals to findings that have their bounds. `figures` asks for curves and timelines too."""
    findings = handover.findings
    # One figure across the groups, or across the alternatives, stands for theirs.
    figures = figures and not findings.group and not study.origin
    questions = [a for a in questions_of(study, handover.payload, assumptions) if a.has_intervals]
    seeds = {
        (a.contrast, a.assumption): seed_for(seed, findings.name, a.contrast, a.assumption) for a in questions
    }

    def draws_for(contrast: str, assumption: str, most: int) -> Draws:
        rng = np.random.default_rng(seed_for(seed, findings.name, contrast, assumption))
        size, calibrated = min(most, settings.draws), settings.method == "calibrated"
        return Draws(rng, size, settings.level, calibrated, for_a_figure=most != settings.draws)

    def draws(question: Question, most: int = settings.draws) -> Draws:
        return draws_for(question.contrast, question.assumption, most)

    found: dict[tuple[str, ...], dict[str, Limits]] = defaultdict(dict)
    timelines: list[Timeline] = []
    for question in questions:
        for cell, limits in question.reported(draws(question)).items():
            if question.rare:
                limits = _as_the_odds_ratio(limits, question, cell.stratum, findings, found)
            found[question.contrast, question.assumption, *cell] |= limits
        if figures and question.timelines:
            source = draws(question, FIGURE_DRAWS)
            timelines.extend(
                question.timelines(source, question.declared.draw(source) if question.declared else {})
            )
    _share_the_reference(found, findings.parts)
    differences = {_cell(r): r for r in findings.results if r.quantity == "risk_difference"}
    results = tuple(_completed(r, found.get(_cell(r), {}), differences, settings) for r in findings.results)
    along: list[Axis] = [] if study.origin else axes(q for q in questions if q.assumption in assumptions)
    curved = _with_curves(findings.parts) if figures else set()
    # A curve names no assumption that is `unknown` or `rare`, so it could not say that it is corrected.
    unnamed = {
        name for name, each in assumptions.items() if each.correcting and each.tau in ("unknown", "rare")
    }
    drawn = [a for a in along if a.question.contrast in curved and a.question.assumption not in unnamed]
    whole = {part.name for part in findings.parts if figures and part.role in ("contrast", "level")}
    plotted = [question for question in questions if question.about_risks and question.contrast in whole]
    ask = partial(risk_questions, study, assumptions=assumptions)
    doses = dose_curves(ask, handover.payload, partial(draws_for, most=FIGURE_DRAWS))
    findings = replace(
        findings,
        results=with_effects(results, study.traits),
        seeds=seeds,
        timelines=tuple(timelines),
        curves=tuple(c for axis in drawn for c in axis.curves(draws(axis.question, FIGURE_DRAWS))),
        tipping_points=tuple(tipping_points(findings.parts, along, draws)),
        dose_curves=(*findings.dose_curves, *doses) if figures else (),
    )
    if figures:
        tipping = bias_tipping_points(study, handover.payload, assumptions, settings.level)
        findings = replace(findings, bias_tipping_points=tuple(tipping))
    for bias in biases_of(study, assumptions).values():
        findings = bias.with_curves(findings, plotted, partial(draws, most=FIGURE_DRAWS))
    if any(_unsteady(r, found.get(_cell(r), {}).get(r.quantity)) for r in results):
        return with_notes(findings, [Note.of("unsteady_limits", setting=settings.draws)])
    return findings


def _with_curves(parts: Sequence[Part]) -> set[str]:
    """Names the plain contrasts, and each exposure's first levels. Subgroups would bury the report."""
    compared = defaultdict(list)
    for part in parts:
        if part.role in ("contrast", "level"):
            compared[part.contrast].append(part.name)
    return {name for names in compared.values() for name in names[:_MOST_CURVED]}


def _share_the_reference(found: Mapping[tuple[str, ...], dict[str, Limits]], parts: Sequence[Part]) -> None:
    """The levels of an exposure have one reference, so its risk has one interval, the first drawn."""
    reference_of = {part.name: (part.contrast, part.by, part.subgroup) for part in parts}
    first: dict[tuple[object, ...], Limits] = {}
    for (contrast, *place), limits in found.items():
        for quantity in (each for each in limits if QUANTITIES[each].profile == "reference"):
            limits[quantity] = first.setdefault((reference_of[contrast], *place, quantity), limits[quantity])


def _as_the_odds_ratio(
    limits: dict[str, Limits],
    question: Question,
    stratum: str,
    findings: Findings,
    found: Mapping[tuple[str, ...], Mapping[str, Limits]],
) -> dict[str, Limits]:
    """Under `rare`, the risk ratio at a profile is the odds ratio, so it takes that one's interval."""
    ratios = {
        r.stratum.value: found.get(_cell(r), {}).get(r.quantity) or Limits(r.ci_lower, r.ci_upper, r.method)
        for r in findings.results  # an assumption's corrected ratio comes after the design's, and replaces it
        if (r.contrast, r.quantity) == (question.contrast, "odds_ratio")
        and r.assumption in (DESIGN, question.assumption)
    }
    odds = ratios.get(stratum) or ratios.get("")
    averaged = "risk_ratio" not in limits or limits["risk_ratio"].method
    if averaged or odds is None:
        return limits
    exact = question.bound(Answer(RareRisks(odds)))
    return question.derive(limits | {name: each for name, each in exact.items() if isinstance(each, Limits)})


def _cell(result: Result) -> tuple[str, ...]:
    return result.contrast, result.assumption, result.stratum.value, result.period


def _unsteady(result: Result, limits: Limits | None) -> bool:
    # A reciprocal is unsteady wherever its base is near 0, and no number of draws mends that. So is an
    # E-value near 1.
    if limits is None or result.quantity in ("number_needed", "e_value"):
        return False
    width = limits.upper - limits.lower
    return isfinite(width) and limits.mc_se > _NOISY * width


def _completed(
    result: Result,
    cell: Mapping[str, Limits],
    differences: Mapping[tuple[str, ...], Result],
    settings: Intervals,
) -> Result:
    notes = []
    if result.quantity == "number_needed":
        notes.append(_direction(differences[_cell(result)], cell.get("risk_difference")))
    if (limits := cell.get(result.quantity)) is None:
        return replace(result, note="; ".join(notes)) if notes else result
    if _unsteady(result, limits):
        notes.append(_MORE_DRAWS)
    return replace(
        result,
        ci_lower=limits.lower + 0.0,
        ci_upper=limits.upper + 0.0,
        level=settings.level,
        method=limits.method or settings.method,
        mc_se=limits.mc_se,
        note="; ".join(notes),
    )


def _direction(difference: Result, interval: Limits | None) -> str:
    lower, upper = difference.bound_lower, difference.bound_upper
    if lower == upper == 0:
        return "no difference"
    said = "to harm" if lower >= 0 else "to benefit" if upper <= 0 else "to benefit or to harm"
    if interval and interval.lower < 0 < interval.upper:
        said += "; the interval runs from benefit, through infinity, to harm"
    return said
