"""What an assumption says, in words that can follow "if"."""

from casebound.config.assumptions import SCALE
from casebound.config.values import ByGroup, ByStratum, Hedged, SetColumn, SetColumns, Value, describe
from casebound.report.content.digits import percentages
from casebound.report.content.document import passage
from casebound.report.content.view import View
from casebound.report.content.words import rates

_SHARES = ("tau", "reference_risk", "sampling_fraction", "cases_sampled")
_OF_THE_INCLUDED = "Assumed values for the population describe the included people, and so do the results."
_AS_DRAWN = (
    "Numbers at risk and sampling fractions describe each set as it was drawn, before any exclusion. Each "
    "risk set was then scaled by the included share of the controls, so the results describe the included "
    "people."
)


def clause_of(view: View, assumption: str) -> str:
    """What the assumption says. Values that differ by stratum or group are left to their tables."""
    declared = view.project.assumptions[assumption]
    clauses = [_clause(view, assumption, key, value) for key, value in declared.values.items()]
    clauses += rates.clauses(declared, view.labels, view.own_person_time)
    return ", and ".join(clauses) or view.findings.assumed[assumption]


def with_confounding(view: View, assumption: str) -> str:
    """The same with its `confounding`, on which only the causal values rest."""
    declared, said = view.project.assumptions[assumption], clause_of(view, assumption)
    beside = declared.confounding if declared.declares != "confounding" else None
    return f"{said}, and {beside.describe()}" if beside else said


def whom_assumptions_describe(view: View) -> str:
    """Empty for a study without `include`."""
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
    declared = view.project.assumptions[assumption]
    if key == SCALE.name:
        return SCALE.meaning
    if not declared.at:
        return declared.meaning(key)
    settings = (view.labels.setting(name, str(value)) for name, value in declared.at.items())
    return f"the risk at {' and '.join(settings)}"
