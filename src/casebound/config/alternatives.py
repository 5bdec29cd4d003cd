"""Turns a study's `alternatives`, and the one that imputing adds, into ordinary further studies."""

from collections.abc import Iterator, Mapping
from typing import Any

from casebound.config.studies import Study
from casebound.errors import Problem

SEPARATOR = "~"  # no name can hold it, so `heart~age_only` is never the name of a declared study

_NOT_INHERITED = ("alternatives", "title", "description", "describe")
_CHANGE_NO_NUMBER = (*_NOT_INHERITED, "labels", "batches")
_FIXED = {
    "design": "an alternative cannot change the design. Declare that as a study of its own.",
    "for_each": "an alternative has the groups of its study. Declare other groups as a study of their own.",
    "risks_per": "an alternative's risks are printed beside its study's. Move `risks_per` to the study.",
    "alternatives": "an alternative cannot have alternatives. List them all under the study.",
    "describe": "only the main analysis has a table of characteristics. Move `describe` to the study.",
}


def objections(study: Study, replaced: Mapping[str, Any]) -> Iterator[Problem]:
    for key, message in _FIXED.items():
        if key in replaced and (key in _NOT_INHERITED or replaced[key] != getattr(study, key)):
            yield Problem(message, (key,))


def merged(written: Mapping[str, Any], replaced: Mapping[str, Any]) -> dict[str, Any]:
    """Lays the alternative's keys over the study's. A key without a value goes back to its default."""
    keys = {key: value for key, value in written.items() if key not in _NOT_INHERITED} | dict(replaced)
    if isinstance(written.get("missing"), dict) and isinstance(replaced.get("missing"), dict):
        still_imputes = replaced["missing"].get("action", "impute") == "impute"
        kept = {key: value for key, value in written["missing"].items() if still_imputes or key == "codes"}
        both = kept | replaced["missing"]
        keys["missing"] = {key: value for key, value in both.items() if value is not None}
    return {key: value for key, value in keys.items() if value is not None or key not in written}


def changed_keys(main: Study, alternative: Study) -> tuple[str, ...]:
    """Lists the keys in which the two differ, among those that can change a number."""
    keys = (key for key in type(main).model_fields if key not in _CHANGE_NO_NUMBER)
    return tuple(key for key in keys if _value(main, key) != _value(alternative, key))


def _value(study: Study, key: str) -> object:
    if key == "model":
        return "".join(study.model.split())
    if key in (
        "derive",
        "cohort",
    ):  # the order of the conditions of a `when` counts
        return study.model_dump_json(include={key})
    return study.model_dump(include={key})


COMPLETE_ROWS = "complete_rows"
"""A study that imputes gets an alternative of this name, which drops the incomplete rows."""

WITHOUT_IMPUTING = {"missing": {"action": "drop"}}


def with_complete_rows(study: Study) -> dict[str, dict[str, Any]]:
    """Returns the study's alternatives, with `complete_rows` added if it imputes."""
    return study.alternatives | ({COMPLETE_ROWS: WITHOUT_IMPUTING} if study.missing.imputes else {})


def is_complete_rows(study: Study) -> bool:
    """Tells whether it is the alternative that imputing adds. Nobody asked for it, so it may be sparse."""
    return bool(study.origin and study.origin.main_imputes and study.origin.name == COMPLETE_ROWS)


def could_impute(study: Study) -> bool:
    """Tells whether to advise imputing: the design allows it, and the study does not do it already."""
    return study.traits.imputes and not is_complete_rows(study)
