"""Which numbers moved between two runs, by how much, and which changes can explain it."""

from dataclasses import dataclass
from math import isclose, isfinite

from casebound.audit.changes import Change
from casebound.audit.reports import Reports
from casebound.report.trail import count_text
from casebound.results.place import Place

_TOLERANCE = 1e-8  # relative; another processor or library rounds the last digits differently
_ALMOST_ZERO = 1e-15
_COLUMNS = ("estimate", "bound_lower", "bound_upper", "ci_lower", "ci_upper")


@dataclass(frozen=True)
class Move:
    id: str
    study: str
    assumption: str | None  # None for a count
    text: str

    def causes(self, changes: list[Change]) -> list[str]:
        beside_the_point = {"assumption", "intervals"} if self.assumption is None else {"disclosure"}
        kinds = (
            change.cause
            for change in changes
            if change.study in ("", self.study) and change.assumption in ("", self.assumption)
        )
        return [kind for kind in dict.fromkeys(kinds) if kind not in {"wording", *beside_the_point}]


def moves(old: Reports, new: Reports) -> list[Move]:
    """Lists the numbers that differ: results first, then counts."""
    found = []
    for name in sorted(old.results.keys() | new.results.keys()):
        before, after = old.results.get(name), new.results.get(name)
        row = after or before or {}
        if before and after:
            columns = _COLUMNS[:1] + _COLUMNS[3:] if before["estimate"] and after["estimate"] else _COLUMNS
            text = "; ".join(filter(None, (_step(c, before[c], after[c]) for c in columns)))
        else:
            text = "added" if after else "removed"
        if text:
            found.append(Move(name, Place.stored_as(row["study"]).study_key, row["assumption"], text))
    counts = old.counts_and_summaries, new.counts_and_summaries
    for name in sorted(counts[0].keys() | counts[1].keys()):
        was, now = (count_text(side[name]["value"]) if name in side else "none" for side in counts)
        if was != now:
            text = "added" if was == "none" else "removed" if now == "none" else f"{was} → {now}"
            found.append(Move(name, Place.stored_as(name).study_key, None, text))
    return found


def _step(column: str, before: str, after: str) -> str:
    if before == after:
        return ""
    try:
        was, now = float(before), float(after)
    except ValueError:
        return f"{column} {before or 'none'} → {after or 'none'}"
    if isclose(was, now, rel_tol=_TOLERANCE, abs_tol=_ALMOST_ZERO):
        return ""
    digits = next(n for n in range(4, 18) if f"{was:.{n}g}" != f"{now:.{n}g}")
    size = f"{now - was:+.3g}" + (f", {100 * (now - was) / abs(was):+.3g}%" if was else "")
    return f"{column} {was:.{digits}g} → {now:.{digits}g}" + (f" ({size})" if isfinite(now - was) else "")
