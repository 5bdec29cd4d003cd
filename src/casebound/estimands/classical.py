"""The estimates of `tables: true`, from a 2×2 table in each stratum or set."""

from collections.abc import Callable
from dataclasses import replace
from math import exp, isnan, log, nan, sqrt

import numpy as np

from casebound.arrays import Floats, Ints
from casebound.estimands.cells import crude_rows
from casebound.estimands.question import Estimate
from casebound.estimands.settings import Settings
from casebound.extracts.table import values_or_codes
from casebound.inference.exact import exact_odds_ratio
from casebound.inference.intervals import Limits, normal_quantile, wald_ratio
from casebound.limits import EXACT_CASES
from casebound.preparation.sample import Sample
from casebound.quantities import EXACT
from casebound.results.notes import Note

_TOO_NARROW = "test-based limits are too narrow far from a ratio of 1"
DISAGREE = "the exact test and the exact limits disagree on a ratio of 1, as they can at the margin"


Tabulate = Callable[[Sample, str, Floats, float], list[Estimate]]
"""A design's estimates from a sample, a contrast's name, each row's `exposure` and a level."""


def classical_estimates(
    tabulate: Tabulate, sample: Sample, name: str, settings: Settings, confidence: float
) -> tuple[list[Estimate], list[Note]]:
    if (exposed := exposure(sample, settings)) is None:
        return [], [Note.of("no_classical_tables", contrast=name)]
    estimates: dict[str, Estimate] = {}
    for held, note in crude_rows(sample, settings):
        among_held = (
            exposed if held is None else np.where(np.isin(np.arange(len(exposed)), held), exposed, np.nan)
        )
        for e in tabulate(sample, name, among_held, confidence):
            estimates.setdefault(e.quantity, replace(e, note="; ".join(filter(None, [note, e.note]))))
    notes = [Note.of("classical_rows")]
    if "odds_ratio_mh" in estimates and EXACT.ratio not in estimates:
        notes.append(Note.of("too_many_for_exact", limit=EXACT_CASES))
    return list(estimates.values()), notes


def exposure(sample: Sample, settings: Settings) -> Floats | None:
    """Codes rows 1 or 0 at a contrast's two levels and NaN elsewhere, if it has two observed levels."""
    variable = next(iter(settings.reference))
    values = values_or_codes(sample.variables[variable])
    at_reference, at_exposed = values == settings.reference[variable], values == settings.exposed[variable]
    if len(settings.reference) > 1 or not (at_reference.any() and at_exposed.any()):
        return None
    return np.select([at_exposed, at_reference], [1.0, 0.0], np.nan)


def by_exposure(
    sample: Sample, groups: Ints | None, exposed: Floats, values: Floats
) -> tuple[Floats, Floats]:
    """Returns the total of `values` among the exposed, and among the unexposed, of each group."""
    groups = np.zeros(len(exposed), int) if groups is None else groups
    weighted = sample.analysed * values
    return np.bincount(groups, weighted * (exposed == 1)), np.bincount(groups, weighted * (exposed == 0))


def _tables(sample: Sample, groups: Ints | None, exposed: Floats) -> Floats:
    """Returns each group's exposed and unexposed cases, and then the same of its referents or person-time."""
    referents = 1 - sample.case if sample.time is None else sample.time
    return np.concatenate([by_exposure(sample, groups, exposed, each) for each in (sample.case, referents)])


def odds_ratio_estimates(sample: Sample, contrast: str, exposed: Floats, confidence: float) -> list[Estimate]:
    """Returns the exact odds ratio, and the others that are finite. Nothing is added to an empty cell."""
    groups = sample.strata.codes if sample.set_of is None and sample.strata else sample.set_of
    cells = _tables(sample, groups, exposed)
    estimates = _exact(cells, contrast, confidence)
    if (pooled := cells.sum(axis=1)).all():
        ratio = pooled[0] * pooled[3] / (pooled[1] * pooled[2])
        limits = wald_ratio(log(ratio), (1 / pooled).sum(), confidence)
        estimates.append(
            Estimate(contrast, "odds_ratio_crude", ratio, limits, note="all strata or sets pooled")
        )
    a, b, c, d = cells
    cells = cells[:, (a + b > 0) & (c + d > 0) & (a + c > 0) & (b + d > 0)]
    return [*estimates, *_mantel_haenszel(cells, contrast, confidence), *_woolf(cells, contrast, confidence)]


def _exact(cells: Floats, contrast: str, confidence: float) -> list[Estimate]:
    if cells[:2].sum() > EXACT_CASES + 0.5 or not (exact := exact_odds_ratio(cells, confidence)):
        return []
    agree = (exact.p < 1 - confidence) == (exact.lower > 1 or exact.upper < 1)
    note = "" if agree else DISAGREE
    of_ratio = "an empty cell leaves no estimate, and one limit" if isnan(exact.estimate) else ""
    ratio = Estimate(
        contrast,
        EXACT.ratio,
        exact.estimate,
        Limits(exact.lower, exact.upper, "exact"),
        note="; ".join(filter(None, (of_ratio, note))),
        fewest=exact.fewest,
    )
    return [
        ratio,
        replace(ratio, quantity=EXACT.p, value=exact.p, limits=Limits(nan, nan, "exact"), note=note),
    ]


def _mantel_haenszel(cells: Floats, contrast: str, confidence: float) -> list[Estimate]:
    """The variance is that of Robins, Breslow and Greenland, Biometrics 1986;42:311-23."""
    (a, b, c, d), n = cells, cells.sum(axis=0)
    r, s, p, q = a * d / n, b * c / n, (a + d) / n, (b + c) / n
    if not (r.sum() and s.sum()):
        return []
    ratio = r.sum() / s.sum()
    variance = p @ r / r.sum() ** 2 + (p @ s + q @ r) / (r.sum() * s.sum()) + q @ s / s.sum() ** 2
    null_variance = ((a + b) * (c + d) * (a + c) * (b + d) / (n**2 * (n - 1))).sum()
    chi = (r.sum() - s.sum()) / sqrt(null_variance)
    return [
        Estimate(contrast, "odds_ratio_mh", ratio, wald_ratio(log(ratio), variance / 2, confidence)),
        *_test_based(contrast, "odds_ratio_test_based", ratio, chi, confidence),
    ]


def ratio_within_sets(sample: Sample, contrast: str, exposed: Floats, confidence: float) -> list[Estimate]:
    """Gives the Mantel-Haenszel ratio ψ over sets whose odds ratio is a rate ratio.

    With clusters, the variance of ln ψ is Σ (R − ψ·S)² / (Σ R)², where R and S sum a·d/n and b·c/n in each.
    """
    assert sample.set_of is not None
    cells = _tables(sample, sample.set_of, exposed)
    used = np.flatnonzero(cells.sum(axis=0) > 1)
    if not (found := _mantel_haenszel(cells[:, used], contrast, confidence)):
        return []
    estimate = replace(found[0], quantity="rate_ratio_mh")
    if sample.cluster_of is None or sample.clusters is None:
        return [estimate]
    cluster_of_set = np.zeros(cells.shape[1], int)
    cluster_of_set[sample.set_of] = sample.cluster_of
    (a, b, c, d), n = cells[:, used], cells[:, used].sum(axis=0)
    residuals = np.bincount(cluster_of_set[used], (a * d - estimate.value * b * c) / n)
    variance = sample.clusters.lift**2 * (residuals @ residuals) / (a * d / n).sum() ** 2
    return [replace(estimate, limits=wald_ratio(log(estimate.value), variance, confidence))]


def _test_based(contrast: str, quantity: str, ratio: float, chi: float, confidence: float) -> list[Estimate]:
    """The limits are ratio^(1 ± z/χ), unless the ratio is 1. Miettinen, Am J Epidemiol 1976;103:226-35."""
    if abs(chi) < 1e-10:
        return []
    margin = normal_quantile(confidence) * abs(log(ratio) / chi)
    limits = Limits(ratio * exp(-margin), ratio * exp(margin), "test_based")
    return [Estimate(contrast, quantity, ratio, limits, note=_TOO_NARROW)]


def _woolf(cells: Floats, contrast: str, confidence: float) -> list[Estimate]:
    from scipy.special import chdtrc

    full = cells[:, cells.all(axis=0)]
    if not full.size:
        return []
    logs, weight = np.log(full[0] * full[3] / (full[1] * full[2])), 1 / (1 / full).sum(axis=0)
    pooled, freedom = weight @ logs / weight.sum(), len(logs) - 1
    spread = weight @ (logs - pooled) ** 2
    notes = (
        [f"homogeneity: χ² = {spread:.3f} on {freedom} df, P = {chdtrc(freedom, spread):.3g}"]
        if freedom
        else []
    )
    if full.shape != cells.shape:
        notes.append("leaves out the strata that have an empty cell, so prefer Mantel-Haenszel")
    limits = wald_ratio(pooled, 1 / weight.sum(), confidence)
    return [Estimate(contrast, "odds_ratio_woolf", exp(pooled), limits, note="; ".join(notes))]


def rate_ratio_estimates(sample: Sample, contrast: str, exposed: Floats, confidence: float) -> list[Estimate]:
    """Pools events in person-time, with the variance of Greenland and Robins, Biometrics 1985;41:55-68."""
    cells = _tables(sample, sample.strata.codes if sample.strata else None, exposed)
    a, b, exposed_time, reference_time = cells[:, cells[2:].all(axis=0)]
    share = exposed_time / (exposed_time + reference_time)
    r, s, null_variance = a @ (1 - share), b @ share, (a + b) @ (share * (1 - share))
    if not (r and s):
        return []
    return [
        Estimate(
            contrast, "rate_ratio_mh", r / s, wald_ratio(log(r / s), null_variance / (r * s), confidence)
        ),
        *_test_based(contrast, "rate_ratio_test_based", r / s, (r - s) / sqrt(null_variance), confidence),
    ]
