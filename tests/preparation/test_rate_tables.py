import re
from functools import partial
from math import inf, isnan, log

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from ruamel.yaml import YAML

from casebound import InputError, analyze
from casebound.config.assumptions import Assumption
from casebound.config.options import Read
from casebound.estimands.table_rows import rates_of_level, require_covered
from casebound.extracts.read import column_names, read_files
from casebound.extracts.table import Levels
from casebound.inference.cumulative_rates import other_deaths
from casebound.preparation.assumed_values import with_tables_read
from casebound.preparation.rate_tables.doubts import rate_table_notes
from casebound.report.notes import warnings_in, worded

TABLE = "ages,rate\n<1,0\n1-49,20.5\n50-84,300\n85+,1200\n"
EDGES, RATES = (0, 1, 50, 85, inf), (0, 0.000205, 0.003, 0.012)


def declared(folder, text=None, file="rates.csv", key="incidence", **keys):
    """The table under `key` once it has been read, and its notes."""
    if text is not None:
        (folder / file).write_text(text, encoding="utf-8")
    tables = {key: {"table": file, "ages": "ages", "rate": "rate", "per": 100_000} | keys}
    if key == "mortality":
        tables["at_risk"] = {"column": "at_risk"}
    assumptions = with_tables_read({"a": Assumption(**tables, source="A test")}, partial(read_files, folder))
    return assumptions["a"].rate_tables[key], list(rate_table_notes(assumptions))


def read(*arguments, **keys):
    table, notes = declared(*arguments, **keys)
    return table.by_level, notes


def advised(folder, text, **keys):
    """The keys, with whatever the error says to write beside them."""
    with pytest.raises(InputError) as error:
        read(folder, text, **keys)
    written = re.search(r"where: '.*'(?=\.)|rate: \{.*\}", str(error.value))
    assert written, str(error.value)
    return keys | YAML(typ="safe").load(written[0])


def test_a_plain_table_gives_rates_per_person_year_and_no_note(tmp_path):
    levels, notes = read(tmp_path, TABLE)
    assert (levels[""].edges, levels[""].rates, levels[""].rows) == (EDGES, approx(RATES), (2, 3, 4, 5))
    assert not notes


@pytest.mark.parametrize("file", ["rates.csv", "rates.xlsx"])
@pytest.mark.parametrize(
    "summary", ["All ages", "Total", "Age-standardised rate", "[All]", "Cumulative risk 0-74"]
)
def test_a_title_footnotes_and_a_row_for_all_ages_are_left_out(tmp_path, file, summary):
    rows = [
        *(["Incidence per 100,000"], [], ["Ages", "Rate"]),
        *(["85 and over", 1200], ["Under 1", 0], ["1–49 years", 20.5], ["50 to 84", 300], [summary, 99]),
        *([], ["Source: the registry"]),
    ]
    frame = pd.DataFrame([[*row, None, None][:2] for row in rows], dtype=object)
    (frame.to_csv if file.endswith("csv") else frame.to_excel)(tmp_path / file, header=False, index=False)
    levels, notes = read(tmp_path, file=file)
    assert (levels[""].edges, levels[""].rates, levels[""].rows) == (EDGES, approx(RATES), (5, 6, 7, 4))
    assert any(f"{file}, row 8: left out" in worded(note) for note in notes)
    assert not warnings_in(notes)


def test_a_workbook_of_several_tables_is_read_from_the_named_sheet(tmp_path):
    with pd.ExcelWriter(tmp_path / "rates.xlsx") as book:
        for sheet, rate in (("Men", 30), ("Women", 20)):
            pd.DataFrame({"ages": ["0-49", "50+"], "rate": [1, rate]}).to_excel(
                book, sheet_name=sheet, index=False
            )
    with pytest.raises(InputError, match="sheet"):
        read(tmp_path, file="rates.xlsx")
    levels, _ = read(tmp_path, file="rates.xlsx", read={"sheet": "Women"})
    assert levels[""].rates == approx((1e-5, 20e-5))


def test_each_level_of_by_has_its_own_bands(tmp_path):
    levels, _ = read(tmp_path, "sex,ages,rate\nm,50,1\nf,50-59,3\nm,51,2\nTotal,,6\n", by="sex", per=1000)
    assert {name: (own.edges, own.rates) for name, own in levels.items()} == {
        "f": ((50, 60), (0.003,)),
        "m": ((50, 51, 52), (0.001, 0.002)),
    }


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1-49", "1-50", r"rows 3, 4: the bands '1-50' and '50-84' overlap"),
        ("85+", "50-84", r"rows 4, 5: .* overlap.*under `by`"),
        ("300", "-300", r"row 4: a rate cannot be negative"),
        ("50-84", "", r"row 4: 'ages' is missing"),
        ("1-49", "Jan-49", r"row 3: 'Jan-49' is a date"),
    ],
)
def test_a_faulty_table_is_refused_with_its_file_and_row(tmp_path, old, new, message):
    with pytest.raises(InputError, match=rf"assumptions\.a\.incidence\.table: rates\.csv, {message}"):
        read(tmp_path, TABLE.replace(old, new))


def test_per_has_no_default():
    with pytest.raises(ValueError, match=r"`per` is missing\. Write per: 100000"):
        Assumption(incidence={"rate": 5}, source="A test")


def test_a_rate_above_one_a_year_points_to_per(tmp_path):
    [warning] = warnings_in(read(tmp_path, TABLE, per=100)[1])
    assert "above 1 a year (rates.csv, rows 4, 5). Check `per`, which is 100:" in warning


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1-49", "1-44", r"rows 3, 4: .* gap, from age 45 up to 50"),
        ("1-49", "1", r"rows 3, 4: .* gap.* write the band out"),
        ("1-49", "0-49", r"rows 2, 3: the bands '0-49' and '<1' overlap"),
        ("20.5", "~", r"row 3: 'rate' holds '~'\. Write the rate there"),
        ("20.5", "Suppressed", r"row 3: 'rate' holds 'Suppressed'\. Write the rate there"),
        ("20.5", "", r"row 3: 'rate' is missing"),
    ],
)
def test_a_band_without_a_rate_is_refused_only_where_a_risk_needs_it(tmp_path, old, new, message):
    table, _ = declared(tmp_path, TABLE.replace(old, new))
    rates = table.by_level[""]
    require_covered(table, rates, {"late": (50, 90)}, "age_spans")
    assert other_deaths(rates.edges, rates.rates, 50, np.array([60.0, 90.0])) == approx(
        [0.03, 35 * 0.003 + 5 * 0.012]
    )
    with pytest.raises(InputError, match=rf"age_spans\.life: rates\.csv, {message}") as error:
        require_covered(table, rates, {"life": (40, 80)}, "age_spans")
    assert "missing.codes" not in str(error.value)


def test_the_ages_between_two_spans_need_their_rates_too(tmp_path):
    table, _ = declared(tmp_path, TABLE.replace("300", "~"))
    with pytest.raises(InputError, match="row 4"):
        require_covered(table, table.by_level[""], {"young": (20, 40), "old": (85, 90)}, "age_spans")


@pytest.mark.parametrize(
    "cell", ["20.5 (Unreliable)", "20.5*", "*20.5", "20.5 ep", "20.5 [u]", "20.5 (18-23)"]
)
def test_a_flag_beside_a_rate_is_no_part_of_it(tmp_path, cell):
    assert read(tmp_path, TABLE.replace("20.5", cell))[0][""].rates == approx(RATES)


@pytest.mark.parametrize("cell", ["2O.5", "20.5 k", "<20.5", "20.5%", "-", ":", "20-25"])
def test_other_text_is_never_taken_for_a_rate(tmp_path, cell):
    assert isnan(read(tmp_path, TABLE.replace("20.5", cell))[0][""].rates[1])


WONDER = (
    '"Notes"\t"Age Group"\t"Sex"\t"Sex Code"\tDeaths\tPopulation\tCrude Rate\n'
    '\t"15-49 years"\t"Female"\t"F"\t12\t400000\tUnreliable\n'
    '\t"15-49 years"\t"Male"\t"M"\t28\t400000\t7.0\n'
    '"Total"\t"15-49 years"\t\t\t40\t800000\t5.0\n'
    '\t"50+ years"\t"Female"\t"F"\t2000\t200000\t1000.0\n'
    '\t"50+ years"\t"Male"\t"M"\t3000\t200000\t1500.0\n'
    '"Total"\t"50+ years"\t\t\t5000\t400000\t1250.0\n'
    '\t"Not Stated"\t"Male"\t"M"\t11\tNot Applicable\tNot Applicable\n'
    '"Total"\t\t\t\t5051\t1200000\t420.9\n'
    '"---"\n"Dataset: invented"\n' + "".join(f'"Line {n} of the caveats, which go on."\n' for n in range(40))
)
WONDER_KEYS = {"file": "deaths.txt", "key": "mortality", "ages": "Age Group", "rate": "Crude Rate"}


def test_totals_under_notes_are_left_out_and_withheld_rates_come_from_the_counts(tmp_path):
    table, notes = declared(tmp_path, WONDER, by="Sex", **WONDER_KEYS)
    assert table.by_level["Male"].rates == approx((7e-5, 0.015))
    assert "write rate: Deaths / Population and per: 1" in table.by_level["Female"].reasons[0]
    assert any("rows 4, 7, 8, 9: left out" in worded(note) for note in notes)
    levels, notes = read(tmp_path, by="Sex", **WONDER_KEYS | {"rate": "Deaths / Population", "per": 1})
    assert levels["Female"].rates == approx((3e-5, 0.01))
    assert not warnings_in(notes)


def test_without_by_the_advice_keeps_the_rows_for_both_sexes(tmp_path):
    levels, _ = read(tmp_path, **advised(tmp_path, WONDER, **WONDER_KEYS))
    assert levels[""].rates == approx((5e-5, 0.0125))


HMD = """\
Utopia, Death rates (period 1x1), \tLast modified: 01 Jan 2021;  Methods Protocol: v6 (2017)

  Year          Age             Female            Male           Total
  2018           107          0.600000        0.700000        0.650000
  2018           108          0.700000        0.800000        0.750000
  2018           109          0.800000        0.900000        0.850000
  2018           110+         1.200000               .        1.200000
  2019           107          0.500000        0.600000        0.550000
  2019           108          0.600000        0.700000        0.650000
  2019           109          0.700000        2.400000        0.750000
  2019           110+         1.100000               .        1.100000
""".replace("0\n", "0 \n")


def test_aligned_columns_of_several_years_and_both_sexes_are_read_as_advised(tmp_path):
    keys = {"file": "Mx.txt", "key": "mortality", "ages": "Age", "by": "sex", "per": 1}
    keys = advised(tmp_path, HMD, **advised(tmp_path, HMD, **keys))
    assert (keys["rate"], keys["where"]) == ({"female": "Female", "male": "Male"}, "Year == 2019")
    levels, notes = read(tmp_path, **keys)
    assert (levels["female"].rates, levels["female"].rows) == ((0.5, 0.6, 0.7, 1.1), (8, 9, 10, 11))
    assert (levels["male"].rates[:3], levels["male"].column) == ((0.6, 0.7, 2.4), "Male")
    assert any("That left out 4 of 8" in worded(note) for note in notes)
    assert not warnings_in(notes)


@pytest.mark.parametrize(
    "text",
    [
        "ages        rate\nUnder 1        0\n1 to 49     20,5\n50 to 84     300\n85 and over    1200\n",
        '"ages" "rate"\n"<1" 0\n"1-49" 20.5\n"50-84" 300\n"85 and over" 1200\n',
    ],
)
def test_spaces_separate_columns_without_splitting_a_band(tmp_path, text):
    assert read(tmp_path, text)[0][""].rates == approx(RATES)


@pytest.mark.parametrize("file", ["rates.csv", "rates.xlsx"])
def test_a_header_of_two_rows_gives_each_sex_its_column(tmp_path, file):
    rows = [
        *(["Rates by age"], [], [None, "Both Sexes", None, "Female", None, "Male"]),
        ["ages", *["Rate per 100,000", "Lower 95% C.I."] * 3],
        *(["<50", 15, 1, 10, 1, 20, 1], ["50-84", 150, 1, 100, 1, 200, 1], ["85+", 1, 1, "^", "^", 400, 1]),
    ]
    frame = pd.DataFrame([[*row, *[None] * 7][:7] for row in rows], dtype=object)
    (frame.to_csv if file.endswith("csv") else frame.to_excel)(tmp_path / file, header=False, index=False)
    levels, _ = read(tmp_path, **advised(tmp_path, None, file=file, rate="Rate per 100,000", by="sex"))
    assert levels["female"].rates[:2] == approx((1e-4, 1e-3))
    assert levels["male"].rates == approx((2e-4, 2e-3, 4e-3))


ACROSS = (
    "site,sex,<1,1-49,50-84,85+,All ages\nLung,m,0,20.5,300,1200,99\nLung,f,0,1.5,3,4,9\nSkin,m,1,2,3,4,5\n"
)


def test_ages_across_the_top_are_read_for_each_level(tmp_path):
    levels, notes = read(tmp_path, **advised(tmp_path, ACROSS, by="sex"))
    assert (levels["m"].edges, levels["m"].rates, levels["m"].rows) == (EDGES, approx(RATES), (2, 2, 2, 2))
    assert levels["f"].rates == approx((0, 1.5e-5, 3e-5, 4e-5))
    assert not warnings_in(notes)


def test_the_advice_picks_the_incidence_rate_of_a_long_table_and_wide_bands_are_left_out(tmp_path):
    bands = {"<1 year": 0, "1-49 years": 20.5, "50-84 years": 300, "85+ years": 1200, "50+ years": 7}
    bands |= {"<50 years": 7, "0-6 days": 7, "Age-standardized": 7}
    rows = [
        (code, measure, metric, year, ages, rate if (code, metric, year) == (6, "Rate", 2021) else i + 0.5)
        for code, measure in ((1, "Deaths"), (6, "Incidence"), (5, "Prevalence"))
        for metric in ("Number", "Rate", "Percent")
        for year in (2021, 2020)
        for i, (ages, rate) in enumerate(bands.items())
    ]
    text = pd.DataFrame(rows, columns=["measure_id", "measure name", "metric", "year", "ages", "rate"])
    keys = advised(tmp_path, text.to_csv(index=False))
    assert keys["where"] == '`measure name` == "Incidence" and metric == "Rate" and year == 2021'
    levels, notes = read(tmp_path, **keys)
    assert (levels[""].edges, levels[""].rates) == (EDGES, approx(RATES))
    assert any("contains narrower ones" in worded(note) for note in notes)


@pytest.mark.parametrize(
    ("extract", "table", "found"),
    [(("female", "male"), "FMT", "M"), (("F", "M"), ("Women", "Men"), "Men"), (("H", "M"), ("Male",), None)],
)
def test_the_sexes_are_matched_however_they_are_spelt(tmp_path, extract, table, found):
    text = "sex,ages,rate\n" + "".join(f"{sex},0+,{i + 1}\n" for i, sex in enumerate(table))
    rates, _ = declared(tmp_path, text, by="sex")
    look_up = partial(rates_of_level, rates, Levels(np.arange(2), extract), extract[1], "it", ())
    if found:
        assert look_up() == rates.by_level[found]
    else:
        with pytest.raises(InputError, match="matches no level"):
            look_up()


LIFE = "ages,mx,qx,dx\n0,0.004,0.004,4\n1-49,0.001,0.05,50\n50-59,0.01,0.1,95\n60-69,0.02,0.2,170\n"
LIFE += "70-84,0.05,0.5,340\n85+,0.2,1,341\n"


@pytest.mark.parametrize(
    "name", ["qx", "nqx", "q(x)", "Probability of dying", "death_prob", "Sterbewahrscheinlichkeit"]
)
def test_a_life_tables_probabilities_become_rates_but_for_the_open_band(tmp_path, name):
    levels, notes = read(tmp_path, LIFE.replace("qx", name), key="mortality", rate=name, per=1)
    assert levels[""].rates[2:5] == approx((-log(0.9) / 10, -log(0.8) / 10, log(2) / 15))
    assert "Use the column mx" in levels[""].reasons[5]
    assert [note.code for note in notes] == ["probabilities"]


def test_a_long_life_table_names_its_probabilities_in_another_column(tmp_path):
    text = "indic_de,ages,rate\nDEATHRATE,Y50,0.9\nPROBDEATH,Y50,0.5\nPROBDEATH,Y51,0.75\n"
    levels, _ = read(tmp_path, text, key="mortality", per=1, where='indic_de == "PROBDEATH"')
    assert levels[""].rates == approx((log(2), log(4)))
    levels, _ = read(tmp_path, key="mortality", per=1, where='indic_de != "PROBDEATH"')
    assert levels[""].rates == (0.9,)


@pytest.mark.parametrize(
    ("text", "keys", "code"),
    [
        (LIFE, {"rate": "mx", "per": 1}, None),
        (LIFE, {"rate": "mx"}, "rates_too_low"),
        (LIFE, {"rate": "mx", "per": 100}, "rates_too_low"),
        (LIFE, {"rate": "mx", "key": "incidence", "per": 1_000_000}, "rates_too_low"),
        (LIFE, {"rate": "dx", "per": 1000}, "counts_as_rates"),
        (LIFE.replace("qx", "rest"), {"rate": "rest", "per": 1}, "may_be_probabilities"),
        (LIFE.replace("85+,0.2,1,341", ""), {"rate": "qx", "per": 1}, "probabilities_of_bands"),
        ("ages,px\n1-49,0.95\n50+,0.9\n", {"rate": "px", "per": 1}, "most_die_young"),
        ("ages,rate\n50-54,400\n55-59,6500\n60+,1000\n", {}, "rate_stands_out"),
        ("ages,rate\n50-54,1\n55-59,9\n60+,1\n", {"key": "incidence"}, None),
        ("ages,per 1000\n50+,900\n", {"rate": "per 1000"}, "per_unlike_column"),
        ("ages,per 100 000\n50+,900\n", {"rate": "per 100 000"}, None),
    ],
)
def test_a_column_that_cannot_hold_the_declared_rates_draws_one_warning(tmp_path, text, keys, code):
    _, notes = read(tmp_path, text, **{"key": "mortality"} | keys)
    assert [note.code for note in notes if warnings_in([note])] == [code] * bool(code)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"rate": 5, "where": "year == 2019"}, "`table` is missing"),
        ({"table": "t.csv", "ages": "age", "rate": {"f": "Female"}}, "`by` is missing"),
    ],
)
def test_where_needs_a_table_and_a_column_for_each_level_needs_by(keys, message):
    with pytest.raises(ValueError, match=message):
        Assumption(incidence=keys | {"per": 1}, source="A test")


def test_a_published_data_frame_gives_the_risks_of_the_tidy_one():
    rng = np.random.default_rng(1)
    people = pd.DataFrame({name: rng.integers(0, 2, 600) for name in ("case", "smoker", "sex")})
    people["age"] = rng.uniform(40, 80, 600)
    ages, women, men = ["<50", "50-64", "65+"], ["Suppressed", "10.5*", 30], [1, 20, 60]
    published = pd.DataFrame(
        {"year": [1] * 3 + [2] * 3, "ages": ages * 2, "W": women * 2, "M": [0] * 3 + men}
    )
    tidy = pd.DataFrame({"sex": [0] * 3 + [1] * 3, "ages": ages * 2, "rate": [1, 10.5, 30, *men]})

    def risks(**table):
        results = analyze(
            people,
            design="classic",
            outcome={"column": "case", "case": 1},
            model="smoker + sex",
            age="age",
            age_spans={"late": [50, 80]},
            contrasts={"c": {"reference": {"smoker": 0}, "exposed": {"smoker": 1}}},
            assume={
                "a": {"incidence": table | {"ages": "ages", "per": 1e5, "by": "sex"}, "source": "A test"}
            },
        ).results
        return results[["id", "bound_lower", "bound_upper"]]

    expected = risks(table=tidy, rate="rate")
    assert expected["id"].str.contains("risk_exposed").any()
    pd.testing.assert_frame_equal(risks(table=published, rate={0: "W", 1: "M"}, where="year == 2"), expected)


@pytest.mark.parametrize("bands", ["0-|1-|50-|85-", "0–1|1–50|50–85|85 and over", "<1|1-50|50-85|85+"])
def test_bands_that_name_only_their_start_or_share_their_ends_meet_each_other(tmp_path, bands):
    rows = "".join(f"{ages},{rate}\n" for ages, rate in zip(bands.split("|"), RATES, strict=True))
    levels, _ = read(tmp_path, "ages,rate\n" + rows, per=1)
    assert (levels[""].edges, levels[""].rates) == (EDGES, RATES)


def test_a_year_names_its_column_without_quotes(tmp_path):
    assert read(tmp_path, "ages,2018,2019\n<50,1,2\n50+,3,4\n", rate=2019, per=10)[0][""].rates == (0.2, 0.4)


def test_a_column_of_flags_is_not_offered_to_choose_rows_by(tmp_path):
    text = "ages,year,rate,flag\n<50,2018,1,\n<50,2019,2,p\n50+,2018,3,\n50+,2019,4,p\n"
    assert advised(tmp_path, text) == {"where": "year == 2019"}


def test_a_blank_line_among_the_rates_does_not_hide_the_footnotes(tmp_path):
    levels, _ = read(tmp_path, WONDER.replace("\n", "\n  \n", 2), by="Sex", **WONDER_KEYS)
    assert levels["Male"].rates == approx((7e-5, 0.015))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("ages,cases,py\n0+,5,1000\n", "write rate: cases / py and per: 1"),
        ("freq,sex,age,geo\trate\nA,T,Y1,SE\t5\n", "download the table as SDMX-CSV"),
        ("0-4,5-9,10+,rate\n1,2,3,2.5\n", "a word that names no column"),
        ("site,N0_4,N5_9\nLung,1,2\n", "one row for each band of age"),
    ],
)
def test_a_layout_that_is_not_read_is_told_what_it_needs(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_a_probable_cause_of_death_is_no_probability(tmp_path):
    text = "cause,period,ages,rate\nProbable overdose,Q,<50,0.25\nProbable overdose,Q,50+,0.5\n"
    assert read(tmp_path, text, key="mortality", per=1)[0][""].rates == (0.25, 0.5)


def test_numbered_bands_are_not_taken_for_ages_in_silence(tmp_path):
    table, _ = declared(tmp_path, "ages,rate\n" + "".join(f"{number},5\n" for number in range(1, 19)))
    with pytest.raises(InputError, match="write 0-4 for 1"):
        require_covered(table, table.by_level[""], {"late": (50, 80)}, "age_spans")


@pytest.mark.parametrize(
    ("text", "names"),
    [
        (HMD, ["Year", "Age", "Female", "Male", "Total"]),
        ("id,seen\n" + "1,3 May 2020,\n" * 5, ["id", "seen"]),
    ],
)
def test_without_wanted_names_spaces_separate_only_where_nothing_else_does(tmp_path, text, names):
    (tmp_path / "table.txt").write_text(text)
    assert column_names(tmp_path, "table.txt", Read()) == names
