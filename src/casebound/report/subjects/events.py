"""Each join, derived column and criterion of a study in words, with what it rests on."""

import re
from collections.abc import Mapping

from casebound.config.preparing import CodeFile, Events
from casebound.report.document import ReportTable, Row, passage, row_of, words
from casebound.report.expressions import where_words
from casebound.report.labels import either
from casebound.report.phrases import disclosure_words
from casebound.report.view import View
from casebound.results.counts import CodeCount

_MOST_CODES = 12  # in a sentence; the table of codes has them all


def events_words(events: Events, index: str) -> str:
    how = [
        *(["matched as written"] if events.exact else []),
        *([f"among a cell's codes, which “{events.split}” separates"] if events.split else []),
    ]
    coded = _coded(events.codes) + (f" ({'; '.join(how)})" if how else "")
    which = (
        f"in {either(events.parts)}{coded}{where_words(events.where)}, dated {_window(*events.days, index)}"
    )
    return events.way.says.format(which=which, index=index, column=events.column)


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
            ways = [f"{verb} {either(own)}" for verb, own in (("is", whole), ("begins with", starts)) if own]
            said.append(f"{column} {', or '.join(ways)}")
    return f" whose {', or whose '.join(said)}" if said else ""


def _window(first: int | str, last: int | str, index: str) -> str:
    def days(count: int) -> str:
        return f"{abs(count):,} day{'s' * (abs(count) != 1)}"

    def day(count: int) -> str:
        side = "before" if count < 0 else "after"
        return f"{days(count)} {side} {index}" if count else f"the day of {index}"

    match first, last:
        case str(), str():
            return "at any time"
        case str(), -1:
            return f"at any time before {index}"
        case str(), int(end):
            return f"at any time up to and including {day(end)}"
        case int(start), str():
            return f"{'on ' * (not start)}{day(start)} or later"
        case int(start), int(end) if start == end:
            return f"{'exactly' if start else 'on'} {day(start)}"
        case int(start), int(end) if end < 0:
            return f"{-end:,} to {days(start)} before {index}"
    return f"from {day(int(first))} to {day(int(last))}"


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
