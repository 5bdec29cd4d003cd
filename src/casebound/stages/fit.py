"""From a dataset to the study's models, its estimands, and the ratios that need no assumption."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from math import nan

from casebound.biases.correcting import check_corrections, correctable, with_corrections
from casebound.config.assumptions import DESIGN, Assumption
from casebound.config.studies import Study
from casebound.designs import data_design_of
from casebound.designs.interface import DataDesign
from casebound.errors import InputError, Problem, SparseDataError
from casebound.estimands.characteristics import described, with_sample
from casebound.estimands.constant_ratio import add_constancy, constancy_warnings
from casebound.estimands.estimand import Estimands
from casebound.estimands.fitted import ContrastResults
from casebound.estimands.pooled_fit import ImputationPool
from casebound.estimands.question import Estimate
from casebound.estimands.screen import column_models, exact_results, screened_columns
from casebound.estimands.warnings import fit_warnings, knot_notes, model_warnings
from casebound.extracts.table import Levels
from casebound.models.conditional import ConditionalLogit
from casebound.models.estimators import Solution
from casebound.models.model import Model
from casebound.models.separation import near_separation
from casebound.preparation.checks.precision import with_precision
from casebound.preparation.dataset import Dataset
from casebound.preparation.requests import variable_requests
from casebound.preparation.sample import Sample, complete_rows
from casebound.quantities import EXACT, QUANTITIES
from casebound.results.notes import Note
from casebound.results.place import Level, Scope
from casebound.results.records import Findings, Result, Tally
from casebound.stages.contrasts import ContrastInSample, fitted_to
from casebound.stages.handover import Handover, ResultRows, with_notes
from casebound.stages.imputing import Completions, Imputing, needs_imputing
from casebound.threads import meanwhile


def fit(
    study: Study,
    assumptions: Mapping[str, Assumption],
    confidence: float,
    handover: Handover[Dataset | None],
    imputing: Imputing | None = None,
) -> Handover[Estimands]:
    """Fits a study. Of an assumption it reads only `at`, the `by` of `incidence`, and `corrections`."""
    if handover.payload is None:
        return Handover(handover.findings, ())
    design, dataset = data_design_of(study), handover.payload
    description = meanwhile(partial(described, study, dataset))
    if needs_imputing(study, dataset):
        completions = Completions(design, assumptions, dataset, handover.findings)
        findings, found = _fit_each(
            completions, assumptions, confidence, handover.findings, imputing or Imputing()
        )
    elif study.screen:
        sample, findings = analysed(design, dataset, handover.findings)
        found = _fit_screened(design, sample, assumptions, confidence, findings)
    else:
        sample, findings = analysed(design, dataset, handover.findings)
        for name, assumption in assumptions.items():
            check_corrections(sample, name, assumption)
        try:
            findings, found = _fit_one(design, sample, assumptions, confidence, findings)
        except SparseDataError as error:
            found = _tables_alone(design, sample, confidence, error)
        found.estimands = list(correctable(design.corrected_detail, assumptions, found))
        findings = with_corrections(findings, study, assumptions, found.estimands)
    findings = description().added_to(findings)
    return Handover(_with_found(findings, study, found, confidence), tuple(found.estimands))


def _fit_one(
    design: DataDesign,
    sample: Sample,
    assumptions: Mapping[str, Assumption],
    confidence: float,
    findings: Findings,
) -> tuple[Findings, ContrastResults]:
    analyses = [ContrastInSample.of(design, name, sample) for name in design.study.contrasts]
    found = ContrastResults()
    if exact := design.without_model(sample, confidence):
        found.estimands += [each for each, _ in exact]
        found.estimates += [each for _, each in exact]
        found.parts += [part for analysis in analyses for part, _ in analysis.pairs]
    else:
        fitted = fitted_to(design, _main_model(design, sample), assumptions, confidence)
        findings = _with_fit(findings, design.study, fitted.model, fitted.solution)
        pairs = [pair for analysis in analyses for pair in analysis.pairs]
        found.notes += fit_warnings(design.study, fitted.model, fitted.solution, pairs)
        for analysis in analyses:
            analysis.add_estimates(found, fitted, assumptions)
        add_constancy(found, fitted, {analysis.name: analysis.pairs for analysis in analyses})
    for analysis in analyses:
        analysis.add_counts(found, confidence)
    return findings, found


def _tables_alone(
    design: DataDesign, sample: Sample, confidence: float, error: SparseDataError
) -> ContrastResults:
    """Where the model has no finite fit, `tables` may still have exact limits. If not, the error stands."""
    if not design.study.tables or error.problems[0].code != "separation":
        raise error
    found = ContrastResults(notes=[Note.of("no_finite_fit", reason=error.problems[0].message)])
    for analysis in (ContrastInSample.of(design, name, sample) for name in design.study.contrasts):
        found.parts += analysis.parts_without_a_fit()
        analysis.add_counts(found, confidence)
    if not any(estimate.quantity == EXACT.ratio for estimate in found.estimates):
        raise error
    return found


def _fit_screened(
    design: DataDesign,
    sample: Sample,
    assumptions: Mapping[str, Assumption],
    confidence: float,
    findings: Findings,
) -> ContrastResults:
    """Takes each screened column on its own. Only an assumption needs its model."""
    study = design.study
    columns = screened_columns(study, design.method, sample, findings.parts)
    found = exact_results(study, columns, confidence)
    if assumptions:
        finite = (column for column, part in zip(columns, found.parts, strict=True) if part.estimable)
        for name, model, profiles in column_models(study, sample, finite, design.examined, design.regression):
            with suppress(SparseDataError):
                found.estimands.append(
                    fitted_to(design, model, {}, confidence).estimand(name, name, profiles)
                )
    return found


def _fit_each(
    completions: Completions,
    assumptions: Mapping[str, Assumption],
    confidence: float,
    findings: Findings,
    imputing: Imputing,
) -> tuple[Findings, ContrastResults]:
    """Fits every completed dataset, and pools the results."""
    design, fits = completions.design, ImputationPool(imputing.put_away)
    record, datasets = completions.run(imputing)
    for number, dataset in enumerate(datasets, 1):
        imputing.tell(f"fit {number} of {record.imputations}")
        sample, of_dataset = analysed(design, dataset, findings)
        fits.add(*_fit_one(design, sample, assumptions, confidence, of_dataset))
    findings, found = fits.pooled(record, sample.units, confidence)
    return with_notes(findings, completions.notes()), found


def _main_model(design: DataDesign, sample: Sample) -> Model:
    """Builds the study's model. Where a contrast has many levels, a sparse one spares the others."""
    study = design.study
    exposures = (variable for c in study.contrasts.values() if c.has_levels for variable in c.reference)
    spared = [variable for variable in exposures if isinstance(sample.variables[variable], Levels)]
    return Model.of(study.formula, study.estimator, sample, design.regression).sparing(spared)


def _with_found(findings: Findings, study: Study, found: ContrastResults, confidence: float) -> Findings:
    profiles = {part.name: found.profiles[part.name] for part in found.parts if part.name in found.profiles}
    has_absolute = bool(study.assume) or not (study.traits.assumptions or study.traits.has_sets)
    if has_absolute and any(s.how in ("mean", "averaged") for profile in profiles.values() for s in profile):
        found.notes.append(Note.of("at_sample_means"))
    found.notes += constancy_warnings(found)
    lost = [each.declared for each in found.estimands if each.without_baseline and not each.is_subgroup]
    if has_absolute and lost:
        found.notes.append(Note.of("no_level", contrast=dict.fromkeys(lost)))
    if len({part.name for part in found.parts}) < len(found.parts):
        message = "a level has the name of a subgroup variable, so their rows would share an id. Recode it."
        raise InputError(Problem(message, ("contrasts",)))
    findings = replace(
        findings,
        parts=tuple(found.parts),
        profiles=profiles,
        cells=tuple(found.cells),
        dose_curves=tuple(found.dose_curves),
        histograms=tuple(found.histograms),
    )
    rows = ResultRows(findings, tuple(found.estimands))
    results = tuple(_result(rows, study.strata, estimate, confidence) for estimate in found.estimates)
    return with_notes(replace(findings, results=results), found.notes)


def _with_fit(findings: Findings, study: Study, model: Model, solution: Solution) -> Findings:
    """Adds the coefficients, and the counts and notes that only the fit reveals."""
    sample, likelihood, tallies, notes = model.sample, solution.likelihood, [], []
    if isinstance(likelihood, ConditionalLogit):
        idle = int((sample.set_cases > 0).sum()) - likelihood.informative
        notes += [Note.of("uninformative_sets", sets=idle)] if idle else []
        tallies.append(Tally("sets_uninformative", idle))
    notes += [*model_warnings(study, model), *knot_notes(model)]
    if sample.time is None and study.estimator != "firth":
        notes += near_separation(solution)
    findings = replace(findings, coefficients=solution.coefficients(), tallies=(*findings.tallies, *tallies))
    return with_notes(findings, notes)


def _result(rows: ResultRows, strata: str | None, e: Estimate, confidence: float) -> Result:
    return replace(
        rows.make(
            e.contrast, DESIGN, e.quantity, Scope(Level.of(strata, e.stratum), e.period), e.value, e.value
        ),
        ci_lower=float(e.limits.lower),
        ci_upper=float(e.limits.upper),
        level=nan if QUANTITIES[e.quantity].kind == "p" else confidence,
        method=e.limits.method,
        note=e.note,
        fewest=e.fewest,
    )


def analysed(design: DataDesign, dataset: Dataset, findings: Findings) -> tuple[Sample, Findings]:
    study = design.study
    sample = complete_rows(study, design.method, dataset, variable_requests(study.formula))
    if study.assume or not study.screen:  # exact limits ask nothing more of a sample
        sample = design.examined(sample)
    sample = with_precision(study, sample)
    return sample, with_notes(with_sample(findings, sample, study.strata), sample.notes)
