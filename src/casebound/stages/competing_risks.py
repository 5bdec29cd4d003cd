"""The warning for a large risk that ignores deaths from other causes."""

from collections.abc import Iterator, Mapping, Sequence

from casebound.config.assumptions import Assumption
from casebound.config.studies import Study
from casebound.quantities import in_both_profiles
from casebound.results.notes import Note
from casebound.results.records import Result

_LARGE = 0.1


def ignored_deaths(
    study: Study, assumptions: Mapping[str, Assumption], results: Sequence[Result]
) -> Iterator[Note]:
    """A risk whose bounds start at 0 claims nothing, so other deaths cannot make it wrong."""
    accruing = {row.assumption for row in results if row.quantity == "cumulative_rate_reference"}
    accruing |= {name for name, assumption in assumptions.items() if assumption.incidence}
    ignoring = accruing - {name for name, assumption in assumptions.items() if assumption.mortality}
    risks = (
        row for row in results if row.assumption in ignoring and row.quantity in in_both_profiles("risk")
    )
    if not (
        large := sorted({row.assumption for row in risks if row.bound_lower > 0 and row.bound_upper > _LARGE})
    ):
        return
    if study.traits.takes("at_risk") or all(
        name in assumptions and assumptions[name].incidence for name in large
    ):
        yield Note.of("deaths_ignored", assumption=large, limit=_LARGE)
    elif study.traits.takes("incidence"):
        yield Note.of("deaths_ignored_without_incidence", assumption=large, limit=_LARGE)
    else:
        yield Note.of("deaths_ignored_in_follow_up", limit=_LARGE)
