"""Any text compiles, and is drawn wherever LaTeX's own fonts allow."""

import re
import shutil
import subprocess

import pytest

from casebound.report.document import ReportTable, row_of, words
from casebound.report.formats.latex import latex_table, numbers_tex
from casebound.report.formats.latex_text import escaped, with_macros

RANGES = [
    (0, 0x600),
    (0x1D00, 0x2300),
    (0x2460, 0x2480),
    (0x3000, 0x3050),
    (0x3380, 0x33E0),
    (0xD7FF, 0xD801),
]
RANGES += [(0xFB00, 0xFB10), (0xFE00, 0xFF70), (0xFFF0, 0x10000), (0x1F600, 0x1F610)]
SWEEP = "".join(chr(point) for start, stop in RANGES for point in range(start, stop))
needs_pdflatex = pytest.mark.skipif(
    not (shutil.which("pdflatex") and shutil.which("pdftotext")), reason="needs pdflatex"
)


def seen_by_pdflatex(text):
    """The code without the characters that are offered only to an engine or a document that has them."""
    return re.sub(r"\\casebound(either\{\w+\}|kept|cyrillic)\{[^{}]+\}", "", escaped(text))


def compile_body(folder, body, preamble="", engine="pdflatex"):
    source = rf"\documentclass{{article}}{preamble}\begin{{document}}{body}\end{{document}}"
    (folder / "paper.tex").write_text(source, encoding="utf-8")
    command = [engine, "-halt-on-error", "-interaction=nonstopmode", "paper.tex"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-1000:]
    return (folder / "paper.log").read_text(encoding="utf-8", errors="replace")


def text_of(folder):
    return subprocess.check_output(["pdftotext", "paper.pdf", "-"], cwd=folder, encoding="utf-8")


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("NO₂", r"\textsubscript{2}"),
        ("PM₂.₅", r"\textsubscript{5}"),
        ("mąż", r"\k{a}"),
        ("ma\u0328z\u0307", r"\.{z}"),
        ("«x»", r"\fontencoding{T1}\selectfont\guillemotleft"),
        ("Guðrún", r"\fontencoding{T1}\selectfont\dh"),
        ("Ηλικία", r"\acute{\iota}"),
        ("1⅓", r"\textsuperscript{1}/\textsubscript{3}"),
        ("Ж", "[U+0416]"),
        ("😀", "[U+1F600]"),
    ],
)
def test_a_character_is_built_from_parts_or_shown_by_its_code(text, code):
    assert code in seen_by_pdflatex(text)


def test_pdflatex_is_given_only_characters_of_its_default_font():
    assert not re.findall("[^\n -~À-ÿŒœŁłı–—‘’“”]|[ÐÞðþ]", seen_by_pdflatex(SWEEP))


def test_a_file_defines_the_macros_that_it_uses():
    assert r"\providecommand{\caseboundkept}" in numbers_tex([("value", "a", "年")])


@needs_pdflatex
def test_every_character_compiles_in_a_caption_and_in_the_list_of_tables(tmp_path):
    captions = (escaped(SWEEP[start : start + 200]) for start in range(0, len(SWEEP), 200))
    tables = "\n".join(
        with_macros(rf"\begin{{table}}\caption{{{caption}}}\end{{table}}\clearpage") for caption in captions
    )
    compile_body(tmp_path, rf"\listoftables {tables}")
    assert "Missing character" not in compile_body(tmp_path, rf"\listoftables {tables}")
    assert "[U+0416]" in text_of(tmp_path)


@needs_pdflatex
def test_a_character_that_the_document_declares_is_kept(tmp_path):
    compile_body(tmp_path, with_macros(escaped("年龄")), r"\DeclareUnicodeCharacter{5E74}{year}")
    assert re.search(r"year\s*\[U\+9F84\]", text_of(tmp_path))


@pytest.mark.skipif(not shutil.which("lualatex"), reason="needs lualatex")
def test_a_unicode_engine_is_given_the_text_itself(tmp_path):
    body = with_macros(rf"\typeout{{<{escaped('Возраст 年龄')}>}}{escaped('mąż Ηλικία')}")
    assert "<Возраст 年龄>" in compile_body(tmp_path, body, engine="lualatex")


@needs_pdflatex
def test_a_crowded_table_keeps_its_words_within_their_columns(tmp_path):
    header = row_of("Analysis", "Cases", "Controls", *["Odds ratio"] * 3, "Missing information")
    estimates = [words("1.72", "(10.03 to 22.87)")] * 3
    row = (words("Complete rows", "(incomplete rows dropped)"), *row_of("124", "132"), *estimates, words("–"))
    table = ReportTable("t", "Seven columns", header, (row,), range(1, 7))
    assert "Overfull" not in compile_body(tmp_path, latex_table(table))
