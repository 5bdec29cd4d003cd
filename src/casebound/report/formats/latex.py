"""Tables and numbers.tex. They need no package, and compile under pdfLaTeX, LuaLaTeX and XeLaTeX."""

from collections.abc import Iterable, Iterator

from casebound.report.document import Entry, ReportTable, Row, plain
from casebound.report.formats.latex_text import escaped, with_macros
from casebound.report.formats.widths import column_shares, least_width

_PAGE_LINES = 30  # a float cannot break, so a longer table continues in the next one
_SIZES = {"small": 79, "footnotesize": 87, "scriptsize": 96}  # characters in a line of an article

_MACROS = r"""% Written by casebound. \casebound{ID} is a value or its bounds, \caseboundci{ID} its interval.
\providecommand{\caseboundset}[3]{\expandafter\def\csname casebound:#1:\detokenize{#2}\endcsname{#3}}
\providecommand{\caseboundget}[2]{\ifcsname casebound:#1:\detokenize{#2}\endcsname
  \csname casebound:#1:\detokenize{#2}\endcsname
  \else\PackageError{casebound}{There is no #1 with the id \detokenize{#2}}{See results.csv.}\fi}
\providecommand{\casebound}[1]{\caseboundget{value}{#1}}
\providecommand{\caseboundci}[1]{\caseboundget{interval}{#1}}
"""
_RULES = "".join(rf"\providecommand{{\{rule}rule}}{{\hline}}" for rule in ("top", "mid", "bottom"))


def numbers_tex(numbers: Iterable[tuple[str, str, str]]) -> str:
    """Writes numbers.tex from the kind, the id and the text of each number."""
    values = "".join(
        rf"\caseboundset{{{kind}}}{{{id}}}{{{escaped(text)}}}%" "\n" for kind, id, text in numbers
    )
    return _MACROS + with_macros(values)


def latex_table(table: ReportTable) -> str:
    """With booktabs loaded its rules are used, and otherwise plain ones."""
    least = least_width(table)
    size = next((size for size, characters in _SIZES.items() if characters >= least), "scriptsize")
    crowded = least > _SIZES[size]
    gap = 2 if crowded else 4
    widths = column_shares(table, _SIZES[size], crowded)
    columns = "".join(rf"p{{\dimexpr{width:.3f}\linewidth-2\tabcolsep\relax}}" for width in widths)
    pages = list(_pages(table, [width * _SIZES[size] for width in widths]))
    caption = escaped(table.caption)
    lines = []
    for number, rows in enumerate(pages):
        last = number == len(pages) - 1
        footnote = escaped(table.footnote) if last else ""
        lines += [
            r"\begin{table}[htbp]",
            _RULES,
            rf"\centering\{size}",
            rf"\addtocounter{{table}}{{-1}}\caption[]{{{caption} (continued)}}"
            if number
            else rf"\caption{{{caption}}}",
            rf"\smallskip\renewcommand{{\arraystretch}}{{1.25}}\setlength{{\tabcolsep}}{{{gap}pt}}",
            rf"\begin{{tabular}}{{{columns}}}",
            r"\toprule",
            _row(table, table.header),
            r"\midrule",
            *(_row(table, row) for row in rows),
            r"\bottomrule",
            r"\end{tabular}",
            rf"\par\smallskip\raggedright\footnotesize {footnote}",
            r"\end{table}",
            *([] if last else [r"\clearpage"]),
        ]
    return with_macros("\n".join(lines) + "\n")


def _row(table: ReportTable, row: Row) -> str:
    if len(row) == 1:
        width = r"p{\dimexpr\linewidth-2\tabcolsep\relax}"
        heading = rf"\textbf{{{escaped(row[0].text)}}}"
        return rf"\multicolumn{{{len(table.header)}}}{{{width}}}{{{heading}}} \tabularnewline"

    def cell(column: int, entry: Entry) -> str:
        lines = (escaped(plain(line)) for line in (entry.line, entry.below) if line)
        return rf"\ragged{'left' if column in table.numeric else 'right'} " + r"\par ".join(lines)

    return " & ".join(cell(column, entry) for column, entry in enumerate(row)) + r" \tabularnewline"


def _pages(table: ReportTable, widths: list[float]) -> Iterator[list[Row]]:
    page: list[Row] = []
    used = 0
    for row in table.rows:
        height = _height(row, widths)
        if page and used + height + 2 * (len(row) == 1) > _PAGE_LINES:
            yield page
            page, used = [], 0
        page.append(row)
        used += height
    yield page


def _height(row: Row, widths: list[float]) -> int:
    if len(row) == 1:
        return 1
    return max(
        sum(1 + int(len(plain(line)) / (width - 2)) for line in (entry.line, entry.below) if line)
        for entry, width in zip(row, widths, strict=True)
    )
