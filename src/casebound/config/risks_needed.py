"""`e_values` and `confounding` are about risks, so a study that gives none cannot take them."""

from collections.abc import Iterator, Sequence

from casebound.config.assumptions import Assumption
from casebound.config.studies import DataStudy, RateStudy
from casebound.errors import Problem


def without_risks(study: DataStudy, assumed: Sequence[Assumption | None]) -> Iterator[Problem]:
    """`assumed` follows the study's `assume`, with None for a name that is not declared."""
    rates_alone = isinstance(study, RateStudy) and study.follow_up is None
    shares = getattr(study, "relative", False)
    why = "shares of person-time give no risk." if shares else "the study gives only rates. Add `follow_up`."
    for position, each in enumerate(assumed):
        if each and each.confounding and rates_alone and not each.incidence:
            message = f"'{study.assume[position]}' has `confounding`, which bounds risks, but {why}"
            yield Problem(message, ("assume", position))
    if not study.e_values:
        return
    if rates_alone and not any(each and each.incidence for each in assumed):
        yield Problem(f"an E-value is that of a risk ratio, but {why}", ("e_values",))
    elif study.takes and not assumed:
        cure = f"Add one that declares {' or '.join(study.takes)}."
        rare = " With `tau: rare` the odds ratio stands for the risk ratio." * ("tau" in study.takes)
        message = f"an E-value is that of a risk ratio, which needs an assumption. {cure}{rare}"
        yield Problem(message, ("e_values",))
