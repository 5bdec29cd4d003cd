import gc
import os

from hypothesis import settings

# The tests already have a process for each core, and BLAS's waiting threads would only spin beside them.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
gc.set_threshold(100_000)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


def pytest_collection_finish():
    gc.freeze()  # or every full collection would go through all the libraries and tests again
