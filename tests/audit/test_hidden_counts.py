"""Each test tries to work a hidden count out from what is published."""

import re
from collections import defaultdict
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
import yaml

from casebound.config.options import Disclosure
from casebound.release.protected import protected
from casebound.report.counts import counts_of
from casebound.report.notes import warnings_in
from casebound.results.disclosure.suppression import hidden_places, limit_of, shown
from casebound.results.run import shareable
from tests.audit.recovery import SIDES, Reader, published
from tests.projects import private_run, write_project
from tests.release.releases import in_memory, material_in, withheld_in
from tests.runs import run_jobs

OUTCOME = {"column": "case", "case": 1}
CONTRAST = {"reference": {"x": "a"}, "exposed": {"x": "b"}}
STUDY = {"design": "classic", "data": "data/raw/p.csv", "outcome": OUTCOME, "model": "x"}
MATCHED = {"design": "matched", "set": "set"}
SETTINGS = [(8, 5), (8, 1), (5, 1), (10, 10), (6, 5), (3, 1), (2, 1)]


def project(folder, frame, rules=None, others=None, **keys):
    study = STUDY | {"contrasts": {"c": CONTRAST}} | keys
    studies = {"s": study} | {name: study | own for name, own in (others or {}).items()}
    config = {
        "intervals": {"draws": 100},
        "disclosure": rules and dict(zip(("suppress_below", "round_to"), rules, strict=True)),
        "studies": {name: {k: v for k, v in own.items() if v is not None} for name, own in studies.items()},
    }
    return write_project(folder, yaml.safe_dump(config), p=frame.to_csv(index=False))


def under(run, below, step):
    rules = Disclosure(suppress_below=below, round_to=step)
    project = run.config.project.model_copy(update={"disclosure": rules})
    return replace(run, config=replace(run.config, project=project))


def in_reports(run, *rules):
    return {each.name: each for each in shareable(under(run, *rules)).findings}


def both_counts(material, *rules):
    """Those of reports/, and those of a release unless they differ only in a level's name."""
    release = protected(replace(material, run=under(material.run, *rules)))
    reported, released = counts(in_reports(material.run, *rules)["s"]), counts(release.run.findings[0])
    return [reported] if [*released.values()] == [*reported.values()] else [reported, released]


def counts(findings):
    own = (count for count in counts_of(findings).values() if not count.is_summary)
    return {count.id.split("/counts/")[1]: count.value for count in own}


def counts_in(folder, frame, rules, **keys):
    return {n: counts(f) for n, f in in_reports(private_run(project(folder, frame, **keys)), *rules).items()}


def spread(**levels):
    """The levels, each so many times, in a fixed and well mixed order."""
    return np.random.default_rng(sum(levels.values())).permutation(np.repeat([*levels], [*levels.values()]))


def sets_of(cases, controls, ratio=1, **shared):
    size = len(cases)
    frame = pd.DataFrame({"set": range(size), "case": 1, "x": cases, **shared})
    others = frame.loc[frame.index.repeat(ratio)].assign(case=0, x=controls[::-1])
    return pd.concat([frame, others], ignore_index=True)


def unmatched(cases, controls):
    return pd.DataFrame({"case": [1] * len(cases) + [0] * len(controls), "x": [*cases, *controls]})


def test_the_reader_recovers_what_the_counts_give_away():
    pairs = {"analysed/cases": 97, "level/x.a/cases": 70, "level/x.b/cases": 27, "level/x.c/cases": None}
    pairs |= {"analysed/referents": 100, "level/x.a/referents": 60, "level/x.b/referents": 40}
    assert Reader(8).read(pairs, ratio=1).narrowed() == {"level/x.c/cases": [3]}
    assert Reader(8).read(pairs).possible(enough=99) == {"level/x.c/cases": set(range(8))}
    tens = {"analysed/cases": 50, "level/m.a/cases": 50, "level/m.b/cases": None}
    tens |= {"analysed/referents": 540, "level/m.a/referents": 500, "level/m.b/referents": 40}
    assert Reader(8, 5).read(tens, ratio=10, matched="m").narrowed() == {"level/m.b/cases": [4]}


def test_in_pairs_the_controls_do_not_give_a_hidden_level_of_the_cases(tmp_path):
    frame = sets_of(spread(a=70, b=27, c=3), spread(a=50, b=30, c=20))
    outcome, _ = run_jobs(project(tmp_path, frame, (8, 1), **MATCHED))
    found = published(tmp_path / "reports", "s")
    assert Reader(8).read(found, ratio=1).possible(enough=99)["level/x.c/cases"] >= set(range(8))
    assert [found[f"level/x.{level}/cases"] for level in "abc"] == [70, None, None]
    assert [found[f"analysed/{side}"] for side in SIDES] == [100, 100]
    assert "“casebound release”" in " ".join(outcome.findings)


def test_a_matching_level_s_controls_do_not_give_its_cases(tmp_path):
    frame = sets_of(spread(a=34, b=30), spread(a=400, b=240), 10, m=spread(p=40, q=20, r=4))
    run_jobs(project(tmp_path, frame, (8, 5), **MATCHED, describe=["x", "m"]))
    found = published(tmp_path / "reports", "s")
    assert Reader(8, 5).read(found, ratio=10, matched="m").narrowed(["included/m/level.r/cases"]) == {}
    assert (found["included/m/level.r/cases"], found["included/m/level.p/referents"]) == (None, 400)


@pytest.mark.parametrize(("side", "ratio"), [(1, 10), (0, 1), (0, 4)])
def test_the_ratio_does_not_give_the_few_who_are_dropped(tmp_path, side, ratio):
    frame = sets_of(spread(a=60, b=40), spread(a=70 * ratio, b=30 * ratio), ratio)
    frame.loc[frame.index[frame.case == side][::ratio][:3], "x"] = None
    found = counts_in(tmp_path, frame, (8, 1), **MATCHED)["s"]
    few, none = (f"dropped/Missing_x/{name}" for name in (SIDES if side else SIDES[::-1]))
    # The reader guesses rightly that nobody on the other side lacks a value.
    assert Reader(8).read(found, ratio).knows([none], []).narrowed([few]) == {}


def test_the_controls_of_a_few_sets_without_a_case_are_hidden(tmp_path):
    frame = sets_of(spread(a=60, b=40), spread(a=700, b=300), 10).iloc[2:]
    found = counts_in(tmp_path, frame, (8, 1), **MATCHED)["s"]
    assert found["sets_never_with_case"] is found["dropped/In_a_set_without_a_case/referents"] is None
    assert found["sets"] is None


@pytest.mark.parametrize(("discordant", "expected"), [(2, None), (12, 58)])
def test_the_uninformative_pairs_do_not_give_a_few_discordant_ones(tmp_path, discordant, expected):
    kinds = np.repeat([["a", "b"], ["b", "a"], ["a", "a"], ["b", "b"]], [discordant, 30, 29, 29], axis=0)
    found = counts_in(tmp_path, sets_of(kinds[:, 0], kinds[::-1, 1]), (8, 1), **MATCHED)["s"]
    assert (found["sets_uninformative"], found["sets"]) == (expected, 88 + discordant)


def test_another_variable_s_total_does_not_give_an_empty_cell(tmp_path):
    frame = unmatched(spread(a=60, b=40), spread(a=70, b=40, c=20)).assign(z=lambda f: f.index % 2)
    found = counts_in(tmp_path, frame, (8, 1), model="x + z", estimator="firth")["s"]
    assert Reader(8).read(found).narrowed() == {}


def test_the_whole_study_does_not_give_what_one_group_hides(tmp_path):
    sites = {"east": (40, 3), "north": (30, 20), "west": (25, 22)}
    frame = pd.concat(
        unmatched(spread(a=a, b=b), spread(a=41, b=30)).assign(g=g) for g, (a, b) in sites.items()
    )
    found = counts_in(tmp_path, frame, (8, 1), others={"by": {"for_each": "g"}})
    reader = Reader(8)
    for name, own in found.items():
        reader.read(own, at=f"{name}/")
    for place in ("level/x.a/cases", "level/x.b/cases"):
        reader.knows([f"by:{site}/{place}" for site in sites], [f"s/{place}"])
    assert reader.narrowed() == {}
    assert (found["s"]["level/x.b/cases"], found["by:west"]["level/x.b/cases"]) == (45, 22)


def test_an_alternative_does_not_give_a_hidden_level(tmp_path):
    frame = unmatched(spread(a=70, b=40, c=27, d=3), spread(a=50, b=40, c=30, d=31))
    alternatives = {"some": {"include": {"Not c": "x != 'c'"}}, "same": {"estimator": "firth"}}
    found = counts_in(tmp_path, frame, (8, 1), alternatives=alternatives)
    assert [found[name]["analysed/cases"] for name in ("s~some", "s~same")] == [None, 140]


def test_a_released_ratio_does_not_give_the_count_that_shelters_a_small_one(tmp_path):
    frame = unmatched(spread(a=70, b=27, c=3), spread(a=50, b=30, c=20))
    exact, release = in_memory(project(tmp_path, frame, (8, 1)))
    ratio = "s/c/design/odds_ratio"
    assert 100 - 70 - round(exact.results[ratio].estimate * 70 * 30 / 50) == 3
    assert ratio in withheld_in(release)
    assert "casebound release" not in " ".join(warnings_in(release.run.findings[0].notes))


def test_a_rounded_level_does_not_pass_its_total(tmp_path):
    frame = unmatched(spread(a=12, b=12), spread(a=41, b=30)).assign(w="all")
    found = counts_in(tmp_path, frame, (8, 5), describe=["x", "w"])["s"]
    assert found["included/w/level.all/cases"] == found["included/cases"] == 25  # and not 10 + 10


def test_the_mean_of_a_column_of_codes_does_not_give_their_counts(tmp_path):
    frame = unmatched(spread(a=60, b=40), spread(a=70, b=61)).assign(z=lambda f: 1 + (f.index % 40 == 0))
    (findings,) = in_reports(private_run(project(tmp_path, frame, model="x + z")), 8, 5).values()
    assert [row.variable for row in findings.description] == ["x", "x"]  # 1.03 in 100 cases would be 3
    assert [setting.reference for setting in findings.profiles["c"]] == ["a", None]


@pytest.mark.parametrize(("gaps", "expected"), [(3, [60, None, None, 103]), (12, [60, 40, 12, 112])])
def test_a_few_imputed_values_are_hidden_with_a_level(tmp_path, gaps, expected):
    frame = unmatched([*spread(a=60, b=40), *[None] * gaps], spread(a=70, b=61))
    frame["age"] = np.random.default_rng(0).normal(60, 9, len(frame))
    run = private_run(project(tmp_path, frame, model="x + age", missing={"action": "impute"}))
    findings = in_reports(run, 8, 1)["s"]
    found, (column,) = counts(findings), findings.imputation.columns
    levels = [found[f"level/x.{level}/cases"] for level in "ab"]
    assert [*levels, column.cases, found["analysed/cases"]] == expected
    assert [found[f"included/x/{row}/cases"] for row in ("level.a", "level.b", "missing")] == expected[:3]


@pytest.mark.parametrize(
    ("describe", "women", "expected"), [(["x"], 2, 25), (["x", "z"], 10, 25), (["x", "z"], 2, None)]
)
def test_subgroups_are_counted_unless_they_give_a_few_incomplete_people(tmp_path, describe, women, expected):
    side = pd.DataFrame({"x": [*"aabb" * 25, *[None] * 20]})
    side["z"] = [*"fm" * 50, *"f" * women, *"m" * (20 - women)]
    frame = pd.concat([side.assign(case=1), side.assign(case=0), side.dropna().assign(case=0).iloc[:12]])
    contrasts = {"c": CONTRAST | {"by": {"z": "f"}}}
    found = counts_in(tmp_path, frame, (8, 1), describe=describe, contrasts=contrasts)["s"]
    assert found["cell/c/exposed/z.f/cases"] == expected


def test_nothing_is_hidden_and_nothing_warns_where_no_count_is_small(tmp_path):
    frame = sets_of(spread(a=60, b=42), spread(a=140, b=64), 2)
    (findings,) = in_reports(private_run(project(tmp_path, frame, **MATCHED)), 8, 5).values()
    assert [name for name, count in counts(findings).items() if count is None] == []
    assert "release" not in " ".join(warnings_in(findings.notes))


DESIGNS = {
    "classic": (None, {}),
    "classic, 1:2": (2, {}),
    "strata": (3, {"strata": "m", "model": "x + m"}),
    "pairs": (1, MATCHED),
    "matched, 1:4": (4, MATCHED),
    "density": (2, {"design": "density", "set": "set", "time": "set", "strata": "m"}),
    "case_base": (None, {"design": "case_base", "in_base": {"column": "base", "value": 1}}),
    "base_series": (None, {"design": "base_series"}),
    "person_time": (None, {"design": "person_time", "outcome": None, "events": "case", "person_time": "t"}),
}


def small_study(rng, design):
    ratio, keys = DESIGNS[design]
    size, k = int(rng.integers(30, 70)), ratio or 3

    def levels(names, n, rare):
        shares = rng.permutation([rare, *[(1 - rare) / (len(names) - 1)] * (len(names) - 1)])
        return rng.choice(list(names), n, p=shares)

    frame = sets_of(levels("abc", size, 0.1), levels("abc", size * k, 0.15), k, m=levels("pqr", size, 0.1))
    frame = frame if ratio else frame.iloc[: -int(rng.integers(1, size))]
    n = len(frame)
    frame = frame.assign(z=levels("uv", n, 0.3), w=levels("efg", n, 0.1), t=1.5)
    frame["base"] = ((frame.case == 0) | (rng.random(n) < 0.2)).astype(int)
    frame["keep"] = (rng.random(n) > rng.choice([0.02, 0.15])).astype(int)
    for column in ("x", "w"):
        frame[column] = frame[column].where(rng.random(n) > rng.choice([0, 0.02, 0.15]))
    keys = {"model": str(rng.choice(["x", "x + z"])), "estimator": "firth"} | keys
    keys |= {"describe": ["x", "m", "w"]} if rng.random() < 0.7 else {}
    keys |= {"include": {"Kept": "keep == 1"}} if rng.random() < 0.3 else {}
    keys |= {"contrasts": {"c": CONTRAST | {"by": {"z": "u"}}}} if rng.random() < 0.4 else {}
    return frame, keys


# The last drops person-time without an event.
@pytest.mark.parametrize(("design", "seed"), [*product(DESIGNS, range(2)), ("person_time", 19)])
def test_each_hidden_count_of_a_small_study_could_have_three_values(tmp_path, design, seed):
    rng = np.random.default_rng([seed, *design.encode()])
    frame, keys = small_study(rng, design)
    material, ratio = material_in(project(tmp_path, frame, **keys)), DESIGNS[design][0]
    assert material.run.findings, material.run.failures
    sides, hidden = SIDES[:1] if design == "person_time" else SIDES, 0
    matched = "m" if "set" in keys else ""
    settings = SETTINGS[: 2 - seed % 2] + SETTINGS[2 + seed % 2 :: 2]
    for rules, found in ((each, own) for each in settings for own in both_counts(material, *each)):
        reader = Reader(*rules).read(found, ratio, matched, sides)
        if design == "strata" and not any(name.startswith("dropped") for name in found):
            for name in (name for name in found if re.fullmatch(r"level/m\..*/cases", name)):
                reader.knows([name] * ratio, [name.replace("/cases", "/referents")])
        assert reader.narrowed() == {}, rules
        hidden += len(reader.hidden)
        for side in sides:  # and no part is larger than its whole
            for start, total in (("level/", "analysed"), ("included/", "included")):
                parts = [
                    n or 0 for name, n in found.items() if name.startswith(start) and name.endswith(side)
                ]
                assert max(parts) <= (found[f"{total}/{side}"] or np.inf)
    assert hidden


@pytest.mark.parametrize("design", ["classic", "classic, 1:2", "pairs", "density"])
def test_each_hidden_count_of_a_study_that_imputes_could_have_three_values(tmp_path, design):
    rng = np.random.default_rng([*design.encode()])
    frame, keys = small_study(rng, design)
    frame.loc[rng.choice(len(frame), 14, replace=False), "x"] = None
    keys |= {"estimator": None, "missing": {"action": "impute", "imputations": 2}}
    material = material_in(project(tmp_path, frame, **keys))
    for rules in SETTINGS[:3]:
        for found in both_counts(material, *rules):
            reader = Reader(*rules).read(found, DESIGNS[design][0])
            assert reader.hidden and reader.narrowed() == {}, rules


@pytest.mark.parametrize(("rules", "size", "most"), [((8, 1), 3, 22), ((8, 5), 3, 22), ((2, 1), 4, 13)])
def test_a_reader_who_knows_how_partners_are_chosen_is_left_three_values(rules, size, most):
    """Every table with a known total, grouped by what is published of it."""
    rules = Disclosure(suppress_below=rules[0], round_to=rules[1])
    limit, alike = limit_of(rules), defaultdict(list)
    for total in range(limit + size, most + 2 * limit):
        for start in (start for start in product(range(total + 1), repeat=size - 1) if sum(start) <= total):
            table = (*start, total - sum(start))
            hidden = hidden_places(table, [n < limit for n in table], total, limit)
            alike[total, *(None if i in hidden else shown(n, rules) for i, n in enumerate(table))].append(
                table
            )
    for (_, *seen), tables in alike.items():
        for place in (place for place in range(size) if seen[place] is None):
            assert len({table[place] for table in tables}) >= 3, tables
