"""Whether the rows are the people, and the sets, that a study takes them for."""

from casebound.report.subject import Subject
from casebound.report.wording import Wording, caveat, warning

_TOTALS_CURE = " If these are totals, remove them: they were analysed, which counts everyone again."
_COPIES = (
    " times[[, once for each value of {column:quoted}]], as stacked imputations do. If so, give each person "
    "once. Every copy would count as another person, and the intervals would be far too narrow."
)
_LISTED_AGAIN = " rows repeat an ID in {column:quoted} within one file. Each person was counted once."
_ONE_LARGE_SET = (
    "so it was taken for the number of people in one large set. If it counts sets, as in a table of pairs, "
    "give all rows of a set the same count."
)
_NO_CASE = "Their controls were left out, and the results describe the population without those cases."
_IDLE = "carry no information on the ratio, because they have no control or their members are all alike."
_SEVERAL_CASES = "Several cases share a set[[, in {sets:,} of the sets]]. "
_NOT_RANDOM = "So it does not look like a simple random sample, on which the ratios and the risks rest. "
_MAY_NOT_BE_RANDOM = "The subcohort may not be a simple random sample, which would bias the results."
_OVERLAP = "estimates the fraction of all cases that was sampled."


def _repeated_ids(place: str) -> Wording:
    rest = (
        " of {column:quoted} occur in more than one " + place + ", which this design does not expect. Each "
        "row was counted as a different person."
    )
    return warning("{ids:,} repeated IDs: these values" + rest, "Some values" + rest)


def _weights(because: str) -> Wording:
    return warning(
        "{column:quoted} looks like sampling weights, because " + because + ". As `count` it is taken for "
        "the number of people who were really studied, so with weights the intervals are far too narrow, and "
        "the risks may be wrong. If each row is one person, remove `count`. A classic or base_series study "
        "takes sampling weights under `weights`."
    )


NOTES = {
    # People who count more than once
    "rows_of_totals": warning(
        "{where}: where {other_column:quoted} holds {values}, {column:quoted} is the sum of other rows."
        + _TOTALS_CURE,
        "In some rows of {file}, {column:quoted} is the sum of others." + _TOTALS_CURE,
    ).safe(),
    "stacked_copies": warning(
        "{file} seems to hold the same people {copies}" + _COPIES,
        "{file} seems to hold the same people several" + _COPIES,
    ).safe(),
    "repeated_ids": _repeated_ids("row").safe(),
    "repeated_ids_in_a_set": _repeated_ids("row of a set").safe(),
    "listed_again": warning("{rows:,}" + _LISTED_AGAIN, "Some" + _LISTED_AGAIN).safe(),
    "weights_beside_ids": _weights("each row is one person, with an id in {other_column:quoted}").safe(),
    "weights_beside_likely_ids": _weights(
        "each row seems to be one person, with an id in {other_column:quoted}"
    ).safe(),
    "weights_on_cases": _weights(
        "every set has a single row for its case, which counts several times"
    ).safe(),
    "weights_by_name": _weights("of its name, and because the rows seem to be single people").safe(),
    "weights_on_repeats": _weights("many rows repeat others, which a counted table would have merged").safe(),
    "weights_on_measurements": _weights(
        "nearly every row has a measurement of its own, which several people would not share"
    ).safe(),
    "weights_recur": _weights("a few values recur in very many rows").safe(),
    # Sets
    "count_is_of_sets": warning(
        "{column:quoted} is the same for all rows of each set, so it was taken for the number of such sets, "
        "as in a table of pairs."
    ).safe(),
    "count_nearly_of_sets": warning(
        "{column:quoted} is the same for all rows of most sets, but not in {where}, " + _ONE_LARGE_SET,
        "{column:quoted} is the same for all rows of most sets only, " + _ONE_LARGE_SET,
    ).safe(),
    "sets_without_a_case": warning(
        "There is no case in set{sets:s} {ids}. " + _NO_CASE, "Some sets have no case. " + _NO_CASE
    ).safe(),
    "uninformative_sets": caveat("{sets:,} of the sets " + _IDLE, "Some sets " + _IDLE).safe(),
    "several_cases": warning(
        _SEVERAL_CASES + "They were analysed so. If separate sets share an ID, as when IDs restart in each "
        "centre, add the column that tells them apart, as in set: [centre, set]."
    ).safe(),
    "set_ids_restart": warning(
        _SEVERAL_CASES + "{other_column:quoted} would split them into sets of one case. If the IDs restart "
        "in it, write set: [{other_column:code}, {column:code}]."
    ).safe(),
    "matched_unnamed": warning(
        "The sets seem to be matched on {column}. Name it in `strata`: summing over sets from different "
        "strata gives wrong absolute values."
    ).safe(),
    # The base series of a case-base study
    "overlap_of_samples": caveat(
        "{share:.0%} of the diseased in the base series were in the case file too. This " + _OVERLAP,
        "The overlap of the two files " + _OVERLAP,
    ).safe(),
    "really_a_cohort": caveat(
        "Every diseased subject is in the base series, so the study is a cohort."
    ).safe(),
    "base_with_times": warning(
        "{column:quoted} looks like a time of follow-up. A case_base study assumes that everybody was "
        "followed for the same time, and can be far out if they were not. Write design: case_cohort and "
        "exit: {column:code}.",
        limitation="People may have been followed for different times, which the analysis did not allow for.",
    ).safe(),
    # The subcohort of a case-cohort study
    "subcohort_not_random": warning(
        "The cases inside the subcohort differ in {column:quoted} from those outside it. "
        + _NOT_RANDOM
        + "If it was drawn within strata, analyse each by itself with `for_each`.",
        limitation=_MAY_NOT_BE_RANDOM,
    ).safe(),
    "subcohort_unlike_its_share": warning(
        "The subcohort's share of the cases[[, {share:.1%},]] is far from its share of the cohort under "
        "{assumption}[[, {expected:.1%}]]. "
        + _NOT_RANDOM
        + "Check `cohort_size`, that the extract has all the "
        "cases, and that `in_base` marks the cases who were drawn too.",
        limitation=_MAY_NOT_BE_RANDOM,
    ).safe(),
    "subcohort_thinned_twice": warning(
        "`include` removed some members of the subcohort, and missing values others. Together they make the "
        "risks too high[[, by about {share:.0%}]]. Give an extract and a `cohort_size` of the included "
        "people alone.",
        limitation="Exclusions and missing values in the subcohort together make the risks too high.",
    ).safe(),
}


SUBJECT = Subject(notes=NOTES)
