"""The case-base design: cases, and a base series drawn from everyone, diseased or not.

The share π of the diseased who are in the base series fixes the baseline, η = x0·b + ln π, so no outside
assumption is needed. Chui and Lee, PLoS ONE 2013;8:e83275.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import log
from typing import Self

import numpy as np

from casebound.arrays import Floats, Mask
from casebound.config.assumptions import Assumption
from casebound.config.designs import CaseBaseStudy
from casebound.designs.interface import DataDesign
from casebound.errors import InputError
from casebound.estimands.assumed import point
from casebound.estimands.classical import by_exposure
from casebound.estimands.estimand import EXPOSED, REFERENCE, Estimand, FitSummary
from casebound.estimands.question import Answer, Cell, Estimate, Evaluate, Question
from casebound.estimands.risks import from_log_odds
from casebound.extracts.table import Kind, Levels, Numbers, Request, Table
from casebound.inference.average_bounds import over_base_series
from casebound.inference.averages import AveragedRows
from casebound.inference.bounds import expit
from casebound.inference.draws import Draws
from casebound.inference.intervals import Limits, normal_quantile, wald_ratio
from casebound.inference.sandwich import Sandwich
from casebound.models import regressions
from casebound.models.estimators import Solution
from casebound.models.regressions import Regression
from casebound.preparation.dataset import Dataset, Exclusion, dataset_of, included
from casebound.preparation.outcome import from_column, marked, surely_cases
from casebound.preparation.requests import outcome_requests, variables_read
from casebound.preparation.sample import Sample
from casebound.preparation.subcohort import follow_up_column
from casebound.results import formulas
from casebound.results.notes import Note
from casebound.results.records import Method, Tally

_FEW_IN_BASE = 5
_REFERENCES = (
    "Chui TT, Lee WC. A regression-based method for estimating risks and relative risks in case-base "
    "studies. PLoS ONE 2013;8:e83275.",
    "Miettinen O. Design options in epidemiologic research: an update. Scand J Work Environ Health "
    "1982;8 Suppl 1:7-14.",
)


@dataclass(frozen=True)
class Overlap:
    in_base: Floats  # by row
    counted: float  # k: the diseased who are in the base series
    diseased: float
    clustered: Floats | None = None  # with clusters: the covariance of b, with ln π added to its intercept

    @classmethod
    def of(cls, sample: Sample) -> Self:
        in_base = sample.marks["in_base"]
        return cls(
            in_base, float(sample.people @ (sample.case * in_base)), float(sample.people @ sample.case)
        )

    @property
    def share(self) -> float:
        return self.counted / self.diseased

    @property
    def log_variance(self) -> float:
        return (1 - self.share) / self.counted

    def in_clusters(self, sample: Sample, sandwich: Sandwich) -> Self:
        """A person's influence on ln π is y·(in_base − π)/k. It moves with that on b within a cluster."""
        on_share = sample.people * sample.case * (self.in_base - self.share) / self.counted
        influence = sandwich.influence.copy()
        influence[:, :1] += sandwich.clusters.totals(on_share[:, None])
        return replace(self, clustered=influence.T @ influence)


class CaseBase(DataDesign[CaseBaseStudy, Overlap]):
    @property
    def method(self) -> Method:
        return Method(
            design="case-base study",
            cases="cases",
            referents="non-cases",
            model="logistic regression",
            ratio=self.study.traits.ratio,
            paragraph=(
                "Cases were sampled from all the diseased, and a base series from the whole population. We "
                "fitted a logistic regression to the distinct subjects, and corrected its intercept by the "
                "share of the diseased subjects who were in the base series. No outside assumption about how "
                "common the disease is was needed. Follow-up was taken to be equally long for everybody."
            ),
            references=_REFERENCES,
            formulas={
                **formulas.logistic_formulas(
                    "x0·b + ln π, where π is the share of the diseased who are in the base series",
                    "over the base series",
                ),
                "risk_ratio_crude": "the odds of exposure among the diseased / those in the base series",
            },
        )

    def requests(self, assumption_columns: Sequence[Request]) -> list[Request]:
        if self.study.in_base is None:
            return outcome_requests(self.study, ("base",))
        return [
            *outcome_requests(self.study),
            Request(self.study.in_base.column, Kind.LEVEL, ("in_base", "column")),
        ]

    def doubts(self, table: Table) -> Iterable[Note]:
        column = follow_up_column(table, surely_cases(self.study.outcome, table))
        return [Note.of("base_with_times", column=column)] if column else []

    def dataset(self, table: Table, assumption_columns: Sequence[Request]) -> Dataset:
        outcome, marker = self.study.outcome, self.study.in_base
        assert outcome is not None
        status = from_column(outcome, table, may_lack_cases=marker is None)
        case = status.case
        if marker:
            in_base = marked(table, marker.column, marker.value, ("in_base", "value"))
        else:
            in_base = table.from_file("base").astype(float)
            case = np.where(in_base, case, 1)
        in_both, again = np.zeros(len(table), bool), np.zeros(len(table), bool)
        if self.study.id and not self.study.count:
            case, in_base, in_both, again = self._merged(table, case, in_base)
        marks = {"in_base": in_base, "in_both": in_both, "again": again}
        dataset = dataset_of(self.study, table, replace(status, case=case), None, **marks)
        dataset = included(dataset.without(Exclusion(dataset.marks["again"], "repeated")))
        if (neither := (dataset.case == 0) & (dataset.marks["in_base"] == 0)).any():
            raise InputError(
                f"{dataset.locate(neither)}: the subject is neither diseased nor in the base series, so "
                "cannot be in a case-base study. Correct the outcome or the base marker, or remove the row."
            )
        if repeats := int(again.sum() - (0 if marker else (in_both & ~again).sum())):
            dataset = dataset.noting([Note.of("listed_again", column=self.study.id, rows=repeats)])
        gaps = [(marker.column, np.isnan(dataset.marks["in_base"]))] if marker else []
        return dataset.without_missing(self.study, gaps)

    def examined(self, sample: Sample) -> Sample:
        overlap = Overlap.of(sample)
        tallies = [
            Tally("base_series", int(sample.people @ overlap.in_base)),
            Tally("cases_in_base", int(overlap.counted)),
        ]
        notes = list(_overlap_notes(overlap))
        if self.study.in_base is None and overlap.counted:
            both = int(sample.marks["in_both"].sum())
            tallies.append(Tally("in_both_samples", both))
            notes.append(Note.of("overlap_of_samples", share=both / overlap.counted))
        return sample.noting(notes, tallies)

    def _merged(self, table: Table, case: Floats, in_base: Floats) -> tuple[Floats, Floats, Mask, Mask]:
        """Gives each row its subject's outcome and base marker, and marks those in both and the repeats."""
        ids = table.identifiers(str(self.study.id))
        if ids.missing.any():
            raise InputError(
                f"{table.locate(ids.missing)}: '{self.study.id}' is missing. Every subject needs one."
            )
        _, first, subject = np.unique(ids.codes, return_index=True, return_inverse=True)

        def anywhere(rows: Mask) -> Mask:
            return np.bincount(subject, rows)[subject] > 0

        assert self.study.outcome is not None
        clashes = {self.study.outcome.column: anywhere(case == 1) & anywhere(case == 0)}
        for request in variables_read(self.study):
            column = table.columns[request.name, request.kind]
            assert isinstance(column, Numbers | Levels)
            values = column.codes if isinstance(column, Levels) else np.nan_to_num(column.values, nan=np.inf)
            clashes[request.name] = anywhere(~np.isclose(values, values[first[subject]], rtol=1e-7, atol=0))
        if self.study.cluster:
            codes = table.identifiers(self.study.cluster).codes
            clashes[self.study.cluster] = anywhere(codes != codes[first[subject]])
        for name, met in table.criteria.items():
            clashes[name] = anywhere(met == 1) & anywhere(met != 1)
        for name, rows in clashes.items():
            if rows.any():
                raise InputError(
                    f"{table.locate(rows)}: subject {ids.listing(np.unique(ids.codes[rows]))} has different "
                    f"values of '{name}' in different rows. Make them agree."
                )
        case, merged = (
            np.select([anywhere(marks == 1), anywhere(marks == 0)], [1.0, 0.0], np.nan)
            for marks in (case, in_base)
        )
        return (
            case,
            merged,
            anywhere(in_base == 1) & anywhere(in_base == 0),
            np.arange(len(table)) != first[subject],
        )

    def regression(self, sample: Sample) -> Regression:
        return regressions.logit(sample, fixed_totals=False)

    def detail(self, sample: Sample, solution: Solution) -> Overlap:
        overlap, sandwich = Overlap.of(sample), solution.sandwich
        return overlap.in_clusters(sample, sandwich) if sandwich and overlap.counted else overlap

    def classical(self, sample: Sample, contrast: str, exposed: Floats, confidence: float) -> list[Estimate]:
        """Adds Miettinen's ratio of the exposure odds among the diseased and in the base series."""
        estimates, in_base = super().classical(sample, contrast, exposed, confidence), sample.marks["in_base"]
        (c1, c0), (b1, b0), both = (
            np.ravel(by_exposure(sample, None, exposed, rows))
            for rows in (sample.case, in_base, sample.case * in_base)
        )
        if c1 and c0 and b1 and b0:
            variance = 1 / c1 + 1 / c0 + (1 - 2 * both.sum() / (c1 + c0)) * (1 / b1 + 1 / b0)
            ratio = (c1 / c0) / (b1 / b0)
            if variance > 0:
                estimates.append(
                    Estimate(
                        contrast, "risk_ratio_crude", ratio, wald_ratio(log(ratio), variance, confidence)
                    )
                )
        return estimates

    def questions(
        self, estimands: Sequence[Estimand[Overlap]], assumptions: Mapping[str, Assumption]
    ) -> Iterable[Question]:
        for estimand in (each for each in estimands if each.fit.detail.counted):
            if estimand.averaged:
                spread = estimand.fit.covariance if self.study.estimator == "firth" else None
                yield Question(estimand.contrast, partial(_averaged, estimand.averaged, estimand.fit, spread))
            else:
                yield Question(estimand.contrast, partial(_at_profiles, estimand))

    def has_excess_in_risks(self, estimand: Estimand[Overlap]) -> bool:
        return bool(estimand.fit.detail.counted) and not (estimand.averaged or estimand.without_baseline)


def _overlap_notes(overlap: Overlap) -> Iterable[Note]:
    if overlap.counted == 0:
        yield Note.of("none_diseased_in_base")
    elif overlap.counted < _FEW_IN_BASE:
        yield Note.of("few_diseased_in_base", limit=_FEW_IN_BASE)
    elif overlap.share == 1:
        yield Note.of("really_a_cohort")


def _averaged(
    rows: AveragedRows, fit: FitSummary[Overlap], spread_of_b: Floats | None, draws: Draws
) -> Evaluate:
    shape = over_base_series(rows, fit.b, fit.covariance, fit.detail.in_base, draws, spread_of_b)
    return lambda _: {Cell(): Answer(shape)}


def _at_profiles(estimand: Estimand[Overlap], draws: Draws) -> Evaluate:
    overlap = estimand.fit.detail
    drawn = estimand.draw(draws, estimand.rows(""), overlap.clustered)
    eta = drawn[0] + log(overlap.share)
    if overlap.clustered is None:
        eta = eta + np.sqrt(overlap.log_variance) * draws.standard_normal()
    answer = from_log_odds(point(eta), drawn[1:])
    if draws.rng and not draws.calibrated:
        answer = answer.adding(_published(estimand, draws.confidence))
    return lambda _: {Cell(): answer}


def _published(estimand: Estimand[Overlap], confidence: float) -> dict[str, Limits]:
    """Returns the paper's Wald limits, with its variance of log RR rearranged not to divide by p1 − p0."""
    fit, overlap = estimand.fit, estimand.fit.detail
    rows = np.array([estimand.profiles[""][REFERENCE], estimand.profiles[""][EXPOSED]])
    logits = rows @ fit.b + log(overlap.share)
    margins = normal_quantile(confidence) * np.sqrt(
        overlap.log_variance + np.diag(rows @ fit.covariance @ rows.T)
    )
    (p0, p1), lower, upper = expit(logits), expit(logits - margins), expit(logits + margins)
    gradient = (1 - p1) * rows[1] - (1 - p0) * rows[0]
    variance = (p1 - p0) ** 2 * overlap.log_variance + gradient @ fit.covariance @ gradient
    return {
        "risk_reference": Limits(float(lower[0]), float(upper[0]), "wald"),
        "risk_exposed": Limits(float(lower[1]), float(upper[1]), "wald"),
        "risk_ratio": wald_ratio(log(p1 / p0), variance, confidence),
    }


DESIGN_CLASS = CaseBase
