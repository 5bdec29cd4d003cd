"""Ways to make gaps, and to look at what filled them."""

import numpy as np

from casebound.config.load import check_project
from casebound.designs import design_of
from casebound.extracts.read import Sources
from casebound.extracts.table import Levels
from casebound.stages.imputing import Completions, Imputing
from casebound.stages.prepare import prepare
from tests.studies import EXPOSURE, OUTCOME

IMPUTE = {"action": "impute", "imputations": 3}


def at_random(frame, *columns, share=0.2, seed=0):
    rng = np.random.default_rng(seed)
    return frame.assign(**{name: frame[name].mask(rng.random(len(frame)) < share) for name in columns})


def misleading(frame, column, share=0.5):
    """Gaps among the exposed cases and the unexposed controls, which lower the complete rows' ratio."""
    gaps = (frame.case == frame.exposed) & (np.random.default_rng(0).random(len(frame)) < share)
    return frame.assign(**{column: frame[column].mask(gaps)})


def completed(frame, **keys):
    """Each completed dataset, as a mapping from a column's name to its values in the frame's order."""
    study = {"design": "classic", "data": "rows", "outcome": OUTCOME, "contrasts": {"c": EXPOSURE}}
    declared = check_project({"studies": {"s": study | {"missing": IMPUTE} | keys}}).studies["s"]
    [work] = prepare("s", declared, {}, Sources(frames={"rows": frame}))
    _, datasets = Completions(design_of(declared), {}, work.payload, work.findings).run(Imputing())
    return [{name: _plain(column) for (name, _), column in each.table.columns.items()} for each in datasets]


def _plain(column):
    if isinstance(column, Levels):
        return np.array([*column.names, None])[column.codes]
    return getattr(column, "values", None)
