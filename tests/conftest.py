import gc
import os

import pytest
from hypothesis import settings

# The tests already have a process for each core, and BLAS's waiting threads would only spin beside them.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
gc.set_threshold(100_000)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


def pytest_collection_finish():
    gc.freeze()  # or every full collection would go through all the libraries and tests again


@pytest.fixture
def foreign_profile(tmp_path_factory, monkeypatch):
    """A Snakemake profile in the environment, under which any run would fail."""
    folder = tmp_path_factory.mktemp("profile")
    (folder / "config.yaml").write_text("executor: no-such-cluster\n")
    monkeypatch.setenv("SNAKEMAKE_PROFILE", str(folder))
