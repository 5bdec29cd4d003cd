"""The crude and the classical ratios, beside the model's."""

from casebound.config.assumptions import DESIGN
from casebound.quantities import QUANTITIES
from casebound.report.document import ReportTable, capitalised, words
from casebound.report.labels import in_a_row
from casebound.report.parts import adjusted_for
from casebound.report.subject import Subject
from casebound.report.table_parts import interval_words
from casebound.report.view import View
from casebound.report.wording import caveat, warning

_ABOUT_ODDS = "An odds ratio compares odds, not risks. It lies further from 1 than the risk ratio behind it."
_INTERVALS = {"profile": "profile interval", "exact": "exact interval"}  # the others go without saying


def ratio_table(view: View, contrast: str) -> ReportTable:
    """Sets the model's ratio beside the unadjusted and the classical ones."""
    results, adjusted = view.model_ratios(contrast), adjusted_for(view, view.parts[contrast].contrast)
    rows = []
    for result in results:
        quantity, ratios = result.quantity, view.at(contrast, DESIGN, result.scope)
        name, remarks = QUANTITIES[quantity].label, [result.note, _INTERVALS.get(result.method, "")]
        if quantity == view.ratio:
            name += ", adjusted" if adjusted else ""
            remarks.insert(0, f"adjusted for {in_a_row(adjusted)}" if adjusted else "from the model")
        heading = words(name, f"({view.stratum(result.stratum)})" if result.stratum else "")
        note = words(capitalised("; ".join(filter(None, remarks))))
        rows.append((heading, ratios.entry(quantity), ratios.change_entry(quantity), note))
    return ReportTable(
        view.table_name("ratios", contrast),
        f"Crude and adjusted ratios: {view.comparison(contrast)}",
        (words("Ratio"), words("Estimate", interval_words(results)), words("As a change"), words("Note")),
        tuple(rows),
        range(1, 3),
        _ABOUT_ODDS if view.ratio == "odds_ratio" else "",
    )


NOTES = {
    "no_classical_tables": warning(
        "The contrast {contrast} has no classical tables, because it does not compare two observed levels "
        "of one variable."
    ).safe(),
    "classical_rows": caveat(
        "The classical estimates use only the rows at the contrast's two levels, and adjust only for the "
        "strata or sets. One that an empty cell leaves undefined is left out; nothing is added to any cell."
    ).safe(),
}


SUBJECT = Subject(
    notes=NOTES,
    contrast_appendix=lambda view, contrast: (
        [ratio_table(view, contrast)] if view.model_ratios(contrast) else []
    ),
)
