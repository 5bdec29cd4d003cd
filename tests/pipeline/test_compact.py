"""Long columns of small whole numbers are stored as bytes, and come back as they were."""

from contextlib import chdir
from pathlib import Path

import numpy as np
import pytest

from casebound.pipeline.start import sole_run
from casebound.pipeline.store import is_sound, load, save


@pytest.mark.parametrize("last", [255, 256, -1, 0.5, -0.0, np.nan, np.inf])
def test_a_long_column_comes_back_to_its_last_bit(tmp_path, last):
    column = np.append(np.arange(1_000_000) % 2, float(last))
    with chdir(tmp_path), sole_run():
        save([column, column], "rows")
        first, second = load("rows")
        assert is_sound("rows")
        assert first is second and first.dtype == float and first.tobytes() == column.tobytes()
        assert (Path("rows").stat().st_size < 2 * len(column)) == (last == 255)
