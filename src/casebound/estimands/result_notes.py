"""The notes that a study's bounds and the forms of its assumptions call for."""

from collections.abc import Iterator, Mapping, Sequence

from casebound.config.assumptions import Assumption
from casebound.config.studies import Study
from casebound.config.values import Beta, Survey, Uniform, leaves
from casebound.quantities import in_both_profiles
from casebound.results.notes import Note
from casebound.results.records import FlowStep, Result

_LARGE = 0.1  # from this risk on, `rare` errs by a tenth, and other deaths matter
_NOTICEABLE = 0.01  # a relative error in a risk


def result_notes(
    study: Study, assumptions: Mapping[str, Assumption], results: list[Result]
) -> Iterator[Note]:
    if study.traits.assumptions and not assumptions:
        yield Note.of("no_assumption", key=study.traits.assumptions)
    elif study.traits.assumptions and all(each.has_only_biases for each in assumptions.values()):
        for name, contrast in study.contrasts.items():
            if contrast.thresholds or contrast.compare_with or contrast.others == "standardize":
                yield Note.of("only_the_ratio", contrast=name, key=study.traits.assumptions)
    forms = {
        name: [v for value in a.values.values() for v in leaves(value)] for name, a in assumptions.items()
    }
    for name, values in forms.items():
        if any(isinstance(value, Beta | Uniform | Survey) for value in values):
            yield Note.of("prior_not_updated", assumption=name)
        if any(
            isinstance(value, Uniform) or (isinstance(value, Beta) and value.beta == (1, 1))
            for value in values
        ):
            yield Note.of("flat_prior", assumption=name)
    known = {name for name, values in forms.items() if "unknown" not in values}
    common = sorted({r.assumption for r in _risks_under(known, results) if r.bound_upper >= _LARGE})
    if common and any("rare" in values for values in forms.values()):
        yield Note.of("not_rare", assumption=common)
    excess, additive = (
        {r.contrast for r in results if r.quantity == q} for q in ("reri", "interaction_contrast")
    )
    if excess - additive and any(r.quantity == "risk_reference" for r in results):
        yield Note.of("no_interaction_contrast")
    yield from _ignored_deaths(study, assumptions, results)


def _risks_under(assumptions: set[str], results: Sequence[Result]) -> list[Result]:
    return [r for r in results if r.assumption in assumptions and r.quantity in in_both_profiles("risk")]


def _ignored_deaths(
    study: Study, assumptions: Mapping[str, Assumption], results: Sequence[Result]
) -> Iterator[Note]:
    """Warns of large risks that ignore other deaths. One whose bounds start at 0 claims nothing."""
    accruing = {row.assumption for row in results if row.quantity == "cumulative_rate_reference"}
    accruing |= {name for name, assumption in assumptions.items() if assumption.incidence}
    ignoring = accruing - {name for name, assumption in assumptions.items() if assumption.mortality}
    risks = _risks_under(ignoring, results)
    large = sorted({row.assumption for row in risks if row.bound_lower > 0 and row.bound_upper > _LARGE})
    if not large:
        return
    if study.traits.takes("at_risk") or all(
        name in assumptions and assumptions[name].incidence for name in large
    ):
        yield Note.of("deaths_ignored", assumption=large, limit=_LARGE)
    elif study.traits.takes("incidence"):
        yield Note.of("deaths_ignored_without_incidence", assumption=large, limit=_LARGE)
    else:
        key = "follow_up" if study.traits.needs_follow_up else "periods"
        yield Note.of("deaths_ignored_in_follow_up", limit=_LARGE, key=key)


def other_cases_left_out(
    flow: Sequence[FlowStep], assumptions: Mapping[str, Assumption], results: list[Result]
) -> Iterator[Note]:
    """A risk from τ takes the controls to stand for all who are not cases, another subtype's cases included.

    Without those, it errs by about their own risk. They leave by an outcome that is listed for neither group,
    or by a criterion that takes many cases and no control.
    """
    cases = flow[-1].cases if flow else None
    if not cases:
        return
    left_out = sum(step.unclassified or 0 for step in flow if step.code == "neither")
    of_cases = (step.cases or 0 for step in flow if step.code == "excluded" and not step.referents)
    left_out += sum(count for count in of_cases if count >= max(10, cases / 10))
    known = {
        name
        for name, assumption in assumptions.items()
        if assumption.declares == "tau" and "unknown" not in leaves(assumption.values["tau"])
    }
    risks = _risks_under(known, results)
    if biased := sorted({r.assumption for r in risks if r.bound_upper * left_out / cases >= _NOTICEABLE}):
        yield Note.of("other_cases_left_out", assumption=biased)
