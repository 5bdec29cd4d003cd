"""Who the cases and the referents are: a paper's Table 1, and the table of the analysed people."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import groupby
from math import isfinite

from casebound.report.digits import beside, brief, written
from casebound.report.document import (
    Entry,
    Phrase,
    ReportTable,
    Row,
    Section,
    capitalised,
    passage,
    quiet,
    section,
    words,
)
from casebound.report.phrases import disclosure_words, of_recorded_values
from casebound.report.subject import Chapter, Subject
from casebound.report.table_parts import remainders
from casebound.report.view import View
from casebound.results.counts import Counted
from casebound.results.records import Characteristic, Imbalance, LevelCounts, Moments

_SIDES = ("cases", "referents")
_QUARTILES = ("median", "lower_quartile", "upper_quartile")


def _sections(chapter: Chapter) -> Iterator[Section]:
    """Yields one table for a study and all its groups, unless nothing is described."""
    described = [view for view in chapter.views if view.findings.characteristics]
    if not described:
        return
    view, method = described[0], described[0].method
    headings = ("characteristic", method.cases, method.referents, "standardised difference")
    table = ReportTable(
        view.table_name("characteristics"),
        f"Characteristics of the included {method.cases} and {method.referents}",
        tuple(words(capitalised(heading)) for heading in headings),
        tuple(row for each in described for row in _rows(each)),
        range(1, 4),
        passage(*_remarks(described)),
    )
    yield from section("Characteristics", [table], "14", folded=chapter.has_many_groups)


def _rows(view: View) -> Iterator[Row]:
    total, *rest = view.findings.characteristics
    if view.findings.group:
        yield (words(view.group),)
    yield (Entry((Phrase("Total", "strong"),)), *(view.count(total, side) for side in _SIDES), Entry())
    for variable, together in groupby(rest, lambda record: record.variable):
        records = list(together)
        lines = [record for record in records if isinstance(record, Characteristic)]
        name = Entry((Phrase(view.labels.name(variable), "strong"),))
        yield (name, Entry(), Entry(), _difference(view, records[-1]))
        named = {line.statistic: line for line in lines}
        if "mean" in named:
            means = (mean_entry(view, named["mean"], named["sd"], side) or _absent(view) for side in _SIDES)
            yield (words("Mean (SD)"), *means, Entry())
            yield (words("Median (quartiles)"), *(_median(view, named, side) for side in _SIDES), Entry())
        levels = [line for line in lines if line.statistic == "level"]
        weighted = {line.level: line for line in lines if line.statistic == "percentage"}
        for level in levels:
            shares = (
                _weighted_share(view, level, weighted[level.level], side)
                if weighted
                else _share(view, level, levels, side)
                for side in _SIDES
            )
            yield (words(view.labels.level(variable, level.level)), *shares, Entry())
        if (missing := named["missing"]).cases or missing.referents:
            yield (words("Missing"), *(view.count(missing, side) for side in _SIDES), Entry())


def _absent(view: View) -> Entry:
    return quiet("hidden" if view.project.disclosure else "–")


def _difference(view: View, record: Characteristic | Imbalance) -> Entry:
    if not isinstance(record, Imbalance):
        return words("–")
    if record.value is None:
        return _absent(view)
    return Entry((view.traced(record, "value", written(Decimal(f"{round(record.value, 2) + 0.0:.2f}"))),))


def _share(view: View, level: Counted, levels: Sequence[Counted], side: str) -> Entry:
    counts = [getattr(each, side) for each in levels]
    if None in counts or not sum(counts):
        return view.count(level, side)
    return Entry((*view.count(level, side).line, f" ({getattr(level, side) / sum(counts):.1%})"))


def _weighted_share(view: View, level: Characteristic, percentage: Characteristic, side: str) -> Entry:
    if (value := getattr(percentage, side)) is None:
        return view.count(level, side)
    return Entry((*view.count(level, side).line, " (", view.traced(percentage, side, f"{value:.1f}%"), ")"))


def mean_entry(view: View, mean: Counted, deviation: Counted, field: str) -> Entry | None:
    """Shows a mean with its standard deviation, or returns None if it is hidden or does not exist."""
    value, spread = getattr(mean, field), getattr(deviation, field)
    if value is None:
        return None
    if spread is None:
        return Entry((view.traced(mean, field, brief(value, 6)),))
    first, second = beside(value, spread, 3, view.run.digits)
    return Entry((view.traced(mean, field, first), " (", view.traced(deviation, field, second), ")"))


def _median(view: View, named: dict[str, Characteristic], side: str) -> Entry:
    values = [getattr(named[statistic], side) for statistic in _QUARTILES]
    if None in values:
        return _absent(view)
    # A long tail makes the standard deviation far wider than the quartiles, so they set their own digits.
    spread = values[2] - values[1]
    texts = [beside(value, spread, 3, view.run.digits)[0] if spread else brief(value, 6) for value in values]
    while "." in "".join(texts) and all(text.endswith("0") for text in texts):
        texts = [text[:-1].removesuffix(".") if "." in text else text for text in texts]
    median, lower, upper = (view.traced(named[s], side, t) for s, t in zip(_QUARTILES, texts, strict=True))
    return Entry((median, " (", lower, " to ", upper, ")"))


def _remarks(views: Sequence[View]) -> Iterator[str]:
    view, method = views[0], views[0].method
    lines = [r for v in views for r in v.findings.characteristics if isinstance(r, Characteristic)]
    rules = view.project.disclosure
    if rules or any(line.cases or line.referents for line in lines if line.statistic == "missing"):
        yield "Rows with missing values are included, and percentages are of the known values."
    else:
        yield "These variables have no missing values."
    yield from remainders(view, (line.variable for line in lines))
    if view.is_weighted:
        yield "Counts are of the people studied. Percentages and all other figures use the sampling weights."
    if method.referents_are_time and any(line.statistic == "mean" for line in lines):
        yield f"Means and medians are weighted by the {method.cases}, or by the {method.referents}."
    yield f"A standardised difference is {method.cases} less {method.referents}, over the pooled SD."
    first = (line for line in view.findings.characteristics if isinstance(line, Characteristic))
    levels = [line for line in first if line.statistic == "level"]
    sizes = {len(list(of_variable)) for _, of_variable in groupby(levels, lambda line: line.variable)}
    if 2 in sizes:
        yield "With two levels it is that of the second."
    if max(sizes, default=0) > 2:
        yield "With more than two levels it is Yang and Dalton's, which has no sign."
    if view.study.traits.has_sets:
        yield "In it, each control is weighted by its set's cases over its controls."
    if rules:
        yield disclosure_words(view)
        yield "Where the flow hides all the incomplete rows, the model's variables leave them out."
        yield "A line of missing values is left out where its counts are hidden or 0."


_UNWEIGHTED = "This table describes the people who were studied, without their sampling weights."


def description_table(view: View) -> ReportTable:
    method = view.method
    rows: list[Row] = []
    for variable, records in groupby(view.findings.description, lambda record: record.variable):
        group, name = list(records), view.labels.name(variable)
        rows.append((words(name),))
        if isinstance(moments := group[0], Moments):
            sides = (moments.cases, moments.referents)
            rows.append((words("Mean (SD)"), *(_moments(view, *side) for side in sides)))
        else:
            levels = [record for record in group if isinstance(record, LevelCounts)]
            for level in levels:
                shares = (_share(view, level, levels, side) for side in _SIDES)
                rows.append((words(view.labels.level(variable, level.level)), *shares))
    recorded = of_recorded_values(view)
    whose = "Percentages and means are of those values." if recorded else "Percentages are of the column."
    return ReportTable(
        view.table_name("description"),
        f"The analysed {method.cases} and {method.referents}",
        (words("Variable"), words(capitalised(method.cases)), words(capitalised(method.referents))),
        tuple(rows),
        range(1, 3),
        passage(recorded, whose, _UNWEIGHTED * view.is_weighted, disclosure_words(view)),
    )


def _moments(view: View, mean: float, deviation: float) -> Entry:
    return words("{} ({})".format(*beside(mean, deviation, 3, view.run.digits)) if isfinite(mean) else "–")


def _methods(chapter: Chapter) -> Iterator[str]:
    method = chapter.view.method
    if chapter.view.findings.characteristics:
        yield (
            f"We compared the characteristics of {method.cases} and {method.referents} by standardised "
            "differences."
        )


SUBJECT = Subject(sections=_sections, methods={"model": _methods})
