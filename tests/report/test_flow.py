import random

import pytest

from casebound.report.catalogue import drawings
from casebound.report.counts import counts_of
from casebound.report.figures.sheet import WIDTH
from tests.projects import configured, run_in_memory, write_project
from tests.registry import CONFIG, KINDS, write_registry
from tests.report.reports import lines, table, touching

RATES = """\
studies:
  gut:
    design: person_time
    data: data/raw/rates.csv
    events: events
    person_time: years
    include: {Adult: age >= 18}
    model: smoker
    contrasts:
      smoking: {reference: {smoker: 0}, exposed: {smoker: 1}}
"""


def diagrams(run):
    return [drawing for drawing in drawings(run).values() if drawing.slot == "flow"]


def texts(run):
    return [words.text for drawing in diagrams(run) for words in drawing.draw().words]


def test_each_criterion_shows_whom_it_removed_whom_it_could_not_judge_and_who_is_left(tmp_path):
    run = run_in_memory(write_registry(tmp_path))
    assert lines(table(run, "gut-flow")) == [
        ["Read from data/raw/people.csv", "243", "81", "162"],
        ["Dropped: not meeting: Aged 40 or over", "36", "12", "24"],
        ["Dropped: not known to meet: Aged 40 or over", "27", "9", "18"],
        ["Left: Aged 40 or over", "180", "60", "120"],
        ["Dropped: not meeting: Under 90", "0", "0", "0"],
        ["Left: Under 90", "180", "60", "120"],
        ["Dropped: missing half", "30", "10", "20"],
        ["Analysed", "150", "50", "100"],
    ]
    boxes = [text for text in texts(run) if text.startswith("Cases ")]
    assert boxes == ["Cases 81, controls 162", *["Cases 60, controls 120"] * 2, "Cases 50, controls 100"]


def test_a_person_time_study_counts_rows_and_events(tmp_path):
    rates = "smoker,age,events,years\n1,40,30,900\n0,40,20,1000\n1,10,4,500\n0,,3,100\n"
    found = texts(run_in_memory(write_project(tmp_path, RATES, rates=rates)))
    assert {"Rows 4, events 57", "Rows 2, events 50", "Not known to meet: Adult"} <= set(found)


def test_a_study_that_drops_nobody_has_no_diagram(tmp_path):
    extract = "smoker,status,n\n1,case,60\n0,case,40\n1,control,49\n0,control,51\n0,control,0\n"
    assert diagrams(run_in_memory(write_project(tmp_path, heart=extract))) == []


def test_many_long_names_keep_apart_on_pages_and_one_that_cannot_be_drawn_is_in_the_caption(tmp_path):
    names = [
        "四十歳以上",
        "Без язвы в анамнезе",
        "word " * 40 + "end",
        *(f"{'W' * 85} {n}" for n in range(9)),
    ]
    criteria = dict.fromkeys(names, "age >= 40") | configured(CONFIG)["studies"]["gut"]["include"]
    run = run_in_memory(write_registry(tmp_path, configured(CONFIG, study={"include": criteria})))
    assert len(diagrams(run)) > 1 and {"[1]", "[2]", names[1]} <= set(texts(run))
    for drawing in diagrams(run):
        assert f"[1] is “{names[0]}”. [2] is “{names[2]}”." in drawing.caption
        sheet = drawing.draw()
        boxes = [words.box for words in sheet.words]
        assert sheet.height < 720 and all(box[0] >= 0 and box[2] <= WIDTH for box in boxes)
        assert touching(sheet) == []


@pytest.mark.parametrize("seed", range(3))
def test_no_count_in_the_report_depends_on_the_size_of_a_hidden_exclusion(tmp_path, seed):
    def shown(folder, young, unknown):
        kinds = [*KINDS[:3], (*KINDS[3][:3], young), (*KINDS[4][:3], unknown)]
        config = configured(CONFIG, disclosure={"suppress_below": 8, "round_to": 1})
        run = run_in_memory(write_registry(tmp_path / folder, config, kinds))
        return {count.id: count.value for count in counts_of(run.findings[0]).values()}, texts(run)

    sizes = random.Random(seed).sample([(a, b) for a in (1, 2, 3) for b in (1, 2, 3)], 2)
    first, second = (shown(f"{a}-{b}", a, b) for a, b in sizes)
    assert first == second
    assert first[0]["gut/counts/meeting/Aged_40_or_over/cases"] == first[0]["gut/counts/read/cases"] == 60
