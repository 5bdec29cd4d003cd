"""Which stage a config key belongs to. The workflow reruns from that stage, and `diff` explains by it.

A key carries its mark in its annotation. A section with no marks of its own takes that of the key that holds
it. In any other section, a key without a mark counts as read by `prepare`, so that it cannot leave a stale
result.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from types import UnionType
from typing import Annotated, Any, Union, get_args, get_origin, get_type_hints

from casebound.config.declaration import Declaration

STAGES = ("cohort", "prepare", "fit", "bounds", "intervals", "report")


@dataclass(frozen=True)
class Mark:
    stage: str  # the first that reads the key
    change: str  # what `diff` calls a change of it


READING = Mark("prepare", "data")
PREPARE = Mark("prepare", "model")
FIT = Mark("fit", "model")
BOUNDS = Mark("bounds", "assumption")
INTERVALS = Mark("intervals", "intervals")
WORDING = Mark("report", "wording")


@cache
def mark_at(section: type[Declaration], path: tuple[str, ...]) -> Mark:
    """Returns the mark of an entry, such as ("studies", "heart", "model"): the earliest of any design's."""
    mark, forms = PREPARE, [section]
    for step in path:
        keys = [_keys(form)[step] for form in forms if step in _keys(form)]
        named = [(get_args(form)[1], None) for form in forms if get_origin(form) is dict]
        if not keys and not named:  # a key that this version does not have
            return PREPARE
        mark = min((marked or mark for _, marked in keys + named), key=lambda each: STAGES.index(each.stage))
        forms = [form for annotation, _ in keys + named for form in _forms(annotation)]
    return mark


def entries(value: Any, at: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Any]]:
    """Yields each value in a dumped config that is set, with its path."""
    if isinstance(value, dict):
        for key, part in value.items():
            yield from entries(part, (*at, key))
    elif value is not None:
        yield at, value


@cache
def _keys(form: Any) -> dict[str, tuple[Any, Mark | None]]:
    """Returns each key's annotation, and its mark unless it inherits one."""
    if get_origin(form) or not (isinstance(form, type) and issubclass(form, Declaration)):
        return {}
    hints = get_type_hints(form, include_extras=True)
    marks = {
        key: part for key in form.model_fields for part in get_args(hints[key]) if isinstance(part, Mark)
    }
    return {key: (hints[key], marks.get(key, PREPARE) if marks else None) for key in form.model_fields}


def _forms(annotation: Any) -> list[Any]:
    if get_origin(annotation) is Annotated:
        return _forms(get_args(annotation)[0])
    if get_origin(annotation) in (Union, UnionType):
        return [form for choice in get_args(annotation) for form in _forms(choice)]
    return [annotation]
