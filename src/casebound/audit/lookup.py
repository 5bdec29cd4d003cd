"""Follows one id back, using nothing but a reports folder."""

from dataclasses import dataclass
from difflib import get_close_matches
from typing import Self

from casebound.audit.reports import Reports
from casebound.config.assumptions import declared_name
from casebound.errors import InputError
from casebound.quantities import QUANTITIES
from casebound.report.record import Record
from casebound.report.trail import Sections, Trail, count_text
from casebound.results.place import Place

_NUMBERS = ("bound_lower", "bound_upper", "estimate", "ci_lower", "ci_upper", "level", "mc_se")
_CELL = ("study", "contrast", "assumption", "stratum", "period")


@dataclass(frozen=True)
class Traced:
    """A result or a count, with the records behind it."""

    id: str
    reports: Reports
    trail: Trail

    @classmethod
    def find(cls, reports: Reports, wanted: str) -> Self:
        row = reports.results.get(wanted) or reports.counts_and_summaries.get(wanted) or {}
        for study in reports.manifest["studies"].values():
            for analysis in study["analyses"]:
                if analysis["name"] == row.get("study"):
                    trail = Trail(reports.manifest["software"], study, study["method"], analysis)
                    return cls(wanted, reports, trail)
        raise InputError(*_not_found(reports, wanted))

    def sections(self) -> Sections:
        if (row := self.reports.results.get(self.id)) is None:
            count = self.reports.counts_and_summaries[self.id]
            said = [f"{count['label']}: {count_text(count['value'])}"]
            if self.id not in self.reports.counts:
                return [("Value", said), *self.trail.provenance()]
            if rules := self.reports.disclosure:
                said.append(
                    f"Counts below {rules['suppress_below']} are hidden, with any that would give them away. "
                    f"The rest are rounded to a multiple of {rules['round_to']}, and totals may leave out "
                    "what is hidden."
                )
            return [("Count", said), *self.trail.provenance(count.get("of", ()))]
        formula = self.trail.formula(row["assumption"], row["quantity"])
        return [
            ("Value", self._value(row)),
            *([("Formula", [f"{row['quantity']}: {formula}"])] if formula else []),
            *self.trail.pooling(row),
            *self.trail.rate_tables(row),
            *self.trail.sections(row["contrast"], row["assumption"], row["quantity"]),
        ]

    def _value(self, row: dict[str, str]) -> list[str]:
        if not (row["bound_lower"] or row["ci_lower"]):
            where = " from this release" * self.reports.is_release
            return [f"Withheld{where}, since it could tell of a few people."]
        bounds = (
            f"Bounds: {row['bound_lower']} to {row['bound_upper']}" if row["bound_lower"] else "No estimate"
        )
        lines = [f"Estimate: {row['estimate']}" if row["estimate"] else bounds]
        if row["ci_lower"] and row["level"]:
            cell = (r for r in self.reports.results.values() if all(r[c] == row[c] for c in _CELL))
            ordinary = (r for r in cell if r is row or not QUANTITIES[r["quantity"]].of_a_bias)
            at_least = "≥" if any(r["bound_lower"] != r["bound_upper"] for r in ordinary) else ""
            confidence = f"{at_least}{100 * float(row['level']):g}%"
            lines.append(f"{confidence} interval: {row['ci_lower']} to {row['ci_upper']} ({row['method']})")
        remarks = {"Monte Carlo error": "mc_se", "Stratum": "stratum", "Period": "period", "Note": "note"}
        return lines + [f"{label}: {row[column]}" for label, column in remarks.items() if row[column]]

    def as_json(self) -> Record:
        study, analysis, manifest = self.trail.study, self.trail.analysis, self.reports.manifest
        of = self.reports.counts.get(self.id, {}).get("of", ())
        shared = {
            "definitions": [{**each, "file": study["file"]} for each in self.trail.definitions(of)],
            "rows": [] if of else analysis["rows"],
            **({"imputation": analysis["imputation"]} if "imputation" in analysis and not of else {}),
            "inputs": study["inputs"],
            "software": manifest["software"],
        }
        if (row := self.reports.results.get(self.id)) is None:
            return {"id": self.id, "count": self.reports.counts_and_summaries[self.id], **shared}
        name, assumption = row["assumption"], None
        if recorded := self.trail.declared(name):
            declared = manifest["config"]["resolved"]["assumptions"][declared_name(name)]
            biases = (*recorded.get("corrects", ()), "confounding") if name != declared_name(name) else ()
            left_out = {"source", *(key for key in biases if name != f"{declared_name(name)}~{key}")}
            assumption = {
                "name": name,
                "says": analysis["assumed"][name],
                "declared": {k: v for k, v in declared.items() if v is not None and k not in left_out},
                "file": study["file"],
                **recorded,
                **({"correction": steps} if (steps := self.trail.corrections(name)) else {}),
            }
        return {
            "id": self.id,
            "result": {c: _number(text) if c in _NUMBERS else text for c, text in row.items()},
            "formula": self.trail.formula(row["assumption"], row["quantity"]),
            "assumption": assumption,
            "rate_tables": self.trail.table_rows(row),
            "profiles": analysis["profiles"].get(row["contrast"], []),
            "model": {
                "design": study["design"],
                "estimator": study["estimator"],
                **self.trail.model(row["contrast"], row["quantity"]),
            },
            "intervals": {**study["intervals"], "seed": self.trail.seed(row["contrast"], name)},
            **shared,
        }


def _number(text: str) -> float | str | None:
    """JSON has no infinity, so that stays text."""
    try:
        return text if "inf" in text else float(text)
    except ValueError:
        return None


def _not_found(reports: Reports, wanted: str) -> list[str]:
    lines = [f"There is no result or count '{wanted}' in {reports.folder}."]
    place = Place.stored_as(wanted)
    failures = reports.manifest["studies"].get(place.study_key, {}).get("failures", ())
    if reasons := [
        reason for f in failures if f["group"] in ("", place.group.value) for reason in f["reasons"]
    ]:
        return [*lines, f"{place.analysis} has no results:", *(f"  {reason}" for reason in reasons)]
    ids = [*reports.results, *reports.counts_and_summaries]
    # Comparing letter by letter is slow, so a large project is first narrowed to ids with parts in common.
    parts = set(wanted.split("/"))
    likely = sorted(ids, key=lambda name: -len(parts.intersection(name.split("/"))))[:2000]
    nearest = [name for name in likely if wanted in name][:5] or get_close_matches(wanted, likely, 5, 0)
    return [*lines, "The nearest are:", *(f"  {name}" for name in nearest)] if nearest else lines
