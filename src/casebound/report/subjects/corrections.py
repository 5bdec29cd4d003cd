"""Misclassification and selection, which correct the fit."""

from casebound.report.subject import Subject
from casebound.report.wording import caveat, warning

_VALUE = "a {key} of {setting:g} in the {part}[[ of a subgroup of {column}]][[ ({stratum})]]"

NOTES = {
    "values_refuted": warning(
        f"Under {{assumption}}, the data refute {_VALUE}[[, and any value up to {{edge:.3f}}]], so the "
        "corrected results have no bound on one side. True values can be refuted by chance. Narrow the range "
        "only if its source allows that."
    ),
    "near_the_edge": warning(
        f"Under {{assumption}}, {_VALUE} is close to what the data refute[[ ({{edge:.3f}} or less)]], so the "
        "corrected results are unsteady, and their intervals may be open on one side."
    ),
    "no_corrected_fit": warning(
        "Under {assumption}, some of the declared values leave {contrast} without a corrected estimate, "
        "because some sets or cells would hold fewer than no people. Its results have no bound on that side."
    ),
    "draws_refuted": caveat(
        "Under {assumption}, the data refute a few of the {limit} draws of the priors[[ ({draws:,})]], which "
        "were dropped."
    ),
    "many_draws_refuted": warning(
        "Under {assumption}, the data refute over 5% of the {limit} draws of the priors[[ ({draws:,})]]. "
        "Those were dropped, so the intervals rest on the rest. Check the priors against their source."
    ),
    "subgroups_not_corrected": warning(
        "The subgroups of {column} in {contrast} have no corrected results under {assumption}, because one "
        "of them has an empty cell. Merge it with another."
    ),
}

SUBJECT = Subject(notes=NOTES)
