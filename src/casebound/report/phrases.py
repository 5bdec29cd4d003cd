"""Words that many subjects need: what an assumption says, how other variables are set, and stock remarks."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import PurePath

from casebound.config.assumptions import SCALE, Assumption
from casebound.config.rate_tables import RateTable
from casebound.config.studies import Study
from casebound.config.values import ByGroup, ByStratum, Hedged, SetColumn, SetColumns, Value, describe
from casebound.errors import in_a_row
from casebound.quantities import QUANTITIES
from casebound.report.counts import step_words
from casebound.report.digits import percentages
from casebound.report.document import capitalised, passage
from casebound.report.labels import Labels
from casebound.report.view import View
from casebound.results.disclosure.suppression import limit_of
from casebound.results.records import FlowStep

AVERAGE_RATE = (
    "A rate here is the hazard averaged over the period, with equal weight on each moment. It is not cases "
    "divided by person-time."
)
NOT_THE_POPULATIONS = "They describe that one profile, and not the population."
ABOUT_BOUNDS = "A range gives the bounds: the least and the greatest value that the assumption allows."


def disclosure_words(view: View) -> str:
    if (rule := view.project.disclosure) is None:
        return ""
    rounding = f", and the others are rounded to a multiple of {rule.round_to}" if rule.round_to > 1 else ""
    hidden = f"counts below {limit_of(rule)}, and any that would give them away, are hidden"
    return f"To protect individuals, {hidden}{rounding}. Totals may leave out what is hidden."


def why_dropped(view: View, step: FlowStep) -> str:
    reason = step_words(step, view.labels.name)
    return reason[:1].lower() + reason[1:]


def has_imputed(view: View) -> bool:
    """Whether any of the study's groups imputed, since they share their tables and their methods."""
    study = view.findings.study
    return any(each.imputation for each in view.run.findings if each.study == study)


def of_recorded_values(view: View) -> str:
    """Says, under a table that counts people by level, that imputed values are not counted."""
    method = view.method
    return has_imputed(view) * (
        f"{capitalised(method.cases)} and {method.referents} are counted under a value only if it was "
        "recorded, so they need not add up to those analysed."
    )


def alternative_name(main: View, alternative: Study) -> str:
    assert alternative.origin
    key = alternative.origin.name
    spaced = capitalised(key.replace("_", " "))
    return alternative.title or (main.labels.name(key) if key in main.study.labels else spaced)


_SHARES = ("tau", "reference_risk", "sampling_fraction", "cases_sampled")
_OF_THE_INCLUDED = "Assumed values for the population describe the included people, and so do the results."
_AS_DRAWN = (
    "Numbers at risk and sampling fractions describe each set as it was drawn, before any exclusion. Each "
    "risk set was then scaled by the included share of the controls, so the results describe the included "
    "people."
)


def clause_of(view: View, assumption: str) -> str:
    """Words an assumption so that it can follow "if". Values by stratum or group are left to tables."""
    declared = view.assumed[assumption]
    clauses = [_clause(view, assumption, key, value) for key, value in declared.values.items()]
    clauses += _rate_clauses(declared, view.labels, view.declared_person_time)
    clauses += filter(None, [corrections_of(view, assumption)])
    return ", and ".join(clauses) or view.findings.assumed[assumption]


def corrections_of(view: View, assumption: str) -> str:
    """Words the biases that correct the fit so that they can follow "if", or gives "" if there are none."""
    biases = view.assumed[assumption].correcting.values()
    return ", and ".join(each.says(view.labels.setting(each.column, str(each.level))) for each in biases)


def corrected_for(assumptions: Iterable[Assumption]) -> str:
    """Names the biases for which any of the assumptions corrects the fit."""
    return in_a_row(sorted({bias.noun for each in assumptions for bias in each.correcting.values()}))


def which_are_corrected(view: View, assumptions: Iterable[str]) -> str:
    """Says in a caption that some of these assumptions correct the fit, or gives "" if none does."""
    names = [name for name in dict.fromkeys(assumptions) if name in view.corrected]
    biases = corrected_for(view.assumed[name] for name in names)
    return biases and f"The estimates under {view.quoted(names)} are corrected for {biases}."


def beside_observed(view: View, assumptions: Iterable[str]) -> str:
    """Adds, where corrected risks stand beside the model's own ratio, that it is not corrected."""
    said = which_are_corrected(view, assumptions)
    return said and f"{said} The {QUANTITIES[view.effect].phrase} here is as observed."


def with_biases(view: View, assumption: str) -> str:
    """Adds the biases that only widen the risks, such as `confounding`, on which few of the values rest."""
    declared = view.assumed[assumption]
    biases = () if declared.has_only_biases and not declared.correcting else declared.biases.values()
    widening = (bias.describe() for bias in biases if not bias.corrects_the_fit)
    return ", and ".join([clause_of(view, assumption), *widening])


def whom_assumptions_describe(view: View) -> str:
    """Says whom the assumed values describe, in a study with `include`."""
    if not (view.study.assume and view.study.include):
        return ""
    declared = view.project.assumptions_of(view.study).values()
    of_sets = [assumption.declares in ("at_risk", "sampling_fraction") for assumption in declared]
    return passage(_OF_THE_INCLUDED * (not all(of_sets)), _AS_DRAWN * any(of_sets))


def _clause(view: View, assumption: str, key: str, value: Value) -> str:
    meaning = meaning_of(view, assumption, key)
    if isinstance(value, ByStratum | ByGroup):
        return f"{meaning} is as listed for each {'stratum' if isinstance(value, ByStratum) else 'group'}"
    if isinstance(value, SetColumn | SetColumns):
        how = "as" if isinstance(value, SetColumn) else "in the range"
        return f"{meaning} is {how} recorded for each set"
    if key in _SHARES and isinstance(value, Hedged):
        chance, others = percentages(value.outside_mass), percentages(value.support)
        doubt = f"with a {chance} chance of another share from {others}"
        return f"{_clause(view, assumption, key, value.range)} ({doubt})"
    if key in _SHARES and (share := percentages(value)):
        whom = "those eligible" if view.study.include else "the population"
        return f"{share} of {whom} are cases" if key == "tau" else f"{meaning} is {share}"
    return f"{meaning} is {describe(value)}"


def meaning_of(view: View, assumption: str, key: str) -> str:
    declared = view.assumed[assumption]
    if key == SCALE.name:
        return SCALE.meaning
    if not declared.at:
        return declared.meaning(key)
    settings = (view.labels.setting(name, str(value)) for name, value in declared.at.items())
    return f"the risk at {' and '.join(settings)}"


def _rate_clauses(assumption: Assumption, labels: Labels, person_time: str) -> Iterator[str]:
    """Gives clauses that can follow "if". `person_time` is what a single rate of `mortality` is for."""
    stated = assumption.stated_mortality
    if incidence := assumption.registry:
        yield f"the incidence is {_rates(incidence, labels, 'person-years', incidence.scale)}"
    elif assumption.of_cohort and (stated or not assumption.mortality):
        yield "the incidence is the cohort's own"
    if mortality := assumption.mortality:
        unit = "person-years" if incidence else person_time
        times = f" ({describe(mortality.exposed)} times that for the exposed)" * (mortality.exposed != 1)
        if stated:
            yield f"the rate of other deaths is {_rates(stated, labels, unit)}{times}"
        else:
            yield f"the cohort's own incidence and rate of other deaths{times} apply"


def _rates(rates: RateTable, labels: Labels, unit: str, factor: float | tuple[float, float] = 1) -> str:
    times = f"{describe(factor)} times " * (factor != 1)
    if isinstance(rates.rate, str | dict):
        by = f" for each {labels.noun(rates.by)}" if rates.by else ""
        rows = f" (the rows where {rates.where})" if rates.where else ""
        return f"{f'{times}that' if times else 'as'} given{by} in {PurePath(rates.table or '').name}{rows}"
    return f"{times}{describe(rates.rate)} per {describe(rates.per)} {unit}"


def rates_briefly(assumption: Assumption) -> list[str]:
    """Returns a few words to stand beside the assumption's name in a figure."""
    incidence, mortality = assumption.registry, assumption.mortality
    said = [f"{describe(incidence.scale)} times the incidence"] if incidence and incidence.scale != 1 else []
    if mortality or assumption.incidence:
        said.append("allows for other deaths" if mortality else "ignores other deaths")
    return said


def other_variables(view: View, contrast: str, assumptions: Iterable[str] = ()) -> str:
    """Says how the variables that are not contrasted are set, or gives "" if there are none.

    That is under these assumptions or, by default, under all that give the contrast a risk or a rate.
    """
    with_risks = (key for key, rows in view.rows.items() if any(QUANTITIES[q].profile for q in rows))
    names = set(assumptions) or {name for part, name, _ in with_risks if part == contrast}
    if not (by_age := [name for name in view.incidences if name in names]):
        return _by_design(view, contrast)
    said = _by_age(view, contrast, by_age)
    if len(by_age) == len(names) or (otherwise := _by_design(view, contrast)) in ("", said):
        return said
    return (
        f"{otherwise}, but under {view.quoted(by_age)} {said or f'for the whole {_population(view, by_age)}'}"
    )


def _population(view: View, assumptions: Sequence[str]) -> str:
    return "population of each age" if set(assumptions) & set(view.registries) else "cohort"


def at_sample_means(view: View, contrast: str, assumptions: Iterable[str]) -> bool:
    """Whether any of these assumptions gives risks with some variable at the sample's average."""
    averaged = any(setting.how in ("mean", "averaged") for setting in view.findings.profiles[contrast])
    return averaged and any(name not in view.incidences for name in assumptions)


def whose(view: View, contrast: str, assumptions: Iterable[str], noun: str = "absolute value") -> str:
    """Says in a sentence whose risks or rates these are, or gives "" if the model has the exposure alone."""
    names = list(assumptions)
    others = other_variables(view, contrast, names) if names else ""
    return others and passage(
        f"The {noun}s are {others}.", NOT_THE_POPULATIONS * at_sample_means(view, contrast, names)
    )


def _by_age(view: View, contrast: str, assumptions: Sequence[str]) -> str:
    """Under `incidence`, a variable that is not set stays as the cases had it."""
    of_table = {
        c for name in assumptions if name in view.registries for c in (view.study.age, view.incidences[name])
    }
    free = (s for s in view.findings.profiles[contrast] if s.how not in ("contrasted", "held"))
    names = [view.labels.noun(s.variable) for s in free if s.variable not in of_table]
    rest, held = in_a_row(names) if len(names) <= 3 else "the other variables", view.held(contrast)
    parts = [held and f"for {held}", rest and f"averaged over {rest} in the {_population(view, assumptions)}"]
    return ", and ".join(filter(None, parts))


def _by_design(view: View, contrast: str) -> str:
    settings, held = view.findings.profiles[contrast], view.held(contrast)
    names = [view.labels.noun(s.variable) for s in settings if s.how in ("mean", "averaged")]
    rest = in_a_row(names) if len(names) <= 3 else "the other variables"
    parts = [f"for {held}" if held else "", f"at the sample's average for {rest}" if rest else ""]
    if view.declared(contrast).others == "standardize":
        parts.append("averaged over the population")
    return ", and ".join(filter(None, parts))
