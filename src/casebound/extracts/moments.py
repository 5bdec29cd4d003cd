"""The moments that typed files store as a count since 1970, and the time zones in which they are read."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta, tzinfo
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

DAY = 86_400  # seconds
_1970 = datetime(1970, 1, 1, tzinfo=UTC)
_FIRST, _LAST = datetime(1, 1, 1), datetime(9999, 12, 31, 23, 59, 59)
_EARLIEST, _LATEST = ((end.replace(tzinfo=UTC) - _1970).total_seconds() for end in (_FIRST, _LAST))
_MOST = 0.9  # of a column's moments must be midnights; programs disagree on a zone's early history
_LOOKED_AT = 200


def zone_named(name: str) -> tzinfo | None:
    """Returns the zone for a name such as Europe/Oslo or +01:00, or None if this computer lacks it."""
    with suppress(ValueError):
        return datetime.strptime(name, "%z").tzinfo
    with suppress(KeyError, ValueError, OSError):
        return UTC if name in ("UTC", "Etc/UTC", "GMT") else ZoneInfo(name)
    return None


def moment(seconds: float, zone: tzinfo | None = None) -> datetime | str:
    """Returns the moment that many seconds after 1970, on the zone's clock if there is one.

    Infinity, and a placeholder that a time zone pushes off the calendar, become the calendar's first or last
    day. Anything else beyond it becomes text, which is refused with its row.
    """
    if _EARLIEST <= seconds <= _LATEST:
        with suppress(OverflowError):
            exact = _1970 + timedelta(seconds=seconds)
            if zone is None or (zone is UTC and not seconds % DAY):
                return exact.replace(tzinfo=None)
            return exact.astimezone(zone)
    if _EARLIEST - 3 * DAY < seconds < _LATEST + 3 * DAY or np.isinf(seconds):
        return _LAST if seconds > 0 else _FIRST
    return f"about the year {1970 + seconds / DAY / 365.2425:.0f} (day {seconds // DAY:.0f} since 1970)"


def zone_of_midnights(seconds: Sequence[float]) -> tzinfo | None:
    """Finds a zone, other than UTC, in which nearly all of these distinct moments are midnights.

    R and Spark store a date as the moment of its local midnight, which in UTC may fall on the day before.
    """
    some = [each for each in seconds[:: len(seconds) // _LOOKED_AT + 1] if abs(each) < 300 * 365 * DAY]
    clocks = Counter(each % DAY for each in some)
    if len(some) < 3 or set(clocks) == {0} or sum(n for _, n in clocks.most_common(4)) < _MOST * len(some):
        return None
    moments = [_1970 + timedelta(seconds=each) for each in some]
    fits = {}
    for zone in map(ZoneInfo, sorted(available_timezones())):
        local = (each.astimezone(zone) for each in moments)
        fits[zone] = sum(not (each.hour or each.minute or each.second) for each in local)
    most = max(fits.values(), default=0)
    if most < _MOST * len(some) or most <= clocks[0]:
        return None
    best = [zone for zone, count in fits.items() if count == most]
    # Noon in UTC is midnight on both sides of the date line, and so tells no day.
    days = {moments[0].astimezone(zone).toordinal() for zone in best}
    return best[0] if len(days) == 1 else None
