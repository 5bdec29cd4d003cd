"""The words for quantities, parameters, columns and levels, the same in every output."""

from dataclasses import dataclass

from casebound.config.studies import DataStudy, Study
from casebound.extracts.table import as_number
from casebound.records import Findings

QUANTITIES = {
    "risk_reference": "Risk, reference",
    "risk_exposed": "Risk, exposed",
    "risk_ratio": "Risk ratio",
    "risk_difference": "Risk difference",
    "number_needed": "Number needed",
    "attributable_fraction_exposed": "Attributable fraction in the exposed",
    "population_attributable_fraction": "Population attributable fraction",
    "rate_reference": "Rate, reference",
    "rate_exposed": "Rate, exposed",
    "rate_difference": "Rate difference",
    "cumulative_rate_reference": "Cumulative rate, reference",
    "cumulative_rate_exposed": "Cumulative rate, exposed",
    "odds_ratio": "Odds ratio",
    "rate_ratio": "Rate ratio",
    "odds_ratio_unadjusted": "Odds ratio, unadjusted",
    "rate_ratio_unadjusted": "Rate ratio, unadjusted",
    "odds_ratio_crude": "Odds ratio, crude",
    "odds_ratio_mh": "Odds ratio, Mantel-Haenszel",
    "odds_ratio_test_based": "Odds ratio, test-based limits",
    "odds_ratio_woolf": "Odds ratio, Woolf",
    "risk_ratio_crude": "Risk ratio, crude (Miettinen)",
    "rate_ratio_mh": "Rate ratio, Mantel-Haenszel",
    "rate_ratio_test_based": "Rate ratio, test-based limits",
    "odds_ratio_matched": "Odds ratio, risk sets analysed matched",
    "odds_ratio_unmatched": "Odds ratio, risk sets analysed unmatched",
    "odds_ratio_person_time": "Odds ratio, controls from all person-time",
    "odds_ratio_cumulative": "Odds ratio, controls drawn at the end",
    "risk_odds_ratio": "Ratio of the risks' odds",
    "standardized_morbidity_ratio": "Standardised morbidity ratio",
}
"""In the order in which tables show them."""

AXES = {
    "tau": "Share of the population who are cases (τ)",
    "reference_risk": "Risk in the reference profile",
    "sampling_fraction": "Share of each risk set sampled",
    "at_risk": "Number at risk in each risk set",
    "total_person_time": "Total person-time",
    "overall_rate": "Overall rate",
}


def is_ratio(quantity: str) -> bool:
    return "ratio" in quantity.split("_")


@dataclass(frozen=True)
class Labels:
    """The user's own words for a study: its `labels` first, then labels stored in the extract."""

    study: Study
    findings: Findings

    def name(self, name: str) -> str:
        """Of a column, contrast, assumption or period."""
        label = self.study.labels.get(name)
        return label if isinstance(label, str) else self.findings.labels.get(name, name)

    def level(self, column: str, level: str | float) -> str:
        text = level if isinstance(level, str) else f"{level:.6g}"
        own = self.study.labels.get(column)
        for written, label in own.items() if isinstance(own, dict) else ():
            number = as_number(written)
            if written.casefold() == text.casefold() or (number is not None and number == as_number(text)):
                return label
        shared = self.study.labels.get(text)
        return shared if isinstance(shared, str) else text

    def stratum(self, stratum: str) -> str:
        column = self.study.strata_column if isinstance(self.study, DataStudy) else None
        return self.level(column, stratum) if column and stratum else stratum
