"""The findings as plain text for the terminal."""

from casebound.run import Run


def summary(run: Run) -> list[str]:
    """Paragraphs, not yet wrapped. An empty one separates studies."""
    return [
        f"{result.id}: {result.bound_lower:.3g} to {result.bound_upper:.3g}"
        for result in run.results.values()
    ]
