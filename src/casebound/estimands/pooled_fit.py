"""Combines what the fits to the completed datasets yield. It keeps only what every one of them has."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from math import nan, sqrt
from typing import TypeVar

import numpy as np

from casebound.estimands.estimand import Estimand, Siblings
from casebound.estimands.fitted import ContrastResults
from casebound.estimands.pooled_questions import pooled_bands
from casebound.estimands.question import Estimate
from casebound.inference.intervals import Limits
from casebound.inference.rubin import combined, from_limits, joint_p, scale_of
from casebound.quantities import QUANTITIES
from casebound.results.imputation import Imputation, MissingInformation
from casebound.results.notes import Note
from casebound.results.records import Coefficient, Findings, Part
from casebound.shelf import PutAway, Shelf

K = TypeVar("K")
T = TypeVar("T")

# Missing information, past which another seed moves an estimate by over a sixth of its standard error.
_FOR_EACH_IMPUTATION = 0.025


@dataclass
class ImputationPool:
    """Takes each fit's yield in turn. The estimands may hold rows, so they go on a shelf."""

    put_away: PutAway
    findings: list[Findings] = field(default_factory=list)
    found: list[ContrastResults] = field(default_factory=list)
    shelf: Shelf[dict[str, Estimand[object]]] = field(default_factory=Shelf)
    common: dict[str, Estimand[object]] = field(default_factory=dict)  # the first fit's, less what any lacks

    def add(self, findings: Findings, found: ContrastResults) -> None:
        self.findings.append(findings)
        latest = {each.contrast: each for each in found.estimands}
        self.shelf.add(latest, self.put_away)
        self.common = {
            name: replace(
                each,
                beside=each.beside and latest[name].beside,
                without_baseline=each.without_baseline | latest[name].without_baseline,
            )
            for name, each in (self.common if self.found else latest).items()
            if name in latest
        }
        self.found.append(replace(found, estimands=[]))

    def pooled(self, record: Imputation, units: int, confidence: float) -> tuple[Findings, ContrastResults]:
        degrees = max(units - len(self.findings[0].coefficients), 1)
        found, information = self._pooled_results(confidence, degrees)
        if max((each.fraction for each in information), default=0) > _FOR_EACH_IMPUTATION * len(self.found):
            found.notes.append(Note.of("few_imputations", setting=len(self.found)))
        findings = replace(
            self.findings[0],
            coefficients=_coefficients([each.coefficients for each in self.findings]),
            imputation=replace(record, information=information),
            # Which sets are uninformative differs between the imputations.
            tallies=tuple(each for each in self.findings[0].tallies if each.code != "sets_uninformative"),
            notes=tuple(_notes([each.notes for each in self.findings], but="uninformative_sets")),
        )
        return findings, found

    def _pooled_results(
        self, confidence: float, degrees: float
    ) -> tuple[ContrastResults, tuple[MissingInformation, ...]]:
        first, siblings = self.found[0], Siblings(self.shelf, degrees)
        estimates: list[Estimate] = []
        information = []
        for each in _in_all(
            [{(e.contrast, e.quantity, e.stratum, e.period): e for e in f.estimates} for f in self.found]
        ):
            if QUANTITIES[each[0].quantity].kind == "p":
                estimates += _test(each, degrees)
            else:
                estimate, missing = _estimate(each, confidence, degrees)
                estimates.append(estimate)
                information.append(missing)
        parts = [_part(each) for each in _in_all([{p.name: p for p in f.parts} for f in self.found])]
        curves = _in_all([{(c.contrast, c.stratum, c.period): c for c in f.dose_curves} for f in self.found])
        found = replace(
            first,
            parts=parts,
            estimands=[replace(each, siblings=siblings) for each in self.common.values()],
            estimates=estimates,
            halves=[each for fit in self.found for each in fit.halves],
            dose_curves=[
                replace(c[0], bands=pooled_bands([e.bands for e in c], confidence, degrees)) for c in curves
            ],
            notes=list(_notes([each.notes for each in self.found], but="not_estimable")),
        )
        if lost := [part.name for part in parts if not part.estimable]:
            found.notes.append(Note.of("not_estimable", contrast=lost))
        return found, tuple(information)


def _notes(fits: Sequence[Sequence[Note]], but: str) -> Iterator[Note]:
    """Yields the first fit's notes, and any of another kind that a later fit has.

    A test would have a chance to err in every fit, so its warning counts only if most fits give it.
    """
    disagreeing = sum(any(note.code == "strata_disagree" for note in notes) for notes in fits)
    said = {but} if disagreeing > len(fits) / 2 else {but, "strata_disagree"}
    for notes in fits:
        yield from (new := [note for note in notes if note.code not in said])
        said |= {note.code for note in new}


def _in_all(keyed: Sequence[dict[K, T]]) -> list[list[T]]:
    return [[each[key] for each in keyed] for key in keyed[0] if all(key in each for each in keyed)]


def _estimate(
    each: Sequence[Estimate], confidence: float, degrees: float
) -> tuple[Estimate, MissingInformation]:
    first, back = each[0], scale_of(each[0].quantity).back
    values, lowers = np.array([(e.value, e.limits.lower) for e in each]).T
    pooled = from_limits(first.quantity, values, lowers, confidence, degrees)
    with np.errstate(over="ignore"):
        lower, value, upper = back(
            pooled.estimate + np.array([-1, 0, 1]) * pooled.margin(confidence)
        ).tolist()
    note = next((e.note for e in each if e.note != first.note), first.note)
    missing = float(pooled.missing_information), float(pooled.degrees)
    return (
        replace(first, value=value, limits=Limits(lower, upper, "rubin"), note=note),
        MissingInformation(first.contrast, first.quantity, first.stratum, *missing, first.period),
    )


def _test(each: Sequence[Estimate], degrees: float) -> Iterator[Estimate]:
    """Pools a test, unless the fits test different numbers of quantities because some lack a cell."""
    tests = [e.test for e in each if e.test]
    if len({len(test.estimate) for test in tests}) == 1:
        p = joint_p(np.array([t.estimate for t in tests]), np.array([t.covariance for t in tests]), degrees)
        yield replace(each[0], value=p, limits=Limits(nan, nan, "d1"), test=None)


def _part(each: Sequence[Part]) -> Part:
    return replace(
        each[0],
        estimable=all(part.estimable for part in each),
        excess_of_ratios=all(part.excess_of_ratios for part in each),
        coefficients=_coefficients([part.coefficients for part in each]),
    )


def _coefficients(fits: Sequence[Sequence[Coefficient]]) -> tuple[Coefficient, ...]:
    def pooled(each: Sequence[Coefficient]) -> Coefficient:
        estimates, errors = np.array([(c.estimate, c.standard_error) for c in each]).T
        estimate, variance, *_ = combined(estimates, errors**2, 1)  # no degrees of freedom are reported
        return replace(each[0], estimate=float(estimate), standard_error=sqrt(variance))

    return tuple(map(pooled, _in_all([{c.term: c for c in fit} for fit in fits])))
