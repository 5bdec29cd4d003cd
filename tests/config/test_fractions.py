import pandas as pd
import pytest

from casebound import InputError, analyze
from casebound.config.load import load_config
from tests.projects import write_project
from tests.runs import edit_config

COUNTED = {"cases": 1042, "population": 303772}
TABLE = pd.DataFrame({"smoker": [1, 0, 1, 0], "case": [1, 1, 0, 0], "n": [600, 400, 490, 510]})


def results(assumed, **keys):
    return analyze(
        pd.concat([TABLE.assign(sex=sex, region="north") for sex in "fm"]),
        design="classic",
        outcome={"column": "case", "case": 1},
        count="n",
        model="smoker + sex",
        contrasts={"smoking": {"reference": {"smoker": 0}, "exposed": {"smoker": 1}}},
        intervals={"draws": 200},
        assume={"survey": {**assumed, "source": "A test"}},
        **keys,
    ).results


@pytest.mark.parametrize(
    ("around", "keys"),
    [
        (lambda tau: tau, {}),
        (lambda tau: {"by_stratum": {"f": tau, "m": 0.01}}, {"strata": "sex"}),
        (lambda tau: {"by_group": {"north": tau}}, {"for_each": "region"}),
        (
            lambda tau: {"by_group": {"north": {"by_stratum": {"f": tau, "m": tau}}}},
            {"for_each": "region", "strata": "sex"},
        ),
    ],
)
def test_tau_as_a_fraction_is_cases_over_population(around, keys):
    assert results({"tau": around("1042/303772")}, **keys).equals(results({"tau": around(COUNTED)}, **keys))


@pytest.mark.parametrize("written", ["1042/303772", "1042 / 303772", "' 1042/ 303772 '"])
def test_a_config_file_may_have_spaces_in_the_fraction(tmp_path, written):
    edit_config(write_project(tmp_path), "[0.05, 0.15]", written)
    assert dict(load_config(tmp_path).project.assumptions["registry"].tau) == COUNTED


@pytest.mark.parametrize(
    ("assumed", "message"),
    [
        ({"tau": "303772/1042"}, "Are they swapped"),
        ({"tau": "0/100"}, "must be above 0"),
        ({"tau": "1/0"}, "must be above 0"),
        ({"tau": "3.2/100000"}, "in whole numbers"),
        ({"tau": "1,042/303,772"}, "without separators"),
        ({"tau": ["1/100", "2/100"]}, "not as the end of a range"),
        ({"tau": {"uniform": ["1/100", 0.02]}}, "not as the end of a range"),
        ({"sampling_fraction": "1/50"}, "write 1/50 as one number"),
        ({"sampling_fraction": {"by_stratum": {"f": "1/50"}}}, "write 1/50 as one number"),
        ({"at_risk": 900, "cases_sampled": "1/2"}, "write 1/2 as one number"),
        ({"reference_risk": "1/100"}, r"one number: 0\.01\. .*\{cases: 1, population: 100\}"),
        ({"reference_risk": "1/0"}, "write 1/0 as one number"),
        ({"overall_rate": {"by_stratum": {"f": "5/100000"}}}, r"one number: 0\.00005\. "),
    ],
)
def test_any_other_fraction_is_refused_with_the_form_to_use(assumed, message):
    with pytest.raises(InputError, match=message):
        results(assumed)
