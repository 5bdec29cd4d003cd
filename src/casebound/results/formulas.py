"""References and formulas that several designs share."""

from casebound.quantities import QUANTITIES

KING_ZENG = (
    "King G, Zeng L. Estimating risk and rate levels, ratios and differences in case-control studies. "
    "Stat Med 2002;21:1409-27."
)
MANSKI = "Manski CF. Identification Problems in the Social Sciences. Harvard University Press, 1995."
MIETTINEN_1976 = (
    "Miettinen O. Estimability and estimation in case-referent studies. Am J Epidemiol 1976;103:226-35."
)

_DERIVED = {name: quantity.formula for name, quantity in QUANTITIES.items() if quantity.formula}
_FROM_CASES = (
    "1 − (the cases' mean of exp((x* − x)·b) at reference values) / (the same with only the held values set)"
)


def logistic_formulas(baseline: str, standardized: str = "") -> dict[str, str]:
    """Returns the formulas of a design whose baseline is the log odds η, given how it finds η."""
    average = (
        f" Under `others: standardize` each row's own risk is averaged {standardized}."
        if standardized
        else ""
    )
    return {
        **_DERIVED,
        "odds_ratio": "exp(δ), with δ = (x1 − x0)·b",
        "risk_reference": f"expit(η), with η = {baseline}.{average}",
        "risk_exposed": f"expit(η + δ), with η = {baseline} and δ = (x1 − x0)·b.{average}",
        "population_attributable_fraction": (
            "1 − (mean risk at reference values) / (mean risk as observed)" if standardized else _FROM_CASES
        ),
    }


def exponential_formulas(rate: str, cumulative: str) -> dict[str, str]:
    """Returns the formulas of a design whose baseline is the cumulative rate H, given how it finds that."""
    return {
        **_DERIVED,
        "rate_ratio": "exp(δ), with δ = (x1 − x0)·b",
        "rate_reference": rate,
        "rate_exposed": f"the same for the exposed profile as {rate}",
        "population_attributable_fraction": _FROM_CASES,
        "rate_difference": "rate_exposed − rate_reference",
        "cumulative_rate_reference": f"H = {cumulative}",
        "cumulative_rate_exposed": f"the same for the exposed profile as H = {cumulative}",
        "risk_reference": f"1 − exp(−H), with H = {cumulative}",
        "risk_exposed": f"1 − exp(−H) for the exposed profile, where for the reference H = {cumulative}",
    }
