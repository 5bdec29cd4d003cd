"""Fixtures for the tests of events."""

import pytest

from casebound.extracts import columnar, delimited, fast_csv
from casebound.preparation.events import sieve


@pytest.fixture
def small_pieces(monkeypatch):
    """So that a few hundred rows take every step that millions do."""
    monkeypatch.setattr(fast_csv, "_PIECE_BYTES", 600)
    monkeypatch.setattr(delimited, "_BATCH", 25)
    monkeypatch.setattr(columnar, "_PIECE_ROWS", 25)
    monkeypatch.setattr(sieve, "_HELD_ROWS", 40)
