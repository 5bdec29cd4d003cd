"""The design and the model: how they are told in the methods, the intervals, and the coefficients."""

import re
from collections.abc import Iterator
from math import isnan

from casebound.config.formula_syntax import Mention, pieces_of
from casebound.errors import FIRTH, in_a_row
from casebound.quantities import QUANTITIES
from casebound.report.digits import beside
from casebound.report.document import Phrase, ReportTable, Row, Section, capitalised, row_of, section, words
from casebound.report.estimates import WITHHELD
from casebound.report.labels import with_article
from casebound.report.phrases import has_imputed
from casebound.report.subject import Answers, Chapter, Premise, Reference, Sentence, Subject
from casebound.report.subjects.imputation import of_intervals
from casebound.report.view import View
from casebound.report.wording import Wording, caveat, reading, warning
from casebound.results.records import Coefficient


def coefficient_table(view: View) -> ReportTable:
    def row(coefficient: Coefficient) -> Row:
        name = words(view.labels.terms(coefficient.pieces) or coefficient.term)
        if isnan(coefficient.estimate):
            return name, WITHHELD, WITHHELD
        return name, *map(words, beside(coefficient.estimate, coefficient.standard_error, 2, view.run.digits))

    intercept = any(not coefficient.pieces for coefficient in view.findings.coefficients)
    sampled = intercept and not view.method.referents_are_time
    return ReportTable(
        view.table_name("coefficients"),
        f"Coefficients of the {view.method.model}"
        + ", combined by Rubin's rules" * bool(view.findings.imputation),
        row_of("Term", "Coefficient", "Standard error"),
        tuple(map(row, view.findings.coefficients)),
        range(1, 3),
        "The intercept is the sample's, not the population's." if sampled else "",
    )


def _design(chapter: Chapter) -> Iterator[Sentence]:
    method = chapter.view.method
    yield f"This was {with_article(method.design)}." if chapter.study.screen else method.paragraph
    if not method.to_absolute:
        yield from map(Reference, method.references)
    if chapter.study.traits.has_sets:
        yield Answers("12d")


def _to_absolute(chapter: Chapter) -> Iterator[Sentence]:
    view, method = chapter.view, chapter.view.method
    nothing_assumed = view.study.traits.assumptions and not view.study.assume
    if method.to_absolute and not (view.only_incidences or nothing_assumed):
        yield method.to_absolute
        yield from map(Reference, method.references)


def _premises(chapter: Chapter) -> Iterator[Premise]:
    study, method = chapter.study, chapter.view.method
    if not study.traits.reads_data:
        return
    declared = {key for each in chapter.view.project.assumptions_of(study).values() for key in each.biases}
    usual = {
        "selection": "the exposure had no bearing on who took part, beyond what the design allows for.",
        "misclassified": "the outcome, the exposure and the other variables were recorded without error.",
        "confounding": "nothing confounds the comparison but what the design and the model allow for. An "
        "association does not need this.",
    }
    for bias, says in usual.items():
        yield Premise("trusted", capitalised("apart from what is declared, " * (bias in declared) + says))
    if study.model:
        yield Premise(
            "trusted", f"The {method.model} has the right form, and lacks no interaction that matters."
        )
    units = "clusters" if study.cluster else "sets" if study.traits.has_sets else "observations"
    yield Premise("trusted", f"The {units} are independent, and many enough for the intervals to hold.")


_ESTIMATORS = {
    "firth": "The likelihood was penalised by Firth's method, and ratios have profile intervals.",
    "bias_corrected": "The first-order bias was subtracted from the coefficients.",
}


def _model(chapter: Chapter) -> Iterator[Sentence]:
    view = chapter.view
    if not (study := view.study).model:
        return
    repeated = f", and was fitted separately for each value of {view.labels.noun(study.for_each or '')}"
    yield ("The model included ", _terms(view, study.model), f"{repeated if study.for_each else ''}.")
    if not study.for_each:  # each group has knots of its own, which the appendix lists
        yield from (NOTES["knots"].of(note) for note in view.findings.notes if note.code == "knots")
    if study.estimator in _ESTIMATORS:
        yield _ESTIMATORS[study.estimator]


_SUM = re.compile(r"\)?\s*\+?\s*(C\()?")  # what stands between the columns of a plain sum, such as x + C(y)


def _terms(view: View, model: str) -> Phrase:
    """Words a sum of columns, and shows any other model as its formula."""
    pieces = pieces_of(model)
    if all(isinstance(piece, Mention) or _SUM.fullmatch(piece) for piece in pieces):
        return Phrase(in_a_row([view.labels.noun(p.column) for p in pieces if isinstance(p, Mention)]))
    return Phrase(view.labels.terms(pieces), "code")


def _intervals(chapter: Chapter) -> Iterator[str]:
    if not chapter.study.traits.reads_data:
        return
    view, results = chapter.view, [result for each in chapter.views for result in each.findings.results]
    settings, confidence = view.project.intervals_of(view.study), view.confidence
    if any(not isnan(result.mc_se) for result in results):
        how = {
            "calibrated": "allowing for the way in which the sample was drawn",
            "published": "as published, with no further allowance for the way in which the sample was drawn",
        }[settings.method]
        yield (
            f"Simulated {confidence} intervals came from {settings.draws:,} draws of the coefficients from "
            f"their estimated normal distribution, {how}."
        )
    if any(result.method == "influence" for result in results):
        yield (
            f"Values averaged over the population have {confidence} intervals from their influence "
            "functions. The limits of a risk difference were combined from those of its two risks."
        )
    if has_imputed(view):
        yield from of_intervals(view)
    elif wald := [r.quantity for r in results if r.method == "wald"]:
        subject = QUANTITIES[view.ratio].phrase
        if set(wald) & {"risk_reference", "rate_reference"}:
            yield f"The other {confidence} intervals are Wald intervals."
        elif view.ratio in wald:
            yield f"The {subject} has a {confidence} Wald interval."
    if any((result.method, result.quantity) == ("exact", view.ratio) for result in results):
        yield f"Where a row had no events, the ratio has an exact conditional {confidence} interval."
    if any(result.method == "combined_exact" for result in results):
        yield "Each rate and risk has exact Poisson limits, which were combined for the differences."
    if any(result.at_least for result in results):
        yield (
            "Where the assumption is a range, an interval runs from the lower limit of the lower bound to "
            f"the upper limit of the upper bound, so its coverage in large samples is at least {confidence}."
        )


def _appendix(chapter: Chapter) -> Iterator[Section]:
    if (view := chapter.only_view) and view.findings.coefficients:
        yield from section("Coefficients", [coefficient_table(view)])


_FEW_CASES = (
    "The model has fewer than {limit} cases a coefficient[[ ({cases:,.0f} for {slopes})]], so its ratios "
    "may be exaggerated and its intervals unreliable."
)
_EXAGGERATED = "There were few cases for the number of coefficients, so the ratios may be exaggerated."
THIN = "Some comparisons rest on few people, so their intervals may not have their stated coverage."


_TO_EXACT = (
    "[[ With `{key}: true`, odds_ratio_exact has limits that suit so few, but adjusts only for strata or "
    "sets.]]"
)


def _thin_level(people: str) -> Wording:
    rest = (
        f" {people} at one of its two levels. Its intervals may then cover more often, or less often, than "
        "their level says." + _TO_EXACT
    )
    return warning(
        "The contrast {contrast} has fewer than {limit}" + rest,
        "The contrast {contrast} has few" + rest,
        limitation=THIN,
    )


NOTES = {
    "few_cases": warning(
        _FEW_CASES + " Simplify it, or try estimator: firth.", limitation=_EXAGGERATED
    ).safe(),
    "few_cases_corrected": warning(_FEW_CASES, limitation=_EXAGGERATED).safe(),
    "corrected_intervals": warning(
        "With sparse data, and above all under separation, the intervals for absolute values are rough: "
        "they treat the corrected coefficients as normally distributed."
    ).safe(),
    "near_separation": warning(
        "The term {term} all but separates the cases from the rest, so the estimates rest on a few people "
        "and may be far too extreme. Check that it is not a result of the disease, or a part of its "
        f"diagnosis. If it belongs in the model, try {FIRTH}."
    ),
    "knots": reading(
        "The spline {term} has its knots at {knots}, the outer two included.",
        "The knots that {term} took from the data are withheld.",
    ),
    "knots_far_from_quantiles": warning(
        "The spline {term} spreads its inner knots over the distinct values[[ ({knots})]], far from the "
        "quantiles of the people[[ ({quantiles})]]. So the curve cannot bend where most of them are. For "
        "knots at the quantiles, as in R, write ns() with df={setting}, or list your own `knots`."
    ).safe(),
    "compared_with_no_level": warning(
        "The model compares {column} with '{level}', which no analysed row has. {hint}",
        "The model compares {column} with a value that no analysed row has.",
    ).safe(),
    "overdispersed": warning(
        "The counts of events vary more than the Poisson model allows[[, with about {times:.1f} times its "
        "variance]]. So the intervals are too narrow, and the p-values too small. Add what the rows differ "
        "by to the model, or allow for the dispersion with `cluster`: name a column that identifies each "
        "row, or the unit that it belongs to.",
        limitation="The counts were overdispersed, so the intervals are too narrow.",
    ).safe(),
    "strata_disagree": warning(
        "The ratio of {contrast} differs between the strata of {column} by more than chance allows, but the "
        "model gives them all one ratio, and any risks follow from it. To give each its own, put "
        "their product with {other_column} in the model, or name {column:code} under the contrast's `by`.",
        limitation="The strata were given one ratio, although theirs differ.",
    ).safe(),
    "tied_cases": caveat(
        "Some sets have several cases. For those, the model's ratio is one of odds over the tied time."
    ).safe(),
    "drift_over_time": caveat(
        "If both the exposed share and the rate drift over time, time is a confounder, unless the strata "
        "divide it."
    ).safe(),
    "thin_level": _thin_level("cases or referents").safe(),
    "thin_level_of_events": _thin_level("events").safe(),
    "few_discordant": warning(
        "The contrast {contrast} rests on few discordant sets, in one direction or in both. Only a set whose "
        "case differs from a control tells anything of it, however large the study. Its intervals may then "
        "be far from the exact ones."
        + _TO_EXACT
        + "[[ For a profile interval, which suits so few better, write estimator: "
        "{setting}.]]",
        limitation="Some comparisons rest on few discordant sets, so their intervals are rough.",
    ).safe(),
    "unsteady_limits": warning(
        "Some interval limits are unsteady with {setting:,} draws. Raise intervals.draws."
    ).safe(),
}


SUBJECT = Subject(
    notes=NOTES,
    methods={
        "design": _design,
        "model": _model,
        "assumptions": _to_absolute,
        "intervals": _intervals,
    },
    premises=_premises,
    appendix={"model": _appendix},
)
