"""The methods paragraph's sentences on levels, trends, dose curves and subgroups."""

from collections.abc import Iterator

from casebound.quantities import QUANTITIES, RATES
from casebound.report.content.estimates import any_range
from casebound.report.content.parts import Subgroups, exposure_name, subgroups_of
from casebound.report.content.view import View
from casebound.report.content.vocabulary import in_a_row
from casebound.results.records import Part, Result

_TESTS = {"wald": "a Wald test", "d1": "a pooled Wald test (the D1 statistic)"}


def further_analyses(view: View) -> Iterator[str]:
    for part in view.findings.parts:
        if part.role == "exposure":
            yield from _exposure(view, part)
    every = subgroups_of(view)
    for subgroups in every:
        yield from _subgroups(subgroups)
    yield from _additive(view)
    if every:
        yield "No p-value or interval was adjusted for the number of subgroups."


def _rows(view: View, part: Part | None) -> dict[str, Result]:
    return {row.quantity: row for row in view.findings.results if part and row.contrast == part.name}


def _test(row: Result) -> str:
    return _TESTS.get(row.method, "a likelihood-ratio test")


def _exposure(view: View, part: Part) -> Iterator[str]:
    name, rows = exposure_name(view, part.contrast), _rows(view, part)
    if row := rows.get("p_overall"):
        yield f"We tested {name} as a whole by {_test(row)} of every term that holds it."
    if row := rows.get("p_nonlinear"):
        yield f"Departure from a straight line was assessed by {_test(row)}."
    if row := rows.get("p_trend"):
        scores = in_a_row([f"{score:.12g}" for _, score in part.scores])
        if view.findings.group:  # this one may lack a level that others have
            declared = view.declared(part.name).trend
            given = declared.values() if isinstance(declared, dict) else ()
            scores = in_a_row([f"{score:.12g}" for score in sorted(given)]) or "0, 1, 2 and so on"
        yield (
            f"For trend, we fitted the model again with its levels scored {scores}, and used {_test(row)} of "
            "the slope."
        )
    if any(curve.contrast == part.contrast for curve in view.findings.dose_curves):
        reach = "stay within the central 98% of its values"
        yield f"The curves along {name} have pointwise intervals, and {reach}."


def _subgroups(subgroups: Subgroups) -> Iterator[str]:
    view = subgroups.view
    row = _rows(view, subgroups.test).get("p_interaction")
    tested = f", and assessed multiplicative interaction by {_test(row)}" if row else ""
    yield (
        f"For the subgroups of {view.labels.noun(subgroups.by)}, we fitted the model again with that "
        f"variable's product with {exposure_name(view, subgroups.contrast)}{tested}."
    )


def _additive(view: View) -> Iterator[str]:
    rows = [row for row in view.findings.results if row.quantity == "interaction_contrast"]
    if any(part.excess_of_ratios for part in view.findings.parts):
        of_rates = view.ratio == RATES.ratio
        yield (
            "The relative excess risk due to interaction (RERI) was computed from the "
            f"{QUANTITIES[view.ratio].phrase}s, which is right for "
            f"{'rates' if of_rates else 'a rare outcome'}."
        )
    if rows:
        bounded = any_range(rows)
        yield (
            "Additive interaction was measured on the risks themselves, as the difference between the "
            f"subgroups' risk differences{', and bounded over the whole of each assumed range' * bounded}."
        )
