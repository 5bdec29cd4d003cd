"""Warnings that a model or a contrast asks more of the sample than it can give, or does not fit it."""

from collections.abc import Iterator, Sequence

import numpy as np

from casebound.arrays import Floats
from casebound.config.studies import Study
from casebound.errors import suggestion
from casebound.estimands.classical import exposure
from casebound.estimands.levels import Compared
from casebound.estimands.settings import FEW_VALUES, Settings, extrapolations
from casebound.extracts.table import Numbers, values_or_codes
from casebound.inference.sandwich import effective_size
from casebound.models.estimators import Solution
from casebound.models.lack_of_fit import dispersion, heterogeneity
from casebound.models.model import Model
from casebound.models.patterns import few_values
from casebound.preparation.sample import Sample
from casebound.results.notes import Note
from casebound.results.records import CellCounts, Part

FEW = 10
_FEW_DISCORDANT = 5
_BEYOND_CHANCE = 0.001  # a p-value, so that about one clean study in a thousand is warned
_OVERDISPERSED = 1.5  # times the Poisson variance, which leaves an interval a fifth too narrow
_STRATA_APART = ((0.25, _BEYOND_CHANCE), (1.25, 0.005))
"""The standard deviation of their log ratios, and a p-value. Of two ratios, one is 1.4 or 6 times larger."""


def model_warnings(study: Study, model: Model) -> Iterator[Note]:
    sample, slopes = model.sample, sum(bool(term.variables) for term in model.matrix.terms)
    cases = sample.people @ sample.case
    if cases < FEW * slopes:
        refuses_firth = study.has_sandwich or study.missing.imputes
        plain = study.estimator == "maximum_likelihood" and not refuses_firth
        yield Note.of("few_cases" if plain else "few_cases_corrected", limit=FEW, cases=cases, slopes=slopes)
    for variable, text in study.formula.comparisons:
        levels = getattr(sample.variables[variable], "names", ())
        if text not in levels:
            yield Note.of(
                "compared_with_no_level", column=variable, level=text, hint=suggestion(text, levels)
            )
    if study.estimator != "maximum_likelihood":
        yield Note.of("corrected_intervals")


def knot_notes(model: Model) -> Iterator[Note]:
    def in_a_row(values: Sequence[float]) -> str:
        return ", ".join(f"{value:.6g}" for value in values)

    for spline in model.matrix.splines:
        yield Note.of("knots", term=spline.written, knots=in_a_row(spline.knots))
        if spline.quantiles:
            yield Note.of(
                "knots_far_from_quantiles",
                term=spline.written,
                knots=in_a_row(spline.knots[1:-1]),
                quantiles=in_a_row(spline.quantiles),
                setting=len(spline.quantiles) + 1,
            )


def codes_as_a_line(study: Study, name: str, settings: Settings, sample: Sample) -> Iterator[Note]:
    """Codes such as 1 for yes, 2 for no and 3 for unknown are numbers too, but have no slope."""
    for variable in (v for v in settings.reference if v not in study.formula.numeric):
        column = sample.variables[variable]
        if not isinstance(column, Numbers) or (values := few_values(column.values, FEW_VALUES)) is None:
            continue
        compared = np.isin([settings.reference[variable], settings.exposed[variable]], values).all()
        if len(values) > 2 and compared and not (values % 1).any():
            yield Note.of("codes_as_a_line", contrast=name, column=variable, values=values)


def contrast_warnings(study: Study, part: Part, settings: Settings, sample: Sample) -> Iterator[Note]:
    """However large the study, an interval is only as good as the smallest cell behind it."""
    yield from extrapolations(part.contrast, settings, sample.variables)
    yield from codes_as_a_line(study, part.contrast, settings, sample)
    column = sample.variables[next(iter(settings.reference))]
    exposed = exposure(sample, settings)
    if exposed is not None and isinstance(column, Numbers) and np.isnan(exposed).any():
        exposed = None  # a slope borrows from all the other values
    counted = not (exposed is None or study.has_sandwich or study.missing.imputes) and sample.time is None
    exact = "tables" if counted else None  # the key that gives exact limits
    if sample.sets and _few_discordant(sample, settings, exposed):
        plain = study.estimator == "maximum_likelihood" and not (study.has_sandwich or study.missing.imputes)
        yield Note.of("few_discordant", contrast=part.name, setting="firth" if plain else None, key=exact)
        return
    if exposed is None:
        return
    groups = [sample.case] if sample.time is not None else [sample.case, 1 - sample.case]
    if min((sample.analysed * group) @ (exposed == side) for group in groups for side in (0, 1)) < FEW:
        yield Note.of(
            "thin_level" if sample.time is None else "thin_level_of_events",
            contrast=part.name,
            limit=FEW,
            key=exact,
        )
    elif study.weights:
        cells = (sample.mass[(group == 1) & (exposed == side)] for group in groups for side in (0, 1))
        if min(map(effective_size, cells)) < FEW * (1 - 1e-9):
            yield Note.of("thin_level_of_weights", contrast=part.name, limit=FEW)
    if study.cluster and (clusters := sample.clusters):
        sizes = (np.bincount(clusters.codes, exposed == side) for side in (0, 1))
        if min(map(np.count_nonzero, sizes)) < FEW <= clusters.count:
            yield Note.of("thin_level_of_clusters", contrast=part.name, limit=FEW)


def _few_discordant(sample: Sample, settings: Settings, exposed: Floats | None) -> bool:
    """Only a case and a control of one set who differ tell anything, and a ratio needs both directions."""
    assert sample.set_of is not None
    set_of, cases, controls = sample.set_of, sample.set_cases, sample.set_members - sample.set_cases

    def by_set(values: Floats) -> Floats:
        return np.bincount(set_of, sample.people * values, len(cases))

    if exposed is None:
        columns = (values_or_codes(sample.variables[name]) for name in settings.reference)
        differs = sum(by_set(values != values[sample.a_member_of_each_set][set_of]) for values in columns)
        return bool(np.minimum(cases, controls) @ (differs > 0) < FEW)
    for side in (0, 1):
        cases_at, controls_at = (
            by_set((exposed == side) * group) for group in (sample.case, 1 - sample.case)
        )
        pairs = np.minimum([cases_at, controls_at], [controls - controls_at, cases - cases_at])
        if pairs.sum(axis=1).min() < _FEW_DISCORDANT:
            return True
    return False


def fit_warnings(study: Study, model: Model, solution: Solution, pairs: Sequence[Compared]) -> Iterator[Note]:
    """Counts that vary more than the model allows, and strata that do not share the ratio it gives them."""
    sample, counts = model.sample, dispersion(model, solution)
    if not study.cluster and counts.size > _OVERDISPERSED and counts.p < _BEYOND_CHANCE:
        yield Note.of("overdispersed", times=counts.size)
    if sample.strata and (sample.sets or study.strata in sample.variables):  # or they would confound it
        column, strata = study.strata, sample.strata.codes
    elif sample.set_of is not None and not study.time and sample.set_cases.max() >= FEW:
        column, strata = study.set_columns[-1], sample.set_of  # such large sets are strata
    else:
        return
    for part, settings in pairs:
        variable, *others = settings.reference
        modelled = any({variable, column} <= term.variables for term in model.matrix.terms)
        if others or modelled or column in study.contrasts[part.contrast].by:
            continue
        if (x := _towards_exposed(sample, settings)) is not None:
            between = heterogeneity(model, solution, strata, x, counts)
            if any(between.size > apart and between.p < p for apart, p in _STRATA_APART):
                yield Note.of("strata_disagree", contrast=part.name, column=column, other_column=variable)


def _towards_exposed(sample: Sample, settings: Settings) -> Floats | None:
    """Each row's place on a scale with the reference at 0 and the exposed at 1. Other levels are neutral."""
    [(variable, reference)] = settings.reference.items()
    if isinstance(column := sample.variables[variable], Numbers):
        return (column.values - reference) / (settings.exposed[variable] - reference)
    if (exposed := exposure(sample, settings)) is None:
        return None
    compared = ~np.isnan(exposed)
    return np.where(compared, exposed, np.average(exposed[compared], weights=sample.mass[compared]))


def thin_cells(cells: Sequence[CellCounts], sample: Sample) -> Iterator[Note]:
    """For the cells of the exposure by one subgroup variable."""
    counts = [c.cases for c in cells] + ([c.referents for c in cells] if sample.time is None else [])
    if any((count or 0) < FEW for count in counts):
        yield Note.of("thin_subgroup", contrast=cells[0].contrast, column=cells[0].by, limit=FEW)
