"""One figure across the groups of a `for_each` study."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

from casebound.config.assumptions import DESIGN
from casebound.quantities import RATES, RISKS
from casebound.report.content.document import passage, with_commas
from casebound.report.content.estimates import Units
from casebound.report.content.view import View, contrasts_across
from casebound.report.figures import key
from casebound.report.figures.captions import assumed_value, horizons, listed
from casebound.report.figures.columns import Column, Row, columns_for, interval_of
from casebound.report.figures.drawing import Drawing
from casebound.report.figures.marks import BOUNDS, THIN_INTERVAL, add_thin_mark, key_to
from casebound.report.figures.rows import add_axes, add_grid, add_rows, add_titles, tracks_for
from casebound.report.figures.sheet import AXIS, MARGIN, SMALL, Sheet
from casebound.results.place import Scope

_NAMED = 25  # more groups than this are packed, without their numbers
_PACKED = 560.0  # the height that packed groups share
_PITCH = 10.0  # the most that one of them takes


@dataclass(frozen=True)
class Overview:
    """One contrast across the groups, under one assumption, in one stratum and period."""

    view: View  # of a group that has the contrast
    contrast: str
    assumption: str
    scope: Scope
    quantities: list[str]
    rows: list[Row]

    @property
    def comparison(self) -> str:
        return self.view.comparison(self.contrast)


def drawings(views: Sequence[View]) -> Iterator[Drawing]:
    view = views[0]
    having = contrasts_across(views)
    overviews = [overview for contrast, own in having.items() if (overview := _overview(own, contrast))]
    if not overviews:
        return
    column = view.group_column
    quantities = listed(dict.fromkeys(quantity for overview in overviews for quantity in overview.quantities))
    comparisons = ", and for ".join(overview.comparison for overview in overviews)
    interval = interval_of(view, (row for overview in overviews for row in overview.rows))
    packed = len(views) > _NAMED
    caption = passage(
        f"The {quantities} in each group of “{column}” that could be analysed, for {comparisons}.",
        horizons(view, (overview.scope for overview in overviews if "risk_reference" in overview.quantities)),
        f"Groups stand in the order of their {listed([view.ratio])}, highest first.",
        "Each thin row is a group, and where they crowd only some are named. A dark mark is the bounds "
        f"or the estimate, and a pale bar the {interval}."
        if packed
        else f"A bar spans the bounds, a circle is a point estimate, and a thin line is the {interval}.",
        "The intervals are not adjusted for the number of groups.",
    )
    alt = f"Forest plot of the {quantities} across {len(views):,} groups of “{column}”."
    draw = partial(_draw, view, overviews, interval, packed)
    yield Drawing(view.findings.study, "", ("groups",), caption, alt, draw)


def _overview(views: Sequence[View], contrast: str) -> Overview | None:
    """Risks under the leading assumption or, failing that, rates or the model's ratio alone."""
    ratio = views[0].ratio
    leads = Counter(filter(None, (view.lead(contrast) for view in views)))
    assumption = max(leads, key=leads.__getitem__, default=DESIGN)
    family: Sequence[str] = [ratio]
    scope = Scope()
    for absolute in (RATES, RISKS):
        scopes = Counter(
            own
            for view in views
            for own in view.scopes(contrast)
            if view.rows.get((contrast, assumption, own), {}).keys() & {*absolute} - {ratio}
        )
        if scopes:
            family, scope = absolute, max(scopes, key=lambda own: (not own.stratum, scopes[own]))
    ranked = []
    for view in views:
        model = view.ratios(contrast, scope.stratum).rows
        results = {**model, **view.rows.get((contrast, assumption, scope), {})}
        row = Row("", view.group, "", {q: results[q] for q in family if q in results})
        ranked.append((model[ratio].bound_lower if ratio in model else 0, row))
    rows = [row for _, row in sorted(ranked, key=lambda pair: -pair[0])]
    quantities = [quantity for quantity in family if any(quantity in row.results for row in rows)]
    return Overview(views[0], contrast, assumption, scope, quantities, rows) if quantities else None


def _draw(view: View, overviews: Sequence[Overview], interval: str, packed: bool) -> Sheet:
    sheet, height = Sheet(), max(_PACKED / len(overviews), 200)
    for overview in overviews:
        name, value = view.assumption_name(overview.assumption), assumed_value(view, overview.assumption)
        under = "" if overview.assumption == DESIGN else f"under {name}" + f" ({value})" * bool(value)
        scope = view.scope_name(overview.scope) if any(overview.scope) else ""
        sheet.heading(with_commas(overview.comparison, under, scope))
        sheet.height += 3
        units = Units.fitting(result for row in overview.rows for result in row.results.values())
        columns = columns_for(overview.view, overview.contrast, overview.quantities, overview.rows, units)
        if packed:
            _add_packed(sheet, columns, overview.rows, min(height, _PITCH * len(overview.rows)))
        else:
            add_rows(sheet, columns, overview.rows)
        sheet.height += 4
    entries = key_to(sheet, interval)
    if packed:
        del entries["Bounds"]
        entries = {"Bounds or estimate": key.patch(BOUNDS), interval: key.patch(THIN_INTERVAL), **entries}
    key.add_key(sheet, entries)
    return sheet


def _add_packed(sheet: Sheet, columns: Sequence[Column], rows: Sequence[Row], height: float) -> None:
    """As many groups are named as there is room for, evenly from the first to the last."""
    tracks = tracks_for(columns, rows)
    add_titles(sheet, columns, tracks)
    top, pitch, edge = sheet.height, height / len(rows), tracks[0].left - 12
    sheet.height += height + 4
    add_grid(sheet, columns, tracks, top)
    gaps = len(rows) - 1
    step = next(step for step in range(1, len(rows) + 1) if step * pitch >= SMALL.leading)
    named = {round(i * gaps / (gaps // step)) for i in range(gaps // step + 1)}
    for number, row in enumerate(rows):
        y = top + (number + 0.5) * pitch
        if number in named:
            label = SMALL.lines(row.label, edge - MARGIN - 2, 1)
            sheet.write(label, edge - 2, y - SMALL.leading / 2, SMALL, "right")
            sheet.draw(AXIS, ((edge, y), (edge + 5, y)))
        for column, track in zip(columns, tracks, strict=True):
            if column.quantity in row.results:
                add_thin_mark(sheet, track, row.results[column.quantity], y, pitch)
    add_axes(sheet, columns, tracks)
