"""Notes on what a release withholds."""

from casebound.report.content.notes.template import warning

WORDS = {
    "estimates_withheld": warning(
        "Some estimates are withheld, and nothing here is worded or drawn from them. They rest on fewer than "
        "{limit} people at a level, or would give away so few beside the other results."
    ).safe(),
    "warnings_withheld": warning(
        "A warning is withheld, because it would tell of a few people. The analyst's own report has it."
    ).safe(),
}
