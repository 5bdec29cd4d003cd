import os
import pickle
import re
import subprocess
import sys
from dataclasses import replace
from xml.etree import ElementTree

import pytest
from PIL import Image

from casebound.report.catalogue import catalogue
from casebound.report.figures.forest import BOUNDS
from casebound.report.figures.sheet import Sheet
from casebound.report.files import figures_not_drawn, write_documents, write_figures, write_tables
from casebound.report.subjects import SUBJECTS, curves
from tests.report.figures.studies import AWKWARD, drawn, heart, run_of, sheet_of

LABELLED = heart(labels={"registry": AWKWARD, "smoker": "喫煙\x07"})


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reports")
    write_figures(run_of(LABELLED), folder)
    return folder / "figures"


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


def in_a_new_process(code, folder, **environment):
    """`run` is the labelled study."""
    (folder / "run.pickle").write_bytes(pickle.dumps(run_of(LABELLED)))
    start = (
        "import pathlib, pickle, sys; from casebound.report.files import write_figures;"
        "from casebound.report.catalogue import catalogue;"
        "here = pathlib.Path(sys.argv[1]); run = pickle.loads((here / 'run.pickle').read_bytes());"
    )
    command = [sys.executable, "-c", start + code, folder]
    return subprocess.run(command, env=os.environ | environment, capture_output=True, text=True, check=True)


def test_the_files_are_those_of_the_catalogue_in_three_formats(folder):
    names = [figure.name for figure in catalogue(run_of(LABELLED))]
    assert names == ["heart-smoking-risks", "heart-smoking-against-tau"]
    assert contents(folder).keys() == {f"{name}.{end}" for name in names for end in ("svg", "pdf", "png")}


def test_the_png_is_178_mm_at_300_dpi_with_the_bar_where_the_sheet_has_it(folder):
    (left, top), _, (right, bottom), _ = drawn(sheet_of(run_of(LABELLED), "risks"), BOUNDS)[0]
    with Image.open(folder / "heart-smoking-risks.png") as image:
        assert image.width == 2100 and image.info["dpi"] == pytest.approx((300, 300), abs=0.01)
        colour = image.getpixel((round((left + right) / 2 * 300 / 72), round((top + bottom) / 2 * 300 / 72)))
    assert f"#{bytes(colour).hex()}" == BOUNDS.fill


def test_users_text_stays_text_in_the_svg(folder):
    elements = list(ElementTree.parse(folder / "heart-smoking-risks.svg").iter())
    assert {AWKWARD, "喫煙 = 1"} <= {element.text for element in elements}
    assert not any(element.tag.endswith("script") for element in elements)


def test_another_clock_and_matplotlibrc_give_the_same_bytes_in_silence(folder, tmp_path):
    settings = tmp_path / "matplotlibrc"
    settings.write_text("font.family: serif\nfigure.facecolor: red\nsavefig.bbox: tight\ntext.usetex: True\n")
    code = "write_figures(run, here)"
    done = in_a_new_process(code, tmp_path, MATPLOTLIBRC=str(settings), SOURCE_DATE_EPOCH="1")
    assert "Warning" not in done.stderr
    assert contents(tmp_path / "figures") == contents(folder)


def test_the_catalogue_imports_no_heavy_library(tmp_path):
    code = "catalogue(run); print(*{'matplotlib', 'pandas', 'scipy'} & sys.modules.keys())"
    assert in_a_new_process(code, tmp_path).stdout == "\n"


def test_names_that_would_collide_on_disk_stay_apart():
    study = heart(assume=[])["studies"]["heart"]
    config = {"studies": dict.fromkeys(("a.b", "a+b", "A_B", "東京", "京都"), study)}
    names = [figure.name for figure in catalogue(run_of(config))]
    assert len({name.lower() for name in names}) == 5
    assert all(re.fullmatch(r"[\w-]+", name, re.ASCII) for name in names)


def test_the_svg_clips_each_curve_to_its_panel(folder):
    """A browser draws nothing inside a clip of negative height, though the PNG looks right."""
    clips = ElementTree.parse(folder / "heart-smoking-against-tau.svg").findall(".//{*}clipPath/{*}rect")
    x, y, width, height = (float(clips[0].get(name)) for name in ("x", "y", "width", "height"))
    panel = next(shape.clip for shape in sheet_of(run_of(LABELLED), "against-tau").shapes if shape.clip)
    assert (x, y, x + width, y + height) == pytest.approx(panel)


def test_the_pdf_embeds_truetype_fonts_and_none_of_type_3(folder):
    pdf = (folder / "heart-smoking-risks.pdf").read_bytes()
    assert b"/FontFile2" in pdf and b"DejaVuSans-Bold" in pdf
    assert b"/Type3" not in pdf


def fail(*_):
    raise OverflowError("a value from the data")


@pytest.mark.parametrize(
    ("spoil", "name"),
    [
        (fail, "heart-missing-1"),
        (lambda drawing: replace(drawing, draw=fail), "heart-smoking-against-tau"),
        (lambda drawing: replace(drawing, draw=lambda: Sheet(height=1e9)), "heart-smoking-against-tau"),
    ],
    ids=["in listing", "in laying out", "in saving"],
)
def test_a_figure_that_fails_says_so_and_spares_the_others(spoil, name, tmp_path, monkeypatch):
    run, sound = run_of(), curves.SUBJECT.contrast_drawings
    spoilt = replace(curves.SUBJECT, contrast_drawings=lambda *arguments: map(spoil, sound(*arguments)))
    subjects = [spoilt if subject is curves.SUBJECT else subject for subject in SUBJECTS]
    monkeypatch.setattr("casebound.report.catalogue.SUBJECTS", subjects)
    write_tables(run, tmp_path)
    with pytest.warns(RuntimeWarning, match="could not be drawn"):
        write_figures(run, tmp_path)
    write_documents(run, tmp_path)
    files = contents(tmp_path / "figures")
    assert files.keys() == {
        f"{n}.{end}" for n in (name, "heart-smoking-risks") for end in ("svg", "pdf", "png")
    }
    assert figures_not_drawn(tmp_path) == [name]
    assert b"a value from the data" not in files[f"{name}.svg"]
    assert 'alt="This figure could not be drawn."' in (tmp_path / "report.html").read_text(encoding="utf-8")
