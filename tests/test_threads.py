"""Threads and shortcuts change how soon a number comes, and never the number."""

import numpy as np
import pandas as pd
import pytest

from casebound import analyze, threads
from casebound.models import basis, patterns
from casebound.models.patterns import few_values


def study(**keys):
    rng = np.random.default_rng(1)
    rows = pd.DataFrame(
        {
            "dose": rng.integers(0, 4, 9000) / 2,
            "age": rng.normal(size=9000),
            "sex": rng.choice(["f", "m"], 9000),
            "n": rng.integers(1, 4, 9000),
        }
    )
    rows["ill"] = rng.binomial(1, 1 / (1 + np.exp(1 - rows.dose - rows.age)))
    contrasts = {"dose": {"reference": {"dose": 0}, "exposed": {"dose": 1}}}
    return analyze(
        rows,
        design="classic",
        outcome={"column": "ill", "case": 1},
        model="dose + age + sex",
        contrasts=contrasts,
        **keys,
    ).results


def test_no_digit_depends_on_the_number_of_threads(monkeypatch):
    chunks = basis.row_chunks
    for module in ("basis", "glm"):
        monkeypatch.setattr(f"casebound.models.{module}.row_chunks", lambda rows, _: chunks(rows, 1000))
    alone = study()
    monkeypatch.setattr(threads, "_threads", 3)
    pd.testing.assert_frame_equal(study(), alone, check_exact=True)


@pytest.mark.parametrize(
    "keys", [{}, {"count": "n"}, {"strata": "sex", "estimator": "firth"}, {"weights": "n"}]
)
def test_an_unadjusted_ratio_from_patterns_is_that_from_all_rows(monkeypatch, keys):
    plain, lengths = study(**keys), []

    def collapsed(sample, variables):
        lengths.append(len(short := patterns.collapsed(sample, variables)))
        return short

    monkeypatch.setattr(patterns, "_LONG", 0)
    monkeypatch.setattr("casebound.models.model.collapsed", collapsed)
    pd.testing.assert_frame_equal(study(**keys), plain, rtol=1e-7)
    assert lengths == [9000 if "weights" in keys else 16 if "strata" in keys else 8]


@pytest.mark.parametrize("head", [[0, 1], [1, np.nan]])
@pytest.mark.parametrize("tail", [[], [-3], [np.nan, 7, np.nan], [2, 3, 4]])
def test_few_values_are_found_wherever_they_first_occur(head, tail):
    values = np.array(head * 1000 + tail, float)
    distinct = np.unique(values)
    np.testing.assert_array_equal(few_values(values, len(distinct)), distinct)
    assert few_values(values, len(distinct) - 1) is None


@pytest.mark.parametrize("count", [1, 2])
def test_an_error_in_a_thread_reaches_the_caller(monkeypatch, count):
    monkeypatch.setattr(threads, "_threads", count)
    result = threads.meanwhile(lambda: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        result()
    with pytest.raises(ZeroDivisionError):
        list(threads.side_by_side(lambda x: 1 / x, [1, 0]))


@pytest.mark.parametrize("length", [3, 1000, 2345])
def test_weighted_squares_are_the_plain_sum(length):
    rng = np.random.default_rng(length)
    rows, weights = rng.normal(size=(4, length)).T, rng.random(length)
    plain = np.einsum("i,ij,ik->jk", weights, rows, rows)
    np.testing.assert_allclose(basis.weighted_squares(rows, weights), plain, rtol=1e-10)
