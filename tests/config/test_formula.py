"""No formula runs code, and any text can be a level."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from casebound.config.formula import parse_formula
from casebound.errors import InputError
from casebound.extracts.table import Levels, Numbers
from casebound.models.matrix import ModelMatrix
from tests.studies import bounds, people, study

HIDDEN_CALL = """I(site == '''(' ''') # ) + len([open("MARKER","w"), ''' ' '''])"""
LEVELS = [
    "[25,35)",
    "(35,45]",
    "{a}",
    "`a`",
    "a\\b\\",
    "it's",
    'say "no"',
    "5'10\" tall",
    "a:b",
    "v0_",
    "t0_",
    "[T.a]",
    "T.a",
    "%40;",
    "20~29",
    "# 1",
    "年龄",
]
VOCABULARY = re.compile(
    r"""(?: [vt]\d+_ | (?:C|I|np\.log|np\.sqrt|(?:bs|cr|ns|poly|center|scale)(?:_\d+)?)\( | True | False
          | (?:df|knots|degree|include_intercept|(?:lower|upper)_bound|extrapolation|constraints|cyclic
              |raw|center|scale|ddof)=
          | \d+(?:\.\d+)?(?:e[+-]?\d+)? | [<>=!]= | [-+*/:(),\[\]<>&|\ ] )*+""",
    re.VERBOSE,
)


def matrix(model, **variables):
    """The names and values of the columns. A list of texts is a factor whose levels are in that order."""
    columns = {
        name: Levels(np.arange(len(values)), tuple(values))
        if isinstance(values[0], str)
        else Numbers(np.array(values, float))
        for name, values in variables.items()
    }
    built = ModelMatrix(parse_formula(model), columns, np.ones(len(next(iter(variables.values())))))
    return dict(zip((term.name for term in built.terms), built.build(columns).T.tolist(), strict=True))


def test_a_call_hidden_between_triple_quotes_does_not_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match="model"):
        study(people(1), model=f"exposed + {HIDDEN_CALL}")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("level", [*LEVELS, "two  spaces"])
def test_a_compared_level_gives_the_odds_ratio_of_its_indicator(level):
    frame = people(1)
    frame = frame.assign(west=(frame.site == "west") * 1, site=frame.site.replace("west", level))
    compared = study(frame, model=f"exposed + I(site == '''{level}''')")
    assert bounds(compared, "odds_ratio") == pytest.approx(
        bounds(study(frame, model="exposed + west"), "odds_ratio")
    )


@pytest.mark.parametrize("level", LEVELS)
def test_a_level_is_unharmed_in_the_names_of_coefficients(level):
    assert matrix("band", band=["0", level]) == {"Intercept": [1, 1], f"band[{level}]": [0, 1]}
    assert matrix("x:band", x=[2, 3], band=["0", level])[f"x:band[{level}]"] == [0, 3]
    quote = "'''" if "'" in level and '"' in level else '"' if "'" in level else "'"
    term = f"I(band == {quote}{level}{quote})"
    assert matrix(term, band=["0", level]) == {"Intercept": [1, 1], term: [0, 1]}


@pytest.mark.parametrize(
    ("model", "names"),
    [
        ("a*b:c", "a b:c a:b:c"),
        ("(a*b):c", "a:c b:c a:b:c"),
        ("a/b:c", "a a:b:c"),
        ("a:(b + c)^2", "a:b a:c a:b:c"),
        ("~ 1 + a*b - b + c", "a c a:b"),
        ("a*b - (b + a:b) + c", "a c"),
    ],
)
def test_a_colon_binds_more_tightly_than_a_star_as_in_r(model, names):
    assert list(matrix(model, a=[1, 2], b=[3, 4], c=[5, 6])) == ["Intercept", *names.split()]


def test_a_text_can_be_an_option():
    term = "bs(x, degree=1, upper_bound=3, extrapolation='clip')"
    assert matrix(term, x=[1, 2, 5])[f"{term}[1]"] == [0, 0.5, 1]


@pytest.mark.parametrize(
    ("model", "words"),
    [
        ("a - (1 + b)", "needs its intercept"),
        ("a*1 + b", "cannot be expanded"),
        ("(a - a)/b", "cannot be expanded"),
        ("a + True", "inside I()"),
        ("`a``b`", "is not a formula"),
        ("a + I(b == 'x)", "does not close"),
        ("bs(a, dof=4)", "It takes df, knots"),
        ("bs(a, df=4, df=5)", "each once"),
        (":".join(f"(1 + x{i})" for i in range(30)), "limit of 500 terms"),
    ],
)
def test_a_formula_that_formulaic_would_trip_over_is_refused_in_words(model, words):
    with pytest.raises(ValueError, match=re.escape(words)):
        matrix(model, a=[1, 2], b=[3, 4])


def test_an_interaction_of_many_factors_is_refused_before_it_is_built():
    factors = {f"g{i}": ["no", "yes"] for i in range(30)}
    with pytest.raises(InputError, match=f"{2**30:,} coefficients"):
        matrix(":".join(factors), **factors)


def test_the_intercept_counts_against_the_limit_only_in_a_model_that_has_one(monkeypatch):
    monkeypatch.setattr("casebound.limits.MODEL_COEFFICIENTS", 2)
    formula, variables = parse_formula("a + b"), dict.fromkeys("ab", Numbers(np.arange(3.0)))
    assert len(ModelMatrix(formula, variables, np.ones(3), intercept=False).terms) == 2
    with pytest.raises(InputError, match="has 3 coefficients; the limit is 2"):
        ModelMatrix(formula, variables, np.ones(3))


PIECES = ["'''", '"""', *"'\"`()[]{}#\\,=.:~ \n", "v0_", "open(", "lambda", "I(", "df=", HIDDEN_CALL]
NOISE = st.lists(st.sampled_from(PIECES) | st.text(max_size=2), max_size=5).map("".join)
TERMS = st.sampled_from(
    [
        "a",
        "`@`",
        "I(a == '@')",
        'I(a != """@""")',
        "C(`@`)",
        "bs(a, df=4, extrapolation='@')",
        "I(a^2 >= 1e3)",
        "@",
    ]
).flatmap(lambda term: NOISE.map(lambda noise: term.replace("@", noise)))
MODELS = st.recursive(
    TERMS, lambda parts: st.builds("({} {} {})".format, parts, st.sampled_from("+-*/:"), parts), max_leaves=3
)


@settings(derandomize=True, database=None, deadline=None, max_examples=500)
@given(MODELS)
def test_any_text_is_refused_in_words_or_rebuilt_from_a_closed_vocabulary(text):
    try:
        code = parse_formula(text).code
    except ValueError as error:
        assert type(error) is ValueError and re.search(r"model|formula|\(\)|right-hand side", str(error))
    else:
        assert VOCABULARY.fullmatch(code), code
