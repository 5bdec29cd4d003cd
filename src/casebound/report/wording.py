"""How a note's values enter its words. Only the template is parsed, so a user's text stays text.

{column}             a name: its label in “ ” if it has one. Several values become a short list
{column:quoted}      the same, but in ' ' if it has no label
{column:code}        as the config spells it, for something to type
{values!r}           data, each in quotes
{rows:,} {low:g}     a number, in any of Python's formats
row{rows:s}          an s, unless there is just one
{key:or} {times:to}  all of them, joined by that word
[[ in {period}]]     left out if a value in it is absent, empty or withheld
`count`              a key or a command. With labels, which is to say in a report, it stands in “ ”
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from string import Formatter
from typing import Literal, Self

from casebound.errors import listing
from casebound.report.labels import Labels
from casebound.results.notes import Note, Plain, Value
from casebound.results.place import Level
from casebound.results.sharing import Sharing

NoteKind = Literal["warning", "advice", "caveat", "reading"]

REMARK_WITHHELD = "Disclosure control withholds a remark that would quote the data."
OPTIONAL = re.compile(r"\[\[(.*?)\]\]")
_SENTENCE = re.compile(r"(?:\[\[.*?\]\]|[^[])*?\.(?= |\[\[ |$)")
_KEY = re.compile(r"`([^`]*)`")
_LABELLED: dict[str, Callable[[Labels, str], str]] = {
    **dict.fromkeys(("column", "other_column", "contrast", "other_contrast", "period"), Labels.name),
    "assumption": Labels.assumption,
    "term": Labels.name,  # which labels one that is a bare column
}


@dataclass(frozen=True)
class Wording:
    kind: NoteKind
    text: str
    discreet: str | None  # for where the data are withheld
    limitation: str = ""  # tells a paper's reader what it means if the warning still stands
    sharing: Sharing = Sharing.WITHHELD
    is_premise: bool = False

    def on_trust(self) -> Self:
        """States that the note tells of an assumption which nothing tests, so it has a row in their table."""
        return replace(self, is_premise=True)

    def for_a_reader(self) -> Self:
        """Leaves out a warning's advice. Without a `limitation`, its first sentence says what was found."""
        if self.kind != "warning":
            return self
        if self.limitation:
            return replace(self, text=self.limitation, discreet=None)
        return replace(self, text=_opening(self.text), discreet=self.discreet and _opening(self.discreet))

    def safe(self) -> Self:
        """States that the note, without its data, tells of no person, so a release may show it."""
        return replace(self, sharing=Sharing.SAFE)

    def for_the_analyst(self) -> Self:
        """States that the note is of no use in a release, which leaves it out without saying so."""
        return replace(self, sharing=Sharing.IN_REPORTS)

    def of(self, note: Note, labels: Labels | None = None) -> str:
        """Returns the note in these words. Without `labels`, names are spelt as in the config and files."""
        template = self.discreet or self.text if note.found is None else self.text
        values = dict((*note.names, *(note.found or ())))
        try:
            # What was read is told in the file's own names, which is where one would look for it.
            return _filled(template, values, None if self.kind == "reading" else labels)
        except KeyError:
            if note.found is None:
                return REMARK_WITHHELD
            raise


def warning(text: str, discreet: str | None = None, *, limitation: str = "") -> Wording:
    """Words something that may well be wrong. The terminal shows it too."""
    return Wording("warning", text, discreet, limitation)


def advice(text: str) -> Wording:
    """Words something more that the user could ask for. Nothing is wrong, so it is shown as a note."""
    return Wording("advice", text, None)


def caveat(text: str, discreet: str | None = None) -> Wording:
    """Words something that the results rest on. It stands in the limitations, so it gives no advice."""
    return Wording("caveat", text, discreet)


def reading(text: str, discreet: str | None = None) -> Wording:
    """Words something that was detected or tidied in a file."""
    return Wording("reading", text, discreet)


def _opening(template: str) -> str:
    sentence = _SENTENCE.match(template)
    return sentence[0] if sentence else template


def keywords(template: str) -> set[str]:
    return {keyword for _, keyword, _, _ in Formatter().parse(template) if keyword}


def _filled(template: str, values: Mapping[str, Value], labels: Labels | None) -> str:
    given = {keyword for keyword, value in values.items() if value not in ("", ())}
    template = OPTIONAL.sub(lambda part: part[1] if keywords(part[1]) <= given else "", template)
    template = _KEY.sub(r"“\1”", template) if labels else template
    return "".join(
        text + (_value(keyword, values[keyword], conversion or form or "", labels) if keyword else "")
        for text, keyword, form, conversion in Formatter().parse(template)
    )


def _value(keyword: str, value: Value, form: str, labels: Labels | None) -> str:
    items = value if isinstance(value, tuple) else (value,)
    if form == "s":
        return "" if (len(value) if isinstance(value, tuple) else value) == 1 else "s"
    if form in ("or", "to"):
        return f" {form} ".join(_item(keyword, item, "", labels) for item in items)
    return listing(_item(keyword, item, form, labels) for item in items)


def _item(keyword: str, item: Plain, form: str, labels: Labels | None) -> str:
    if form == "r":
        return repr(item)
    if isinstance(item, Level):
        label = labels.level(item.column, item.value) if labels else item.value
        item = item.value
    elif isinstance(item, str):
        label = (
            _LABELLED[keyword](labels, item) if labels and keyword in _LABELLED and form != "code" else item
        )
    else:
        return format(item, form)
    return f"“{label}”" if label != item else f"'{item}'" if form == "quoted" else item
