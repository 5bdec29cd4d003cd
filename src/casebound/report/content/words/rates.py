"""How `incidence` and `mortality` are told: in a clause, in the methods, and in a trace's formulas."""

from collections.abc import Iterator
from pathlib import PurePath

from casebound.config.assumptions import Assumption
from casebound.config.rate_tables import RateTable
from casebound.config.values import describe
from casebound.report.content.vocabulary import Labels

BRUZZI = (
    "Bruzzi P, Green SB, Byar DP, Brinton LA, Schairer C. Estimating the population attributable risk for "
    "multiple risk factors using case-control data. Am J Epidemiol 1985;122:904-14."
)

_RATE = (
    "the table's rate × scale × the mean of exp((x* − x)·b) over the cases of the band's pool, where x* is "
    "a case's own row with the profile's values set"
)


def clauses(assumption: Assumption, labels: Labels, person_time: str) -> Iterator[str]:
    """Gives clauses that can follow "if". `person_time` is what a single rate of `mortality` is for."""
    if incidence := assumption.incidence:
        yield f"the incidence is {_rates(incidence, labels, 'person-years', incidence.scale)}"
    if mortality := assumption.mortality:
        unit = "person-years" if incidence else person_time
        times = f" ({describe(mortality.exposed)} times that for the exposed)" * (mortality.exposed != 1)
        yield f"the rate of other deaths is {_rates(mortality, labels, unit)}{times}"


def _rates(rates: RateTable, labels: Labels, unit: str, factor: float | tuple[float, float] = 1) -> str:
    times = f"{describe(factor)} times " * (factor != 1)
    if isinstance(rates.rate, str | dict):
        by = f" for each {labels.noun(rates.by)}" if rates.by else ""
        rows = f" (the rows where {rates.where})" if rates.where else ""
        return f"{f'{times}that' if times else 'as'} given{by} in {PurePath(rates.table or '').name}{rows}"
    return f"{times}{describe(rates.rate)} per {describe(rates.per)} {unit}"


def briefly(assumption: Assumption) -> list[str]:
    """Returns a few words to stand beside the assumption's name in a figure."""
    incidence, mortality = assumption.incidence, assumption.mortality
    said = [f"{describe(incidence.scale)} times the incidence"] if incidence and incidence.scale != 1 else []
    if mortality or incidence:
        said.append("allows for other deaths" if mortality else "ignores other deaths")
    return said


def from_incidence(ratio: str) -> str:
    """Returns the sentences for the methods. `ratio` is the name of the model's own."""
    return (
        "A profile's rate in each age band was the population's incidence times the mean, over the cases of "
        f"that age, of the {ratio} of the profile against the case's own values (after Bruzzi et al.). "
        "Neighbouring bands shared a mean until it held 20 cases. Risks were accumulated over the bands, "
        "with a constant rate in each. Their intervals allow for the cases' part in both the means and the "
        "model, and take the table's rates as known."
    )


def formulas(assumption: Assumption) -> dict[str, str]:
    """Returns the formulas that take the place of the design's own."""
    sides = ("reference", "exposed")
    if assumption.incidence:
        deaths = "the rate of other deaths" if assumption.mortality else "0"
        risk = (
            "Σ S·h/(h + μ)·(1 − exp(−(h + μ)·w)) over the span's pieces of w years. S is the product of "
            f"exp(−(h + μ)·w) over the earlier pieces, μ is {deaths}, and h is {_RATE}"
        )
        return {
            **{f"risk_{side}": risk for side in sides},
            **{f"rate_{side}": f"the mean over the span of h, which is {_RATE}" for side in sides},
            **{f"cumulative_rate_{side}": f"Σ h·w over the span, where h is {_RATE}" for side in sides},
            "rate_difference": "rate_exposed − rate_reference",
        }
    risk = (
        "Σ exp(−M − the earlier h)·(1 − exp(−h)) over the period's sets in order of time. h is what a set "
        "adds to the profile's cumulative rate, and M is the cumulative rate of other deaths at its time"
    )
    return {f"risk_{side}": risk for side in sides if assumption.mortality}
