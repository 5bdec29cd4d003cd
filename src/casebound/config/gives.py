"""The ways to sum up a person's events, which `give` chooses from. A new one is a function and its entry."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, Protocol

if TYPE_CHECKING:
    from casebound.arrays import Floats, Ints, Mask


class EventsInWindows(Protocol):
    """The events in each row's window. A method takes a value for each event, and gives one for each row."""

    @property
    def counts(self) -> "Ints": ...

    @property
    def days(self) -> "Floats":
        """The date of each event."""

    def first(self, values: "Floats") -> "Floats": ...

    def last(self, values: "Floats") -> "Floats": ...

    def sums(self, values: "Floats") -> "Floats": ...

    def highest(self, values: "Floats") -> "Floats": ...

    def distinct(self, values: "Floats") -> "Floats": ...

    def hold_any(self, events: "Ints") -> "Mask": ...


@dataclass(frozen=True)
class Give:
    compute: Callable[[EventsInWindows, "Floats", Any], Any]
    """It is given the windows, each row's index day, and what it `takes`. It returns a value a row."""
    says: str  # in a report. {which} describes the records, {index} is a name, and {taken} what it takes
    takes: Literal["numbers", "amounts", "anything", "categories", "score", "supply"] | None = None
    """The first four are each event's x in `{name: x}`; amounts may be dates. A score takes each group's
    weight and events, and `supply` the person's `Supplies`."""
    gives: Literal["number", "date", "value"] = "number"  # a value is of the same kind as x
    picks: Literal["first", "last"] | None = None  # it takes one event, so the order within a day matters
    adds_up: bool = False  # an event that is listed twice counts twice
    needs_index: bool = False

    @property
    def pools_the_window(self) -> bool:
        """Tells whether an event anywhere in the window counts, however long before the index date."""
        return self.gives == "number" and not self.needs_index

    @property
    def is_a_word(self) -> bool:
        """Tells whether it is written as `give: name`, and not as `give: {name: …}`."""
        return self.takes in (None, "supply")


GIVES = {
    "any": Give(
        lambda events, index, _: events.counts > 0,
        "1 if the person has a record {which}, and otherwise 0",
    ),
    "count": Give(
        lambda events, index, _: events.counts,
        "the number of the person's records {which}",
        adds_up=True,
    ),
    "days_since_last": Give(
        lambda events, index, _: index - events.last(events.days),
        "the days to {index} from the last of the person's records {which}; missing without one",
        needs_index=True,
    ),
    "days_since_first": Give(
        lambda events, index, _: index - events.first(events.days),
        "the days to {index} from the first of the person's records {which}; missing without one",
        needs_index=True,
    ),
    "first_date": Give(
        lambda events, index, _: events.first(events.days),
        "the date of the first of the person's records {which}; missing without one",
        gives="date",
    ),
    "last_date": Give(
        lambda events, index, _: events.last(events.days),
        "the date of the last of the person's records {which}; missing without one",
        gives="date",
    ),
    "sum": Give(
        lambda events, index, values: events.sums(values),
        "the sum of {taken} over the person's records {which}; 0 without one",
        takes="numbers",
        adds_up=True,
    ),
    "first": Give(
        lambda events, index, values: events.first(values),
        "{taken} in the first of the person's records {which}; missing without one",
        takes="anything",
        gives="value",
        picks="first",
    ),
    "last": Give(
        lambda events, index, values: events.last(values),
        "{taken} in the last of the person's records {which}; missing without one",
        takes="anything",
        gives="value",
        picks="last",
    ),
    "max": Give(
        lambda events, index, values: events.highest(values),
        "the highest value of {taken} in the person's records {which}; missing without one",
        takes="amounts",
        gives="value",
    ),
    "min": Give(
        lambda events, index, values: -events.highest(-values),
        "the lowest value of {taken} in the person's records {which}; missing without one",
        takes="amounts",
        gives="value",
    ),
    "distinct": Give(
        lambda events, index, values: events.distinct(values),
        "the number of different values of {taken} in the person's records {which}",
        takes="categories",
    ),
    "score": Give(
        lambda events, index, groups: sum(weight * events.hold_any(members) for weight, members in groups),
        "the sum of {taken} that occurs, counted once, in the person's records {which}; 0 without one",
        takes="score",
    ),
    "days_supplied": Give(
        lambda events, index, supplies: supplies.days_in_window,
        "the number of days ({window}) supplied by the person's records {which}, where {taken}",
        takes="supply",
        adds_up=True,
    ),
    "days_since_supply": Give(
        lambda events, index, supplies: supplies.days_since(index),
        "the days to {index} from the last day supplied by the person's records {which}, where {taken}; "
        "0 while a supply lasts, and missing with no supplied day {window}",
        takes="supply",
        adds_up=True,
        needs_index=True,
    ),
    "episode_days": Give(
        lambda events, index, supplies: supplies.episode_days(index),
        "the days so far, on {index}, of the episode of use in the person's records {which}, where {taken}; "
        "an episode ends after more than {grace} without a supply, and the value is 0 outside one",
        takes="supply",
        adds_up=True,
        needs_index=True,
    ),
}
