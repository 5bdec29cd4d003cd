"""Files of events: how a look-up is defined, what its codes matched, and what may have been missed."""

import re
from collections.abc import Callable, Mapping

from casebound.config.preparing import CodeFile, Events
from casebound.report.document import ReportTable, Row, passage, row_of, words
from casebound.report.expressions import where_words
from casebound.report.labels import either
from casebound.report.phrases import disclosure_words
from casebound.report.subject import Subject
from casebound.report.view import View
from casebound.report.wording import advice, caveat, reading, warning
from casebound.results.counts import CodeCount

_MOST_CODES = 12  # in a sentence; the table of codes has them all


def events_words(events: Events, name: Callable[[str], str]) -> str:
    """Defines a look-up in words. `name` says what a column of the study is called in a sentence."""
    index = name(events.index) if events.index else ""
    how = [
        *(["matched as written"] if events.exact else []),
        *([f"among a cell's codes, which “{events.split}” separates"] if events.split else []),
    ]
    coded = _coded(events.codes) + (f" ({'; '.join(how)})" if how else "")
    window = _window(*events.days, index, name)
    dated = _window("ever", events.days[1], index, name) if events.supply else window
    which = f"in {either(events.parts)}{coded}{where_words(events.where)}, dated {dated}"
    grace = _days(events.supply.grace if events.supply else 0)
    return events.way.says.format(which=which, index=index, taken=_taken(events), window=window, grace=grace)


def _taken(events: Events) -> str | None:
    if score := events.score:
        return f"the code list's {score.weight} for each {score.group}"
    if supply := events.supply:
        start = "its date or, if later, the end of the earlier supplies" if supply.stockpile else "its date"
        return f"each supplies {supply.days} days, rounded up, from {start}"
    return events.taken


def _days(count: int) -> str:
    return f"{abs(count):,} day{'s' * (abs(count) != 1)}"


def window_words(events: Events, name: Callable[[str], str]) -> str:
    return _window(*events.days, name(events.index) if events.index else "", name)


def _coded(lists: Mapping[str, tuple[str, ...] | CodeFile]) -> str:
    said = []
    for column, codes in lists.items():
        if isinstance(codes, CodeFile):
            said.append(f"{column} is listed in {codes.file}{where_words(codes.where)}")
        elif len(codes) > _MOST_CODES:
            said.append(f"{column} is one of {len(codes):,} listed codes")
        else:
            whole = [code for code in codes if not code.endswith("*")]
            whole = [
                f"in {code}" if re.fullmatch(r"[A-Z]\d[\d.]*[-–][A-Z]\d[\d.]*", code) else code
                for code in whole
            ]
            starts = [code[:-1] or "anything" for code in codes if code.endswith("*")]
            ways = [
                f"{verb} {either(listed)}"
                for verb, listed in (("is", whole), ("begins with", starts))
                if listed
            ]
            said.append(f"{column} {', or '.join(ways)}")
    return f" whose {', or whose '.join(said)}" if said else ""


def _window(first: int | str, last: int | str, index: str, name: Callable[[str], str]) -> str:
    def day(count: int | str) -> str:
        if isinstance(count, str):
            return f"the day of {name(count)}"
        side = "before" if count < 0 else "after"
        return f"{_days(count)} {side} {index}" if count else f"the day of {index}"

    match first, last:
        case "ever", "ever":
            return "at any time"
        case "ever", -1:
            return f"at any time before {index}"
        case "ever", end:
            return f"at any time up to and including {day(end)}"
        case start, "ever":
            return f"{'on ' * (isinstance(start, str) or not start)}{day(start)} or later"
        case int(start), int(end) if start == end:
            return f"{'exactly' if start else 'on'} {day(start)}"
        case int(start), int(end) if end < 0:
            return f"{-end:,} to {_days(start)} before {index}"
    return f"from {day(first)} to {day(last)}"


_CODES = (
    "A final * matches any ending, and a range every code that starts with a stem within it. Under a code "
    "stand the commonest values that it matched, and those that resemble it but did not count. The records "
    "are counted in the whole file, whoever they belong to, and whatever their date and other columns."
)


def code_table(view: View) -> ReportTable:
    def row(count: CodeCount) -> Row:
        cells = (view.labels.name(count.variable), count.match.column, count.match.code, "", "")
        if value := count.value:
            cells = ("", "", "", "", value.value) if count.is_near_miss else ("", "", "", value.value, "")
        return *map(words, cells), view.count(count, "events")

    matches = ((each.name, match) for each in view.findings.definitions for match in each.matches)
    return ReportTable(
        view.table_name("codes"),
        "The code lists, and how many records each code matched",
        row_of("Variable", "Column", "Code", "Value matched", "Value not matched", "Records"),
        tuple(row(count) for name, match in matches for count in CodeCount.all_of(name, match)),
        range(5, 6),
        passage(
            _CODES, "Rare values are not listed." * bool(view.project.disclosure), disclosure_words(view)
        ),
    )


_SPELLING = " Check the spelling. A whole code must match, unless it ends in * or is a range such as I20-I25."
_SUCH_AS = "[[, such as {values!r}]]"
_MISSED = "[[ That missed {rows:,} event{rows:s}.]]"
_LEFT_OUT = " A person with no other event counts as having none. Fill in the gaps if you can."
_TIED = (
    "For {column:quoted}, the %s date has several events that differ in {other_column:quoted}"
    "[[ in {rows:,} row{rows:s}]]. The one %s in the file was taken. To choose another, sort the "
    "file or give the dates a time of day."
)


NOTES = {
    "codes_match_nothing": warning(
        "For {column:quoted}, no event in {file} matches {codes!r}." + _SPELLING,
        "For {column:quoted}, a listed code matches no event in {file}." + _SPELLING,
    ).safe(),
    "codes_in_one_cell": warning(
        "In {file}, {column:quoted} has cells that list several codes" + _SUCH_AS + ". A cell is matched as "
        "one code." + _MISSED + ' Say what stands between the codes, as in split: " " or split: ";".'
    ).safe(),
    "codes_nearly_matched": warning(
        "In {file}, more events nearly match a listed code[[ ({codes!r})]] than match it: {column:quoted} "
        "has longer or shorter codes[[, such as {values!r}]].[[ That missed {rows:,} event{rows:s}.]] If "
        "they are meant, list them, or end the code in *. If not, say `exact: true`."
    ).safe(),
    "codes_in_another_form": warning(
        "In {file}, {column:quoted} has listed codes with a prefix, a filler or other text"
        + _SUCH_AS
        + "."
        + _MISSED
        + " List those forms too, or remove the extra text. For a description after the code, "
        'write split: " ".'
    ).safe(),
    "codes_without_zeros": warning(
        "In {file}, {column:quoted} has values that differ from a listed code only in leading or trailing "
        "zeros" + _SUCH_AS + ", as if they had once been stored as numbers." + _MISSED + " Export the codes "
        "as text, or list both forms."
    ).safe(),
    "codes_as_numbers": warning(
        "In {file}, no value of {column:quoted} has a leading or trailing zero, so the codes seem to have "
        "been stored as numbers, and were matched as numbers[[: {values!r} for {codes!r}]]. Codes that "
        "differ only in zeros have become one. Export them as text, or say `exact: true` if the zeros matter."
    ).safe(),
    "codes_rounded": warning(
        "Long codes have been rounded, by a spreadsheet or a float, in {column:quoted} of {file} or in its "
        "list[[: the file has {values!r}, and the list {codes!r}]]. Without their last digits, events are "
        "missed or mistaken for others. Export the codes again from their source, as text."
    ).safe(),
    "codes_merged": warning(
        "In {file}, {column:quoted} tells codes apart by their case or their dots, but matching ignores "
        "both[[, so {values!r} counted as {codes!r}]]. If they are other codes, say `exact: true`. If they "
        "are the same, list each spelling."
    ).safe(),
    "column_widens": warning(
        "Under `codes`, a match in any one column is enough, so every event of {file} with a listed "
        "{column:quoted} counts, whatever its {other_column:quoted}. To require both, move {column:quoted} "
        "to `where`."
    ).safe(),
    "events_not_meeting": caveat(
        "Only the events of {file} where {setting} were used.[[ That left out {rows:,} of the {total:,} "
        "matching events of the study's people.]][[ The condition was missing for {undecided:,} of those.]]"
    ).safe(),
    "no_event_meets": warning(
        "In {file}, none of the [[{total:,} ]]matching events of the study's people has {setting}, so nobody "
        "has an event. Check `where`."
    ),
    "negative_quantities": warning(
        "In {file}, {column:quoted} is negative in some matching events[[ ({rows:,})]]. If such a row "
        "cancels an earlier one, both still count. Add them up with give: {{sum: {column:code}}} and ask "
        "whether that is above 0, or remove both rows. `where` can leave out only the negative one."
    ).safe(),
    "parts_overlap": warning(
        "Events of {file} have the same person, date and code as events in an earlier file[[ ({rows:,} in "
        "all)]], and count twice. If the files overlap, or one is a copy, remove the repeats."
    ).safe(),
    "keys_in_another_form": warning(
        "In {file}, {column:quoted} has keys that are the study's but for a prefix, an ending or a mark"
        "[[, such as {theirs} for {ours}]]. They match nobody[[, which left out {rows:,} row{rows:s}]]. If "
        "they are the same people, write the keys in one way."
    ).safe(),
    "window_without_matches": warning(
        "The window of {column:quoted} takes in months in which {file} has events, but none that counts"
        "[[ ({gaps})]], though it has many at other times. If its codes or keys were written differently "
        "then, list those codes too, or write the keys in one way."
    ).safe(),
    "window_in_a_gap": warning(
        "The window of {column:quoted} takes in months with few events or none in {file}[[ ({gaps})]]"
        "[[ in {rows:,} row{rows:s}]]. If those events were never delivered, people seem to have had none. "
        "Get them, or use `include` to keep the index dates that are covered."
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
    "first_event_tied": warning(_TIED % ("earliest", "highest")).safe(),
    "last_event_tied": warning(_TIED % ("latest", "lowest")).safe(),
    "whole_history_in_model": warning(
        "{column:quoted} comes from each person's whole history, with any events that the outcome may have "
        "caused. For an exposure or a confounder, add `index` and days: [ever, -1]."
    ).safe(),
    "window_reversed": warning(
        "The window of {column:quoted} ends before it starts in most rows[[ ({rows:,})]], so it holds no "
        "event there. Under `days`, write the earlier end first."
    ).safe(),
    "supply_unknown": warning(
        "{column:quoted} is missing[[ in {rows:,} row{rows:s}]] where the person has an event whose supply, "
        "{setting}, is missing or negative. A rule that takes a missing value for no use counts them as "
        "non-users. Correct those events, give a usual length with if_missing(…), or "
        "leave them out with `where`."
    ).safe(),
    "grace_unused": advice(
        "`grace` only joins supplies into episodes, so it has no part in {column:quoted}."
    ).safe(),
    "serials_as_dates": reading(
        "In {file}, {column:quoted} was read as a spreadsheet's serial numbers for dates."
    ),
}


SUBJECT = Subject(notes=NOTES)
