"""Disclosure control of what an imputation did. Of the observed, it only repeats the description."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from casebound.results.disclosure.head_counts import LACKING, HeadCounts
from casebound.results.disclosure.suppression import decimals_for
from casebound.results.imputation import Imputation, ImputedColumn, ObservedAndImputed
from casebound.results.records import LevelCounts, Moments


def discreet_imputation(
    counts: HeadCounts, description: Sequence[LevelCounts | Moments]
) -> Imputation | None:
    """`description` is as it is shown."""
    if (record := counts.findings.imputation) is None:
        return None

    def gaps(side: str, variable: str) -> int | None:
        return counts.at((side, variable, LACKING)) if counts.lacking(side, variable) else 0

    def column(own: ImputedColumn) -> ImputedColumn:
        safe = replace(own, cases=gaps("cases", own.variable), referents=gaps("referents", own.variable))
        rows = [row for row in description if row.variable == own.variable]
        return replace(safe, compared=tuple(_compared(safe, rows)))

    return replace(
        record,
        columns=tuple(map(column, record.columns)),
        # With few gaps, the degrees of freedom are nearly the number of people.
        information=tuple(
            replace(each, fraction=round(each.fraction, 2), degrees=float(f"{each.degrees:.1g}"))
            for each in record.information
        ),
    )


def _compared(column: ImputedColumn, rows: Sequence[LevelCounts | Moments]) -> Iterator[ObservedAndImputed]:
    """Imputed values follow the observed ones, so they are shown only beside them, and only for a crowd."""
    for each in column.compared:
        observed, digits = _observed(each, rows)
        crowd = observed is not None and getattr(column, each.group)
        imputed = round(each.imputed, digits) if crowd and each.imputed is not None else None
        yield replace(each, observed=observed, imputed=imputed)


def _observed(each: ObservedAndImputed, rows: Sequence[LevelCounts | Moments]) -> tuple[float | None, int]:
    """With the decimals that it is shown to."""
    if each.statistic == "share":
        levels = {row.level: getattr(row, each.group) for row in rows if isinstance(row, LevelCounts)}
        whole = each.level in levels and None not in levels.values()
        return round(levels[each.level] / sum(levels.values()), 2) if whole else None, 2
    mean, deviation = next((getattr(row, each.group) for row in rows if isinstance(row, Moments)), (0, 0))
    if not deviation > 0:
        return None, 0
    return mean if each.statistic == "mean" else deviation, decimals_for(deviation)
