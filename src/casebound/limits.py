"""Sizes past which casebound refuses at once instead of exhausting the machine. See docs/config.md."""

CONFIG_BYTES = 2_000_000
CONFIG_VALUES = 200_000  # after YAML aliases are expanded
CONFIG_DEPTH = 30
NAME_CHARACTERS = 80
FORMULA_CHARACTERS = 5_000
EXPRESSION_DEPTH = 60
MODEL_TERMS = 500
MODEL_COEFFICIENTS = 2_000
MODEL_CELLS = 1_000_000_000  # rows × coefficients, at 8 bytes each
SPLINE_COLUMNS = 50
EXPANDED_ROWS = 50_000_000  # where `count` has to be written out as rows
SAMPLED_ROWS = 10_000_000  # that a cohort's sets may have in all
COLUMNS = 20_000
SHEET_CELLS = 100_000_000  # rows × columns of a workbook's sheet
SPARSE_SHEET_CELLS = 10_000_000  # the same, where under one cell in a hundred is filled
UNPACKED_BYTES = 4_000_000_000  # of a zip archive's table, or of a file from R
FACTOR_LEVELS = 1_000
LEVELS_COMPARED = 50  # by `exposed: each`, by a list of values, or as subgroups
EXACT_CASES = 10_000  # beyond which exact limits are left out
IMPUTED_LEVELS = 30
IMPUTATIONS = 200
GROUPS = 20_000
DRAWS = 1_000_000
