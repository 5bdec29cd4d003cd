"""Fixtures for the tests of events."""

import pytest

from casebound.extracts import columnar, delimited, fast_csv
from casebound.preparation.events import sieve


@pytest.fixture
def small_pieces(monkeypatch, request):
    """So that a few hundred rows take every step that millions do. A parameter multiplies the sizes."""
    times = getattr(request, "param", 1)
    monkeypatch.setattr(fast_csv, "_PIECE_BYTES", 600 * times)
    monkeypatch.setattr(delimited, "_BATCH", 25 * times)
    monkeypatch.setattr(columnar, "_PIECE_ROWS", 25 * times)
    monkeypatch.setattr(sieve, "_HELD_ROWS", 40 * times)
