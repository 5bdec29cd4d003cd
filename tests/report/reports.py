"""Projects that stretch the report, and ways to read it without a browser."""

import json
import random
from contextlib import chdir, nullcontext
from html.parser import HTMLParser
from itertools import combinations

from casebound.report.document import Paragraph, plain, walk
from casebound.report.files import named_tables, write_documents, write_figures, write_tables
from casebound.report.formats.page import page
from casebound.report.outline import outline
from tests.projects import configured, run_in_memory, write_project
from tests.runs import blank_figures

HOSTILE = {
    "script": "</script><script>alert(1)</script>",
    "latex": r"50% & $x_1$ #1 {a} \b ~^ | [τ] --",
    "formula": "=1+1",
}
HOSTILE_CONFIG = f"""\
title: {json.dumps(HOSTILE["script"])}
assumptions:
  registry: {{tau: [0.05, 0.15], source: {json.dumps(HOSTILE["script"])}}}
studies:
  heart:
    title: {json.dumps(HOSTILE["latex"], ensure_ascii=False)}
    description: "A bell \\a rings"
    design: classic
    data: data/raw/heart.csv
    outcome: {{column: status, case: case}}
    count: n
    strata: site
    model: smoker + site
    contrasts:
      smoking: {{reference: {{smoker: 0}}, exposed: {{smoker: 1}}}}
    assume: [registry]
    labels:
      smoker: {json.dumps(HOSTILE["latex"], ensure_ascii=False)}
      registry: {json.dumps(HOSTILE["formula"])}
"""
HOSTILE_TABLE = "site,smoker,status,n\n" + "".join(
    f"{site},{row}\n"
    for site in ("=1+1", "-2", "@<b>")
    for row in ("1,case,60", "0,case,40", "1,control,49", "0,control,51")
)


def counts(exposed_cases, other_cases, exposed_controls, other_controls):
    cells = zip(
        ("1,case", "0,case", "1,control", "0,control"),
        (exposed_cases, other_cases, exposed_controls, other_controls),
        strict=True,
    )
    return "smoker,status,n\n" + "".join(f"{cell},{n}\n" for cell, n in cells)


def grouped_project(folder, groups):
    """The groups D1, D2 … and one, `thin`, whose exposed are all cases."""
    rng = random.Random(1)
    names = [f"D{number}" for number in range(1, groups + 1)]
    tables = {name: counts(*(rng.randint(40, 400) for _ in range(4))) for name in names}
    tables["thin"] = counts(3, 2, 0, 9)
    rows = [f"{name},{row}\n" for name, text in tables.items() for row in text.splitlines()[1:]]
    values = {name: [0.001 * (1 + i % 9), 0.01] for i, name in enumerate(tables)}
    config = configured(
        assumption={"tau": {"by_group": values}},
        assumptions={"unknown": {"tau": "unknown", "source": "Nothing"}},
        study={"assume": ["registry", "unknown"], "for_each": "diagnosis"},
    )
    return write_project(folder, config, heart="diagnosis,smoker,status,n\n" + "".join(rows))


def write_reports(project, run=None, figures=False):
    """The folder that the workflow would publish, and its run. Figures are blank unless asked for."""
    run, folder = run or run_in_memory(project), project / "reports"
    folder.mkdir()
    write_tables(run, folder)
    with nullcontext() if figures else blank_figures():
        write_figures(run, folder)
    with chdir(project):
        write_documents(run, folder)
    return run, folder


class Page(HTMLParser):
    """The text that a reader sees, the tags, and the text of each traced number by its attribute and id."""

    def __init__(self, html):
        super().__init__()
        self.text, self.tags, self.numbers, self.traces = "", [], {"data-id": {}, "data-count": {}}, None
        self._number, self._hidden = None, None
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        attributes = dict(attrs)
        self.tags.append((tag, attributes))
        if tag in ("script", "style"):
            self._hidden = attributes.get("id", tag)
        for name, found in self.numbers.items():
            if name in attributes:
                self._number = found.setdefault(attributes[name], [])

    def handle_endtag(self, tag):
        self._number = self._hidden = None

    def handle_data(self, data):
        if self._hidden == "traces":
            self.traces = json.loads(data)
        elif not self._hidden:
            self.text += data
        if self._number is not None:
            self._number.append(data)


def written_page(folder):
    return Page((folder / "report.html").read_text(encoding="utf-8"))


def read(run):
    """The page without its figures, and without writing a file."""
    return Page(page(run, outline(run), None))


def prose(run):
    return " ".join(plain(each.line) for each in walk(outline(run).sections) if isinstance(each, Paragraph))


def table(run, name):
    return named_tables(run)[name]


def lines(table):
    """The text of each row that is no heading."""
    return [[entry.text for entry in row] for row in table.rows if len(row) > 1]


def touching(sheet):
    """The pairs of texts in a figure that overlap."""
    boxes = ((words.box, words.text) for words in sheet.words)
    return [
        (first, second)
        for (a, first), (b, second) in combinations(boxes, 2)
        if a[0] < b[2] and b[0] < a[2] and a[1] < b[3] and b[1] < a[3]
    ]
