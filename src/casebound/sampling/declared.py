"""Writes the config that analyses a sample."""

import io
from typing import Any

import numpy as np
from ruamel.yaml import YAML

from casebound import limits
from casebound.arrays import Ints
from casebound.errors import InputError
from casebound.extracts.table import Kind, Levels, Numbers, Table
from casebound.sampling import rate_tables
from casebound.sampling.draws import Cohort, Drawn
from casebound.sampling.order import Order

EXTRACT = "data/raw/sample.csv"
_MOST_CONTRASTS = 10
_UNEXPOSED = ("no", "n", "false", "never", "none", "unexposed", "0")


def config_for(
    order: Order,
    cohort: Cohort,
    drawn: Drawn,
    names: dict[str, str],
    contrasts: dict[str, Any],
    additions: rate_tables.Additions,
) -> str:
    study = {**drawn.declare(names), "data": EXTRACT, **additions.study}
    terms = [
        name if name.isidentifier() else f"`{name}`"
        for name in dict.fromkeys([order.exposure, *order.adjust])
    ]
    assumption = drawn.assumption(names)
    if len(cohort.strata) > limits.FACTOR_LEVELS:
        if drawn.adjusts_for_strata:
            raise InputError(
                f"--match gives {len(cohort.strata):,} strata; the limit is {limits.FACTOR_LEVELS:,}."
            )
        assumption = {}  # too many strata to report one by one, and summing over them would be wrong
    elif cohort.strata:
        study |= {"strata": names["stratum"], "labels": {names["stratum"]: " & ".join(order.match)}}
        varies = len(np.unique(cohort.stratum_of[drawn.rows])) > 1
        terms += [f"C({names['stratum']})"] if drawn.adjusts_for_strata and varies else []
    study |= {"model": " + ".join(terms), "contrasts": contrasts}
    config: dict[str, Any] = {"title": f"A sample of {order.cohort.name}", "seed": order.seed}
    if assumptions := _assumptions(assumption, additions, f"Counted in {order.cohort.name}"):
        config["assumptions"], study["assume"] = assumptions, list(assumptions)
    text, yaml = io.StringIO(), YAML(typ="safe", pure=True)
    yaml.representer.sort_base_mapping_type_on_output = False
    yaml.dump({**config, "studies": {"sample": study}}, text)
    return "# Written by `casebound sample`. Check the model and the contrasts.\n" + text.getvalue()


def _assumptions(counted: dict[str, Any], additions: rate_tables.Additions, source: str) -> dict[str, Any]:
    """Declares the incidence first, then the counted risks, unless strata would share one mortality."""
    source = ". ".join(filter(None, (source, additions.caveat)))
    rest = {"mortality": additions.mortality, "source": source} if additions.mortality else {"source": source}
    assumptions = {"cohort_rates": {"incidence": additions.incidence, **rest}} if additions.incidence else {}
    if counted and not (additions.incidence and additions.mortality):
        assumptions["cohort"] = counted | rest
    return assumptions


def contrasts_for(exposure: str, table: Table, rows: Ints) -> dict[str, Any]:
    """Contrasts each level with `no` or else the commonest, or a number's upper quartile with its lower."""
    column = table.columns[exposure, Kind.VARIABLE].take(rows)
    pairs: list[tuple[Any, Any]] = []
    if isinstance(column, Levels):
        counts = np.bincount(column.codes[~column.missing])
        levels = [column.names[code] for code in np.argsort(-counts, kind="stable") if counts[code]]
        levels.sort(key=lambda level: level.casefold() not in _UNEXPOSED)
        pairs = [(levels[0], level) for level in levels[1 : _MOST_CONTRASTS + 1]]
    elif isinstance(column, Numbers) and not column.missing.all():
        for shares in ([0.25, 0.75], [0, 1]):
            low, high = np.nanquantile(column.values, shares, method="nearest").tolist()
            pairs = pairs or [(low, high)] * (low < high)
    if not pairs:
        raise InputError(
            f"--exposure: '{exposure}' does not vary in the sample, so there is nothing to compare."
        )
    return {
        "exposure" if len(pairs) == 1 else f"exposure_{i}": {
            "reference": {exposure: reference},
            "exposed": {exposure: exposed},
        }
        for i, (reference, exposed) in enumerate(pairs, 1)
    }
