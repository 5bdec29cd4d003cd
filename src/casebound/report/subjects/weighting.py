"""What the methods say of sampling weights and clusters."""

from collections.abc import Iterator

from casebound.report.view import View


def weighting_sentences(view: View) -> Iterator[str]:
    if not (study := view.study).has_sandwich:
        return
    method, noun = view.method, view.labels.noun
    if study.weights:
        strata = " of each stratum" if study.strata else ""
        yield (
            f"We used sampling weights ({noun(study.weights)}), rescaled for the fit to a mean of 1 among "
            f"the {method.cases} and among the {method.referents}{strata}. Means and averages were weighted "
            "too; counts are of the people studied."
        )
        if (cases := _tally(view, "effective_cases")) and (referents := _tally(view, "effective_referents")):
            yield f"The effective sizes were {cases} {method.cases} and {referents} {method.referents}."
    if study.cluster:
        count = _tally(view, "clusters")
        clusters = f"{f'the {count} ' if count else ''}clusters of {noun(study.cluster)}"
        sets = ", each set counting as one" if study.traits.has_sets else ""
        yield f"Robust (sandwich) variances allowed for correlation within {clusters}{sets}."
    else:
        yield "Variances were robust (sandwich) estimates."


def _tally(view: View, code: str) -> str:
    """Empty if it is hidden, or differs from group to group."""
    tallies = () if view.findings.group else view.findings.tallies
    return next((f"{tally.value:,.0f}" for tally in tallies if tally.code == code and tally.value), "")
