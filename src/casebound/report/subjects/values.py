"""The values of one column: numbers, dates, levels, ids and codes for unknown."""

from casebound.report.subject import Subject
from casebound.report.wording import reading, warning

_IN = "In {column:quoted} of {file}, "
_AS_CATEGORIES = (
    "so each of its values was analysed as a category. If it is a measurement, put a number in place of "
    "each limit. If these are categories, write C({column:code}) in the model."
)
_CENTURY = "from {limit:to}. If that is wrong, save all four digits."
_AS_A_LEVEL = "was analysed as a category. If it means unknown, list it under missing.codes."
_LOOKS_REAL = (
    "which looks like a real value of this column. A plain list applies to every column: list each code "
    "under only the columns where it means unknown, as in codes: {{age: [99]}}."
)
_CODE_CURE = " If that is a code for unknown, list it under missing.codes; it was analysed as a real value."
_HOLDS = "{column:quoted} holds {values} in {rows:,} row{rows:s}, "
_HOLDS_A_CODE = "{column:quoted} holds a value such as 999 or -9, "


NOTES = {
    "stray_spaces": reading(_IN + "stray spaces or invisible characters were removed."),
    "read_as_missing": reading(
        _IN + "{values!r} was read as missing.", _IN + "a usual sign for a gap was read as missing."
    ),
    # Numbers
    "marked_numbers": reading(
        _IN + "numbers have decimal commas or grouped thousands[[: {written} was read as {number:.15g}]]."
    ),
    "labelled_numbers": warning(
        _IN + "values that have a label were analysed as numbers[[: {values}]]. List any that mean unknown "
        "under missing.codes."
    ).safe(),
    "limit_among_numbers": warning(
        "{where}: {column:quoted} holds {values} among numbers, " + _AS_CATEGORIES,
        "{column:quoted} holds a limit among its numbers, " + _AS_CATEGORIES,
    ).safe(),
    # Dates
    "serial_dates": warning(
        _IN + "times were read as plain numbers, though they look like a spreadsheet's serial numbers for "
        "dates. If they are, format the column as dates and save the file again."
    ).safe(),
    "eight_digit_dates": reading(_IN + "numbers of eight digits were read as dates: year, month, day."),
    "short_years": warning(_IN + "years have two digits. They were taken to lie " + _CENTURY).safe(),
    "short_years_first": warning(
        _IN + "years have two digits. They were taken to stand first and to lie " + _CENTURY
    ).safe(),
    "short_years_last": warning(
        _IN + "years have two digits. They were taken to stand last and to lie " + _CENTURY
    ).safe(),
    "day_first": reading(_IN + "dates were read with the day first."),
    "month_first": reading(_IN + "dates were read with the month first."),
    "time_zones": reading(_IN + "times with a time zone were converted to UTC."),
    "local_midnights": warning(
        _IN + "the times are in UTC, but are midnights in another time zone. They were read as the dates "
        "there. To leave no doubt, save the column as dates."
    ).safe(),
    "no_zone": warning(
        _IN + "times have no time zone. They were read in UTC, so some may fall on another day than R shows. "
        'Save them with as.Date(format(x)), or with their zone: attr(x, "tzone") <- Sys.timezone().'
    ).safe(),
    "lengths_of_time": reading(_IN + "lengths of time were read as numbers of {setting}."),
    "lengths_in_short_units": warning(
        _IN + "lengths of time were read as numbers of {setting}, as R stored them. If the config means "
        'days, save as.numeric(x, units = "days").'
    ).safe(),
    # Levels and ids
    "spellings_merged": reading(
        "In {column:quoted}, spellings that differ only in case, spaces, accents or form were read as one "
        "level[[: {spellings}]]."
    ),
    "spellings_kept_apart": warning(
        "In {column:quoted}, values that differ only in case, spaces, accents or hyphens were kept apart[[: "
        "{values!r}]]. If they mean the same, spell them alike."
    ).safe(),
    "rare_lookalike": warning(
        "In {column:quoted}, a rare value resembles a common one, and is a level of its own[[: {pairs}]]. "
        "Correct it if it is a slip."
    ),
    "gap_as_a_level": warning(
        "In {column:quoted}, {values!r} " + _AS_A_LEVEL,
        "In {column:quoted}, a usual sign for a gap " + _AS_A_LEVEL,
    ).safe(),
    "ids_kept_apart": warning(
        "Some ids in {column:quoted} differ only in case or in leading zeros. Ids are compared as text, so "
        "they were kept apart. If they mean the same, spell them alike."
    ).safe(),
    "ids_with_a_point": reading(_IN + "every id ended in .0, which was removed."),
    # Codes for unknown
    "codes_applied": reading(
        _IN + "values listed under missing.codes were read as missing[[ ({rows:,} row{rows:s})]]."
    ),
    "codes_spare_ids": reading(
        _IN + "the numbers under missing.codes were not applied. For ids, list them by column."
    ),
    "codes_unused": warning("missing.codes names '{column:code}', which this study does not use.").safe(),
    "code_looks_real": warning(
        "In {column:quoted}, missing.codes removed {values!r}, " + _LOOKS_REAL,
        "In {column:quoted}, missing.codes removed a code " + _LOOKS_REAL,
    ).safe(),
    "outlying_code": warning(
        _HOLDS + "far from its other values ({low:g} to {high:g}): {where}." + _CODE_CURE,
        _HOLDS_A_CODE + "far from its other values." + _CODE_CURE,
    ),
    "heaped_code": warning(
        _HOLDS + "far more often than the values around it: {where}." + _CODE_CURE,
        _HOLDS_A_CODE + "far more often than the values around it." + _CODE_CURE,
    ).safe(),
    "placeholder_date": warning(
        "{where}: {column:quoted} holds {values}, far from its other dates ({first} to {last})." + _CODE_CURE,
        "{column:quoted} holds a date such as 1900-01-01 or 9999-12-31, far from its other dates."
        + _CODE_CURE,
    ),
}


SUBJECT = Subject(notes=NOTES)
