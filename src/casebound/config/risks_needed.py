"""`e_values`, and a bias that widens the risks, need risks, so a study that gives none cannot take them."""

from collections.abc import Iterator, Sequence

from casebound.config.assumptions import Assumption
from casebound.config.studies import Study
from casebound.errors import Problem


def without_risks(study: Study, assumed: Sequence[Assumption | None]) -> Iterator[Problem]:
    """`assumed` follows the study's `assume`, with None for a name that is not declared."""
    rates_alone = study.traits.needs_follow_up and study.follow_up is None
    why = (
        "shares of person-time give no risk."
        if study.relative
        else "the study gives only rates. Add `follow_up`."
    )
    for position, each in enumerate(assumed):
        for key, bias in each.biases.items() if each and rates_alone and not each.incidence else ():
            if not bias.corrects_the_fit:
                message = f"'{study.assume[position]}' has `{key}`, which bounds risks, but {why}"
                yield Problem(message, ("assume", position))
    if not study.e_values:
        return
    if rates_alone and not any(each and each.incidence for each in assumed):
        yield Problem(f"an E-value is that of a risk ratio, but {why}", ("e_values",))
    elif study.traits.assumptions and not assumed:
        cure = f"Add one that declares {' or '.join(study.traits.assumptions)}."
        rare = " With `tau: rare` the odds ratio stands for the risk ratio." * (study.traits.takes("tau"))
        message = f"an E-value is that of a risk ratio, which needs an assumption. {cure}{rare}"
        yield Problem(message, ("e_values",))
