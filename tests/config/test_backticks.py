"""A column whose name a model or an expression cannot spell gets advice that works."""

import pandas as pd
import pytest

from casebound.config.expression import parse_expression
from casebound.config.formula import parse_formula
from casebound.config.options import Missing
from casebound.config.yaml_file import parse_yaml
from tests.extracts.reading import VARIABLE, read_frame, refusal, requests


@pytest.mark.parametrize(("parse", "text"), [(parse_formula, "age + {}"), (parse_expression, "1 + {} > 2")])
@pytest.mark.parametrize("name", ["smoker?", "%fat", "visit#2", "mother's", "ever!", "cost_€", "weight (kg)"])
def test_a_name_with_a_symbol_is_shown_between_backticks(parse, text, name):
    with pytest.raises(ValueError, match="backticks") as caught:
        parse(text.format(name))
    assert f"`{name}`" in str(caught.value)
    parse(text.format(f"`{name}`"))


def test_a_name_that_reads_as_arithmetic_is_shown_between_backticks():
    frame = pd.DataFrame({"pack-years": [1], "age": [2]})
    assert "`pack-years`" in refusal(
        read_frame, frame, requests({"age": VARIABLE, "pack": VARIABLE}), Missing()
    )


def test_a_value_that_starts_with_a_backtick_is_told_to_take_quotes():
    assert "backtick. Put the whole value in single" in refusal(
        parse_yaml, "model: `smoker?` + age", "a.yaml"
    )
