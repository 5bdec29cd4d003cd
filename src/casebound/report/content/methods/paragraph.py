"""A methods paragraph that is ready to paste, with its limitations and references."""

from collections.abc import Iterator
from math import isnan

from casebound.config.formula_syntax import Mention, pieces_of
from casebound.config.values import Beta, Uniform, leaves
from casebound.quantities import QUANTITIES
from casebound.report.content.document import Block, Bullets, Line, Paragraph, Phrase, joined, passage
from casebound.report.content.methods import confounding, imputation, weighting
from casebound.report.content.methods.analyses import further_analyses
from casebound.report.content.methods.limitations import limitations
from casebound.report.content.methods.preparation import preparation_sentences
from casebound.report.content.notes import worded
from casebound.report.content.parts import by_contrast
from casebound.report.content.view import View
from casebound.report.content.vocabulary import in_a_row
from casebound.report.content.words import competing_risks, rates
from casebound.report.content.words.changes import alternatives_in_words
from casebound.report.content.words.clauses import whom_assumptions_describe, with_confounding
from casebound.report.content.words.others import other_variables
from casebound.report.content.words.remarks import disclosure_words
from casebound.version import __version__

_ESTIMATORS = {
    "firth": "The likelihood was penalised by Firth's method, and ratios have profile intervals.",
    "bias_corrected": "The first-order bias was subtracted from the coefficients.",
}


def methods(views: list[View]) -> Iterator[Block]:
    """How the study was analysed, and then what its numbers are and are not. Each group has a view."""
    view = views[0]
    before = [*_estimation(view), *preparation_sentences(view)]
    after = [*_assumed(view), *further_analyses(view), *_around(view), *imputation.for_the_methods(views)]
    if view.study.traits.reads_data:
        after += [*_intervals(views), disclosure_words(view)]
    after.append(f"The analysis used casebound {__version__}.")
    yield Paragraph(joined([(passage(*before),), *_model(view), (passage(*after),)]), "methods")
    if caveats := " ".join(limitations(views)):
        yield Paragraph((caveats,), "methods")
    references = (
        *view.method.references,
        *([rates.BRUZZI] if view.incidences else []),
        *confounding.references(view),
        *imputation.references(views),
    )
    yield Bullets(tuple((reference,) for reference in references), numbered=True)


def _estimation(view: View) -> Iterator[str]:
    method = view.method
    yield method.paragraph
    nothing_assumed = view.study.traits.assumptions and not view.study.assume
    if method.to_absolute and not (view.only_incidences or nothing_assumed):
        yield method.to_absolute
    if view.incidences:
        yield rates.from_incidence(QUANTITIES[method.ratio].phrase)


def _model(view: View) -> Iterator[Line]:
    if not (study := view.study).traits.reads_data:
        return
    repeated = f", and was fitted separately for each value of {view.labels.noun(study.for_each or '')}"
    yield ("The model included ", _terms(view, study.model), f"{repeated if study.for_each else ''}.")
    if not study.for_each:  # each group has knots of its own, which the appendix lists
        yield from ((worded(note),) for note in view.findings.notes if note.code == "knots")
    if study.estimator in _ESTIMATORS:
        yield (_ESTIMATORS[study.estimator],)
    yield from ((sentence,) for sentence in weighting.for_the_methods(view))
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


def _assumed(view: View) -> Iterator[str]:
    for position, name in enumerate(view.study.assume):
        declared = view.project.assumptions[name]
        said = f"assumed that {with_confounding(view, name)}"
        if declared.tau in ("unknown", "rare"):
            said = "left τ unknown" if declared.tau == "unknown" else "used the rare-disease approximation"
            said += f", and assumed that {declared.confounding.describe()}" if declared.confounding else ""
        yield f"{'Separately, we' if position else 'We'} {said} (source: {declared.source.rstrip('.')})."
        if any(
            isinstance(leaf, Beta | Uniform) for value in declared.values.values() for leaf in leaves(value)
        ):
            yield "Estimates use the prior's median, and intervals allow for its spread."
    yield whom_assumptions_describe(view)
    yield from competing_risks.for_the_methods(view)
    yield from confounding.for_the_methods(view)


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
    if imputation.has_imputed(view):
        yield from imputation.of_intervals(view)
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
