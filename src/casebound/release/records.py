"""The allow-list of a release: what it keeps of a study's shareable findings. Any other field is left out."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from math import nan

from casebound.config.assumptions import DESIGN
from casebound.release.crude import FROM_ROUNDED, is_crude
from casebound.release.curves import curves_of
from casebound.release.rounding import DIGITS, coarse, coarse_in, only
from casebound.release.summaries import (
    coarse_characteristic,
    coarse_definition,
    coarse_description,
    coarse_setting,
    coarse_time,
)
from casebound.release.withholding import Verdicts
from casebound.report.content.notes import kind_of, sharing_of
from casebound.results.disclosure.analysis import without_overlapping_counts
from casebound.results.imputation import Imputation
from casebound.results.notes import Note
from casebound.results.records import Coefficient, Findings, LevelCounts, Part, Result
from casebound.results.sharing import Sharing

WITHHELD = "withheld"

_NAMED = "place method assumed assumed_briefly labels"
_PLACE = "place quantity"
_NUMBERS = ("bound_lower", "bound_upper", "estimate", "ci_lower", "ci_upper", "mc_se")


def of_a_scenario(safe: Findings) -> Findings:
    """It counts nobody."""
    distances = (
        only(
            each,
            "assumption quantity controls",
            from_rate_ratio=coarse(each.from_rate_ratio),
            from_risk_ratio=coarse(each.from_risk_ratio),
        )
        for each in safe.distances
    )
    return only(
        safe, f"{_NAMED} notes", results=tuple(map(_rounded, safe.results)), distances=tuple(distances)
    )


def of_a_study(safe: Findings, verdicts: Verdicts, terms: Mapping[str, float]) -> Findings:
    """`terms` are the coefficients that may be shown."""
    gone = verdicts.reasons
    shown = [row for row in safe.results if row.id not in gone]
    places = {(row.assumption, row.stratum.value, row.period) for row in shown}
    questions = {(row.contrast, row.assumption) for row in shown}
    return only(
        safe,
        _NAMED,
        results=tuple(map(_rounded, shown)),
        withheld=tuple(_emptied(row) for row in safe.results if row.id in gone),
        coefficients=_coefficients(safe.coefficients, terms),
        parts=tuple(_part(part, verdicts, terms) for part in safe.parts),
        flow=tuple(only(step, "kind code name rows cases referents unclassified") for step in safe.flow),
        tallies=tuple(only(tally, "code value") for tally in safe.tallies),
        definitions=tuple(map(coarse_definition, safe.definitions)),
        description=tuple(coarse_description(safe, verdicts)),
        characteristics=tuple(coarse_characteristic(row, safe, verdicts) for row in safe.characteristics),
        cells=tuple(
            only(cell, "contrast side level by subgroup cases", referents=coarse_time(cell.referents, safe))
            for cell in safe.cells
        ),
        profiles={
            name: tuple(coarse_setting(s, verdicts) for s in own) for name, own in safe.profiles.items()
        },
        # A seed is a hash of names, from which a rare one could be guessed.
        seeds={question: seed for question, seed in safe.seeds.items() if question in questions},
        table_rows=tuple(
            only(used, "assumption key file column stratum period rows interaction_of")
            for used in safe.table_rows
            if (used.assumption, used.stratum, used.period) in places
            and used.interaction_of not in verdicts.parts
        ),
        ten_years=tuple(only(decade, "period start end") for decade in safe.ten_years),
        imputation=_imputation(safe.imputation, shown) if safe.imputation else None,
        notes=tuple(_notes(safe.notes, shown, verdicts)),
        **curves_of(safe, verdicts),
    )


def _rounded(row: Result) -> Result:
    numbers = {column: coarse(getattr(row, column)) for column in _NUMBERS}
    return only(row, f"{_PLACE} level method at_least", note=coarse_in(row.note), digits=DIGITS, **numbers)


def _emptied(row: Result) -> Result:
    return only(row, _PLACE, bound_lower=nan, bound_upper=nan, note=WITHHELD)


def _coefficients(coefficients: Sequence[Coefficient], terms: Mapping[str, float]) -> tuple[Coefficient, ...]:
    return tuple(
        only(
            each,
            "term pieces",
            estimate=coarse(each.estimate) if each.term in terms else nan,
            standard_error=coarse(each.standard_error) if each.term in terms else nan,
        )
        for each in coefficients
    )


def _part(part: Part, verdicts: Verdicts, terms: Mapping[str, float]) -> Part:
    """A further model's coefficients are shown only if nothing is withheld of it, or of the study's own."""
    found = verdicts.census.findings
    own = {p.name for p in verdicts.census.family(part)}
    whole = all(each.term in terms for each in found.coefficients if each.pieces) and not (
        own & verdicts.parts.keys()
        or any(
            r.contrast in own and r.id in verdicts.reasons and not is_crude(r.quantity, found)
            for r in found.results
        )
    )
    return only(
        part,
        "contrast role level by subgroup is_reference_subgroup excess_of_ratios model scores",
        estimable=part.estimable and part.name not in verdicts.parts,
        withheld=part.name in verdicts.parts,
        coefficients=_coefficients(
            part.coefficients, {c.term: 0 for c in part.coefficients if whole and c.pieces}
        ),
    )


def without_counts(safe: Findings) -> Findings:
    safe = without_overlapping_counts(safe)
    return replace(
        safe,
        flow=tuple(
            replace(step, rows=None, cases=None, referents=None, unclassified=step.unclassified and None)
            for step in safe.flow
        ),
        definitions=tuple(replace(each, cut_points=()) for each in safe.definitions),
        description=tuple(
            replace(row, cases=None, referents=None)
            for row in safe.description
            if isinstance(row, LevelCounts)
        ),
        cells=tuple(replace(cell, cases=None, referents=None) for cell in safe.cells),
    )


def _imputation(found: Imputation, shown: Sequence[Result]) -> Imputation:
    rows = {(row.contrast, row.quantity, row.stratum.value) for row in shown if row.assumption == DESIGN}
    information = (
        only(each, "contrast quantity stratum", fraction=coarse(each.fraction), degrees=coarse(each.degrees))
        for each in found.information
        if (each.contrast, each.quantity, each.stratum) in rows
    )
    return only(
        found,
        "imputations cycles predictors context products companies",
        seed=found.seed if shown else None,
        columns=tuple(only(column, "variable method cases referents") for column in found.columns),
        information=tuple(information),
    )


def _notes(notes: Sequence[Note], shown: Sequence[Result], verdicts: Verdicts) -> Iterator[Note]:
    """None on a withheld estimate. One that would tell too much gives way to another, which says so."""
    nothing_shown = verdicts.parts.keys() == verdicts.census.parts.keys()
    kinds = ("caveat",) if nothing_shown else ("caveat", "warning")
    for note in (each for each in notes if kind_of(each) in kinds and sharing_of(each) != Sharing.IN_REPORTS):
        part = verdicts.census.parts.get(str(dict(note.names).get("contrast")))
        if sharing_of(note) != Sharing.SAFE:
            yield Note.of("warnings_withheld")
        elif not (part and part.name in verdicts.parts and part.role != "exposure"):
            yield only(note, "code names")
    if any(FROM_ROUNDED in row.note for row in shown):
        yield Note.of("from_rounded_counts")
    if verdicts.reasons or verdicts.parts:
        yield Note.of("estimates_withheld", limit=verdicts.limit)
