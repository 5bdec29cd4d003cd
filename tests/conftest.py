import gc
import os
import sys
from collections import namedtuple
from functools import cache
from importlib import metadata
from unittest import mock

import pytest
from hypothesis import settings
from jinja2 import Environment

# The tests already have a process for each core, and BLAS's waiting threads would only spin beside them.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
gc.set_threshold(100_000)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")

Ended = namedtuple("Ended", "code out err")


def pytest_collection_finish():
    gc.freeze()  # or every full collection would go through all the libraries and tests again


@pytest.fixture(scope="session", autouse=True)
def software_looked_up_once():
    """Each plan hashes the source and looks up the libraries' versions. Neither changes during the tests."""
    from casebound.pipeline import plan

    with (
        mock.patch.object(plan, "source_files", cache(plan.source_files)),
        mock.patch.object(metadata, "version", cache(metadata.version)),
    ):
        yield


@pytest.fixture(scope="session", autouse=True)
def templates_compiled_once():
    """A run compiles the report's template once, and the tests write hundreds of reports."""
    compile_anew, compiled = Environment.compile, {}

    def compile_once(environment, source, name=None, *more, **options):
        if name is None:  # not a file of casebound's
            return compile_anew(environment, source, name, *more, **options)
        if source not in compiled:
            compiled[source] = compile_anew(environment, source, name, *more, **options)
        return compiled[source]

    with mock.patch.object(Environment, "compile", compile_once):
        yield


@pytest.fixture
def command(monkeypatch, capsys):
    """Runs the command line in this process, and gives its exit code, output and errors."""
    from casebound.cli import main

    def run(*arguments):
        capsys.readouterr()
        monkeypatch.setattr(sys, "argv", ["casebound", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return Ended(stop.value.code, *capsys.readouterr())

    return run


@pytest.fixture
def foreign_profile(tmp_path_factory, monkeypatch):
    """A Snakemake profile in the environment, under which any run would fail."""
    folder = tmp_path_factory.mktemp("profile")
    (folder / "config.yaml").write_text("executor: no-such-cluster\n")
    monkeypatch.setenv("SNAKEMAKE_PROFILE", str(folder))
