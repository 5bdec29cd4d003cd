"""Writes the tables, figures and documents of a run into a folder that will become reports/."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from casebound.report.abridging import within_the_limit
from casebound.report.catalogue import catalogue, drawings
from casebound.report.document import ReportTable, walk
from casebound.report.figures.drawing import NOT_DRAWN
from casebound.report.formats import spreadsheets
from casebound.report.formats.latex import latex_table, numbers_tex
from casebound.report.formats.manuscript import Quotable, filled
from casebound.report.formats.markdown import markdown_table
from casebound.report.outline import outline
from casebound.results.run import Run, require_shareable


def named_tables(run: Run) -> dict[str, ReportTable]:
    """Returns every table of the report, by the name of its files."""
    found: dict[str, tuple[str, ReportTable]] = {}
    for table in walk(outline(run).sections):
        if isinstance(table, ReportTable):
            name = table.name
            while name.casefold() in found:  # the contrasts `a b` and `a_b` would share a file
                name += "_"
            found[name.casefold()] = name, table
    return dict(found.values())


def manuscript_name(file: str) -> str:
    """Names the filled manuscript, never README.md, which is the project's own file."""
    name = Path(file).stem
    return f"{'manuscript' if name.lower() == 'readme' else name}.md"


def write_tables(run: Run, folder: Path) -> None:
    """Writes results.csv and tables/."""
    require_shareable(run)
    spreadsheets.write_results(run, folder / "results.csv")
    tables = folder / "tables"
    tables.mkdir()
    spreadsheets.write_records(run, tables)
    for name, table in named_tables(run).items():
        spreadsheets.write_shown(table, tables / f"{name}.csv")
        _write(tables / f"{name}.tex", latex_table(table))
        _write(tables / f"{name}.md", markdown_table(table))
    for rates in run.set_tables():
        group = {"group": rates.group} if rates.group else {}
        path = tables / f"{rates.study}-set_rates-{rates.contrast}-{rates.assumption}.csv"
        spreadsheets.append_set_rates(path, {**group, **rates.columns})


def write_figures(run: Run, folder: Path) -> None:
    from casebound.report.figures.render import save_all

    require_shareable(run)
    (folder / "figures").mkdir(exist_ok=True)
    save_all(drawings(run), folder / "figures")


def figures_not_drawn(folder: Path) -> list[str]:
    """Names the figures whose files hold a stand-in."""
    words = f">{NOT_DRAWN}<".encode()
    return sorted(path.stem for path in folder.glob("figures/*.svg") if words in path.read_bytes())


def write_documents(run: Run, folder: Path) -> None:
    """Writes the report, numbers.tex and the manuscript. `folder` already holds the figures."""
    from casebound.report.formats.page import page
    from casebound.report.formats.word import word_file

    require_shareable(run)
    if manuscript := run.config.project.manuscript:
        _write(folder / manuscript_name(manuscript), filled(run, manuscript))
    failed = figures_not_drawn(folder)
    figures = [
        replace(each, caption=f"{NOT_DRAWN} {each.caption}", alt=NOT_DRAWN) if each.name in failed else each
        for each in catalogue(run)
    ]
    document = outline(run, figures)
    _write(folder / "numbers.tex", numbers_tex(Quotable(run).entries()))
    html = within_the_limit(document, lambda shown: page(run, shown, folder / "figures").encode())
    (folder / "report.html").write_bytes(html)
    (folder / "report.docx").write_bytes(within_the_limit(document, partial(word_file, folder / "figures")))


def _write(path: Path, text: str) -> None:
    path.write_text(text, encoding="utf-8", newline="\n")
