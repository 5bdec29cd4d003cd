"""Notes on unmeasured confounding."""

from casebound.report.notes.template import warning

WORDS = {
    "no_e_value": warning(
        "The data give no risk ratio, so there is no E-value, although `e_values` is set."
    ).safe(),
    "no_causal_bounds": warning(
        "The data give no risk ratio under {assumption}, so `confounding` has nothing to bound there."
    ).safe(),
}
