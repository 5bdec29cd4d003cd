"""What the tables of several subjects share: headings, counts, ratios, remarks and lines for strata."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import pairwise

from casebound.config.assumptions import DESIGN
from casebound.config.formula_syntax import Mention
from casebound.config.preparing import When
from casebound.errors import in_a_row
from casebound.quantities import QUANTITIES, RATES, RISKS
from casebound.report.document import Entry, ReportTable, Row, capitalised, quiet, words
from casebound.report.estimates import WITHHELD, Estimates, Units, confidence_of, has_interval
from casebound.report.expressions import condition_words
from casebound.report.labels import either
from casebound.report.parts import Side, adjusted_for, exposure_name, settings_of
from casebound.report.phrases import disclosure_words, of_recorded_values
from casebound.report.view import View
from casebound.results.place import EVERYBODY, Level, Scope
from casebound.results.records import Coefficient, Part, Result


def in_order(quantities: Iterable[str]) -> list[str]:
    present = set(quantities)
    return [name for name in QUANTITIES if name in present]


def headline_quantities(quantities: Iterable[str]) -> list[str]:
    """Picks the risks with their ratio and difference or, where there are none, the rates."""
    present = [name for name in in_order(quantities) if QUANTITIES[name].needs_assumption]
    return [q for q in present if q in RISKS] or [q for q in present if q in RATES]


def named_interval(results: Iterable[Result]) -> str:
    """Names the results' interval, or both kinds where only some of them rest on a range."""
    names = sorted({confidence_of(result) for result in results if has_interval(result)})
    if len(names) == 2 and names[1] == f"≥{names[0]}":
        return f"{names[0]} interval, or {names[1]} under a range"
    return f"{either(names)} interval" if names else ""


def interval_words(results: Iterable[Result]) -> str:
    """Says under a column's heading what stands in brackets."""
    name = named_interval(results)
    return f"({name})" if name else ""


def quantity_heading(view: View, quantity: str, units: Units) -> Entry:
    unit = view.unit(quantity, units)
    return words(QUANTITIES[quantity].label, f"({unit})" if unit else "")


BLANK = Entry()
NOT_ESTIMABLE = quiet("not estimable")
IN_BANDS = "A ratio that changes with time is in the tables of bands."

_MOST_STRATUM_ROWS = 48


def adjustment(view: View, contrasts: Sequence[str]) -> str:
    """Returns words such as "adjusted for age and sex", or "" if the model has the exposure alone."""
    each = {exposure_name(view, c): adjusted_for(view, c) for c in contrasts}
    names = list(dict.fromkeys(name for covariates in each.values() for name in covariates))
    if not names:
        return ""
    mutual = any(covariates != names for covariates in each.values())
    return f"adjusted for {in_a_row(names)}{', each exposure for the others' * mutual}"


def varying_ratio(
    view: View, contrast: str, coefficients: Iterable[Coefficient], by: str = ""
) -> Iterator[str]:
    """Warns where the model has a product of the exposure and a variable that is not shown."""
    settings = {s.variable: s.how for s in settings_of(view, contrast)}
    terms = ([p.column for p in each.pieces if isinstance(p, Mention)] for each in coefficients)
    products = (term for term in terms if any(settings.get(column) == "contrasted" for column in term))
    columns = (column for term in products for column in term if column != by)
    others = [column for column in columns if settings.get(column) not in ("contrasted", "stratum")]
    if names := [view.labels.noun(column) for column in dict.fromkeys(others)]:
        yield (
            f"The ratio for {exposure_name(view, contrast)} varies with {in_a_row(names)}, and is given at "
            "the value that is held or, failing that, at the sample's average."
        )


def remainders(view: View, variables: Iterable[str]) -> Iterator[str]:
    """Explains each level that was made by an `else`, since its name need not say who is in it."""
    labels = view.labels
    for name in dict.fromkeys(variables):
        if isinstance(form := view.study.derive.get(name), When) and form.otherwise:
            rules = [condition_words(rule, labels.in_a_sentence) for rule in form.when.values()]
            rest = f"“{labels.level(name, form.otherwise)}” is everybody else"
            yield f"For {labels.noun(name)}, {rest}: it leaves out those for whom {', or '.join(rules)}."


def count_headings(view: View) -> Row:
    method = view.method
    referents = view.person_time if method.referents_are_time else method.referents
    return words(capitalised(method.cases)), words(capitalised(referents))


def count_entries(view: View, part: Part, side: Side) -> Row:
    """Shows the cases and the referents on one side of a part. A point on a scale has none."""
    wanted = (part.contrast, side, part.level if side == "exposed" else None, part.by, part.subgroup)
    for cell in view.findings.cells:
        if (cell.contrast, cell.side, cell.level, cell.by, cell.subgroup) == wanted:
            return view.count(cell, "cases"), view.count(cell, "referents")
    return BLANK, BLANK


def entry_or_blank(estimates: Estimates, quantity: str) -> Entry:
    return estimates.entry(quantity) if quantity in estimates or estimates.withholds(quantity) else BLANK


def without_estimate(part: Part) -> Entry:
    return WITHHELD if part.withheld else NOT_ESTIMABLE


def from_design(view: View, part: Part, quantity: str, stratum: Level = EVERYBODY) -> Entry:
    return entry_or_blank(view.at(part.name, DESIGN, Scope(stratum)), quantity)


def reference_entry(quantity: str) -> Entry:
    effect = QUANTITIES[quantity]
    return words(f"{effect.null:g}{effect.sign}", "(reference)")


def effects_title(view: View) -> str:
    """Names the effects of several comparisons, for a caption."""
    return QUANTITIES[view.effect].label + "s" * (view.effect == view.ratio)


def ratio_heading(view: View, title: str) -> Entry:
    return words(title, interval_words(r for r in view.results if r.quantity == view.ratio))


def count_notes(view: View, rows: Sequence[Row]) -> Iterator[str]:
    if any(NOT_ESTIMABLE in row for row in rows):
        yield "Not estimable: the data there are too sparse for the model."
    if any(WITHHELD in row for row in rows):
        yield "Withheld: the estimate could tell of a few people."
    if view.in_bands:
        yield IN_BANDS
    if view.findings.cells:
        yield of_recorded_values(view)
        yield disclosure_words(view)


def within_strata(view: View, strata: Sequence[Level], lines: Callable[[Level], Iterable[Row]]) -> list[Row]:
    """Repeats the lines for each stratum, named in their headings. Too many are left to results.csv."""
    rows = [
        (words(f"{row[0].text}, for {view.stratum(stratum)}"),) if len(row) == 1 else row
        for stratum in strata
        for row in lines(stratum)
        if _says_something(row)
    ]
    rows = [row for row, after in pairwise([*rows, (BLANK,)]) if len(row) > 1 or len(after) > 1]
    if len(rows) > _MOST_STRATUM_ROWS:
        return [(words(f"The values in each stratum of {view.strata_name} are in results.csv"),)]
    return rows


def _says_something(row: Row) -> bool:
    return len(row) == 1 or any(cell.line for cell in row[1:])


def paper_table(
    name: str, caption: str, header: Row, rows: Sequence[Row], notes: Iterable[str]
) -> ReportTable:
    """Makes a table without the lines and the columns that hold nothing."""
    rows = [row for row in rows if _says_something(row)]
    kept = [i for i in range(len(header)) if not i or any(len(row) > 1 and row[i].line for row in rows)]
    return ReportTable(
        name,
        caption,
        tuple(header[i] for i in kept),
        tuple(row if len(row) == 1 else tuple(row[i] for i in kept) for row in rows),
        range(1, len(kept)),
        " ".join(dict.fromkeys(filter(None, notes))),
        stacks=len(kept) > 3,
    )
