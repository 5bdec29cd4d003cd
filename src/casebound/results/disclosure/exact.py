"""Withholds the exact limits and p-values that would give a hidden count away.

They are functions of a few whole numbers, so a reader can try every table until one has them.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from casebound.config.assumptions import DESIGN
from casebound.inference.exact import benjamini_hochberg
from casebound.quantities import EXACT
from casebound.results.place import slugs
from casebound.results.records import Findings, Result


def with_hidden_counts(safe: Findings) -> set[str]:
    """Names the parts with a hidden count. Their ratio could give that count, and the total the small one."""
    hidden = {
        (c.contrast, c.level, c.side) for c in safe.cells if not c.by and None in (c.cases, c.referents)
    }
    return {
        part.name
        for part in safe.parts
        if not part.by
        and hidden & {(part.contrast, None, "reference"), (part.contrast, part.level, "exposed")}
    }


def without_telling_exact(findings: Findings, limit: int) -> Findings:
    """`findings` has its cells as they are shown. A screened column loses its risks too.

    Every such column then looks the same, since a missing row or a reason would tell of an empty cell.
    """
    telling = with_hidden_counts(findings) | {row.contrast for row in findings.results if row.fewest < limit}
    screened = set(findings.screened)
    columns, spelled = screened & telling, slugs(screened, also=":=")
    exact = [row for row in findings.results if row.quantity in EXACT and row.contrast in telling - columns]
    kept = [row for row in findings.results if row.contrast not in columns and row not in exact]
    exact += (
        Result(
            replace(findings.place, contrast=name, part_slug=spelled[name], assumption=DESIGN), quantity, 0, 0
        )
        for name in sorted(columns)
        for quantity in EXACT
    )
    return replace(
        findings,
        results=readjusted(kept, len(columns)),
        withheld=tuple(row.emptied() for row in exact),
        parts=tuple(
            replace(part, estimable=False, withheld=True, obstacle="") if part.name in columns else part
            for part in findings.parts
        ),
        profiles={name: profile for name, profile in findings.profiles.items() if name not in columns},
        seeds={question: seed for question, seed in findings.seeds.items() if question[0] not in columns},
    )


def readjusted(results: Sequence[Result], withheld: int) -> tuple[Result, ...]:
    """Adjusts the p-values as if each `withheld` one were 1, since one can be a multiple of another's p."""
    tests = {row.contrast: row.estimate for row in results if row.quantity == EXACT.p}
    adjusted = dict(
        zip(tests, benjamini_hochberg(np.array([*tests.values(), *[1] * withheld])), strict=False)
    )

    def again(row: Result) -> Result:
        p, note = float(adjusted[row.contrast]), "with each withheld p-value taken as 1" * bool(withheld)
        return replace(row, bound_lower=p, bound_upper=p, estimate=p, note=note)

    return tuple(again(row) if row.quantity == EXACT.adjusted else row for row in results)
