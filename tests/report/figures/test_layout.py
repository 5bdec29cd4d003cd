from random import Random

import pytest

from casebound.report.catalogue import drawings
from casebound.report.figures.scales import Scale
from casebound.report.figures.sheet import BODY, WIDTH
from tests.report.figures.studies import AWKWARD, RATES, SCENARIO, grouped, heart, pairs, run_of, stratified
from tests.report.reports import touching

LONG = f"{AWKWARD} smoked at least twenty cigarettes a day, Donaudampfschifffahrtsgesellschaftskapitänsmütze"
RUNS = {
    "long labels": lambda: run_of(
        heart(assume=["registry", "unknown", "rare"], labels={"smoker": LONG, "registry": LONG})
    ),
    "tiny risks": lambda: run_of(heart([1e-9, 1e-8], ["registry", "unknown"])),
    "only unknown": lambda: run_of(heart(assume=["unknown"])),
    "only rare": lambda: run_of(heart(assume=["rare"])),
    "no effect": lambda: run_of(extract="smoker,status,n\n1,case,9\n0,case,9\n1,control,9\n0,control,9\n"),
    "protective": lambda: run_of(
        extract="smoker,status,n\n1,case,2\n0,case,900\n1,control,900\n0,control,9\n"
    ),
    "no events": lambda: run_of(RATES, "smoker,events,years\n1,0,1000\n0,41,1000\n"),
    "20 strata": lambda: stratified(20),
    "5 groups": lambda: grouped(5),
    "80 groups": lambda: grouped(80),
    "risk sets": lambda: pairs(range(1, 31)),
    "one time": lambda: pairs(["2020-03-01"] * 9),
    "placeholder dates": lambda: pairs(["0001-01-01", "9999-12-31", *["2020-03-01"] * 7]),
    "scenario": lambda: run_of(SCENARIO),
}


@pytest.mark.parametrize("case", RUNS)
def test_words_keep_apart_on_a_sheet_that_fits_a_page(case):
    found = drawings(RUNS[case]())
    assert found
    for drawing in found.values():
        sheet = drawing.draw()
        assert sheet.height < 720
        assert all(0 <= x <= WIDTH for shape in sheet.shapes if not shape.clip for x, _ in shape.points)
        assert [words.text for words in sheet.words if words.box[0] < 0 or words.box[2] > WIDTH] == []
        assert touching(sheet) == []


def test_wrapping_loses_no_character():
    lines = BODY.lines(LONG, 100)
    assert len(lines) > 3 and max(map(BODY.width, lines)) <= 100
    assert "".join(lines).replace(" ", "") == LONG.replace(" ", "")


def test_every_tick_says_in_plain_digits_where_it_stands():
    random = Random(1)
    for _ in range(300):
        low = 10 ** random.uniform(-7, 4)
        scale = Scale(low, low * 10 ** random.uniform(0.02, 5), log=random.random() < 0.7, factor=100)
        ticks = scale.ticks(random.uniform(60, 400))
        assert len(ticks) >= 2
        for value, label in ticks:
            assert "e" not in label and scale.holds(value)
            assert float(label.replace(",", "")) == pytest.approx(100 * value)
