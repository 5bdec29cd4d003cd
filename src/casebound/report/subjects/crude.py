"""A contrast's estimates: assumptions side by side, scopes down the page, and its ratios."""

from casebound.config.assumptions import DESIGN
from casebound.quantities import QUANTITIES
from casebound.report.document import ReportTable, capitalised, words
from casebound.report.labels import in_a_row
from casebound.report.parts import adjusted_for
from casebound.report.table_parts import interval_words
from casebound.report.view import View

_ABOUT_ODDS = "An odds ratio compares odds, not risks. It lies further from 1 than the risk ratio behind it."
_INTERVALS = {"profile": "profile interval", "exact": "exact interval"}  # the others go without saying


def ratio_table(view: View, contrast: str) -> ReportTable:
    """The model's ratio beside the unadjusted and the classical ones."""
    results, adjusted = view.model_ratios(contrast), adjusted_for(view, view.parts[contrast].contrast)
    rows = []
    for result in results:
        quantity, own = result.quantity, view.at(contrast, DESIGN, result.scope)
        name, remarks = QUANTITIES[quantity].label, [result.note, _INTERVALS.get(result.method, "")]
        if quantity == view.ratio:
            name += ", adjusted" if adjusted else ""
            remarks.insert(0, f"adjusted for {in_a_row(adjusted)}" if adjusted else "from the model")
        heading = words(name, f"({view.stratum(result.stratum)})" if result.stratum else "")
        note = words(capitalised("; ".join(filter(None, remarks))))
        rows.append((heading, own.entry(quantity), own.change_entry(quantity), note))
    return ReportTable(
        view.table_name("ratios", contrast),
        f"Crude and adjusted ratios: {view.comparison(contrast)}",
        (words("Ratio"), words("Estimate", interval_words(results)), words("As a change"), words("Note")),
        tuple(rows),
        range(1, 3),
        _ABOUT_ODDS if view.ratio == "odds_ratio" else "",
    )
