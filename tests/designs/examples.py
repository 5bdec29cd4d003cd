"""Studies that the tests of several designs share, and their standardised risks by the definition."""

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from scipy.special import expit, logit

from tests.studies import people, study, two_by_two

ROWS, MODEL = people(11, 600), "exposed * site + age"
FITTED = smf.logit(f"case ~ {MODEL}", ROWS).fit(disp=0, tol=1e-12)
COUNTS = pd.concat([two_by_two(12, 8, 100, 280).assign(base=1), two_by_two(58, 52, 0, 0).assign(base=0)])
CHOLERA = pd.DataFrame({"exposed": [1, 0], "events": [286, 14], "time": [4 * 40_046, 4 * 26_107]})
STOVES = two_by_two(45, 10, 14, 41)
BANDS = pd.concat(
    [two_by_two(24, 6, 22, 14).assign(age="young"), two_by_two(41, 7, 18, 40).assign(age="old")]
)
BY_AGE = {"strata": "age", "follow_up": {"young": 10, "old": 5}}
AVERAGE = {"others": "standardize"}


def case_base(rows=COUNTS, **keys):
    return study(rows, "case_base", in_base={"column": "base", "value": 1}, **keys)


def person_time(rows, **keys):
    return study(rows, "person_time", events="events", person_time="time", **keys)


def averages(rows, tau, **held):
    """The definition, row by row, for a vector of τ."""
    tau, case = np.atleast_1d(tau)[:, None], rows.case.to_numpy()
    weight = np.where(case, tau / case.sum(), (1 - tau) / (1 - case).sum())
    shift = logit(tau) - logit(case.mean())
    reference, exposed, observed = (
        (weight * expit(logit(FITTED.predict(rows.assign(**held, **values))).to_numpy() + shift)).sum(axis=1)
        for values in ({"exposed": 0}, {"exposed": 1}, {})
    )
    return {
        "risk_reference": reference,
        "risk_exposed": exposed,
        "risk_ratio": exposed / reference,
        "risk_difference": exposed - reference,
        "population_attributable_fraction": 1 - reference / observed,
    }
