"""Notes on imputed values."""

from casebound.report.notes.template import caveat, reading, warning

WORDS = {
    "many_cases_incomplete": warning(
        "More than a tenth of the cases were dropped for missing values. The results assume that values are "
        "missing completely at random. To keep these people, write missing: {{action: impute}}."
    ).safe(),
    "to_be_imputed": reading("The gaps in {column:quoted} will be imputed."),
    "imputed": caveat(
        "Missing values were imputed, which takes them to be missing at random: given the outcome and the "
        "other columns of the imputation model, a gap says nothing of its value. The data cannot test that. "
        "Cases and referents are counted under a value only if it was recorded."
    ).safe(),
    "mostly_missing": warning(
        "Over half of the values of {column:quoted} are missing, so the results lean heavily on the "
        "imputation model. Compare them with those of the complete rows."
    ).safe(),
    "imputed_as_a_line": warning(
        "The model transforms {column:quoted}, but its values were imputed from a straight line. That pulls "
        "a curve towards a line. Cut it into bands under `derive`, or derive the transformed column and put "
        "that in the model."
    ).safe(),
    "few_imputations": warning(
        "So much information is missing that {setting} imputations leave a result unsteady: another seed "
        "would move it visibly. Raise missing.imputations."
    ).safe(),
}
