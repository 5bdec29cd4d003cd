"""The flow of rows, as STROBE asks for it: who was read, who went at each stage and why, and who is left."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

from casebound.report.counts import TALLIES, cohort_words, flow_columns, left_words, step_words
from casebound.report.document import Block, ReportTable, Section, capitalised, passage, section, words
from casebound.report.figures.drawing import Drawing, pages
from casebound.report.figures.sheet import (
    BLUE,
    BODY,
    GREY,
    HEADING,
    INK,
    MARGIN,
    SMALL,
    WIDTH,
    Pen,
    Sheet,
    can_draw,
)
from casebound.report.phrases import disclosure_words, why_dropped
from casebound.report.subject import Chapter, Subject
from casebound.report.subjects.characteristics import description_table
from casebound.report.subjects.files import tidied
from casebound.report.view import View
from casebound.report.wording import caveat, warning
from casebound.results.attrition import Remaining, stages_of
from casebound.results.records import NEVER_ENTER, FlowStep


def _flow_lines(view: View) -> Iterator[tuple[str, FlowStep | Remaining]]:
    read, *_, analysed = flow = view.findings.flow
    yield step_words(read), read
    for stage in stages_of(flow):
        yield from ((f"Dropped: {why_dropped(view, step)}", step) for step in stage.dropped)
        if isinstance(stage.left, Remaining):
            yield f"Left: {left_words(stage.left, view.labels.name)}", stage.left
    yield step_words(analysed), analysed


def flow_table(view: View) -> ReportTable:
    headings = flow_columns(view.findings)
    counted = "A row can stand for several people, or for none." if view.study.count else ""
    return ReportTable(
        view.table_name("flow"),
        "Every row that was read, and what became of it",
        (words("Step"), *(words(capitalised(heading)) for heading in headings.values())),
        tuple((words(name), *(view.count(each, f) for f in headings)) for name, each in _flow_lines(view)),
        range(1, len(headings) + 1),
        passage(counted, disclosure_words(view)),
    )


def tally_table(view: View) -> ReportTable:
    return ReportTable(
        view.table_name("tallies"),
        "Further counts",
        (words("What was counted"), words("Count")),
        tuple((words(TALLIES[t.code]), view.count(t, "value")) for t in view.findings.tallies),
        range(1, 2),
    )


KEPT = Pen(2, BLUE, "#eef4f9")
DROPPED = Pen(2, GREY, "#ffffff", width=0.6)
SHAFT, HEAD = Pen(3, INK), Pen(4, fill=INK)

_KEPT_RIGHT, _DROPPED_LEFT = 190.0, 208.0
_TRUNK = (MARGIN + _KEPT_RIGHT) / 2
_PAD, _GAP, _COLUMN = 5.0, 6.0, 48.0
_LONGEST = 90  # characters; a longer name is left to the caption
_REASONS, _LINES = 8, 58  # in one box, and on one page


@dataclass(frozen=True)
class _Counted:
    label: str
    counts: Mapping[str, str]  # by heading


@dataclass(frozen=True)
class _Link:
    """A box of reasons beside the trunk, and the box below it unless more reasons follow."""

    reasons: tuple[_Counted, ...]
    left: _Counted | None

    @property
    def lines(self) -> int:
        """About how many lines of text it is tall. The catalogue of figures has no font to measure with."""
        return 6 + sum(1 + len(box.label) // 30 for box in (*self.reasons, self.left) if box)


def _drawings(chapter: Chapter) -> Iterator[Drawing]:
    if not (view := chapter.only_view):
        return
    flow, columns = view.findings.flow, flow_columns(view.findings)
    drops = any(step.kind == "dropped" and step.code != "zero_count" and step.rows != 0 for step in flow)
    if not (drops or view.findings.cohort):
        return
    if not view.method.referents_are_time:
        del columns["rows"]
    names = [view.labels.name(step.name) for step in flow if step.kind == "dropped"]
    names += [view.labels.name(each.name) for each in view.findings.cohort if each.code in NEVER_ENTER]
    awkward = dict.fromkeys(name for name in names if len(name) > _LONGEST or not can_draw(name))
    marks = {name: f"[{number}]" for number, name in enumerate(awkward, 1)}

    def short(name: str) -> str:
        return marks.get(view.labels.name(name), view.labels.name(name))

    def counted(label: str, record: FlowStep | Remaining) -> _Counted:
        return _Counted(label, {heading: view.count(record, c).text for c, heading in columns.items()})

    top: _Counted | None = counted("Read", flow[0])
    links: list[_Link] = []
    if view.findings.cohort:
        top, links = _from_the_source(view, short)
    for stage in stages_of(flow):
        steps = [step for step in stage.dropped if step.code != "zero_count" or "rows" in columns]
        reasons = [counted(step_words(step, short), step) for step in steps]
        links += _links(reasons, counted(left_words(stage.left, short), stage.left))

    if view.findings.cohort and not stages_of(flow):
        links.append(_Link((), counted(step_words(flow[-1]), flow[-1])))

    people = " and ".join(heading for column, heading in columns.items() if column != "unclassified")
    caption = passage(
        f"Flow diagram: from the source population to the {people} that were analysed."
        if view.findings.cohort
        else f"Flow diagram: the {people} that were read, excluded and analysed.",
        "Each exclusion is counted once, under the first reason that applies.",
        "Someone who was drawn into several sets counts in each." * bool(view.study.set),
        *(f"{mark} is “{name}”." for name, mark in marks.items()),
        disclosure_words(view),
    )
    for number, part, page in _paged(links):
        kept = filter(None, (top, *(link.left for link in page)))
        alt = passage("Flow diagram.", *(f"{box.label}: {_spoken(box)}." for box in kept)) + part
        draw = partial(_draw, top, page)
        yield Drawing(view.findings.study, "", ("flow", *number), caption + part, alt, draw, "flow")
        top = page[-1].left


def _links(reasons: Sequence[_Counted], left: _Counted) -> Iterator[_Link]:
    for start in range(0, len(reasons), _REASONS):
        end = start + _REASONS
        yield _Link(tuple(reasons[start:end]), left if end >= len(reasons) else None)


def _from_the_source(view: View, short: Callable[[str], str]) -> tuple[_Counted, list[_Link]]:
    """Returns the box of a cohort's source population, and the links that lead to its sampled rows."""
    sampled = view.findings.flow[0]
    rows, cases, controls = (view.count(sampled, column).text for column in ("rows", "cases", "referents"))
    cohort, sets = {}, {"rows": rows, "cases": cases, "controls": controls}
    reasons = []
    for each in view.findings.cohort[1:]:
        said, count = cohort_words(each, view.study.time_unit, short), view.count(each, "value").text
        if each.code in NEVER_ENTER:
            reasons.append(_Counted(said, {"people": count}))
        elif each.code in ("too_few_controls", "sampled_people"):
            sets[said.removesuffix(" sampled")] = count
        else:
            cohort[said.removesuffix(" in the cohort")] = count
    entered = _Counted("The cohort", cohort | {"cases": cases})
    source = _Counted("Source population", {"people": view.count(view.findings.cohort[0], "value").text})
    return source, [
        *([*_links(reasons, entered)] or [_Link((), entered)]),
        _Link((), _Counted("Sampled", sets)),
    ]


def _paged(links: Sequence[_Link]) -> list[tuple[tuple[str, ...], str, Sequence[_Link]]]:
    for most in range(len(links), 1, -1):
        paged = list(pages(links, most))
        if all(sum(link.lines for link in page) <= _LINES for *_, page in paged):
            return paged
    return list(pages(links, 1))


def _spoken(box: _Counted) -> str:
    return ", ".join(f"{heading.lower()} {count}" for heading, count in box.counts.items())


def _draw(top: _Counted | None, links: Sequence[_Link]) -> Sheet:
    sheet = Sheet()
    if top:
        _add_kept(sheet, top)
    for link in links:
        start = sheet.height
        if link.reasons:
            _add_dropped(sheet, link.reasons)
        else:
            sheet.height += 3 * _GAP
        sheet.draw(SHAFT, ((_TRUNK, start), (_TRUNK, sheet.height - 4 * bool(link.left))))
        if link.left:
            y = sheet.height
            sheet.draw(HEAD, ((_TRUNK - 2.5, y - 5), (_TRUNK + 2.5, y - 5), (_TRUNK, y)))
            _add_kept(sheet, link.left)
    return sheet


def _add_kept(sheet: Sheet, box: _Counted) -> None:
    top, width = sheet.height, _KEPT_RIGHT - MARGIN - 2 * _PAD
    counts = _spoken(box)
    y = sheet.write(HEADING.lines(box.label, width), _TRUNK, top + _PAD, HEADING, "center")
    sheet.height = sheet.write(BODY.lines(capitalised(counts), width), _TRUNK, y, BODY, "center") + _PAD
    sheet.box(KEPT, MARGIN, top, _KEPT_RIGHT, sheet.height)


def _add_dropped(sheet: Sheet, reasons: Sequence[_Counted]) -> None:
    headings = [capitalised(heading) for heading in reasons[0].counts]
    top, left, right = sheet.height + _GAP / 2, _DROPPED_LEFT + _PAD, WIDTH - MARGIN - _PAD
    column = max(
        _COLUMN, *(BODY.width(count) + _GAP for reason in reasons for count in reason.counts.values())
    )
    edges = [right - column * position for position in reversed(range(len(headings)))]
    y = sheet.write(["Excluded"], left, top + _PAD, HEADING)
    for heading, x in zip(headings, edges, strict=True):
        y = max(y, sheet.write(SMALL.lines(heading, column - 3), x, top + _PAD + 1, SMALL, "right"))
    for reason in reasons:
        for count, x in zip(reason.counts.values(), edges, strict=True):
            sheet.write([count], x, y + 1, BODY, "right")
        y = sheet.write(BODY.lines(reason.label, edges[0] - column - left), left, y + 1, BODY)
    sheet.box(DROPPED, _DROPPED_LEFT, top, WIDTH - MARGIN, y + _PAD)
    middle, tip = (top + y + _PAD) / 2, _DROPPED_LEFT
    sheet.draw(SHAFT, ((_TRUNK, middle), (tip - 4, middle)))
    sheet.draw(HEAD, ((tip - 5, middle - 2.5), (tip - 5, middle + 2.5), (tip, middle)))
    sheet.height = y + _PAD + _GAP / 2


def _sections(chapter: Chapter) -> Iterator[Section]:
    if view := chapter.only_view:
        drawn = chapter.drawn("flow")
        yield from section(
            "Participants", drawn or [flow_table(view)], "13a, 13b, 13.1" + ", 13c" * bool(drawn)
        )


def _appendix(chapter: Chapter) -> Iterator[Section]:
    if view := chapter.only_view:
        tallies = [tally_table(view)] if view.findings.tallies else []
        analysed = [description_table(view)] if chapter.study.model or chapter.study.strata else []
        blocks: list[Block] = [flow_table(view), *tallies, *analysed, *tidied(chapter)]
        yield from section("The data", blocks)


_LEFT_OUT = "which `outcome` lists for neither cases nor controls. Those rows were left out."
_NO_ROW_HAS = "a value that no row has in {column:quoted}. Check the spelling."
MANY_DROPPED = "Dropping the many incomplete rows assumes values missing completely at random."


NOTES = {
    "neither_case_nor_control": warning(
        "{column:quoted} also holds {values!r}, " + _LEFT_OUT, "{column:quoted} holds values " + _LEFT_OUT
    ).safe(),
    "outcome_value_absent": warning("`outcome` lists [[{values!r}, ]]" + _NO_ROW_HAS).safe(),
    "many_incomplete": warning(
        "More than 5% of the cases or of all people were dropped for missing values. The results assume "
        "that values are missing completely at random.",
        limitation=MANY_DROPPED,
    )
    .safe()
    .on_trust(),
    "some_incomplete": caveat(
        "Incomplete rows were dropped, which assumes values missing completely at random."
    )
    .safe()
    .on_trust(),
}


SUBJECT = Subject(notes=NOTES, sections=_sections, appendix={"data": _appendix}, drawings=_drawings)
