"""The cohort that a study is nested in: who entered it, how they were followed, and how sets were drawn."""

from casebound.report.subject import Subject
from casebound.report.wording import caveat, warning

NOTES = {
    "columns_replaced": caveat(
        "In the sampled rows, {column:quoted} holds what sampling supplies, in place of the cohort's column."
    ).safe(),
    "case_in_several_spells": warning(
        "[[{people:,} ]]people are marked as a case in more than one spell. The first made them a case, and "
        "the later ones were dropped. If `case` is true of all of a person's spells, mark only the one that "
        "ends in the event."
    ).safe(),
}

SUBJECT = Subject(notes=NOTES)
