import pytest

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
