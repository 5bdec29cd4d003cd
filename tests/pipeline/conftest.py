import pytest

from tests.projects import casebound
from tests.runs import copy_of, write_two_studies


@pytest.fixture(scope="session")
def finished(tmp_path_factory):
    """Two studies that the real command has run on two cores. Tests must not change it."""
    folder = write_two_studies(tmp_path_factory.mktemp("finished"))
    done = casebound("run", folder, "--cores", 2)
    assert done.returncode == 0, done.stderr
    return folder


@pytest.fixture
def project(finished, tmp_path):
    """A copy in another place, whose files all have new dates."""
    return copy_of(finished, tmp_path / "project")
