"""Short ways to look up events in a test."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from casebound.config.options import Missing, Read
from casebound.config.preparing import Events
from casebound.errors import InputError
from casebound.extracts.read import Sources
from casebound.extracts.table import Kind, Levels, Request
from casebound.preparation.events.lookup import look_up
from casebound.report.notes import warnings_in

EPOCH, INDEX = date(1970, 1, 1), date(2020, 3, 1)
HEADER = "person,day,code,dose\n"
OTHERS = "1,2015-01-01,Z99,\n2,2022-01-01,Z99,\n"  # so that the file covers every window


def looked_up(folder, content, people=("1", "2"), index=None, missing=None, frames=None, **keys):
    """`content` is saved as events.csv. Each person is a key, or a tuple of keys."""
    if content is not None:
        (folder / "events.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    declared = {"events": "events.csv", "by": "person", "date": "day", "index": "index", "days": [-365, -1]}
    events = Events(**declared | {"codes": {"code": ["K25*"]}} | keys)
    sources = Sources(folder, {"study": pd.DataFrame(list(people), columns=events.by), **(frames or {})})
    requests = [Request(name, Kind.IDENTIFIER, ()) for name in events.by]
    study = sources.table({"data": "study"}, requests, Read(), Missing())
    days = np.array([(day - EPOCH).days if day else np.nan for day in index or [INDEX] * len(people)], float)
    own = [study.identifiers(name) for name in events.by]
    return look_up("x", events, own, {"index": days}, sources, Missing(**missing or {}))


def values(result):
    if isinstance(column := result.column, Levels):
        return [column.names[code] if code >= 0 else None for code in column.codes]
    return [None if np.isnan(value) else value for value in column.values.tolist()]


def warned(result):
    return " ".join(warnings_in(result.notes))


def refusal(*arguments, **options):
    with pytest.raises(InputError) as caught:
        looked_up(*arguments, **options)
    return str(caught.value)
