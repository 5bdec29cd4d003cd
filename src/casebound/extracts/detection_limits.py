"""Measurements of which some are written as below a limit, such as <0.5."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from casebound.arrays import Floats
from casebound.extracts import arrow
from casebound.extracts.cells import Stored
from casebound.extracts.part import FilePart

_BELOW = r"^(<=?|≤) ?([.,]?[0-9])"


def at_the_limit(part: FilePart) -> FilePart:
    """With 0.5 for <0.5."""
    if isinstance(texts := part.cells, Stored):
        return part
    values = pc.replace_substring_regex(texts.values, _BELOW, r"\2")
    return replace(part, cells=replace(texts, values=values))


def below_the_limit(parts: Sequence[FilePart]) -> Floats:
    """1 for each row that is written so, otherwise 0."""
    texts = (part.texts for part in parts)
    below = [each.rows_with(arrow.matches(each.values, _BELOW)) for each in texts]
    return np.concatenate(below).astype(float)
