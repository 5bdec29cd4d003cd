"""A density study over time: the cumulative risk so far, and what each set adds."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from casebound.arrays import Floats, Ints
from casebound.designs.density.risk_sets import HIGH, LOW
from casebound.designs.density.terms import SetTerms
from casebound.designs.density.windows import CumulativeRates
from casebound.designs.density.with_deaths import OtherDeaths, RisksWithDeaths
from casebound.estimands.assumed import Assumed
from casebound.estimands.question import bands_of
from casebound.estimands.timelines import RISKS, STEPS, some_times
from casebound.inference.bounds import Span, hull
from casebound.inference.cumulative_rates import added_rate
from casebound.inference.draws import AT_FIT, Draws
from casebound.inference.intervals import Limits, limits_of
from casebound.preparation.dataset import Sets
from casebound.results.curves import Timeline
from casebound.results.place import Level

_STEPS_IN_STRATA = 30


def _numbers_at_risk(terms: SetTerms, time: Floats) -> tuple[tuple[float, float, float], ...]:
    """Returns times with the fewest and the most at risk, or none if the assumption sets no limit."""
    times = time[terms.chosen]
    sizes = (terms.at_risk(end, terms.assumed_at(end)) for end in (HIGH, LOW))
    rows = np.column_stack([times, *sizes])[some_times(times)]
    return tuple((at, fewest, most) for at, fewest, most in rows.tolist()) if np.isfinite(rows).all() else ()


def timelines(
    rates: CumulativeRates,
    assumption: str,
    column: str | None,
    draws: Draws,
    assumed: Assumed,
    deaths: OtherDeaths | None = None,
) -> Iterator[Timeline]:
    """Yields each stratum's risks over time. Other deaths need a start, so they span only the periods."""
    start, stop = rates.edges[[0, -1]] if deaths else (-np.inf, np.inf)
    times = rates.risk_sets.time[(rates.risk_sets.cases > 0) & rates.risk_sets.within(start, stop)]
    points = np.sort(times[some_times(times, _STEPS_IN_STRATA if rates.risk_sets.strata else STEPS)])
    windows = {str(i): (start, time) for i, time in enumerate(points)}
    so_far = CumulativeRates(
        rates.estimand, rates.declared, rates.cases_sampled, windows, included=rates.included
    )
    found: dict[str, list[tuple[float, dict[str, Limits], dict[str, Limits]]]] = {}
    risks = RisksWithDeaths(so_far, deaths) if deaths else so_far
    bounded = risks.under(AT_FIT)(rates.declared.draw())
    simulated = risks.under(draws)(assumed)
    for at_fit, drawn in zip(bounded, simulated, strict=True):
        bounds, interval = (
            {name: limits_of(risk, draws.confidence) for name, risk in zip(RISKS, w.risks, strict=True)}
            for w in (at_fit, drawn)
        )
        found.setdefault(at_fit.stratum, []).append((float(points[int(at_fit.name)]), bounds, interval))
    at_risk = {terms.stratum: _numbers_at_risk(terms, rates.risk_sets.time) for terms in so_far.terms}
    for stratum, course in found.items():
        reached, *ends = zip(*course, strict=True)
        yield Timeline(
            rates.estimand.contrast,
            assumption,
            Level.of(column, stratum),
            reached,
            rates.risk_sets.dates,
            bands_of(RISKS, *ends),
            at_risk=at_risk[stratum],
        )


def _ids(sets: Sets, order: Ints) -> Any:
    import pyarrow

    # From a buffer, since pyarrow.array() would import pandas.
    codes = sets.ids.codes[order].astype(np.int64)
    return sets.ids.names.take(
        pyarrow.Array.from_buffers(pyarrow.int64(), len(codes), [None, pyarrow.py_buffer(codes)])
    )


def set_rates(rates: CumulativeRates, timed: bool) -> dict[str, Any]:
    """Tabulates what each analysed set adds to each cumulative rate, before scaling for absent cases."""
    risk_sets, estimand = rates.risk_sets, rates.estimand
    sets, stratum_of = risk_sets.sets, risk_sets.stratum_of
    order = np.lexsort([risk_sets.time, stratum_of])
    order = order[risk_sets.cases[order] > 0]
    added = np.empty((2, 2, len(order)))  # profile, end, set
    for code, stratum in enumerate(estimand.strata):
        rows = slice(*np.searchsorted(stratum_of[order], [code, code + 1]))
        terms = SetTerms(estimand, rates.declared, stratum, order[rows], rates.included)
        for profile, ratio in enumerate((1, terms.ratios[0])):
            for end, f in enumerate(terms.ends):
                added[profile, end, rows] = added_rate(f, ratio, tied=terms.d > 1)
    columns: dict[str, Any] = {"set": _ids(sets, order)}
    if risk_sets.strata:
        columns["stratum"] = np.array(estimand.strata, object)[stratum_of[order]]
    if timed:
        time = risk_sets.time[order]
        columns["time"] = np.floor(time).astype(int).astype("datetime64[D]") if risk_sets.dates else time
    columns |= {"cases": risk_sets.cases[order].astype(int), "members": risk_sets.members[order].astype(int)}
    spans = {
        "reference": Span(*added[0]),
        "exposed": Span(*added[1]),
        "difference": hull(*(added[1] - added[0])),
    }
    return columns | {
        f"rate_{name}_{end}": at for name, span in spans.items() for end, at in span._asdict().items()
    }
