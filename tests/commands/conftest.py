import sys

import pytest

from casebound.cli import main


@pytest.fixture
def command(monkeypatch, capsys):
    """Runs the program in this process, and gives its exit code, output and errors."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["casebound", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return run
