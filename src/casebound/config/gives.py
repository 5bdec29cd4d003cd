"""The ways to sum up a person's events, which `give` chooses from. A new one is a function and its entry."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

Array = Any  # numpy's, which is not imported here because a config must load quickly


class EventsInWindows(Protocol):
    """The events that lie in the window of each row of a study. Every method returns a value a row."""

    @property
    def counts(self) -> Array: ...

    @property
    def moments(self) -> Array:
        """The date and time of each event, in days."""

    def first(self, values: Array) -> Array: ...

    def last(self, values: Array) -> Array: ...

    def sums(self, values: Array) -> Array: ...


@dataclass(frozen=True)
class Give:
    compute: Callable[[EventsInWindows, Array, Array], Array]
    """It is given the windows, each row's index day, and each event's value of the column, if it has one."""
    says: str  # in a report. {which} describes the records, and {index} and {column} are names
    column: str | None = None  # what its column may hold, if it takes one: "numbers" or "anything"
    adds_up: bool = False  # an event that is listed twice counts twice
    takes_last: bool = False  # the order of a day's events matters
    needs_index: bool = False
    is_date: bool = False


GIVES = {
    "any": Give(
        lambda events, index, values: events.counts > 0,
        "1 if the person has a record {which}, and otherwise 0",
    ),
    "count": Give(
        lambda events, index, values: events.counts,
        "the number of the person's records {which}",
        adds_up=True,
    ),
    "days_since_last": Give(
        lambda events, index, values: index - events.last(events.moments // 1),
        "the days to {index} from the last of the person's records {which}; missing without one",
        needs_index=True,
    ),
    "first_date": Give(
        lambda events, index, values: events.first(events.moments // 1),
        "the date of the first of the person's records {which}; missing without one",
        is_date=True,
    ),
    "last_date": Give(
        lambda events, index, values: events.last(events.moments // 1),
        "the date of the last of the person's records {which}; missing without one",
        is_date=True,
    ),
    "sum": Give(
        lambda events, index, values: events.sums(values),
        "the sum of {column} over the person's records {which}; 0 without one",
        column="numbers",
        adds_up=True,
    ),
    "last": Give(
        lambda events, index, values: events.last(values),
        "{column} in the last of the person's records {which}; missing without one",
        column="anything",
        takes_last=True,
    ),
}
