"""A table as Markdown."""

import re

from casebound.report.document import ReportTable, Row


def escaped(text: str) -> str:
    return re.sub(r"[\\`*_\[\]<>|$&~^@#]", r"\\\g<0>", " ".join(text.split()))


def markdown_table(table: ReportTable) -> str:
    columns = range(len(table.header))

    def line(row: Row) -> str:
        cells = [escaped(entry.text) for entry in row]
        if len(row) == 1:
            cells = [f"**{cells[0]}**", *[""] * (len(columns) - 1)]
        return f"| {' | '.join(cells)} |"

    rule = f"| {' | '.join('---:' if column in table.numeric else '---' for column in columns)} |"
    footnote = ["", escaped(table.footnote)] if table.footnote else []
    lines = [f"**{escaped(table.caption)}**", "", line(table.header), rule, *map(line, table.rows), *footnote]
    return "\n".join(lines) + "\n"
