"""A config means the same however an editor saved it, or else the message names the cause."""

import pytest

from casebound.config.load import load_config
from casebound.errors import InputError
from tests.projects import CONFIG

CLEAN = f"title: Café in Málaga\n{CONFIG}"
PATH = "data/raw/heart.csv"


def loaded(folder, content):
    (folder / "config.yaml").write_bytes(content.encode() if isinstance(content, str) else content)
    return load_config(folder, "config.yaml").project


SAME = {
    **{
        f"Notepad's {codec}": CLEAN.replace("\n", "\r\n").encode(codec)
        for codec in ("utf-8-sig", "cp1252", "utf-16", "utf-16-le", "utf-32")
    },
    "big-endian UTF-16": ("\ufeff" + CLEAN).encode("utf-16-be"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "accents as macOS stores them": CLEAN.replace("é", "e\u0301"),
    "a comment in another code page": "# Исследование\n".encode("cp1251") + CLEAN.encode(),
    "no-break spaces": CLEAN.replace(" ", "\u00a0"),
    "zero-width spaces": CLEAN.replace("model", "\u200bmodel"),
    "a tab on an empty line": CLEAN.replace("studies", "\t\n\t# the studies\nstudies"),
    "curly quotes": CLEAN.replace("case: case", "case: “case”").replace(PATH, f"‘{PATH}’"),
    "curly quotes round a key": CLEAN.replace("model:", "“model”:"),
    "backslashes": CLEAN.replace(PATH, r"data\raw\heart.csv"),
    "backslashes in single quotes": CLEAN.replace(PATH, r"'data\raw\heart.csv'"),
    "backslashes in double quotes": CLEAN.replace(PATH, r'"data\raw\heart.csv"'),
    "doubled backslashes": CLEAN.replace(PATH, r'"data\\raw\\heart.csv"'),
}


@pytest.mark.parametrize("form", SAME)
def test_a_config_means_the_same_however_it_was_saved(tmp_path, form):
    assert SAME[form] != CLEAN
    assert loaded(tmp_path, SAME[form]) == loaded(tmp_path, CLEAN)


def test_both_of_two_paths_may_have_backslashes(tmp_path):
    project = loaded(tmp_path, CLEAN.replace(PATH, r'{cases: "C:\Users\new.csv", controls: raw\b.csv}'))
    assert project.studies["heart"].files == {"cases": "C:/Users/new.csv", "controls": "raw/b.csv"}


def test_an_escaped_letter_in_a_path_stays_a_letter(tmp_path):
    assert loaded(tmp_path, CLEAN.replace(PATH, r'"raw/caf\xE9.csv"')).studies["heart"].data == "raw/café.csv"


def test_a_typographic_minus_makes_a_negative_number(tmp_path):
    project = loaded(tmp_path, CLEAN.replace("smoker: 0", "smoker: −1"))
    assert project.studies["heart"].contrasts["smoking"].reference == {"smoker": -1}


def test_curly_quotes_inside_a_text_are_kept(tmp_path):
    assert loaded(tmp_path, f"title: The “heart” study\n{CONFIG}").title == "The “heart” study"


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (f"title: Исследование\n{CONFIG}".encode("cp1251"), "line 1: the encoding"),
        (CLEAN.replace("A test", "“Registry, 2020”"), "line 3: YAML does not know curly quotes"),
        (f"title: “Smoking: a study”\n{CONFIG}", "line 1: YAML does not know curly quotes"),
        (f'title: "Smoking”\n{CONFIG}', "curly quotes"),
        (f'title: "see docs\\paper"\n{CONFIG}', "line 1: a backslash"),
        (CLEAN.replace("    model", "\tmodel"), "line 10: YAML does not allow a tab"),
        (CLEAN.replace("model: ", "model："), "full-width"),
        (CLEAN.replace("model: ", "model:"), "space after the colon"),
        (CLEAN.replace("model", "\x07model"), "line 10: there is a control character"),
        (f"```yaml\n{CLEAN}```\n", "line 1: this line marks the start or end of code"),
        ("{\\rtf1 title}", "plain text"),
        (CLEAN.encode("utf-16")[:-1], "damaged UTF-16"),
    ],
    ids=lambda value: value if len(value) < 60 else "",
)
def test_a_config_that_cannot_be_read_names_the_cause(tmp_path, content, words):
    with pytest.raises(InputError) as caught:
        loaded(tmp_path, content)
    assert words in str(caught.value)


def test_the_txt_that_notepad_adds_is_pointed_out(tmp_path):
    (tmp_path / "config.yaml.txt").write_text(CONFIG)
    with pytest.raises(InputError, match=r"saved as config\.yaml\.txt"):
        load_config(tmp_path, "config.yaml")
