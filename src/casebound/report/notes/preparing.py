"""Notes on joining files and deriving columns."""

from casebound.report.notes.template import caveat, warning

_NEGATIVE = (
    "{column:quoted} counts a negative number of years, as an age before birth would be. Check the order of "
    "the two dates in years(…), and the dates themselves."
)
_NO_CONDITION = " meet none of the conditions of {column:quoted}, so it is missing for them."

WORDS = {
    "negative_years": warning("[[{where}: ]]" + _NEGATIVE).safe(),
    "no_condition_holds": caveat("{rows:,} of the rows" + _NO_CONDITION, "Some rows" + _NO_CONDITION).safe(),
    "recode_value_absent": caveat(
        "`recode` lists [[{values!r}, ]]a value that no row has in {column:quoted}."
    ).safe(),
    "keys_in_both_files": warning(
        "Most cases have the same {column:quoted} as a control, so both were given the same rows of {file}. "
        "If each file numbers its people from 1, give everybody a key of their own."
    ).safe(),
    "in_one_file": caveat(
        "{column:quoted} is only in {file}, so it is missing in the rows of the other file."
    ).safe(),
    "members_left_out": warning(
        "{file} has columns such as {column:quoted}, which look like those of a further control. They were "
        "left out. To use them, add their pattern under `wide`."
    ).safe(),
    "controls_absent": caveat(
        "Where all the columns of a control are empty in {file}, the set was taken to have one control "
        "fewer[[: {rows:,} in all]]."
    ).safe(),
}
