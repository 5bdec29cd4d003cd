"""Short ways to prepare a data frame in a test."""

import numpy as np
import pandas as pd
import pytest

from casebound import InputError
from casebound.config.load import check_project
from casebound.extracts.read import Sources
from casebound.extracts.table import Levels, Numbers
from casebound.stages.prepare import prepared_rows
from tests.studies import EXPOSURE, OUTCOME


def declared(**keys):
    own = {"design": "classic", "data": "data", "model": "exposed", "contrasts": {"c": EXPOSURE}}
    own |= {} if "wide" in keys or "events" in keys else {"outcome": OUTCOME}
    return check_project({"studies": {"s": own | keys}}).studies["s"]


def prepared(columns, frames=None, **keys):
    """Each column's values, with None for a gap. By default, all but the last are controls."""
    frame = pd.DataFrame(columns)
    if "wide" not in keys:
        defaults = {"exposed": 0, "case": (np.arange(len(frame)) == len(frame) - 1).astype(int)}
        frame = frame.assign(**{name: value for name, value in defaults.items() if name not in frame})
    frames = {"data": frame} | {name: pd.DataFrame(own) for name, own in (frames or {}).items()}
    table = prepared_rows(declared(**keys), Sources(frames=frames))
    return {name: _listed(column) for (name, _), column in table.columns.items()}


def derived(derivation, **columns):
    return prepared(columns, derive={"new": derivation})["new"]


def refusal(function, *arguments, **keys):
    with pytest.raises(InputError) as error:
        function(*arguments, **keys)
    return str(error.value)


def _listed(column):
    if isinstance(column, Numbers) and column.dates:
        return [None if np.isnan(day) else str(np.datetime64(int(day // 1), "D")) for day in column.values]
    if isinstance(column, Numbers):
        return [None if np.isnan(value) else value for value in column.values.tolist()]
    names = column.names if isinstance(column, Levels) else column.names.to_pylist()
    return [None if code < 0 else names[code] for code in column.codes]
