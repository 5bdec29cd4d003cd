"""The fields that may be written to reports/ under disclosure control. Any other is withheld.

Before you list a field, make sure that it tells nothing about one person, or that `analysis.py` hides or
rounds it. A withheld field has its default, or None.
"""

from collections.abc import Mapping
from dataclasses import MISSING, fields
from typing import Any, TypeVar, cast

import numpy as np

from casebound.config.formula_syntax import Mention
from casebound.errors import Problem
from casebound.results import curves, imputation, records
from casebound.results.notes import Note
from casebound.results.place import Level, Place

T = TypeVar("T")

ALLOWED: dict[type, str] = {
    # Not `timelines`: one steps at each risk set, and so gives the time of single events.
    # Nor `histograms`, whose thin tails are counts of a few people.
    records.Findings: """place method results flow tallies description coefficients profiles
        assumed assumed_briefly seeds curves tipping_points distances labels notes definitions parts
        cells dose_curves strength_curves table_rows ten_years characteristics imputation""",
    records.Method: """design cases referents model ratio paragraph references formulas referents_are_time
        to_absolute""",
    records.Result: """place quantity bound_lower bound_upper estimate
        ci_lower ci_upper level method mc_se note at_least""",
    Place: "study alternative group contrast level subgroup assumption stratum period part_slug",
    Level: "column value slug",
    Note: "code names",  # not `found`, which is what came from the data
    records.FlowStep: "kind code name rows cases referents unclassified",
    # Not `range`, which is two people's values, nor `rows` and `levels`, which the flow could be taken from.
    records.Definition: "name key missing cut_points rounded matches columns",
    records.CodeMatches: "column code events matched nearly",
    records.CodeValue: "value events",
    records.Tally: "code value",
    records.LevelCounts: "variable level cases referents",
    records.Moments: "variable cases referents",
    records.Characteristic: "variable statistic level cases referents",
    records.Imbalance: "variable value",
    imputation.Imputation: """imputations cycles seed columns predictors context products companies
        information""",
    imputation.ImputedColumn: "variable method cases referents compared",
    imputation.ObservedAndImputed: "group statistic level observed imputed",
    imputation.MissingInformation: "contrast quantity stratum fraction degrees",
    records.Coefficient: "term estimate standard_error pieces",
    Mention: "column level",
    records.Setting: "variable how reference exposed",
    records.Part: """contrast role level by subgroup is_reference_subgroup estimable model coefficients
        scores excess_of_ratios""",
    records.CellCounts: "contrast side level by subgroup cases referents",
    curves.DoseCurve: "contrast assumption stratum period x bands",
    curves.StrengthCurve: "contrast assumption stratum period x bands declared",
    records.TableRows: "assumption key file column stratum period rows interaction_of",
    records.TenYears: "period start end",
    curves.Band: "lower upper ci_lower ci_upper",
    curves.Curve: "contrast parameter relative stratum period x declared bands",
    curves.TippingPoint: """contrast quantity threshold direction parameter relative assumptions stratum
        period searched value_passes interval_passes""",
    records.Distance: "assumption quantity controls from_rate_ratio from_risk_ratio",
    records.Failure: "study group cause problems",
    Problem: "message key",
}


def allowed(value: T) -> T:
    """A copy in which every record, however deep it lies, is built anew from its listed fields."""
    if value is None or isinstance(value, str | int | float | np.number | np.bool_):
        return value
    if isinstance(value, tuple):
        return cast(T, tuple(map(allowed, value)))
    if isinstance(value, Mapping):
        return cast(T, {key: allowed(part) for key, part in value.items()})
    return cast(T, _rebuilt(value))


def _rebuilt(record: Any) -> Any:
    kind = type(record)
    listed = next((ALLOWED[base].split() for base in kind.__mro__ if base in ALLOWED), None)
    if listed is None:
        raise TypeError(f"{kind.__name__} is not on the allow-list of disclosure control.")
    required = (f.name for f in fields(record) if f.default is MISSING and f.default_factory is MISSING)
    return kind(**dict.fromkeys(required) | {name: allowed(getattr(record, name)) for name in listed})
