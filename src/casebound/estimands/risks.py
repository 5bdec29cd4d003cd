"""From the baseline and the steps of `Estimand.rows` to the answer in each cell.

The baseline is the reference's log odds or cumulative rate. `steps` holds the log ratio of each further
profile against the reference, by profile and draw. There is one, δ, unless a subgroup is compared with the
reference subgroup.
"""

from collections.abc import Mapping

import numpy as np

from casebound.arrays import Floats
from casebound.config.studies import Study
from casebound.errors import Problem, SparseDataError, listing, suggestion
from casebound.estimands.assumed import match_strata
from casebound.estimands.estimand import Estimand
from casebound.estimands.question import Answer, Cell
from casebound.extracts.table import Levels
from casebound.inference.bounds import Span, rate_bounds
from casebound.inference.draws import Draws
from casebound.inference.interaction import exponential_interaction, logistic_interaction
from casebound.inference.shapes import ExponentialLine, LogisticLine, StrataBox

FollowUp = float | Mapping[str, float] | None


def against_neither(steps: Floats) -> Floats:
    """Returns the log ratios of the exposure alone, the subgroup alone and both, against neither."""
    both, neither, exposure_alone = steps
    return np.array([exposure_alone - neither, -neither, both - neither])


def from_log_odds(eta: Span, steps: Floats) -> Answer:
    if len(steps) == 1:
        return Answer(LogisticLine(eta, steps[0]))
    interaction = logistic_interaction(eta.shifted(steps[1]), against_neither(steps))
    return Answer(LogisticLine(eta, steps[0]), interaction)


def from_cumulative_rate(rate: Span, steps: Floats) -> Answer:
    if len(steps) == 1:
        return Answer(ExponentialLine(rate, steps[0]))
    interaction = exponential_interaction(rate.scaled(np.exp(steps[1])), against_neither(steps))
    return Answer(ExponentialLine(rate, steps[0]), interaction)


def follow_up_of(study: Study, strata: Levels | None) -> FollowUp:
    """Matches each entry to its stratum. An entry left over would silently shorten the follow-up."""
    if not isinstance(study.follow_up, dict):
        return study.follow_up
    assert strata is not None
    pairs = match_strata(strata, list(study.follow_up), ("follow_up",))
    if spare := [entry for entry in study.follow_up if entry not in dict(pairs).values()]:
        message = f"no analysed row is in the stratum {listing(spare)}. {suggestion(spare[0], strata.names)}"
        raise SparseDataError(Problem(message, ("follow_up",)))
    return {stratum: study.follow_up[entry] for stratum, entry in pairs if study.follow_up[entry]}


def draw_strata(
    estimand: Estimand[object], draws: Draws, covariance: Floats | None = None
) -> dict[str, Floats]:
    """Draws every stratum's linear predictor and steps jointly, because a long-term risk adds them up."""
    strata = estimand.strata
    drawn = estimand.draw(draws, np.concatenate([estimand.rows(stratum) for stratum in strata]), covariance)
    return dict(zip(strata, drawn.reshape(len(strata), 2 + len(estimand.beside), -1), strict=True))


def rates_and_risks(
    rates: Mapping[str, Span], steps: Mapping[str, Floats], follow_up: FollowUp
) -> dict[Cell, Answer]:
    answers = {}
    for stratum, rate in rates.items():
        risks = Answer()
        if isinstance(follow_up, int | float):
            risks = from_cumulative_rate(rate.scaled(follow_up), steps[stratum])
        answers[Cell(stratum)] = risks.adding(rate_bounds(rate, steps[stratum][0]))
    if isinstance(follow_up, Mapping):
        parts = [rates[stratum].scaled(time) for stratum, time in follow_up.items()]
        box = Span(*(np.array(np.broadcast_arrays(*ends)) for ends in zip(*parts, strict=True)))
        logs = np.array([steps[stratum] for stratum in follow_up])
        if np.allclose(logs, logs[0], rtol=0, atol=1e-9):
            answers[Cell()] = from_cumulative_rate(box.map(lambda end: end.sum(axis=0)), logs[0])
        else:
            answers[Cell()] = Answer(StrataBox(box, np.exp(logs[:, 0])))
    return answers
