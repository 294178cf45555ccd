"""Time zones as a table that compiled code can read."""

from bisect import bisect_left
from collections.abc import Sequence
from datetime import datetime
from functools import cache
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from ...errors import HurstwatchError

_WEEK = 7 * 86_400
_YEAR_2100 = 4_102_444_800


class Zones:
    """Rows of (until, offset from UTC) in seconds. Each zone has a run of rows, whose last holds for ever."""

    def __init__(self, names: Sequence[str] = ("UTC",)) -> None:
        self.table = np.empty((0, 2))
        self.first_rows: dict[str, int] = {}
        for name in names:
            self.first_row(name)

    def first_row(self, name: str) -> int:
        """Where a zone starts in the table, to which it is added if it is new."""
        if name not in self.first_rows:
            offsets = _offsets(name)
            self.first_rows[name] = len(self.table)
            self.table = np.concatenate([self.table, offsets])
        return self.first_rows[name]


@cache
def _offsets(name: str) -> np.ndarray:
    if name == "UTC":
        return np.array([[np.inf, 0.0]])
    try:
        zone = ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError) as error:
        raise HurstwatchError(f"unknown time zone {name!r}; expected a name such as 'Europe/Berlin'") from error

    def offset(time: int) -> float:
        shift = datetime.fromtimestamp(time, zone).utcoffset()
        return shift.total_seconds() if shift else 0.0

    rows, current = [], offset(0)
    for start in range(0, _YEAR_2100, _WEEK):
        if (following := offset(start + _WEEK)) != current:
            same = bisect_left(range(start, start + _WEEK), True, key=lambda time: offset(time) != current)
            rows.append((start + same, current))
            current = following
    return np.array([*rows, (np.inf, current)])
