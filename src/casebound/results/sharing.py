"""The one rule for what may be shared: a field or a note says so itself, and is withheld if it does not."""

from enum import Enum, auto


class Sharing(Enum):
    """How far a field of a record, or a note, may go under disclosure control."""

    WITHHELD = auto()  # it says nothing of itself, so it may tell of a person
    IN_REPORTS = auto()  # it is for the analyst's reports/, and not for a release
    SAFE = auto()  # it tells of no person, so a release has it too
