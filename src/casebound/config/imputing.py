"""What `missing: {action: impute}` cannot be combined with, and the analysis that comes with it."""

from collections.abc import Iterator
from typing import Any

from casebound.config.studies import Study, designs_that
from casebound.errors import Problem

COMPLETE_ROWS = "complete_rows"
"""A study that imputes gets an alternative of this name, which drops the incomplete rows."""

_WITHOUT_IMPUTING = {"missing": {"action": "drop"}}


def with_complete_rows(study: Study) -> dict[str, dict[str, Any]]:
    """Returns the study's alternatives, with `complete_rows` added if it imputes."""
    return study.alternatives | ({COMPLETE_ROWS: _WITHOUT_IMPUTING} if study.missing.imputes else {})


def is_complete_rows(study: Study) -> bool:
    """Tells whether it is the alternative that comes with imputing. Nobody asked for it, so it may be
    sparse."""
    return bool(study.origin and study.origin.main_imputes and study.origin.name == COMPLETE_ROWS)


def could_impute(study: Study) -> bool:
    """Tells whether imputing is advice worth giving: the design allows it, and the study does not do it
    already."""
    return study.traits.imputes and not is_complete_rows(study)


def imputing_problems(study: Study) -> Iterator[Problem]:
    if not study.missing.imputes:
        for key in (key for key in ("imputations", "using") if key in study.missing.model_fields_set):
            yield Problem(f"`{key}` needs action: impute.", ("missing", key))
        return
    if not study.traits.imputes:
        message = (
            f"imputation has not been shown to be right for a {study.design} study. It is for "
            f"{designs_that(lambda design: design.traits.imputes)} studies. Choose drop."
        )
        yield Problem(message, ("missing", "action"))
    if study.estimator != "maximum_likelihood":
        message = (
            "Rubin's rules need estimates that are nearly normal, which sparse data do not give, so "
            f"imputation cannot go with {study.estimator}. Merge sparse levels and remove `estimator`, or "
            "choose drop."
        )
        yield Problem(message, ("estimator",))
    if study.tables:
        message = (
            "the classical tables count observed people, and their tests cannot be pooled over imputations. "
            "Set `tables: false` where values are imputed, and `tables: true` where they are dropped."
        )
        yield Problem(message, ("tables",))
    for position, column in enumerate(study.missing.using):
        for (role,) in (key for key, columns in study.roles.items() if column in columns):
            message = f"'{column}' is the study's `{role}`, which is never imputed. Take it out of `using`."
            yield Problem(message, ("missing", "using", position))
    for name, keys in study.alternatives.items():
        if name.casefold() == COMPLETE_ROWS and (name, keys) != (COMPLETE_ROWS, _WITHOUT_IMPUTING):
            message = f"a study that imputes has an alternative '{COMPLETE_ROWS}' already. Rename this."
            yield Problem(message, ("alternatives", name))
