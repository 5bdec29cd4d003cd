"""What `casebound check` says of each join and derived column. Its counts are exact, for the terminal."""

from collections.abc import Iterator
from datetime import date, timedelta

from casebound.config.studies import Study
from casebound.errors import listing
from casebound.report.content.words.definitions import defined_in
from casebound.results.records import Definition, Findings

_MOST = 20  # levels or codes on a line


def definition_lines(study: Study, findings: Findings) -> Iterator[str]:
    found = {each.key: each for each in findings.definitions}
    if found and findings.group:
        yield f"  The joins and derived columns, in the group {findings.group}:"
    for defined in defined_in(study, findings):
        if (own := found.get(defined.key)) is None:
            continue
        yield f"  {defined.name}: {defined.says}"
        if defined.kind == "join":
            yield f"      rows without a partner: {own.missing:,} of {own.rows:,}"
        else:
            yield f"      {_values(own)}; missing in {own.missing:,} of {own.rows:,} rows"
        yield from _code_lines(own)


def _code_lines(found: Definition) -> Iterator[str]:
    for column in dict.fromkeys(match.column for match in found.matches):
        codes = (f"{m.code} ({m.events:,})" for m in found.matches if m.column == column)
        yield f"      records by {column}: {listing(codes, _MOST)}"
        for match in (match for match in found.matches if match.column == column):
            for verb, values in (("matched", match.matched), ("nearly matched", match.nearly)):
                if counted := [f"{each.value} ({each.events:,})" for each in values]:
                    yield f"        {match.code} {verb} {listing(counted, _MOST)}"


def _values(found: Definition) -> str:
    if found.levels:
        return listing((f"{level} ({rows:,})" for level, rows in found.levels), _MOST)
    if found.range is None:
        return "no values"
    ends = (date(1970, 1, 1) + timedelta(end) if found.dates else f"{end:.6g}" for end in found.range)
    return "from {} to {}".format(*ends)
