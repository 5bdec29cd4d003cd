"""A methods paragraph that is ready to paste, with its limitations and references."""

from collections.abc import Iterator
from math import isnan

from casebound.config.formula_syntax import Mention, pieces_of
from casebound.quantities import QUANTITIES, RISKS
from casebound.report.document import Block, Bullets, Line, Paragraph, Phrase, joined, passage
from casebound.report.labels import in_a_row
from casebound.report.notes import worded
from casebound.report.parts import by_contrast
from casebound.report.phrases import (
    AVERAGE_RATE,
    disclosure_words,
    has_imputed,
    other_variables,
)
from casebound.report.subjects.alternatives import alternatives_in_words
from casebound.report.subjects.assumptions import assumed_sentences
from casebound.report.subjects.confounding import confounding_references, what_remains
from casebound.report.subjects.imputation import imputation_references, imputation_sentences, of_intervals
from casebound.report.subjects.incidence import BRUZZI, from_incidence
from casebound.report.subjects.preparation import preparation_sentences
from casebound.report.subjects.subgroups import further_analyses
from casebound.report.subjects.weighting import weighting_sentences
from casebound.report.view import View
from casebound.report.warnings import notes_across
from casebound.results.records import Findings
from casebound.version import __version__

_ESTIMATORS = {
    "firth": "The likelihood was penalised by Firth's method, and ratios have profile intervals.",
    "bias_corrected": "The first-order bias was subtracted from the coefficients.",
}


def methods(views: list[View]) -> Iterator[Block]:
    """How the study was analysed, and then what its numbers are and are not. Each group has a view."""
    view = views[0]
    before = [*_estimation(view), *preparation_sentences(view)]
    after = [*assumed_sentences(view), *further_analyses(view), *_around(view), *imputation_sentences(views)]
    if view.study.traits.reads_data:
        after += [*_intervals(views), disclosure_words(view)]
    after.append(f"The analysis used casebound {__version__}.")
    yield Paragraph(joined([(passage(*before),), *_model(view), (passage(*after),)]), "methods")
    if caveats := " ".join(limitations(views)):
        yield Paragraph((caveats,), "methods")
    references = (
        *view.method.references,
        *([BRUZZI] if view.incidences else []),
        *confounding_references(view),
        *imputation_references(views),
    )
    yield Bullets(tuple((reference,) for reference in references), numbered=True)


def _estimation(view: View) -> Iterator[str]:
    method = view.method
    yield method.paragraph
    nothing_assumed = view.study.traits.assumptions and not view.study.assume
    if method.to_absolute and not (view.only_incidences or nothing_assumed):
        yield method.to_absolute
    if view.incidences:
        yield from_incidence(QUANTITIES[method.ratio].phrase)


def _model(view: View) -> Iterator[Line]:
    if not (study := view.study).traits.reads_data:
        return
    repeated = f", and was fitted separately for each value of {view.labels.noun(study.for_each or '')}"
    yield ("The model included ", _terms(view, study.model), f"{repeated if study.for_each else ''}.")
    if not study.for_each:  # each group has knots of its own, which the appendix lists
        yield from ((worded(note),) for note in view.findings.notes if note.code == "knots")
    if study.estimator in _ESTIMATORS:
        yield (_ESTIMATORS[study.estimator],)
    yield from ((sentence,) for sentence in weighting_sentences(view))
    for compared in filter(None, by_contrast(view).values()):
        exposed = in_a_row([view.profile(each, "exposed") for each in compared])
        if view.findings.group and view.declared(compared[0]).exposed == "each":
            exposed = "each other level"  # this group may lack one
        said = f"We compared {exposed} with {view.profile(compared[0], 'reference')}"
        others = other_variables(view, compared[0]) if view.assumptions(compared[0]) else ""
        yield (f"{said}; absolute values are {others}." if others else f"{said}.",)
    if any(contrast.others == "standardize" for contrast in view.contrasts.values()):
        yield (f"The {QUANTITIES[view.ratio].phrase} is not averaged: it is conditional on the covariates.",)


def _terms(view: View, model: str) -> Phrase:
    """A sum of columns in words, and any other model as its formula."""
    pieces = pieces_of(model)
    if all(isinstance(piece, Mention) or piece.strip() in ("", "+") for piece in pieces):
        return Phrase(in_a_row([view.labels.noun(p.column) for p in pieces if isinstance(p, Mention)]))
    return Phrase(view.labels.terms(pieces), "code")


def _around(view: View) -> Iterator[str]:
    """The table of characteristics, and the sensitivity analyses."""
    method = view.method
    if view.findings.characteristics:
        yield (
            f"We compared the characteristics of {method.cases} and {method.referents} by standardised "
            "differences."
        )
    if changed := alternatives_in_words(view):
        count = "one sensitivity analysis" if len(changed) == 1 else f"{len(changed)} sensitivity analyses"
        yield f"We repeated the study in {count}: {in_a_row(changed)}."


def _intervals(views: list[View]) -> Iterator[str]:
    view, results = views[0], [result for each in views for result in each.findings.results]
    settings, share = view.project.intervals_of(view.study), view.level
    if any(not isnan(result.mc_se) for result in results):
        how = {
            "calibrated": "allowing for the way in which the sample was drawn",
            "published": "as published, with no further allowance for the way in which the sample was drawn",
        }[settings.method]
        yield (
            f"Simulated {share} intervals came from {settings.draws:,} draws of the coefficients from their "
            f"estimated normal distribution, {how}."
        )
    if any(result.method == "influence" for result in results):
        yield f"Values averaged over the population have {share} intervals from their influence functions."
    if has_imputed(view):
        yield from of_intervals(view)
    elif wald := [r.quantity for r in results if r.method == "wald"]:
        subject = QUANTITIES[view.ratio].phrase
        if set(wald) & {"risk_reference", "rate_reference"}:
            yield f"The other {share} intervals are Wald intervals."
        elif view.ratio in wald:
            yield f"The {subject} has a {share} Wald interval."
    if any(result.method == "exact" for result in results):
        yield f"Where a row had no events, the ratio has an exact conditional {share} interval."
    if any(result.method == "combined_exact" for result in results):
        yield "Each rate and risk has exact Poisson limits, which were combined for the differences."
    if any(result.at_least for result in results):
        yield (
            "Where the assumption is a range, an interval runs from the lower limit of the lower bound to "
            f"the upper limit of the upper bound, so its coverage in large samples is at least {share}."
        )


_UNTYPICAL = "The risks are those of a profile that may be far from typical of the population."
_FEW = "There were few cases for the number of coefficients, so the ratios may be exaggerated."
_BANDS = "Subgroups that are bands of a variable in the model were compared at one value of that variable."
_MANY_DROPPED = "Dropping the many incomplete rows assumes values missing completely at random."
_THIN = "Some comparisons rest on few people, so their intervals may not have their stated coverage."
_SYMMETRIC = (
    "The interval of an averaged risk difference is symmetric, which suits a small group poorly. Where it "
    "takes in 0 and that of the risk ratio leaves out 1, the ratio's is the better guide to an association."
)

# A warning tells the author what to do about it. If it stands, this tells the reader what it means.
_WARNED = {
    "many_incomplete": _MANY_DROPPED,
    "many_cases_incomplete": _MANY_DROPPED,
    "mostly_missing": "Over half of a variable's values were imputed, so much rests on the imputation model.",
    "imputed_as_a_line": "A transformed variable was imputed from a straight line, which flattens its curve.",
    "few_imputations": "There were few imputations for so much missing information, so results are unsteady.",
    "few_cases": _FEW,
    "few_cases_corrected": _FEW,
    "thin_level": _THIN,
    "thin_level_of_events": _THIN,
    "thin_level_of_weights": _THIN,
    "few_discordant": "Some comparisons rest on few discordant sets, so their intervals are rough.",
    "overdispersed": "The counts were overdispersed, so the intervals are too narrow.",
    "strata_disagree": "The strata were given one ratio, although theirs differ.",
    "other_cases_left_out": "The risks are biased if those who were left out are cases of another subtype.",
    "heavy_weights": "A few people carry most of the weight, so the intervals may be too narrow.",
    **dict.fromkeys(
        ("few_clusters", "cases_in_few_clusters", "few_clusters_in_stratum", "thin_level_of_clusters"),
        "Some or all results rest on few clusters, so their intervals may be too narrow.",
    ),
    "extrapolation": "Some comparisons lie outside the observed values, and are extrapolations of the model.",
    "codes_as_a_line": "The exposure's few values were fitted as one straight line.",
    "subgroups_are_bands": _BANDS,
    "strata_not_in_model": "The strata are not in the model, so they share their rates.",
    "prior_not_updated": "The data do not update the prior.",
    "not_rare": "The rare-disease approximation errs by 10% or more at risks that another assumption allows.",
    "one_value_for_each_stratum": "The assumed value was taken to hold within each stratum.",
    "one_risk_for_two_profiles": "One assumed risk was given to different reference profiles.",
    "risks_above_population": _UNTYPICAL,
    "risks_below_population": _UNTYPICAL,
    "risks_above_stratum": _UNTYPICAL,
    "risks_below_stratum": _UNTYPICAL,
    "few_diseased_in_base": "Few of the base series were diseased, so the risks are poorly determined.",
    "few_at_risk": "Small risk sets give much of a cumulative rate, so the risks are unsteady.",
    "coarse_ties": "The times are so coarse that the rate ratio lies too far from 1.",
    "sets_above_range": "Sets larger than the assumed number at risk were taken to be whole risk sets.",
    "sets_at_start_of_period": "A period leaves out the sets at its very start.",
    "period_past_last_set": "A period reaches past the last case, so its rates may be too low.",
    "few_cases_for_incidence": "The risks rest on few cases, so their intervals may be a little too narrow.",
    "averaged_risk_approximate": "A high risk that is averaged over other variables is approximate.",
    "span_beyond_cases": "Beyond the cases' ages, the risks assume the exposures of the nearest cases.",
    "sets_in_no_period": "Some sets fall in no period, and count toward the ratio alone.",
}


def limitations(views: list[View]) -> Iterator[str]:
    yield from notes_across(views, "caveat")
    if views[0].averages_rates:
        yield AVERAGE_RATE
    codes = {note.code for view in views for note in view.findings.notes}
    yield from dict.fromkeys(text for code, text in _WARNED.items() if code in codes)
    if any(_intervals_disagree(each.findings) for view in views for each in view.analyses):
        yield _SYMMETRIC
    if views[0].parts:
        yield what_remains(each.findings for view in views for each in view.analyses)


def _intervals_disagree(findings: Findings) -> bool:
    averaged = [
        (r, (r.contrast, r.assumption, r.stratum)) for r in findings.results if r.method == "influence"
    ]
    clear = {at for r, at in averaged if r.quantity == RISKS.ratio and (r.ci_lower > 1 or r.ci_upper < 1)}
    return any(
        at in clear and r.quantity == RISKS.difference and r.ci_lower < 0 < r.ci_upper for r, at in averaged
    )
