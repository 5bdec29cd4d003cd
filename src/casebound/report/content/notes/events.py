"""Notes on what was looked up in a file of events."""

from casebound.report.content.notes.template import reading, warning

_SPELLING = " Check the spelling. A whole code must match, unless it ends in *."
_LEFT_OUT = " A person with no other event counts as having none. Fill in the gaps if you can."

WORDS = {
    "codes_match_nothing": warning(
        "For {column:quoted}, no event in {file} matches {codes!r}." + _SPELLING,
        "For {column:quoted}, a listed code matches no event in {file}." + _SPELLING,
    ).safe(),
    "codes_in_one_cell": warning(
        "In {file}, {column:quoted} has cells that list several codes[[, such as {values!r}]]. A cell is "
        "matched as one code, so those events were missed. Give each code a row or a column of its own."
    ).safe(),
    "window_past_index": warning(
        "The window of {column:quoted} reaches past the index date, so it counts events that the outcome may "
        "have caused. For an exposure or a confounder, end it at -1 or earlier."
    ).safe(),
    "window_not_covered": warning(
        "The window of {column:quoted} reaches outside the dates that {file} covers[[ ({span:to})]]"
        "[[ in {rows:,} row{rows:s}]]. Events there cannot be seen, and count as none. Shorten the window, "
        "or use `include` to keep the index dates that are covered."
    ).safe(),
    "events_left_out": warning(
        "{where}: {column:quoted} is missing, which left out {rows:,} matching event{rows:s}." + _LEFT_OUT,
        "Matching events in {file} were left out where {column:quoted} is missing." + _LEFT_OUT,
    ).safe(),
    "events_of_few": warning(
        "Few of the study's people[[ ({found:,} of {people:,})]] have any event in {file}, and few of its "
        "events are theirs. Check that {column:quoted} is the same key in both files."
    ).safe(),
    "last_event_tied": warning(
        "For {column:quoted}, the latest date has several events that differ in {other_column:quoted}"
        "[[ in {rows:,} row{rows:s}]]. The one lowest in the file was taken. To choose another, sort the "
        "file or give the dates a time of day."
    ).safe(),
    "serials_as_dates": reading(
        "In {file}, {column:quoted} was read as a spreadsheet's serial numbers for dates."
    ),
}
