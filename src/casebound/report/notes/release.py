"""Notes on what a release withholds."""

from casebound.report.notes.template import caveat, warning

WORDS = {
    "estimates_withheld": warning(
        "Some estimates are withheld, and nothing here is worded or drawn from them. They rest on fewer than "
        "{limit} people at a level, or would give away so few beside the other results, or would undo the "
        "rounding of the counts."
    ).safe(),
    "from_rounded_counts": caveat(
        "Crude ratios, and the results of a model without covariates, were worked out from the rounded "
        "counts, since the exact ones could be solved from them. So they differ a little from the analyst's."
    ).safe(),
    "warnings_withheld": warning(
        "A warning is withheld, because it would tell of a few people. The analyst's own report has it."
    ).safe(),
}
