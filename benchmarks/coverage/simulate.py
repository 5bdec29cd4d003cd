"""Repeats a cell's study through `casebound.analyze`, and scores its intervals."""

import re
import time
import zlib
from collections.abc import Iterable
from functools import cache

import numpy as np
import pandas as pd
from scipy.special import logit

from benchmarks.coverage.bar import COMPLETE_ROWS
from benchmarks.coverage.cells import CELLS, Cell
from benchmarks.coverage.truth import World, Worlds
from casebound import InputError, analyze

DRAWS = 2_000  # fewer draws make each limit noisier, but do not shift it
KEYS = ["method", "contrast", "assumption", "quantity", "stratum"]
DOUBTS = re.compile("fewer than|a ratio of odds", re.IGNORECASE)  # the warnings that an interval may be off


@cache
def _world(position: int) -> World | Worlds:
    return CELLS[position].world()


def replicates_of(position: int, method: str, numbers: Iterable[int]) -> pd.DataFrame:
    started, rows = time.process_time(), replicate(CELLS[position], _world(position), method, numbers)
    return rows.assign(cpu_seconds=(time.process_time() - started) / len(rows))


def replicate(cell: Cell, worlds: World | Worlds, method: str, numbers: Iterable[int]) -> pd.DataFrame:
    """The results that have a true value, from each numbered replicate that could be fitted."""
    ranges, found = cell.ranges and method == "calibrated", []
    for number in numbers:
        rng = np.random.default_rng([zlib.crc32(cell.name.encode()), number])
        world = worlds if isinstance(worlds, World) else worlds(rng)
        names = [name for name in world.assumptions if ranges or name.startswith("point")]
        assume = {name: {**world.assumptions[name], "source": "The simulation"} for name in names}
        settings = {"assume": assume, "seed": number, "intervals": {"method": method, "draws": DRAWS}}
        frame, study = world.draw(rng), dict(world.study)
        if "cohort" in study:
            frame, study["cohort"] = None, {**study["cohort"], "data": frame}
        try:
            analysis = analyze(frame, **settings, **study)
        except InputError as error:
            if "separation" not in str(error) and "is the same in every" not in str(error):
                raise
            continue
        results, own = analysis.results, (w for w in analysis.warnings if COMPLETE_ROWS not in w)
        if world.observed_is_biased:
            results = results[results.assumption.isin(names)]
        if "ratio_changes" in study:  # a band of time is scored as a stratum is
            results["stratum"] = results.stratum.mask(results.assumption == "design", results.period)
        keys = zip(*(results[name].tolist() for name in ("contrast", "quantity", "stratum")), strict=True)
        truths = [world.truth.get(key, np.nan) for key in keys]
        found.append((number, any(map(DOUBTS.search, own)), results, truths))
    rows = pd.concat([each[2] for each in found], ignore_index=True)
    for i, name in enumerate(["replicate", "warned"]):
        rows[name] = np.repeat([each[i] for each in found], [len(each[2]) for each in found])
    rows["truth"] = np.concatenate([each[3] for each in found])
    rows["method"] = np.where(rows.study.str.endswith(COMPLETE_ROWS), COMPLETE_ROWS, method)
    # Ten-year risks have no true value here.
    return _scored(rows[~rows.period.str.startswith("age=")].dropna(subset="truth"))


def _scored(rows: pd.DataFrame) -> pd.DataFrame:
    rows = rows.assign(covered=(rows.ci_lower <= rows.truth) & (rows.truth <= rows.ci_upper))
    # A test of a true hypothesis covers if it does not reject. Its "truth" is the level.
    rows["covered"] |= rows.quantity.str.startswith("p_") & (rows.estimate > rows.truth)
    # A number needed must also be on the right side, harm or benefit, which its difference's interval tells.
    place = ["replicate", "method", "contrast", "assumption", "stratum"]
    right_side = rows[rows.quantity == "risk_difference"].set_index(place).covered
    needed = rows.quantity == "number_needed"
    rows.loc[needed, "covered"] &= right_side.reindex(
        pd.MultiIndex.from_frame(rows.loc[needed, place])
    ).to_numpy(bool)
    return rows.assign(width=rows.ci_upper - rows.ci_lower)[
        [*KEYS, "truth", "estimate", "width", "covered", "warned"]
    ]


def _on_its_scale(quantity: str, values: pd.Series) -> pd.Series:
    if "ratio" in quantity or quantity.endswith(("rate_reference", "rate_exposed")):
        return np.log(values[values > 0])
    return logit(values) if quantity in ("risk_reference", "risk_exposed") else values


def summarised(rows: pd.DataFrame) -> pd.DataFrame:
    """A row for each quantity. Bias is the median's, since a number needed has no mean."""
    lines = []
    for key, own in rows.groupby(KEYS):
        share, truth, quantity = own.covered.mean(), own.truth.median(), str(key[3])
        estimates = own.estimate.dropna()
        scaled = _on_its_scale(quantity, estimates)
        scaled = scaled[np.isfinite(scaled)]
        lines.append(
            {
                **dict(zip(KEYS, key, strict=True)),
                "replicates": len(own),
                "truth": truth,
                "coverage": 100 * share,
                "coverage_se": 100 * np.sqrt(share * (1 - share) / len(own)),
                "bias": (own.estimate - own.truth).median()
                if len(estimates) and np.isfinite(truth)
                else np.nan,
                "width": own.width.median(),
                "scaled_mean": scaled.mean(),
                "scaled_variance": scaled.var(),
                "warned": 100 * own.warned.mean(),
            }
        )
    return pd.DataFrame(lines)
