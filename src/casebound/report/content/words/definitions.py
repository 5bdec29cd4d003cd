"""Each join, derived column and criterion of a study in words, with what it rests on."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

from casebound.config.preparing import CodeFile, Cut, Derivation, Events, Measurement, Recode, When
from casebound.config.studies import Study
from casebound.errors import Key
from casebound.report.content.vocabulary import Labels, either, in_a_row
from casebound.report.content.words.expressions import columns_in, condition_words, value_words
from casebound.results.records import Definition, Findings

_MOST_CODES = 12  # in a sentence; the table of codes has them all
_SHARES = {2: "halves", 3: "thirds", 4: "quarters", 5: "fifths", 10: "tenths"}
_BELOW_LIMIT = {
    "half": "half that limit",
    "limit": "that limit",
    "zero": "0",
    "root_two": "that limit divided by √2",
}


@dataclass(frozen=True)
class Defined:
    kind: Literal["join", "derive", "include"]
    name: str  # the joined file, the column or the criterion
    key: Key  # of its entry in the study
    says: str
    rests_on: tuple[str, ...]  # columns
    supplies: tuple[str, ...] = ()  # columns
    files: tuple[str, ...] = ()


def defined_in(study: Study, findings: Findings) -> Iterator[Defined]:
    labels, found = Labels(study, findings), {each.key: each for each in findings.definitions}
    for position, join in enumerate(study.join):
        key: Key = ("join", position)
        columns = found[key].columns if key in found else ()
        says = f"joined by {in_a_row(join.by)}{f', for {in_a_row(columns)}' if columns else ''}"
        says += _where(join.where)
        yield Defined("join", join.data, key, says, join.by, columns, (join.data,))
    for name, form in study.derive.items():
        key = ("derive", name)
        says = _words(form, found.get(key, Definition(name, key)), labels)
        files = tuple(form.files) if isinstance(form, Events) else ()
        yield Defined("derive", name, key, says, tuple(dict.fromkeys(_rests_on(form))), (name,), files)
    for name, condition in study.include.items():
        says = condition_words(condition, labels.in_a_sentence)
        yield Defined("include", name, ("include", name), says, columns_in(condition))


def behind(columns: Sequence[str], defined: Sequence[Defined]) -> list[Defined]:
    """The definitions of these columns, each followed by those that it rests on."""
    found: dict[Defined, None] = {}

    def follow(column: str, earlier: Sequence[Defined]) -> None:
        for position, each in reversed(list(enumerate(earlier))):
            if column in each.supplies:
                if each not in found:
                    found[each] = None
                    for other in each.rests_on:
                        follow(other, earlier[:position])
                return

    for column in columns:
        follow(column, defined)
    return list(found)


def _rests_on(form: Derivation) -> Iterator[str]:
    match form:
        case str():
            yield from columns_in(form)
        case Cut(cut=column) | Recode(recode=column) | Measurement(number=column):
            yield column
        case When():
            yield from (column for condition in form.when.values() for column in columns_in(condition))
        case Events():
            yield from (*form.by, form.index)


def _words(form: Derivation, found: Definition, labels: Labels) -> str:
    name = labels.in_a_sentence

    def level(text: str) -> str:
        return f"“{labels.level(found.name, text)}”"

    match form:
        case str():
            return value_words(form, name)
        case Cut():
            return _cut(form, found, labels)
        case Recode():
            groups = (f"{level(new)} for {either([str(v) for v in old])}" for new, old in form.to.items())
            return f"{name(form.recode)} regrouped: {'; '.join(groups)}"
        case When():
            rules = [f"{level(new)} if {condition_words(rule, name)}" for new, rule in form.when.items()]
            return "; otherwise ".join([*rules, level(form.otherwise) if form.otherwise else "missing"])
        case Measurement():
            below = _BELOW_LIMIT[form.below_limit]
            return f"{name(form.number)}, with a value below a limit of detection taken as {below}"
        case Events():
            return _events(form, name(form.index))


def _cut(cut: Cut, found: Definition, labels: Labels) -> str:
    column = labels.in_a_sentence(cut.cut)
    points = [f"{point:.12g}" for point in cut.at or found.cut_points]
    names = [f"“{labels.level(found.name, label)}”" for label in cut.names]
    said = f"{column} in categories"
    if cut.quantiles:
        share = _SHARES.get(cut.quantiles, f"{cut.quantiles} equal groups")
        among = labels.findings.method.referents
        said = f"{column} in {share}, as it is distributed in the included {among}"
        said += " with their weights" if labels.study.weights else ""
        if labels.findings.group:
            return f"{said} of each group{f': {in_a_row(names)}' if names else ''}"
    if not points:
        return f"{said}{f': {in_a_row(names)}' if names else ''} (the cut points are withheld)"
    spans = [f"{low} to under {high}" for low, high in pairwise(points)]
    spans = [f"under {points[0]}", *spans, f"{points[-1]} or more"]
    if names:
        spans = [f"{name} is {span}" for name, span in zip(names, spans, strict=True)]
    return f"{said}: {'; '.join(spans)}{' (rounded)' * (found.rounded and not cut.at)}"


def _events(events: Events, index: str) -> str:
    how = [
        *(["matched as written"] if events.exact else []),
        *([f"among a cell's codes, which “{events.split}” separates"] if events.split else []),
    ]
    coded = _coded(events.codes) + (f" ({'; '.join(how)})" if how else "")
    which = f"in {either(events.parts)}{coded}{_where(events.where)}, dated {_window(*events.days, index)}"
    return events.way.says.format(which=which, index=index, column=events.column)


def _where(condition: str | None) -> str:
    return f", where {condition_words(condition, str)}" if condition else ""


def _coded(lists: Mapping[str, tuple[str, ...] | CodeFile]) -> str:
    said = []
    for column, codes in lists.items():
        if isinstance(codes, CodeFile):
            said.append(f"{column} is listed in {codes.file}{_where(codes.where)}")
        elif len(codes) > _MOST_CODES:
            said.append(f"{column} is one of {len(codes):,} listed codes")
        else:
            whole = [code for code in codes if not code.endswith("*")]
            whole = [
                f"in {code}" if re.fullmatch(r"[A-Z]\d[\d.]*[-–][A-Z]\d[\d.]*", code) else code
                for code in whole
            ]
            starts = [code[:-1] or "anything" for code in codes if code.endswith("*")]
            ways = [f"{verb} {either(own)}" for verb, own in (("is", whole), ("begins with", starts)) if own]
            said.append(f"{column} {', or '.join(ways)}")
    return f" whose {', or whose '.join(said)}" if said else ""


def _window(first: int | str, last: int | str, index: str) -> str:
    def days(count: int) -> str:
        return f"{abs(count):,} day{'s' * (abs(count) != 1)}"

    def day(count: int) -> str:
        side = "before" if count < 0 else "after"
        return f"{days(count)} {side} {index}" if count else f"the day of {index}"

    match first, last:
        case str(), str():
            return "at any time"
        case str(), -1:
            return f"at any time before {index}"
        case str(), int(end):
            return f"at any time up to and including {day(end)}"
        case int(start), str():
            return f"{'on ' * (not start)}{day(start)} or later"
        case int(start), int(end) if start == end:
            return f"{'exactly' if start else 'on'} {day(start)}"
        case int(start), int(end) if end < 0:
            return f"{-end:,} to {days(start)} before {index}"
    return f"from {day(int(first))} to {day(int(last))}"
