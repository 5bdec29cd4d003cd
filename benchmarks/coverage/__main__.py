"""Runs every cell, writes the figures into docs/, and exits with 1 if a miss is not covered by a warning."""

import argparse
import os
import re
import sys
from concurrent.futures import Executor, ProcessPoolExecutor
from functools import partial
from pathlib import Path

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ[variable] = "1"

import pandas as pd  # noqa: E402

from benchmarks.coverage import bar, page  # noqa: E402
from benchmarks.coverage.cells import CELLS  # noqa: E402
from benchmarks.coverage.simulate import replicates_of, summarised  # noqa: E402

BATCH = 100


def _replicates(pool: Executor, position: int, method: str, numbers: range) -> pd.DataFrame:
    batches = [numbers[start : start + BATCH] for start in range(0, len(numbers), BATCH)]
    return pd.concat(pool.map(partial(replicates_of, position, method), batches), ignore_index=True)


def _cell(pool: Executor, position: int, method: str, replicates: int, rerun: int) -> pd.DataFrame:
    cell = CELLS[position]
    replicates, rerun = round(replicates * cell.effort), round(rerun * cell.effort**2)

    def judged(rows: pd.DataFrame, tried: int) -> pd.DataFrame:
        about = {
            "design": cell.design,
            "conditions": cell.conditions,
            "cases": cell.cases,
            "imputes": cell.imputes,
        }
        return bar.judged(summarised(rows).assign(**about, tried=tried, cpu_seconds=rows.cpu_seconds.sum()))

    rows = _replicates(pool, position, method, range(replicates))
    if not (rerun and bar.near_misses(first := judged(rows, replicates)).any()):
        return judged(rows, replicates)
    print(f"  {bar.near_misses(first).sum()} near misses: {rerun:,} more replicates", flush=True)
    more = _replicates(pool, position, method, range(replicates, replicates + rerun))
    return judged(pd.concat([rows, more]), replicates + rerun)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=2_000)
    parser.add_argument("--rerun", type=int, default=6_000, help="further replicates after a near miss")
    parser.add_argument("--cores", type=int, default=2)
    parser.add_argument("--docs", type=Path, default=Path("docs"))
    parser.add_argument("--only", default="", help="a pattern; cells whose names lack it keep their figures")
    options = parser.parse_args()
    file = options.docs / "coverage.csv"
    kept = pd.read_csv(file).groupby(["design", "conditions"]) if options.only and file.exists() else ()
    tables = dict(iter(kept))
    with ProcessPoolExecutor(options.cores) as pool:
        for position, cell in enumerate(CELLS):
            if not re.search(options.only, cell.name):
                continue
            methods = ("calibrated", "published")[: 1 + cell.both_methods]
            table = pd.concat(
                _cell(pool, position, each, options.replicates, options.rerun) for each in methods
            )
            tables[cell.design, cell.conditions] = table
            for method, own in table.groupby("method"):
                spread = f"{own.coverage.min():.1f} to {own.coverage.max():.1f}"
                print(f"{cell.name} ({method}): {spread}; misses: {own.misses.sum()}", flush=True)
            pd.concat(tables.values()).to_csv(file, index=False, float_format="%.6g")
    results = pd.read_csv(file)
    page.write(results, options.docs)
    unexplained = results[results.misses & ~results.warns]
    if len(unexplained):
        print("These miss the bar without a warning:", unexplained.to_string(), sep="\n")
    return int(len(unexplained) > 0)


if __name__ == "__main__":
    sys.exit(main())
