"""Takes out of a study's shareable findings all that is withheld, and all that was made from it."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from math import nan

from casebound.config.assumptions import DESIGN
from casebound.release.crude import FROM_ROUNDED, is_crude
from casebound.release.curves import with_curves_shown
from casebound.release.rounding import DIGITS, released
from casebound.release.summaries import (
    coarse_characteristic,
    coarse_definition,
    coarse_description,
    coarse_setting,
    coarse_time,
)
from casebound.release.withholding import Verdicts
from casebound.report.notes import kind_of, sharing_of
from casebound.results.curves import Timeline
from casebound.results.disclosure.analysis import without_overlapping_counts
from casebound.results.imputation import Imputation
from casebound.results.notes import Note
from casebound.results.records import Coefficient, Findings, LevelCounts, Part, Result
from casebound.results.sharing import Sharing

WITHHELD = "withheld"


def of_a_scenario(safe: Findings) -> Findings:
    """A scenario counts nobody, so its results are only rounded."""
    results = tuple(replace(row, digits=DIGITS) for row in safe.results)
    return released(replace(safe, results=results, curves=(), tipping_points=()))


def of_a_study(
    safe: Findings, verdicts: Verdicts, terms: Collection[str], timelines: Sequence[Timeline]
) -> Findings:
    """Keeps what `verdicts` allows. `terms` are the coefficients to show, and `timelines` the new curves."""
    gone = verdicts.reasons
    shown = [row for row in safe.results if row.id not in gone]
    places = {(row.assumption, row.stratum.value, row.period) for row in shown}
    questions = {(row.contrast, row.assumption) for row in shown}
    kept = replace(
        with_curves_shown(safe, verdicts),
        results=tuple(replace(row, digits=DIGITS) for row in shown),
        withheld=tuple(
            Result(r.place, r.quantity, nan, nan, note=WITHHELD) for r in safe.results if r.id in gone
        ),
        coefficients=_coefficients(safe.coefficients, terms),
        parts=tuple(_part(part, verdicts, terms) for part in safe.parts),
        definitions=tuple(map(coarse_definition, safe.definitions)),
        description=tuple(coarse_description(safe, verdicts)),
        characteristics=tuple(coarse_characteristic(row, safe, verdicts) for row in safe.characteristics),
        cells=tuple(replace(cell, referents=coarse_time(cell.referents, safe)) for cell in safe.cells),
        profiles={
            name: tuple(coarse_setting(s, verdicts) for s in profile)
            for name, profile in safe.profiles.items()
        },
        # A seed is a hash of names, from which a rare one could be guessed.
        seeds={question: seed for question, seed in safe.seeds.items() if question in questions},
        table_rows=tuple(
            used
            for used in safe.table_rows
            if (used.assumption, used.stratum, used.period) in places
            and used.interaction_of not in verdicts.parts
        ),
        imputation=_imputation(safe.imputation, shown) if safe.imputation else None,
        notes=tuple(_notes(safe.notes, shown, verdicts)),
    )
    return replace(released(kept), timelines=released(tuple(timelines)))


def _coefficients(coefficients: Sequence[Coefficient], terms: Collection[str]) -> tuple[Coefficient, ...]:
    return tuple(c if c.term in terms else Coefficient(c.term, nan, nan, c.pieces) for c in coefficients)


def _part(part: Part, verdicts: Verdicts, terms: Collection[str]) -> Part:
    """A further model's coefficients are shown only if nothing is withheld of it, or of the main model."""
    findings = verdicts.census.findings
    family = {each.name for each in verdicts.census.family(part)}
    rows = (r for r in findings.results if r.contrast in family and not is_crude(r.quantity, findings))
    whole = (
        all(each.term in terms for each in findings.coefficients if each.pieces)
        and not family & verdicts.parts.keys()
        and not any(row.id in verdicts.reasons for row in rows)
    )
    return replace(
        part,
        estimable=part.estimable and part.name not in verdicts.parts,
        withheld=part.name in verdicts.parts,
        coefficients=_coefficients(
            part.coefficients, {c.term for c in part.coefficients if whole and c.pieces}
        ),
    )


def without_counts(safe: Findings) -> Findings:
    """Hides every count of an analysis that lies within a few people of another."""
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
    information = tuple(e for e in found.information if (e.contrast, e.quantity, e.stratum) in rows)
    return replace(found, seed=found.seed if shown else None, information=information)


def _notes(notes: Sequence[Note], shown: Sequence[Result], verdicts: Verdicts) -> Iterator[Note]:
    """Drops the notes on withheld estimates. One that is not marked safe gives way to a note that says so."""
    nothing_shown = verdicts.parts.keys() == verdicts.census.parts.keys()
    kinds = ("caveat",) if nothing_shown else ("caveat", "advice", "warning")
    for note in (each for each in notes if kind_of(each) in kinds and sharing_of(each) != Sharing.IN_REPORTS):
        part = verdicts.census.parts.get(str(dict(note.names).get("contrast")))
        if sharing_of(note) != Sharing.SAFE:
            yield Note.of("warnings_withheld")
        elif not (part and part.name in verdicts.parts and part.role != "exposure"):
            yield note
    if any(FROM_ROUNDED in row.note for row in shown):
        yield Note.of("from_rounded_counts")
    if verdicts.reasons or verdicts.parts:
        yield Note.of("estimates_withheld", limit=verdicts.limit)
