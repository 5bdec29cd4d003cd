"""Compares two runs: which inputs differ, which numbers moved, and which change can explain each move."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from math import isclose, isfinite
from typing import Any

from casebound.audit.reports import RESULTS, Reports
from casebound.config.assumptions import declared_name
from casebound.config.project import Project
from casebound.config.stages import entries, mark_at
from casebound.report.record import Record
from casebound.report.trail import count_text
from casebound.results.place import Place


@dataclass(frozen=True)
class Change:
    """One input that differs between two runs. An empty `study` or `assumption` means all of them."""

    kind: str  # docs/audit.md lists them
    text: str
    study: str = ""
    assumption: str = ""
    name: str = ""  # of the definition, criterion or code list

    @property
    def cause(self) -> str:
        return f"{self.kind} “{self.name}”" if self.name else self.kind


def changes(old: Reports, new: Reports) -> list[Change]:
    before, after = old.manifest, new.manifest
    found = [*_project(before, after)]
    for name in dict.fromkeys([*before["studies"], *after["studies"]]):
        if name in before["studies"] and name in after["studies"]:
            found.extend(_study(name, before, after))
        else:
            found.append(Change("study", "added" if name in after["studies"] else "removed", name))
    edited = [reports.folder / RESULTS for reports in (old, new) if reports.state_of(RESULTS)]
    return found + [Change("edit", f"{path} was edited after its run") for path in edited]


def _project(before: Record, after: Record) -> Iterator[Change]:
    def software(manifest: Record) -> Record:
        used = manifest["software"]
        return {"casebound": used["casebound"], "source": used["source_sha256"][:12], **used["packages"]}

    yield from (Change("software", text) for _, text in _differences(software(before), software(after)))
    # What a study uses of these is told with the study. The manuscript is no cause of any number.
    told_apart = {"studies", "assumptions", "intervals", "manuscript"}
    was, now = (
        {k: v for k, v in config.items() if k not in told_apart} for config in _configs(before, after)
    )
    yield from (Change(_kind(*path), text) for path, text in _differences(was, now))


def _study(name: str, before: Record, after: Record) -> Iterator[Change]:
    records = [manifest["studies"][name] for manifest in (before, after)]
    configs = _configs(before, after)
    studies = [config["studies"][name] for config in configs]
    used = [{a: config["assumptions"][a] for a in config["studies"][name]["assume"]} for config in configs]
    hashes = [{file: sha256[:12] or None for file, sha256 in r["inputs"].items()} for r in records]
    for (file,), text in _differences(hashes[0], hashes[1]):
        naming = dict.fromkeys(path[0] for each in used for path, value in entries(each) if value == file)
        yield from (Change("assumption", text, name, assumption) for assumption in naming)
        listing = dict.fromkeys(variable for study in studies for variable in _listed_in(file, study))
        yield from (Change("code list", text, name, name=variable) for variable in listing)
        if not naming and not listing:
            yield Change("data", text, name)
    for path, text in _differences(used[0], used[1]):
        yield Change(_kind("assumptions", *path), text, name, path[0])
    yield from _preparation(name, studies[0], studies[1])
    for path, text in _differences(studies[0], studies[1]):
        if path[0] not in ("assume", "derive", "include"):
            yield Change(_kind("studies", name, *path), text, name)
    seeds = [{"seed": manifest["config"]["resolved"]["seed"]} for manifest in (before, after)]
    if all(any("imputation" in each for each in record["analyses"]) for record in records):
        for _, text in _differences(seeds[0], seeds[1]):
            yield Change("imputation", f"{text}, which draws other values and so moves the bounds too", name)
    if all(study.get("cohort") for study in studies):
        for _, text in _differences(seeds[0], seeds[1]):
            yield Change("data", f"{text}, which draws other controls from the cohort", name)
    failed = [{f["group"]: " ".join(f["reasons"]) for f in record["failures"]} for record in records]
    for group in sorted(failed[0].keys() ^ failed[1].keys()):
        said = f"has no results now: {failed[1][group]}" if group in failed[1] else "no longer fails"
        yield Change("study", f"group {group} {said}" if group else said, name)


def _listed_in(file: str, study: Record) -> list[str]:
    """Lists the derived columns that take their codes from a file."""
    derived = entries((study.get("cohort") or {}).get("derive", {}) | study.get("derive", {}))
    return [path[0] for path, value in derived if path[1:2] == ("codes",) and value == file]


def _preparation(name: str, before: Record, after: Record) -> Iterator[Change]:
    """Yields changes to `derive` and `include`. Order counts too: it decides a `when`, and moves the flow."""
    for key, kind in (("derive", "definition"), ("include", "criterion")):
        was, now = before.get(key, {}), after.get(key, {})
        for path, text in _differences(was, now, (key,)):
            yield Change("code list" if path[2:3] == ("codes",) else kind, text, name, name=path[1])
    was, now = (dict(_orders(study)) for study in (before, after))
    for path in (path for path in was if path in now):
        old, new = ([entry for entry in a[path] if entry in b[path]] for a, b in ((was, now), (now, was)))
        if old != new:
            text = f"{'.'.join(path)}, in order: {_written(old)} → {_written(new)}"
            kind, column = ("definition", path[1]) if path[1:] else ("criterion", "")
            yield Change(kind, text, name, name=column)


def _orders(study: Record) -> Iterator[tuple[tuple[str, ...], list[str]]]:
    yield ("include",), list(study.get("include", {}))
    for column, form in study.get("derive", {}).items():
        for key in ("when", "to") if isinstance(form, Mapping) else ():
            yield ("derive", column, key), list(form.get(key, {}))


def _kind(*path: str) -> str:
    if path[0] == "studies" and path[2:4] in (("missing", "imputations"), ("missing", "using")):
        return "imputation"
    return mark_at(Project, path).change


def _configs(before: Record, after: Record) -> list[Record]:
    """Returns both configs, each without the default-valued keys that the other's version does not have."""
    return [
        _known_to(other["config"]["resolved"], this["config"]["resolved"], set(this["config"]["defaults"]))
        for this, other in ((before, after), (after, before))
    ]


def _known_to(other: Any, this: Any, defaults: set[str], at: tuple[str, ...] = ()) -> Any:
    if isinstance(this, list) and isinstance(other, list) and len(this) == len(other):
        return [_known_to(other[i], part, defaults, (*at, str(i))) for i, part in enumerate(this)]
    if not (isinstance(this, Mapping) and isinstance(other, Mapping)):
        return this
    return {
        key: _known_to(other.get(key), part, defaults, (*at, key))
        for key, part in this.items()
        if key in other or not _is_default((*at, key), defaults)
    }


def _is_default(path: tuple[str, ...], defaults: set[str]) -> bool:
    left_out = any("/".join(path[:length]) in defaults for length in range(1, len(path) + 1))
    inherits = path[0] == "studies" and path[2:3] == ("intervals",)  # from the project's `intervals`
    return left_out and (not inherits or _is_default(path[2:], defaults))


def _differences(was: Any, now: Any, at: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], str]]:
    if isinstance(was, Mapping) and isinstance(now, Mapping):
        for key in dict.fromkeys([*was, *now]):
            yield from _differences(was.get(key), now.get(key), (*at, key))
    elif was != now:
        yield at, f"{'.'.join(at)}: {_written(was)} → {_written(now)}"


def _written(value: Any) -> str:
    if isinstance(value, Mapping):
        entries = (f"{key}: {_written(part)}" for key, part in value.items() if part not in (None, {}))
        return f"{{{', '.join(entries)}}}"
    if isinstance(value, list):
        return f"[{', '.join(map(_written, value))}]"
    return "none" if value is None else str(value)


_TOLERANCE = 1e-8  # relative; another processor or library rounds the last digits differently
_ALMOST_ZERO = 1e-15
_COLUMNS = ("estimate", "bound_lower", "bound_upper", "ci_lower", "ci_upper")


@dataclass(frozen=True)
class Move:
    id: str
    study: str
    assumption: str | None  # None for a count
    text: str
    withholding: bool = False  # it came or went, or rests on what is withheld, so `disclosure` may move it

    def causes(self, changes: list[Change]) -> list[str]:
        of_results = set() if self.withholding else {"disclosure"}
        beside_the_point = {"assumption", "intervals"} if self.assumption is None else of_results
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
            withholding = any(not each or "withheld" in each["note"] for each in (before, after))
            study = Place.stored_as(row["study"]).study_key
            found.append(Move(name, study, declared_name(row["assumption"]), text, withholding))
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
