"""Every config in the manual is run. A fragment is placed in a study, where it must have an effect."""

import re
import shutil
from dataclasses import dataclass
from functools import reduce
from io import StringIO
from textwrap import dedent

import numpy as np
import pandas as pd
import pytest
from ruamel.yaml import YAML, YAMLError

from casebound.commands.init import STARTER
from casebound.config.load import parse_yaml
from casebound.report.formats.manuscript import Quotable, filled
from casebound.report.outline import outline
from tests.manual import PAGES, blocks, blocks_in
from tests.projects import ROOT, as_yaml, configured, run_in_memory, write_project
from tests.simulated import case_control, risk_sets

FOLLOWED = {"docs/tutorial.md", "docs/raw-tables.md", "docs/outbreak.md"}  # each by a test of its own
TEXTS = {page.relative_to(ROOT).as_posix(): page.read_text(encoding="utf-8") for page in PAGES}

REGISTRY = "assumptions: {registry: {tau: [0.05, 0.15], source: A test}}\n"
CLASSIC = """
assumptions: {registry: {tau: [0.05, 0.15], source: A test}}
studies:
  heart:
    {design: classic, data: data/raw/heart.csv, outcome: {column: case, case: 1}, assume: [registry],
    model: smoker + age + sex, contrasts: {smoking: {reference: {smoker: 0}, exposed: {smoker: 1}}}}
"""
DRINKING = configured(CLASSIC, study={"model": "drinker + smoking"})
DENSITY = """
assumptions: {counted: {at_risk: {column: at_risk}, source: A test}}
studies:
  heart:
    {design: density, data: data/raw/sets.csv, outcome: {column: case, case: 1}, set: set, model: exposed,
    contrasts: {smoking: {reference: {exposed: 0}, exposed: {exposed: 1}}}, assume: [counted]}
"""
BY_AGE = configured(DENSITY, study={"time": "age_at_diagnosis", "periods": {"later": [50, 80]}})
WITH_DRUG = configured(DENSITY, study={"derive": {"index": "of_case(diagnosed)"}, "model": "exposed + nsaid"})
STUDY = ("studies", "heart")


@dataclass(frozen=True)
class Example:
    gives: str  # part of an id, or of the report's text, that is absent without the block
    around: str | dict = ""  # the config that it goes into
    under: tuple[str, ...] = ()  # the keys above its own


EXAMPLES = {
    "docs/biases.md": [Example("recall~selection/odds_ratio", CLASSIC)],
    "docs/cohort-rates.md": [Example("progression/summaries/cohort_risk@ten_years")],
    "docs/confounding.md": [Example("confounded/causal_risk_ratio", CLASSIC)],
    "docs/designs.md": [
        Example("relapse/histology/counted/risk_exposed@five_years"),
        Example("influenza/waning:recent/design/effectiveness"),
        Example("bleeding/drug/design/rate_ratio_mh"),
    ],
    "docs/disclosure.md": [Example("rounded to", CLASSIC)],
    "docs/extracts.md": [Example("dropped/Missing", CLASSIC)],
    "docs/manuscripts.md": [Example("Filled in: ≥95%", CLASSIC)],
    "docs/missing.md": [
        Example("summaries/imputed/bmi/mean/cases", REGISTRY),
        Example(
            "heart~imputed/summaries/imputed",
            configured(CLASSIC, study={"model": "smoker + age + bmi"}),
            STUDY,
        ),
    ],
    "docs/paper.md": [
        Example("summaries/included/bmi/median", CLASSIC, STUDY),
        Example("heart~age_only/drink/design/p_trend", CLASSIC, STUDY),
        Example("pressure:160/registry/risk_exposed", CLASSIC, STUDY),
        Example("drinking:smoking=heavy/registry/interaction_contrast", DRINKING, STUDY),
        Example("current smoking", CLASSIC, STUDY),
    ],
    "docs/preparing.md": [
        Example("Aged_40_or_over", DENSITY, STUDY),
        Example("codes/nsaid/atc.M01AB", WITH_DRUG, (*STUDY, "derive")),
        Example("nsaid.recent", WITH_DRUG, (*STUDY, "derive")),
        Example(
            "codes/illness/icd.K70",
            configured(WITH_DRUG, study={"model": "exposed + illness"}),
            (*STUDY, "derive"),
        ),
    ],
    "docs/registries.md": [Example("diagnoses:C15/smoking/national/risk_ratio")],
    "docs/registry-rates.md": [
        Example("bladder/smoking/registry/risk_exposed"),
        Example("allow for competing risks", BY_AGE, ("assumptions",)),
    ],
    "docs/risk-sets.md": [
        Example("relapse/histology/counted/risk_exposed@five_years"),
        Example("heart/smoking/design/rate_ratio@60_to_70", BY_AGE, STUDY),
        Example("Aged_40_or_over", configured(DENSITY, study={"derive": {"age": "years_old"}}), STUDY),
    ],
    "docs/sensitivity.md": [
        Example("heart~zeros_missing/smoking", CLASSIC, STUDY),
        Example("Tipping point", CLASSIC, STUDY),
    ],
    "docs/weights.md": [
        Example("survey/summaries/included/smoker/percentage", REGISTRY),
        Example("heart~capped/smoking", configured(CLASSIC, study={"weights": "w"}), STUDY),
    ],
    "docs/your-data.md": [Example("smoking/registry/population_attributable_fraction")],
}


def drawn(rows, seed, **choices):
    rng = np.random.default_rng(seed)
    return rows.assign(**{column: rng.choice(values, len(rows)) for column, values in choices.items()})


@pytest.fixture(scope="module")
def raw(tmp_path_factory):
    """Invented files, with every column that an example names."""
    folder = tmp_path_factory.mktemp("raw")
    tested = {
        "result": ["positive", "negative"],
        "since_vaccination": ["never", "recent"],
        "month": [1, 2, 3],
    }
    drawn(case_control(1)[["age"]], 1, **tested).to_csv(folder / "tested.csv", index=False)
    people = drawn(
        case_control(1)[["case", "exposed", "sex", "age", "bmi"]].rename(columns={"exposed": "smoker"}),
        1,
        alcohol=["0-39", "40-79", "80-119", "120+"],
        tobacco=["0-9", "10+"],
        drinker=["light", "heavy"],
        smoking=["light", "heavy"],
        sbp=range(100, 180),
        waist=range(70, 110),
        w=range(20, 60),
        household=range(200),
        code=["C15", "I21"],
    ).assign(sex=lambda rows: rows.sex.map({"m": 1, "f": 2}), bmi=lambda rows: rows.bmi.mask(rows.w == 20))
    sets = drawn(
        risk_sets(1, "sex").rename(columns={"id": "person", "age": "years_old"}).drop(columns="bmi"),
        2,
        stage=["I", "II"],
        dye_work=["no", "yes"],
        weight=range(55, 100),
        height=range(155, 190),
    ).assign(
        day=lambda rows: (365 * rows.time).round() + 1,
        age_at_diagnosis=lambda rows: 50 + 5.9 * rows.time,
        years_old=lambda rows: rows.years_old - 5,
        histology=lambda rows: rows.exposed.map({0: "favourable", 1: "unfavourable"}),
        smoker=lambda rows: rows.exposed.map({0: "no", 1: "yes"}),
        born=lambda rows: (2015 - rows.years_old).astype(str) + "-03-01",
        diagnosed="2015-06-30",
    )
    persons = sets[["person"]].drop_duplicates()
    rates = pd.DataFrame(
        [(sex, f"{age}-{age + 9}", 2 * age) for sex in "fm" for age in range(40, 90, 10)],
        columns=["sex", "age_group", "rate"],
    )
    files = {
        "heart": people,
        "survey": people,
        "extract": people,
        "sets": sets,
        "followed": pd.read_csv(ROOT / "tests/reference/mortal_cohort.csv"),
        "subcohort": pd.read_csv(ROOT / "data/raw/wilms_cohort.csv").query("relapsed + in_subcohort > 0"),
        "incidence": rates,
        "deaths": rates,
        "other_deaths": rates[rates.sex == "f"].drop(columns="sex"),
        "prevalence": pd.DataFrame({"code": ["C15", "I21"], "low": 0.01, "high": 0.02}),
        "prescriptions": drawn(
            persons,
            3,
            dispensed=["2014-01-31", "2015-01-31", "2015-03-20", "2015-06-10"],
            atc=["M01AB05", "M01AE01"],
            tablets=[30, 60],
            daily=[1, 2],
        ),
        "cases": persons.assign(diagnosed="2015-06-30"),
        "admissions": drawn(persons, 5, admitted=["2009-01-31", "2014-01-31"], icd=["I21.0", "K70.3"]),
        "illnesses": pd.DataFrame(
            {"code": ["I21*", "K70*"], "disease": ["heart", "liver"], "points": [1, 3]}
        ),
    }
    for name, rows in files.items():
        rows.to_csv(folder / f"{name}.csv", index=False)
    people.assign(age=people.age.mask(people.w == 21, 999)).to_csv(
        folder / "export.csv", index=False, sep=";", decimal=",", encoding="cp1250"
    )
    drawn(persons, 4, crp=range(1, 20)).to_excel(folder / "labs.xlsx", index=False)
    shutil.copy(STARTER / "data/raw/ille_et_vilaine.csv", folder)
    return folder


def parsed(config):
    text = dedent(config) if isinstance(config, str) else as_yaml(config)
    return parse_yaml(text, "example")[0] if text else {}


def merged(around, added):
    """A study's contrasts are replaced whole, since they must fit its model."""
    if not (isinstance(around, dict) and isinstance(added, dict)):
        return added
    return around | {
        key: value if key == "contrasts" else merged(around.get(key), value) for key, value in added.items()
    }


def output_of(config, folder, raw):
    """Every id of the run, the report's text, and the filled manuscript."""
    written = StringIO()
    YAML().dump(config | {"intervals": {"draws": 200}}, written)
    shutil.copytree(raw, write_project(folder, written.getvalue()) / "data/raw", dirs_exist_ok=True)
    (folder / "paper.md").write_text('Filled in: {{ level("heart/smoking/registry/risk_ratio") }}')
    run = run_in_memory(folder)
    assert not run.failures
    manuscript = run.config.project.manuscript
    ids = [id for _, id, _ in Quotable(run).entries()]
    return f"{ids} {outline(run)} {manuscript and filled(run, str(folder / manuscript))}"


@pytest.mark.parametrize(("page", "number"), [(p, n) for p, own in EXAMPLES.items() for n in range(len(own))])
def test_an_example_runs_and_has_its_effect(page, number, raw, tmp_path):
    example, block = EXAMPLES[page][number], parsed(blocks_in("yaml", TEXTS[page])[number])
    placed = reduce(lambda inner, key: {key: inner}, reversed(example.under), block)
    assert example.gives in output_of(merged(parsed(example.around), placed), tmp_path, raw)


def test_the_plain_study_has_none_of_those_effects(raw, tmp_path):
    output = output_of(parsed(CLASSIC), tmp_path, raw)
    assert [each.gives for own in EXAMPLES.values() for each in own if each.gives in output] == []


def test_no_config_in_the_manual_goes_unrun():
    found = {page: len(blocks_in("yaml", text)) for page, text in TEXTS.items() if page not in FOLLOWED}
    assert {page: n for page, n in found.items() if n} == {page: len(own) for page, own in EXAMPLES.items()}


def test_no_config_hides_in_a_block_that_is_not_marked_as_yaml():
    def is_config(text):
        try:
            keys = YAML(typ="safe").load(text)
        except YAMLError:
            return False
        return isinstance(keys, dict) and all(re.fullmatch(r"[a-z_]+", str(key)) for key in keys)

    others = (
        (page, text) for page in TEXTS for language, text in blocks(TEXTS[page]) if language in ("", "yml")
    )
    assert [(page, text) for page, text in others if is_config(text)] == []


def test_the_starters_commented_keys_run_once_their_marks_are_deleted(raw, tmp_path):
    text = (STARTER / "config/config.yaml").read_text(encoding="utf-8")
    output = output_of(parsed(re.sub(r"^( +)# (?=\w+: )", r"\1", text, flags=re.M)), tmp_path, raw)
    for id in (
        "Aged_35_or_over",
        "drinking:tobacco/design/p_interaction",
        "~without_age/smoking/design/p_trend",
    ):
        assert id in output
