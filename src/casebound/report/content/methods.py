"""A methods paragraph that is ready to paste, and the guide to reading a report."""

from collections.abc import Iterator

from casebound.config.formula_syntax import Mention, pieces_of
from casebound.config.studies import DataStudy
from casebound.config.values import Beta, Uniform
from casebound.quantities import QUANTITIES
from casebound.report.content import competing_risks, confounding, imputation, rate_words, weighting
from casebound.report.content.clauses import whom_assumptions_describe, with_confounding
from casebound.report.content.dictionary import preparation_sentences
from casebound.report.content.document import Block, Bullets, Line, Paragraph, Phrase, joined
from casebound.report.content.limitations import limitations
from casebound.report.content.opening import by_contrast
from casebound.report.content.others import other_variables
from casebound.report.content.paper_methods import further_analyses
from casebound.report.content.sensitivity import alternatives_in_words
from casebound.report.content.study_tables import disclosure_words
from casebound.report.content.view import View
from casebound.report.content.vocabulary import in_a_row
from casebound.version import __version__

_ESTIMATORS = {
    "firth": "The likelihood was penalised by Firth's method, and ratios have profile intervals.",
    "bias_corrected": "The first-order bias was subtracted from the coefficients.",
}

GLOSSARY = {
    "Why an assumption?": (
        "A case-control study chooses how many cases to include, so it cannot tell how common the outcome "
        "is. It gives a ratio. To turn that into risks, something must be known or assumed about the "
        "population, most often the share of it who are cases, written τ (tau)."
    ),
    "Bounds.": (
        "Where the assumption is a range, each result is a range too: the least and the greatest value that "
        "it allows. No value inside is favoured. Bounds that span under a tenth of their interval are given "
        "as one number, their middle; results.csv has both. If you doubt the range, widen it, or add an "
        "assumption that declares the value unknown."
    ),
    "Intervals.": (
        "An interval adds the play of chance to the bounds. “≥95%” means that, in large samples, it covers "
        "the truth at least 95% of the time wherever in the range the assumed value lies."
    ),
    "A range is not a flat prior.": (
        "It does not claim that its values are equally likely: its interval has at least the stated "
        "posterior probability under every prior on that range. A flat prior is a claim, not ignorance, and "
        "the data never update a prior on τ, however large the sample."
    ),
    "Ratio and difference.": (
        "A risk ratio of 1.5 is a risk 50% higher. The risk difference says how many more cases that makes, "
        "and the number needed is how many people are exposed for each one. Where the difference may have "
        "either sign, the number needed runs from benefit, through infinity, to harm. “Harm” means more of "
        "the outcome."
    ),
    "Fractions.": (
        "The attributable fraction, 1 − 1/risk ratio, is the share of exposed cases that are in excess. Its "
        "counterpart for a lower risk is the prevented fraction, 1 − risk ratio. The population attributable "
        "fraction is the share of all cases that are in excess. Below 0, it says how many more cases "
        "there would be if everyone had the reference value."
    ),
}


def guide() -> Iterator[Block]:
    yield from (Paragraph((Phrase(term, "strong"), f" {text}")) for term, text in GLOSSARY.items())


def methods(views: list[View]) -> Iterator[Block]:
    """How the study was analysed, and then what its numbers are and are not. Each group has a view."""
    view = views[0]
    method = view.findings.method
    parts = [*((text,) for text in (*_estimation(view), *preparation_sentences(view))), *_model(view)]
    parts += [(text,) for text in (*_assumed(view), *further_analyses(view), *_around(view))]
    parts += [(text,) for text in imputation.for_the_methods(views)]
    if isinstance(view.study, DataStudy):
        parts += [(text,) for text in (*_intervals(view), disclosure_words(view)) if text]
    parts.append((f"The analysis used casebound {__version__}.",))
    yield Paragraph(joined(parts), "methods")
    if caveats := " ".join(limitations(views)):
        yield Paragraph((caveats,), "methods")
    references = (
        *method.references,
        *([rate_words.BRUZZI] if view.incidences else []),
        *confounding.references(view),
        *imputation.references(views),
    )
    yield Bullets(tuple((reference,) for reference in references), numbered=True)


def _estimation(view: View) -> Iterator[str]:
    method = view.findings.method
    yield method.paragraph
    nothing_assumed = view.study.takes and not view.study.assume
    if method.to_absolute and not (view.only_incidences or nothing_assumed):
        yield method.to_absolute
    if view.incidences:
        yield rate_words.from_incidence(QUANTITIES[method.ratio].phrase)


def _model(view: View) -> Iterator[Line]:
    if not isinstance(study := view.study, DataStudy):
        return
    repeated = f", and was fitted separately for each value of {view.labels.noun(study.for_each or '')}"
    yield ("The model included ", _terms(view, study.model), f"{repeated if study.for_each else ''}.")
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
        yield (
            f"The {QUANTITIES[view.findings.method.ratio].phrase} is not averaged: it is conditional on the "
            "covariates.",
        )


def _terms(view: View, model: str) -> Phrase:
    """A sum of columns in words, and any other model as its formula."""
    pieces = pieces_of(model)
    if all(isinstance(piece, Mention) or piece.strip() in ("", "+") for piece in pieces):
        return Phrase(in_a_row([view.labels.noun(p.column) for p in pieces if isinstance(p, Mention)]))
    return Phrase(view.labels.terms(pieces), "code")


def _around(view: View) -> Iterator[str]:
    """The table of characteristics, and the sensitivity analyses."""
    method = view.findings.method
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
        declared = view.run.config.project.assumptions[name]
        said = f"assumed that {with_confounding(view, name)}"
        if declared.tau in ("unknown", "rare"):
            said = "left τ unknown" if declared.tau == "unknown" else "used the rare-disease approximation"
            said += f", and assumed that {declared.confounding.describe()}" if declared.confounding else ""
        yield f"{'Separately, we' if position else 'We'} {said} (source: {declared.source.rstrip('.')})."
        if any(isinstance(value, Beta | Uniform) for value in declared.values.values()):
            yield "Estimates use the prior's median, and intervals allow for its spread."
    if whom_assumptions_describe(view):
        yield whom_assumptions_describe(view)
    yield from competing_risks.for_the_methods(view)
    yield from confounding.for_the_methods(view)


def _intervals(view: View) -> Iterator[str]:
    settings, results = view.run.config.project.intervals_of(view.study), view.findings.results
    share = view.level
    if any(result.mc_se == result.mc_se for result in results):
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
        subject = QUANTITIES[view.findings.method.ratio].phrase
        if set(wald) & {"risk_reference", "rate_reference"}:
            yield f"The other {share} intervals are Wald intervals."
        elif view.findings.method.ratio in wald:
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
