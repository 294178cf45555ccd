"""Holidays as a table that compiled code can read."""

from collections.abc import Sequence
from datetime import date
from functools import cache

import numpy as np

from ..holidays import holidays_of

_EPOCH = date(1970, 1, 1).toordinal()
_NEVER = np.iinfo(np.int64).max


class Calendars:
    """Days since 1970. Each calendar has a sorted run of them, which ends with a day that never comes."""

    def __init__(self) -> None:
        self.table = np.array([_NEVER])
        self.first_rows: dict[tuple[str, ...], int] = {(): 0}

    def first_row(self, names: Sequence[str]) -> int:
        """Where a calendar starts in the table, to which it is added if it is new."""
        if (key := tuple(names)) not in self.first_rows:
            self.first_rows[key], self.table = len(self.table), np.concatenate([self.table, _days(key)])
        return self.first_rows[key]


@cache
def _days(names: tuple[str, ...]) -> np.ndarray:
    return np.array([*sorted({day.toordinal() - _EPOCH for name in names for day in holidays_of(name)}), _NEVER])
