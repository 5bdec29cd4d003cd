"""Turns a cohort file into a project that holds a sample of it."""

import io
import random
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from ruamel.yaml import YAML

from casebound import limits
from casebound.arrays import Ints, Mask
from casebound.commands.sampling import rate_tables
from casebound.commands.sampling.draws import SAMPLERS, CohortFile, Drawn
from casebound.commands.sampling.order import Order, cohort_of, without_ignored
from casebound.commands.sampling.rate_tables import FollowUp
from casebound.commands.sampling.spells import RowsByPerson, as_people, cases_before_the_end, find_spells
from casebound.config.formula_syntax import in_a_formula
from casebound.config.load import CONFIG_FILE
from casebound.config.options import Missing
from casebound.errors import InputError, suggestion
from casebound.extracts.read import read_files, read_text_table
from casebound.extracts.table import Kind, Levels, Numbers, Table
from casebound.report.notes import kind_of, worded


def write_sample(order: Order, folder: Path) -> list[str]:
    """Writes the extract and its config, and returns what the user should know."""
    if order.design not in SAMPLERS:
        raise InputError(
            f"--design: '{order.design}' cannot be sampled. {suggestion(order.design, SAMPLERS)}"
        )
    if order.exposure in order.match:
        raise InputError("--match cannot name the exposure: matched sets would all be alike in it.")
    _refuse_to_replace(folder, CONFIG_FILE, EXTRACT)
    asked, (order, ignored) = order, without_ignored(order)
    table = read_files(Path(), {"data": str(order.cohort)}, order.requests, order.read, Missing())
    text = read_text_table(Path(), str(order.cohort), order.read)
    cohort, said = cohort_of(order, table)
    spells, on_spells = find_spells(asked, table, text, cohort.case)
    size = f"{len(spells.first):,} people, in {len(table):,} rows" if spells else f"{len(table):,} people"
    if spells and order.uses_times:
        on_spells += cases_before_the_end(spells, cohort.case)
    elif spells:
        table, text, changes = as_people(order, table, text, cohort.case, spells)
        cohort, on_spells = cohort_of(order, table)[0], on_spells + changes
    drawn = SAMPLERS[order.design](cohort, order.controls, order.case_fraction, random.Random(order.seed))
    frame, names = _extract(order, table, text, cohort, drawn)
    contrasts = contrasts_for(order.exposure, table, drawn.rows)
    additions = _cohort_rates(order, table, cohort, spells, names, contrasts)
    config = config_for(order, cohort, drawn, names, contrasts, additions)
    _refuse_to_replace(folder, *additions.tables)
    for file in (CONFIG_FILE, EXTRACT):
        (folder / file).parent.mkdir(parents=True, exist_ok=True)
    for file, rows in {EXTRACT: frame, **additions.tables}.items():
        rows.to_csv(folder / file, index=False, lineterminator="\n")
    (folder / CONFIG_FILE).write_text(config, encoding="utf-8")
    counts = " and ".join(f"{count:,} {what}" for what, count in drawn.counts.items())
    return [
        *(f"{kind_of(note).capitalize()}: {worded(note)}" for note in table.notes),
        *ignored,
        *said,
        *on_spells,
        f"Drew {counts} from {size}.",
        f"Cases with too few controls (fewer than {order.controls}): {drawn.short_cases:,}.",
        *additions.said,
        f"Wrote {', '.join(str(folder / file) for file in (EXTRACT, *additions.tables))} and "
        f"{folder / CONFIG_FILE}.",
    ]


def _refuse_to_replace(folder: Path, *files: str | Path) -> None:
    if taken := [folder / file for file in files if (folder / file).exists()]:
        raise InputError(f"{taken[0]} already exists, so nothing was written. Choose another --out.")


def _extract(
    order: Order, table: Table, text: pa.Table, cohort: CohortFile, drawn: Drawn
) -> tuple[pd.DataFrame, dict[str, str]]:
    """Returns the sampled rows with every column of the cohort, and the names that the added columns were
    given."""
    frame = text.take(drawn.rows).to_pandas()
    added: dict[str, Any] = dict(drawn.columns)
    if "time" in added:
        added["time"] = _written_times(added["time"], table.numbers(str(order.exit), Kind.TIME).dates)
    if cohort.strata:
        added["stratum"] = np.array(cohort.strata, object)[cohort.stratum_of[drawn.rows]]
    names = {name: _unused(name, frame.columns) for name in added}
    first = pd.DataFrame({names[name]: values for name, values in added.items()})
    return pd.concat([first, frame], axis=1), names


def _cohort_rates(
    order: Order,
    table: Table,
    cohort: CohortFile,
    spells: RowsByPerson | None,
    names: dict[str, str],
    contrasts: dict[str, Any],
) -> rate_tables.Additions:
    if cohort.exit is None:
        return rate_tables.Additions()
    dates = table.numbers(str(order.exit), Kind.TIME).dates
    if order.competing and cohort.entry is None and (dates or cohort.exit.min() < 0):
        raise InputError("--competing needs each person's time at risk. Give --entry, where it begins.")
    entry = np.zeros(len(cohort.exit)) if cohort.entry is None else cohort.entry
    people = FollowUp(entry, cohort.exit, cohort.case, cohort.died & (cohort.exit > entry), cohort.stratum_of)
    exposed = _exposed(order, table, contrasts)
    if not dates and rate_tables.are_ages(
        entry[spells.first] if spells else entry, cohort.exit, str(order.exit)
    ):
        return rate_tables.by_age(people, exposed, bool(cohort.strata), names["time"])
    if not order.competing:
        return rate_tables.Additions()
    if len(cohort.strata) > limits.FACTOR_LEVELS or (dates and cohort.strata):
        raise InputError(
            "Other deaths differ between these strata, so --competing needs tables by age. Give ages in "
            "years as --entry and --exit."
        )
    return rate_tables.by_time(people, exposed, dates, cohort.strata, names.get("stratum", ""))


def _exposed(order: Order, table: Table, contrasts: dict[str, Any]) -> Mask | None:
    """Marks who has the exposed profile, if everyone has one of the two and nothing is adjusted for."""
    column = table.columns[order.exposure, Kind.VARIABLE]
    if order.adjust or len(contrasts) > 1 or column.missing.any():
        return None
    value = contrasts["exposure"]["exposed"][order.exposure]
    if isinstance(column, Levels):
        return column.codes == column.find(value) if len(column.names) == 2 else None
    assert isinstance(column, Numbers)
    return column.values == value if len(np.unique(column.values)) == 2 else None


def _written_times(times: Any, dates: bool) -> Any:
    if dates:
        moments = np.round(times * 86_400).astype(np.int64).astype("datetime64[s]")
        return np.datetime_as_string(moments, "s" if (times % 1).any() else "D")
    return times if (times % 1).any() else times.astype(np.int64)


def _unused(name: str, columns: Any) -> str:
    taken = {re.sub(r"[\W_]", "", column).casefold() for column in columns}
    while name.replace("_", "") in taken:
        name = f"sampled_{name}"
    return name


EXTRACT = "data/raw/sample.csv"
_MOST_CONTRASTS = 10
_UNEXPOSED = ("no", "n", "false", "never", "none", "unexposed", "0")


def config_for(
    order: Order,
    cohort: CohortFile,
    drawn: Drawn,
    names: dict[str, str],
    contrasts: dict[str, Any],
    additions: rate_tables.Additions,
) -> str:
    study = {**drawn.declare(names), "data": EXTRACT, **additions.study}
    terms = [in_a_formula(name) for name in dict.fromkeys([order.exposure, *order.adjust])]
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
    if order.adjust and study["design"] in ("classic", "case_base"):  # the others need an incidence for it
        contrasts = {name: {**contrast, "others": "standardize"} for name, contrast in contrasts.items()}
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
