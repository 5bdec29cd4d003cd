"""The bar that the default method must meet."""

import pandas as pd

LOWEST, HIGHEST, LEAST_CASES = 93.5, 96.5, 100
HIGHEST_IMPUTED = 97.5  # Rubin's rules err wide
COMPLETE_ROWS = "complete_rows"  # stands for the method, in the rows of that alternative
USUALLY = 80  # the percentage of replicates that must carry a warning for a cell to count as warned of


def _highest(table: pd.DataFrame) -> pd.Series:
    return table.imputes.map({False: HIGHEST, True: HIGHEST_IMPUTED})


def judged(table: pd.DataFrame) -> pd.DataFrame:
    """Adds `barred`: the bar applies; `misses`: it is not met; and `warns`: the product warns here."""
    point = table.assumption.str.startswith("point") | (table.assumption == "design")
    barred = (table.method == "calibrated") & (~point | (table.cases >= LEAST_CASES))
    misses = barred & ((table.coverage < LOWEST) | (point & (table.coverage > _highest(table))))
    return table.assign(point=point, barred=barred, misses=misses, warns=table.warned >= USUALLY)


def near_misses(table: pd.DataFrame) -> pd.Series:
    """Misses without a warning, by less than two standard errors, which more replicates can settle."""
    beyond = (LOWEST - table.coverage).clip(lower=table.coverage - _highest(table))
    return table.misses & ~table.warns & (beyond < 2 * table.coverage_se)
