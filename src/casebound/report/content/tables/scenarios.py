"""The truth in a declared population, and what each way of choosing controls would estimate."""

from collections.abc import Iterator

from casebound.report.content.digits import brief
from casebound.report.content.document import Entry, ReportTable, capitalised, row_of, words
from casebound.report.content.tables.headings import in_order, quantity_heading
from casebound.report.content.view import View
from casebound.report.content.words import competing_risks


def scenario_tables(view: View, assumption: str) -> Iterator[ReportTable]:
    own = view.scenario(assumption)
    distances = [d for d in view.findings.distances if d.assumption == assumption]
    name = view.assumption_name(assumption)
    truths = [q for q in in_order(own.rows) if q not in {distance.quantity for distance in distances}]
    yield ReportTable(
        view.table_name("truth", assumption),
        f"The truth in the population “{name}”",
        (words("Quantity"), words("True value")),
        tuple((quantity_heading(view, quantity, own.units), own.entry(quantity)) for quantity in truths),
        range(1, 2),
        f"A rate ratio that varies over time is shown by its extremes. {competing_risks.IGNORED}",
    )
    yield ReportTable(
        view.table_name("estimators", assumption),
        f"What each way of choosing controls would estimate in “{name}”",
        row_of("Controls", "Odds ratio", "Against the rate ratio", "Against the risk ratio"),
        tuple(
            (
                words(capitalised(d.controls)),
                own.entry(d.quantity),
                *(Entry((own.phrase(d.quantity, _off(s)),)) for s in (d.from_rate_ratio, d.from_risk_ratio)),
            )
            for d in distances
        ),
        range(1, 4),
        "These are the values that a very large study would approach, so they have no intervals.",
    )


def _off(share: float) -> str:
    if abs(share) < 1e-7:
        return "equal"
    return f"{brief(abs(100 * share), 2 + (share >= 1))}% too {'high' if share > 0 else 'low'}"
