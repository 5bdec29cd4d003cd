"""Memory must not grow with the imputations. The collector is off, since it counts objects, not bytes."""

import gc
import tracemalloc

import pytest

from casebound import shelf
from tests.imputation.gaps import IMPUTE, at_random
from tests.simulated import cohort
from tests.studies import study


def peak(rows, imputations, others):
    keys = {"model": "exposed + age + bmi", "intervals": {"draws": 200}, "contrast": {"others": others}}
    gc.disable()
    tracemalloc.start()
    try:
        study(rows, assume={"tau": 0.1}, missing=IMPUTE | {"imputations": imputations}, **keys)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
        gc.enable()


@pytest.mark.parametrize("others", ["mean", "standardize"])
def test_four_times_the_imputations_take_hardly_more_memory(monkeypatch, others):
    monkeypatch.setattr(shelf, "_ALLOWANCE", 0)
    rows = at_random(cohort(1, 40_000)[["case", "exposed", "age", "bmi"]], "bmi")
    peak(rows[:500], 2, others)  # which imports the libraries
    assert peak(rows, 8, others) < 1.1 * peak(rows, 2, others)
