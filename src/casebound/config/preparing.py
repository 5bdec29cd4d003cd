"""The keys that turn raw tables into a study's rows: `wide`, `join`, and each form of `derive`."""

import glob
from collections.abc import Iterable, Iterator, Mapping
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, Union

from pydantic import (
    AfterValidator,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    create_model,
    field_validator,
    model_validator,
)

from casebound.config.declaration import Declaration, Level, Number, Text, Whole
from casebound.config.expression import parse_expression
from casebound.config.gives import GIVES, Give
from casebound.config.options import BY_SHAPE, PLAIN, SECTION, Read, TextOrList
from casebound.config.stages import PREPARE, READING
from casebound.errors import listing, nearest

WIDE_OUTCOME, WIDE_SET = "case", "set"  # the columns that `wide` supplies

LISTED = BeforeValidator(
    lambda value: value if isinstance(value, list | tuple) else [value],
    json_schema_input_type=Level | list[Level],
)
OneOrMore = Annotated[tuple[Text, ...], Field(min_length=1), LISTED]


def _is_an_expression(text: str) -> str:
    parse_expression(text)
    return text


Expression = Annotated[Text, AfterValidator(_is_an_expression)]


class Wide(Declaration):
    """How a file with a row for each set names its members' columns. `{}` stands for the variable."""

    case: Text
    control: OneOrMore

    @property
    def patterns(self) -> tuple[str, ...]:
        return (self.case, *self.control)

    @model_validator(mode="after")
    def _each_member_has_a_pattern(self) -> Self:
        for pattern in self.patterns:
            if pattern.count("{}") != 1:
                raise ValueError(f"'{pattern}' needs one {{}} for the variable, as in \"{{}}_case\".")
            if self.patterns.count(pattern) > 1:
                raise ValueError(f"'{pattern}' is given twice. Each member needs columns of its own.")
        return self


class Join(Declaration):
    """A further file with at most one row for each key."""

    data: Annotated[Text, READING]
    by: Annotated[OneOrMore, PREPARE]
    """The column, or columns, that both files have."""
    where: Annotated[Expression | None, PREPARE] = None
    """A condition on the file's own columns. Only the rows that meet it are joined."""
    read: Annotated[Read, READING] = Read.model_construct(set())


class Cut(Declaration):
    """Categories of a number. A value equal to a cut point is in the upper one."""

    cut: Text
    at: Annotated[tuple[Number, ...], Field(min_length=1), LISTED] | None = None
    quantiles: Annotated[Whole, Field(ge=2, le=100)] | None = None
    """Into how many equal groups the included referents are split."""
    labels: tuple[Text, ...] | None = None

    @property
    def names(self) -> tuple[str, ...]:
        """Names quantiles Q1, Q2 …, since their cut points are people's values and move with the data."""
        return self.labels or tuple(f"Q{number + 1}" for number in range(self.quantiles or 0))

    @model_validator(mode="after")
    def _categories_are_clear(self) -> Self:
        if (self.at is None) == (self.quantiles is None):
            raise ValueError(
                "`cut` needs either `at`, as in at: [25, 30], or `quantiles`, as in quantiles: 3."
            )
        if any(float(f"{low:.12g}") >= float(f"{high:.12g}") for low, high in pairwise(self.at or ())):
            raise ValueError("the cut points under `at` must rise, and none may repeat.")
        needed = self.quantiles or len(self.at or ()) + 1
        if self.labels is not None and not needed == len(self.labels) == len(set(self.labels)):
            raise ValueError(f"there are {needed} categories, so `labels` needs {needed} different labels.")
        return self


class Recode(Declaration):
    """New levels, each with the old values that it gathers."""

    recode: Text
    to: Annotated[dict[Text, Annotated[tuple[Level, ...], Field(min_length=1), LISTED]], Field(min_length=1)]


class When(Declaration):
    """The first level whose condition holds."""

    model_config = ConfigDict(populate_by_name=True, serialize_by_alias=True)

    when: Annotated[dict[Text, Expression], Field(min_length=1)]
    otherwise: Text | None = Field(None, alias="else")

    @model_validator(mode="before")
    @classmethod
    def _else_may_come_last(cls, data: Any) -> Any:
        """Accepts `else` as the last of the conditions, as `else: early` or as `early: else`."""
        if not isinstance(data, dict) or data.get("else") or not isinstance(data.get("when"), dict):
            return data
        *others, last = list(data["when"].items()) or [()]
        if "else" not in last:
            return data
        return {**data, "when": dict(others), "else": last[1] if last[0] == "else" else last[0]}


class Measurement(Declaration):
    """Numbers from a column in which some values are written as below a limit, such as <0.5."""

    number: Text
    below_limit: Literal["half", "limit", "zero", "root_two"]


class CodeFile(Declaration):
    """A list of codes that is kept in a file."""

    file: Text
    column: Text
    where: Expression | None = None
    """A condition on the file's own columns. Only the codes of the rows that meet it are listed."""
    read: Read = Read.model_construct(set())


class Score(Declaration):
    """The columns of a code file that put each code in a group, and give that group's weight."""

    group: Text
    weight: Text


class Supply(Declaration):
    """For how long each event supplies a drug."""

    days: Text
    """A number, a column of the events file, or an expression of its columns."""
    stockpile: bool = False
    """A supply starts when the earlier ones run out."""
    grace: Annotated[Whole, Field(ge=0)] = 0
    """For `episode_days`: the most days without a supply that an episode may have in a row."""


def _give_form(value: Any) -> str:
    """Picks the form of `give`. An unknown key goes to the one that is most like it, which refuses it."""
    keyed = [name for name, way in GIVES.items() if not way.is_a_word]
    if not isinstance(value, dict | Declaration):
        return "<word>"
    return f"<{next(filter(None, (nearest(str(key), keyed) for key in dict(value))), keyed[0])}>"


def _give_with_a_key(name: str) -> Any:
    keys: dict[str, Any] = {name: (Score if GIVES[name].takes == "score" else Text, ...)}
    model = create_model(f"{name.title()}Of", __base__=Declaration, __module__=__name__, **keys)
    globals()[model.__name__] = model  # the workflow pickles a config, which finds a class by its name
    return Annotated[model, Tag(f"<{name}>")]


def _end_form(value: Any) -> str:
    return "<word>" if isinstance(value, str) and value.strip()[:1] not in "+-−0123456789" else "<number>"


Codes = Annotated[Annotated[OneOrMore, PLAIN] | Annotated[CodeFile, SECTION], BY_SHAPE]
if TYPE_CHECKING:
    Given = str | Declaration
else:
    _WORD = Annotated[Literal[*(name for name, way in GIVES.items() if way.is_a_word)], Tag("<word>")]
    _WITH_A_KEY = (_give_with_a_key(name) for name, way in GIVES.items() if not way.is_a_word)
    Given = Annotated[Union[_WORD, *_WITH_A_KEY], Discriminator(_give_form)]
End = Annotated[Annotated[Whole, Tag("<number>")] | Annotated[Text, Tag("<word>")], Discriminator(_end_form)]


class Events(Declaration):
    """A value from each person's events, in a file with many rows a person."""

    events: Annotated[TextOrList, READING]
    """A file, or a table in several files: a list of them, or a pattern such as data/raw/rx_*.csv."""
    by: Annotated[OneOrMore, PREPARE]
    """The column, or columns, that identify a person in both files."""
    date: Annotated[Text, PREPARE]
    """The column of the events file with each event's date."""
    index: Annotated[Text | None, PREPARE] = None
    """The study's column with each row's index date. Without it and `days`, the whole history counts."""
    days: Annotated[tuple[End, End], PREPARE] = ("ever", "ever")
    """The window, both ends included. Each is in days from the index date, or a date column, or `ever`."""
    codes: Annotated[dict[Text, Codes], PREPARE] = {}
    """For a column of the events file, the codes that count. K25* is any that starts so, I20-I25 a range."""
    exact: Annotated[bool, PREPARE] = False
    """Match the codes as they are written, case and dots included."""
    split: Annotated[str | None, PREPARE] = None
    """What stands between the codes of a cell that holds several, such as " " or ";"."""
    where: Annotated[Expression | None, PREPARE] = None
    """A condition on the file's own columns. Only the events that meet it count."""
    give: Annotated[Given, PREPARE] = "any"
    supply: Annotated[Supply | None, PREPARE] = None
    read: Annotated[Read, READING] = Read.model_construct(set())

    @field_validator("days")
    @classmethod
    def _window_runs_forward(cls, days: tuple[Any, Any]) -> tuple[Any, Any]:
        if all(isinstance(end, int) for end in days) and days[0] > days[1]:
            raise ValueError(
                f"the window's ends are reversed. Write the earlier first: [{days[1]}, {days[0]}]."
            )
        return days

    @field_validator("events")
    @classmethod
    def _no_part_twice(cls, events: str | tuple[str, ...]) -> str | tuple[str, ...]:
        paths = [] if isinstance(events, str) else list(map(Path, events))
        if twice := [path for path in paths if paths.count(path) > 1]:
            raise ValueError(f"{twice[0].as_posix()} is listed twice, so its events would count twice.")
        return events

    @field_validator("split")
    @classmethod
    def _split_is_a_mark(cls, split: str | None) -> str | None:
        if split is not None and (not split or any(map(str.isalnum, split))):
            raise ValueError('write the mark between two codes in quotes, as in split: " " or split: ";".')
        return split

    @model_validator(mode="after")
    def _matching_has_codes(self) -> Self:
        if (self.exact or self.split) and not self.codes:
            raise ValueError("`exact` and `split` say how `codes` are matched. Add `codes`, or remove them.")
        return self

    @model_validator(mode="after")
    def _index_and_window_go_together(self) -> Self:
        if self.index and "days" not in self.model_fields_set:
            raise ValueError("`index` needs a window, as in days: [-365, -1], or days: [ever, -1].")
        if not self.index and (self.way.needs_index or any(isinstance(end, int) for end in self.days)):
            raise ValueError("`index` is missing. Name the study's column with the date to count days from.")
        return self

    @model_validator(mode="after")
    def _give_has_what_it_takes(self) -> Self:
        if self.way.takes == "supply" and not self.supply:
            raise ValueError(f"{self.give} needs `supply`, as in supply: {{days: tablets / daily}}.")
        if self.supply and self.way.takes != "supply":
            takers = listing(name for name, way in GIVES.items() if way.takes == "supply")
            raise ValueError(f"with `supply`, `give` must be one of {takers}.")
        if self.score and not (
            self.codes and all(isinstance(each, CodeFile) for each in self.codes.values())
        ):
            raise ValueError(
                "a score's groups and weights are columns of a code file. Under `codes`, name it for each "
                "column, as in codes: {icd: {file: data/raw/charlson.csv, column: code}}."
            )
        if self.split and self.way.takes == "categories" and self.taken in self.codes:
            raise ValueError(
                f"under `split`, `distinct` would count the different cells of '{self.taken}', and not its "
                "codes. Use a `score`, with each code as its own group and a weight of 1."
            )
        return self

    @property
    def date_columns(self) -> dict[str, str]:
        """Maps each of the study's date columns that place the window to the key that names it."""
        ends = {end: "days" for end in self.days if isinstance(end, str) and end != "ever"}
        return ends | ({self.index: "index"} if self.index else {})

    @property
    def way(self) -> Give:
        """How `give` sums up the events."""
        return GIVES[self.give if isinstance(self.give, str) else next(iter(dict(self.give)))]

    @property
    def score(self) -> Score | None:
        return None if isinstance(self.give, str) else dict(self.give).get("score")

    @property
    def taken(self) -> str | None:
        """The column of the events file, or the expression, whose value `give` takes from each event."""
        if self.supply:
            return self.supply.days
        return None if isinstance(self.give, str) or self.score else next(iter(dict(self.give).values()))

    @property
    def parts(self) -> tuple[str, ...]:
        return (self.events,) if isinstance(self.events, str) else self.events

    @property
    def files(self) -> Iterator[str]:
        yield from self.parts
        yield from (codes.file for codes in self.codes.values() if isinstance(codes, CodeFile))


def files_in(joins: Iterable[Join], derive: Mapping[str, object]) -> list[str]:
    events = (each for each in derive.values() if isinstance(each, Events))
    return [*(join.data for join in joins), *(file for each in events for file in each.files)]


def is_pattern(file: object) -> bool:
    return isinstance(file, str) and any(mark in file for mark in "*?[")


def with_parts_listed(data: Any, folder: Path, key: object = None) -> Any:
    """Returns a config's keys with the files in place of each pattern under `events`.

    All that follows then knows every file by name: the hashes, the manifest and the report.
    """
    if not isinstance(data, dict):
        return data
    data = {name: with_parts_listed(value, folder, name) for name, value in data.items()}
    for name, form in data.items() if key == "derive" else ():
        written = form.get("events") if isinstance(form, dict) else None
        if any(map(is_pattern, written := written if isinstance(written, list) else [written])):
            data[name] = {**form, "events": [file for each in written for file in _matches(each, folder)]}
    return data


def _matches(file: Any, folder: Path) -> list[Any]:
    """Expands a pattern, skipping Excel's ~$ lock files. One with no match stays, for the reader to
    refuse."""
    if not is_pattern(file) or (folder / file).is_file():
        return [file]
    found = map(Path, sorted(glob.glob(file, root_dir=folder)))  # noqa: PTH207, as it may be absolute
    files = [each.as_posix() for each in found if (folder / each).is_file() and each.name[:2] != "~$"]
    return files or [file]


_FORMS = {"cut": Cut, "recode": Recode, "when": When, "number": Measurement, "events": Events}


def _form(value: Any) -> str | None:
    if isinstance(value, Declaration):
        return f"<{type(value).__name__}>"
    if not isinstance(value, dict):
        return "<expression>"
    form = max(_FORMS, key=lambda key: (key in value, len(value.keys() & _FORMS[key].__annotations__.keys())))
    return f"<{_FORMS[form].__name__}>" if value.keys() & _FORMS[form].__annotations__.keys() else None


Derivation = Annotated[
    Annotated[Expression, Tag("<expression>")]
    | Annotated[Cut, Tag("<Cut>")]
    | Annotated[Recode, Tag("<Recode>")]
    | Annotated[When, Tag("<When>")]
    | Annotated[Measurement, Tag("<Measurement>")]
    | Annotated[Events, Tag("<Events>")],
    Discriminator(
        _form,
        custom_error_type="derivation_form",
        custom_error_message="write an expression, or one of `cut`, `recode`, `when`, `number` and `events`",
    ),
]
