"""Whether a contrast's ratio is constant in time: the test, and the warning that says how it changes."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from math import log, nan

import numpy as np

from casebound.arrays import Floats
from casebound.errors import SparseDataError
from casebound.estimands.fitted import ContrastResults, FittedModel, Halves, changes
from casebound.estimands.levels import Compared
from casebound.estimands.profiles import contrast_rows
from casebound.models.significance import drift_tests
from casebound.preparation.bands import Bands, written_time
from casebound.preparation.sample import Sample
from casebound.results.notes import Note

P_CONSTANT = "p_constant_ratio"
_BEYOND_CHANCE, _FAR_APART = 0.01, 1.5
_WORTH_A_LOOK = 0.05  # in one imputation, since the pooled p-value may be lower


def add_constancy(
    found: ContrastResults, fitted: FittedModel, contrasts: Mapping[str, Sequence[Compared]]
) -> None:
    """Tests each contrast in the model without bands. If p is low, it fits the early and late cases apart."""
    model, solution, sample = fitted.model, fitted.solution, fitted.model.sample
    if sample.when is None:
        return
    if sample.bands:
        model = model.in_bands(Bands({}, sample.bands.dates))
        solution = model.fit()
    exposures = [pairs[0].settings.reference.keys() for pairs in contrasts.values()]
    tests = drift_tests(model, solution, _ranks(sample), exposures)
    for (name, pairs), variables, test in zip(contrasts.items(), exposures, tests, strict=True):
        doubted = found.add_p(name, P_CONSTANT, test) and found.estimates[-1].value < _WORTH_A_LOOK
        if doubted and not variables <= sample.bands.changes.keys():
            found.halves += _halves(fitted, name, pairs)


def _ranks(sample: Sample) -> Floats:
    """Ranks each row's time among the sets, or else the cases, from −½ to ½. Ties share their mean rank."""
    assert sample.when is not None
    events = sample.case > 0 if sample.sets is None else sample.a_member_of_each_set[sample.set_cases > 0]
    times, sets = np.unique(sample.when[events], return_counts=True)
    return np.interp(sample.when, times, (sets.cumsum() - sets / 2) / sets.sum() - 0.5)


def _halves(fitted: FittedModel, name: str, pairs: Sequence[Compared]) -> list[Halves]:
    """Fits a ratio to the earlier and to the later half of the cases. They are NaN if a half has none."""
    sample, variables = fitted.model.sample, pairs[0].settings.reference
    assert sample.when is not None
    times, time_of = np.unique(sample.when[sample.case > 0], return_inverse=True)
    cases = np.bincount(time_of, sample.people[sample.case > 0])
    middle = float(times[min(np.searchsorted(cases.cumsum(), cases.sum() / 2), len(times) - 2)])
    cut = written_time(
        _round_time(middle, times, cases.cumsum() / cases.sum(), sample.bands), sample.bands.dates
    )
    key = ", ".join(f"{v if v.isidentifier() else json.dumps(v)}: [{cut}]" for v in variables)
    found = []
    with suppress(SparseDataError):
        model = fitted.model.in_bands(replace(sample.bands, changes=dict.fromkeys(variables, (middle,))))
        solution = model.fit()
        for part, settings in pairs:
            rows = contrast_rows(model, name, settings, fitted.means, fitted.strata)
            for stratum, change in changes(name, rows).items():
                if solution.determines(change := solution.in_basis(change)):
                    found.append(Halves(name, part.name, stratum, key, *change @ solution.b))
    return found or [Halves(name, name, "", key, nan, nan)]


def _round_time(middle: float, times: Floats, so_far: Floats, bands: Bands) -> float:
    """Rounds the median time as far as leaves 40% to 60% of the cases before it."""
    for digits in () if bands.dates else range(1, 7):
        rounded = float(f"{middle:.{digits}g}")
        if times[0] <= rounded and abs(so_far[np.searchsorted(times, rounded, "right") - 1] - 0.5) <= 0.1:
            return rounded
    return middle


def constancy_warnings(found: ContrastResults) -> Iterator[Note]:
    """Warns of a change that is both beyond chance and large. Imputations' ratios are averaged."""
    for test in (e for e in found.estimates if e.quantity == P_CONSTANT and e.value < _BEYOND_CHANCE):
        fits = defaultdict(list)
        for each in (each for each in found.halves if each.contrast == test.contrast):
            fits[each.part, each.stratum, each.key].append((each.early, each.late))
        logs = {place: np.mean(each, axis=0) for place, each in fits.items()}
        apart = {
            place: np.nan_to_num(abs(late - early), nan=log(_FAR_APART))
            for place, (early, late) in logs.items()
        }
        if apart and apart[place := max(apart, key=apart.__getitem__)] >= log(_FAR_APART):
            early, late = (
                None if np.isnan(each) else f"{each:#.3g}".rstrip(".") for each in np.exp(logs[place])
            )
            yield Note.of("ratio_changes", contrast=place[0], early=early, late=late, entry=place[2])
