"""Small studies for the figures to draw, and ways to read a drawn sheet."""

from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from casebound.report.catalogue import drawings
from casebound.report.figures.sheet import AXIS, SMALL
from tests.projects import CONFIG, TABLE, as_yaml, configured, run_in_memory, write_project

AWKWARD = "_<script> 50% & $x_1$"

RISK_SETS = """\
assumptions:
  registry: {at_risk: [100, 200], source: A test}
  unknown: {sampling_fraction: unknown, source: A test}
studies:
  heart:
    design: density
    data: data/raw/heart.csv
    outcome: {column: case, case: 1}
    set: set
    time: day
    model: smoker
    contrasts:
      smoking: {reference: {smoker: 0}, exposed: {smoker: 1}}
    assume: [registry, unknown]
"""
RATES = """\
studies:
  heart:
    design: person_time
    data: data/raw/heart.csv
    events: events
    person_time: years
    time_unit: year
    model: smoker
    contrasts:
      smoking: {reference: {smoker: 0}, exposed: {smoker: 1}}
"""
SCENARIO = """\
assumptions:
  common:
    population: {closed: true, times: [0, 5], size: 100, exposed: 0.5, rate_reference: 0.1, rate_exposed: 0.5}
    source: Greenland and Thomas (1982), Table 2
studies:
  designs: {design: scenario, assume: [common]}
"""


def run_of(config=CONFIG, extract=TABLE):
    return run_once(as_yaml(configured(config, intervals={"draws": 200})), extract)


@cache
def run_once(config, extract):
    with TemporaryDirectory() as folder:
        run = run_in_memory(write_project(Path(folder), config, heart=extract))
    assert [run.reasons(failure) for failure in run.failures] == []
    return run


def heart(tau=(0.05, 0.15), assume=("registry",), contrast=(), **study):
    """Manski's table, with further keys for its contrast and its study."""
    others = {name: {"tau": name, "source": "A test"} for name in ("unknown", "rare")}
    return configured(
        assumption={"tau": tau}, assumptions=others, contrast=contrast, study={"assume": assume, **study}
    )


def tables(column, count):
    """A 2×2 table for each level, whose odds ratio rises with the level's number."""
    rows = (
        f"g{i:03},1,case,{100 + i}\ng{i:03},0,case,100\ng{i:03},1,control,150\ng{i:03},0,control,200\n"
        for i in range(count)
    )
    return f"{column},smoker,status,n\n" + "".join(rows)


def stratified(count, assume=("registry", "unknown")):
    config = heart(assume=assume, strata="site", model="smoker + site")
    return run_of(config, tables("site", count))


def grouped(count):
    return run_of(heart(assume=["unknown", "registry"], for_each="dx"), tables("dx", count))


def pairs(times):
    """A pair at each time. Two in three have the smoker as their case."""
    rows = (f"{i},{t},1,{int(i % 3 > 0)}\n{i},{t},0,{int(i % 3 == 0)}\n" for i, t in enumerate(times))
    return run_of(RISK_SETS, "set,day,case,smoker\n" + "".join(rows))


def sheet_of(run, ending):
    [drawing] = [drawing for name, drawing in drawings(run).items() if name.endswith(ending)]
    return drawing.draw()


def texts(sheet):
    return [words.text for words in sheet.words]


def drawn(sheet, pen):
    """The points of each shape, in the order of drawing. The key's come last."""
    return [shape.points for shape in sheet.shapes if shape.pen == pen]


def ruler(sheet, panel):
    """A function from x to the value that a reader would take from a forest plot's ticks and their labels."""
    left, right, y = [(a[0], b[0], a[1]) for a, b in drawn(sheet, AXIS) if a[1] == b[1]][panel]
    places = [a[0] for a, b in drawn(sheet, AXIS) if a[1] != b[1] and left - 0.1 <= a[0] <= right + 0.1]
    under = [words for words in sheet.words if words.type == SMALL and left - 0.1 <= words.x <= right + 0.1]
    values = [float(w.text.replace(",", "").replace("−", "-")) for w in under if y < w.y < y + 12]
    log = any("log scale" in words.text for words in under)

    def value(x):
        share = (x - places[0]) / (places[-1] - places[0])
        first, last = values[0], values[-1]
        return first * (last / first) ** share if log else first + share * (last - first)

    return value
