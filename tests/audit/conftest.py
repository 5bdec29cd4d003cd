import sys
from types import SimpleNamespace

import pytest

from casebound.cli import main
from tests.runs import copy_of, run_jobs, write_two_studies


@pytest.fixture(scope="session")
def finished(tmp_path_factory):
    """Two studies that have been run. Tests must not change it."""
    folder = write_two_studies(tmp_path_factory.mktemp("finished"))
    assert run_jobs(folder, figures=True)[0].exit_code == 0
    return folder


@pytest.fixture
def project(finished, tmp_path):
    return copy_of(finished, tmp_path / "moved elsewhere")


@pytest.fixture
def command(monkeypatch, capsys):
    """The command line, without the cost of a new process."""

    def call(*arguments):
        capsys.readouterr()
        monkeypatch.setattr(sys, "argv", ["casebound", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        printed = capsys.readouterr()
        return SimpleNamespace(code=ended.value.code, out=printed.out, err=printed.err)

    return call
