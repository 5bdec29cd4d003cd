"""Risks that accrue over time: the risk sets and periods that they rest on, and their figure."""

from collections.abc import Iterator, Sequence
from dataclasses import astuple
from functools import partial

from casebound.quantities import QUANTITIES, RISKS
from casebound.report.digits import brief
from casebound.report.document import passage
from casebound.report.figures import key
from casebound.report.figures.drawing import Drawing, assumptions_in_words, interval_name, pages
from casebound.report.figures.panel import BandPens, Panel
from casebound.report.figures.scales import Scale, scale_for
from casebound.report.figures.sheet import BLUE, GREY, HEADING, MARGIN, SMALL, VERMILION, WIDTH, Sheet
from casebound.report.phrases import other_variables
from casebound.report.subject import Subject
from casebound.report.subjects import competing_risks
from casebound.report.view import View
from casebound.report.wording import caveat, warning
from casebound.results.curves import Band, Timeline

PROFILES = {"reference": BandPens.of(BLUE, dashes=(3, 1.5)), "exposed": BandPens.of(VERMILION)}

_PANELS = 12  # on one page
_OF_THE_COHORT, _ASSUMED = "the whole cohort's at or close to", "those assumed for the set nearest"
_AS_CASES_ARISE = "The risk steps up as cases arise; where they are many, a step holds several."
_AT_ROUND_TIMES = "Each step is at a round time, and holds all the cases since the step before."


def _drawings(view: View, contrast: str) -> Iterator[Drawing]:
    timelines = [line for line in view.findings.timelines if line.contrast == contrast and line.times]
    for ages in (True, False):
        yield from _pages(view, contrast, [line for line in timelines if line.ages == ages])


def _pages(view: View, contrast: str, timelines: list[Timeline]) -> Iterator[Drawing]:
    empty = [line for line in timelines if _says_nothing(line)]
    timelines = [line for line in timelines if not _says_nothing(line)]
    left_out = ", ".join(dict.fromkeys(f"“{view.assumption_name(line.assumption)}”" for line in empty))
    strata = {stratum: place for place, stratum in enumerate(dict.fromkeys(t.stratum for t in timelines))}
    timelines.sort(key=lambda line: (view.study.assume.index(line.assumption), strata[line.stratum]))
    for number, part, page in pages(timelines, _PANELS):
        names = list(dict.fromkeys(line.assumption for line in page))
        ages, others = page[0].ages, other_variables(view, contrast, names)
        along = f"from age {page[0].times[0]:g}" if ages else "by age" if view.time_is_age else "over time"
        later = [name for name in names if view.study.counts_from_a_period(view.project.assumptions[name])]
        whose = "It" if later == names else f"Under {view.quoted(later)}, it"
        counted = {_OF_THE_COHORT if view.project.assumptions[name].of_cohort else _ASSUMED for name in names}
        caption = passage(
            f"Cumulative risk {along} for {view.comparison(contrast)}.",
            others and f"The risks are {others}.",
            (_AT_ROUND_TIMES if view.run.digits else _AS_CASES_ARISE) * (not ages),
            f"{whose} counts from the start of the first period." * bool(later and not ages),
            "Two lines around a darker band are bounds." * any(_ranges(page)),
            f"The pale band is the pointwise {_interval(view, page)}.",
            "Each panel has its own scale of risk." * (len({_up(line, page) for line in page}) > 1),
            f"The numbers at risk are {', or else '.join(sorted(counted))} each mark of the axis."
            * any(line.at_risk for line in page),
            competing_risks.for_a_caption(view, names),
            assumptions_in_words(view, names),
            f"There is no panel where the bounds allow almost any risk, as under {left_out}." * bool(empty),
        )
        yield Drawing(
            view.findings.study,
            contrast,
            ("by-age" if ages else "over-time", *number),
            caption + part,
            f"Line charts of cumulative risk {along} for {view.comparison(contrast)}, under "
            f"{', '.join(map(view.assumption_name, names))}.{part}",
            partial(_draw, view, page),
            "ages" if ages else "",
        )


def _says_nothing(timeline: Timeline) -> bool:
    return all(band.lower[-1] == 0 and band.upper[-1] > 0.99 for band in timeline.bands.values())


def _ranges(timelines: Sequence[Timeline]) -> list[bool]:
    return [band.lower != band.upper for line in timelines for band in line.bands.values()]


def _interval(view: View, timelines: Sequence[Timeline]) -> str:
    return interval_name(view, _ranges(timelines))


def _up(timeline: Timeline, page: Sequence[Timeline], factor: int = 1) -> Scale:
    """The page's panels share one scale, unless that would flatten one of them."""

    def top(line: Timeline) -> float:
        return max(end for band in line.bands.values() for end in (0, band.upper[-1], band.ci_upper[-1]))

    tops = [top(line) for line in page]
    return scale_for("risk_exposed", tops if max(tops) <= 4 * min(tops) else [top(timeline)], factor)


def _across(timelines: Sequence[Timeline]) -> Scale:
    """Returns the axis of time, which starts a little before the first time, or at 0 if that is near."""
    first, last = min(line.times[0] for line in timelines), max(line.times[-1] for line in timelines)
    if timelines[0].ages:
        return Scale(first, last)
    room, dates = 0.02 * (last - first) or 1, timelines[0].dates
    from_zero = not dates and 0 < first < last / 3
    return Scale(0 if from_zero else first - room, last + room, dates=dates)


def _time_title(view: View, ages: bool, dates: bool) -> str:
    if ages or view.time_is_age:
        return "Age (years)"
    column, unit = view.study.time or view.study.exit or "", view.study.time_unit
    if (label := view.labels.name(column)) != column:
        return label
    return "Date" if dates else f"Time ({unit.removesuffix('s')}s)" if unit else "Time"


def _course(timeline: Timeline, quantity: str, start: float) -> tuple[Sequence[float], Band]:
    """From risk sets, the risk is 0 at the start, and stays level until each of its times."""
    band = timeline.bands[quantity]
    if timeline.ages:
        return timeline.times, band

    def twice(values: Sequence[float]) -> tuple[float, ...]:
        return tuple(value for value in values for _ in range(2))

    return (start, *twice(timeline.times)), Band(*(twice((0, *ends))[:-1] for ends in astuple(band)))


def _add_numbers_at_risk(panel: Panel, timeline: Timeline, margin: float) -> float:
    """Writes the numbers under each tick that has a set near it, and returns where they end."""
    left, _, right, bottom = panel.box
    if not timeline.at_risk:
        return bottom
    ticks = [tick for tick, _ in panel.x.ticks(right - left)]
    end = top = panel.sheet.write(["Number at risk"], margin, bottom + 14, SMALL)
    for tick in ticks:
        time, fewest, most = min(timeline.at_risk, key=lambda each: abs(each[0] - tick))
        if abs(time - tick) <= (ticks[1] - ticks[0]) / 4:
            lines = [brief(round(fewest), 4), *([f"to {brief(round(most), 4)}"] if most > fewest else [])]
            place = min(panel.at(tick, 0)[0], right + 7 - max(map(SMALL.width, lines)) / 2)
            end = max(end, panel.sheet.write(lines, place, top, SMALL, "center"))
    return end


def _draw(view: View, timelines: Sequence[Timeline]) -> Sheet:
    sheet, x, units = Sheet(), _across(timelines), view.units(timelines[0].contrast)
    across = {1: 1, 2: 2, 4: 2}.get(len(timelines), 3)
    pitch, height = (WIDTH - 2 * MARGIN) / across, {1: 170, 2: 115, 3: 85}[across]
    for first in range(0, len(timelines), across):
        row = timelines[first : first + across]
        names = ((view.assumption_name(line.assumption), view.stratum(line.stratum)) for line in row)
        titles = [HEADING.lines("; ".join(filter(None, pair)), pitch - 8) for pair in names]
        top = sheet.height + HEADING.leading * max(map(len, titles))
        bottom = top + 14 + height + 20
        for i, (timeline, title) in enumerate(zip(row, titles, strict=True)):
            left, y = MARGIN + i * pitch, _up(timeline, timelines, units.risk)
            sheet.write(title, left, top - HEADING.leading * len(title), HEADING)
            sheet.write([f"Cumulative risk {view.unit('risk_exposed', units)}"], left, top, SMALL)
            panel = Panel.within(sheet, (left, top + 14, left + pitch - 12, top + 14 + height), x, y)
            for quantity in (RISKS.reference, RISKS.exposed):
                panel.band(PROFILES[QUANTITIES[quantity].profile], *_course(timeline, quantity, x.low))
            bottom = max(bottom, _add_numbers_at_risk(panel, timeline, left) + 8)
        sheet.height = bottom
    sheet.axis_title(_time_title(view, timelines[0].ages, x.dates))
    entries = {
        f"{side.capitalize()} ({view.profile(timelines[0].contrast, side)})": key.line(pens.edge)
        for side, pens in PROFILES.items()
    }
    grey = BandPens.of(GREY)
    if any(shape.pen == PROFILES["exposed"].bounds for shape in sheet.shapes):
        entries["Bounds"] = key.patch(grey.bounds)
    entries[f"Pointwise {_interval(view, timelines)}"] = key.patch(grey.interval)
    key.add_key(sheet, entries)
    return sheet


_UNSTEADY = (
    " give over a tenth of a cumulative rate[[ over the period {period}]], under the assumption "
    "{assumption}. So few people make the risks unsteady, and carry them to a time that hardly anybody "
    "reached. Use `periods` to end earlier."
)
_NO_CASE = " no analysed case[[ in the period {period}]], and so no absolute values."
_OUTSIDE = " fall in no period. They count toward the ratio, but toward no rate or risk."
_WRONG_TIMES = " If their times are wrong, the risks are too low."


NOTES = {
    "matched_on_time_alone": caveat("The cumulative rates assume that the sets were matched on time alone.")
    .safe()
    .on_trust(),
    "cumulative_rates_scaled": caveat(
        "Some cases were dropped for missing values, so cumulative rates are scaled up by all cases over "
        "analysed cases. This assumes values missing completely at random."
    ).safe(),
    "few_at_risk": warning(
        "Risk sets of fewer than {limit} people" + _UNSTEADY,
        "Small risk sets" + _UNSTEADY,
        limitation="Small risk sets give much of a cumulative rate, so the risks are unsteady.",
    ).safe(),
    "few_in_subcohort": warning(
        "At times[[ in the period {period}]], fewer than {limit} members of the subcohort are at risk, or "
        "under a fiftieth of the most. So few make the risks unsteady, and their intervals too narrow. Under "
        "`periods`, choose a time with more of them[[, such as {times}]].",
        limitation="Few of the subcohort were at risk for part of the time, so the risks are unsteady.",
    ).safe(),
    "coarse_ties": warning(
        "Under {assumption}, so much of a risk set falls ill at one time that the rate ratio of {contrast} "
        "is a ratio of odds. It lies farther from 1 than the rates' own ratio, by more than its interval "
        "allows for. The risks and rates are not affected: quote those, or use finer times.",
        limitation="The times are so coarse that the rate ratio lies too far from 1.",
    ).safe(),
    "sets_above_range": warning(
        "Some sets have more members than the largest number at risk that {assumption} allows. Each was "
        "taken to be a whole risk set. Check the range.",
        limitation="Sets larger than the assumed number at risk were taken to be whole risk sets.",
    ).safe(),
    "stratum_without_a_case": warning("The stratum {stratum} has" + _NO_CASE, "Some strata have" + _NO_CASE),
    "sets_at_start_of_period": warning(
        "The period {period} leaves out the sets at its very start. To count them, start it earlier.",
        limitation="A period leaves out the sets at its very start.",
    ),
    "period_past_last_set": warning(
        "The period {period} reaches well past the last set[[, at {time}]]. If follow-up ended there, its "
        "rates are too low, and its risks are those of a shorter time. End it where follow-up ended.",
        limitation="A period reaches past the last case, so its rates may be too low.",
    ).safe(),
    "sets_after_periods": caveat(
        "{sets:,} of the sets ({times:to})" + _OUTSIDE, "Some sets" + _OUTSIDE
    ).safe(),
    "sets_in_no_period": warning(
        "{sets:,} of the sets ({times:to})" + _OUTSIDE + _WRONG_TIMES,
        "Some sets" + _OUTSIDE + _WRONG_TIMES,
        limitation="Some sets fall in no period, and count toward the ratio alone.",
    ).safe(),
}


SUBJECT = Subject(notes=NOTES, contrast_drawings=_drawings)
