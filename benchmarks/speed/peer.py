"""Usage: peer.py WHO DESIGN FILE. Prints the ratio for x1, and the seconds that the fit alone took."""

import sys
import time

import numpy as np
import pandas as pd

NAMES = [f"x{i}" for i in range(1, 11)]


def by_statsmodels(design: str, rows: pd.DataFrame) -> tuple[float, float]:
    from statsmodels.discrete.conditional_models import ConditionalLogit
    from statsmodels.discrete.discrete_model import Logit

    started = time.perf_counter()
    if design == "density":
        fitted = ConditionalLogit(rows.case, rows[NAMES], groups=rows.set).fit(disp=0)
    else:
        fitted = Logit(rows.case, rows[NAMES].assign(intercept=1.0)).fit(disp=0)
    return fitted.params["x1"], time.perf_counter() - started


def by_casebound(design: str, rows: pd.DataFrame) -> tuple[float, float]:
    """The conditional logit alone, from columns in memory: sorting into sets, the matrix, and the fit."""
    from casebound.config.formula import parse_formula
    from casebound.extracts.table import Numbers
    from casebound.models.conditional import ConditionalLogit, lay_out
    from casebound.models.estimators import estimate
    from casebound.models.matrix import ModelMatrix

    started = time.perf_counter()
    variables = {name: Numbers(rows[name].to_numpy(float)) for name in NAMES}
    layout = lay_out(pd.factorize(rows.set)[0], rows.case.to_numpy(float))
    matrix = ModelMatrix(parse_formula(" + ".join(NAMES)), variables, np.ones(len(rows)), intercept=False)
    likelihood = ConditionalLogit(matrix.build(variables, layout.order), matrix.terms, layout.blocks)
    b = likelihood.basis.to_original @ estimate(likelihood, "maximum_likelihood").b
    return b[0], time.perf_counter() - started


def by_analyze(design: str, rows: pd.DataFrame) -> tuple[float, float]:
    """A case-cohort study's ratios with their robust variance, from a data frame, with every check."""
    from casebound import analyze

    def ratio(rows: pd.DataFrame) -> float:
        results = analyze(
            rows,
            design=design,
            outcome={"column": "case", "case": 1},
            in_base={"column": "sub", "value": 1},
            entry="entry",
            exit="exit",
            model=" + ".join(NAMES),
            contrasts={"exposure": {"reference": {"x1": 0}, "exposed": {"x1": 1}}},
        ).results
        return float(results.estimate[results.quantity == "rate_ratio"].item())

    ratio(rows[::100])  # loads the libraries, which R too has done before its clock starts
    started = time.perf_counter()
    return np.log(ratio(rows)), time.perf_counter() - started


if __name__ == "__main__":
    who, design, file = sys.argv[1:]
    fit = {"statsmodels": by_statsmodels, "casebound": by_casebound, "analyze": by_analyze}[who]
    log_ratio, seconds = fit(design, pd.read_csv(file, engine="pyarrow"))
    print(np.exp(log_ratio), seconds)
