"""What cannot stand beside `weights` or `cluster`, because it takes the rows for a simple random sample."""

from collections.abc import Iterator

from casebound.config.options import Intervals
from casebound.config.studies import Study, designs_that
from casebound.errors import Problem


def weighting_problems(study: Study, intervals: Intervals) -> Iterator[Problem]:
    """Refuses what needs a simple random sample beside `weights` or `cluster`. `intervals` are those in
    force."""
    if study.weights and not study.traits.takes_weights:
        reason = (
            "a set's likelihood compares its members with each other, and has no place for a weight"
            if study.traits.has_sets
            else f"the level of a {study.design} study comes from its own counts, which weights would distort"
        )
        takers = designs_that(lambda design: design.traits.takes_weights)
        yield Problem(f"`weights` is for {takers} studies: {reason}. Remove it.", ("weights",))
    elif study.weights and study.count:
        message = (
            "`weights` needs a row for each person, so it cannot go with `count`. Write the rows out, or "
            "remove one of the two."
        )
        yield Problem(message, ("weights",))
    roles = {study.outcome_column: "outcome", study.for_each: "`for_each`"}
    for key, column in (("weights", study.weights), ("cluster", study.cluster)):
        if column and column in roles:
            yield Problem(f"'{column}' is the study's {roles[column]}, so it cannot be `{key}` too.", (key,))
    if study.has_sandwich:
        yield from _for_independent_rows(study, intervals, "weights" if study.weights else "cluster")


def _for_independent_rows(study: Study, intervals: Intervals, key: str) -> Iterator[Problem]:
    why = f"for independent rows of equal weight, so it cannot go with `{key}`."
    if study.estimator != "maximum_likelihood":
        message = f"{study.estimator} is a correction {why} Remove it, and merge any sparse levels."
        yield Problem(message, ("estimator",))
    if study.tables:
        yield Problem(f"`tables` gives the classical estimates {why} Remove it.", ("tables",))
    if intervals.method == "published":
        cure = "Give this study intervals: {method: calibrated}."
        yield Problem(f"the published interval method is {why} {cure}", (key,))
