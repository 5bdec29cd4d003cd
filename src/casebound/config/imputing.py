"""The analysis of complete rows that comes with `missing: {action: impute}`."""

from typing import Any

from casebound.config.studies import Study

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
