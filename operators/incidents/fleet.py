"""What is usual for the whole fleet: how many groups have each trait, and how often an incident begins."""

import math
from collections.abc import Iterable
from typing import Any

from .membership import Trait

EVERYTHING: Trait = ("", "")  # the trait of all groups
MOST_LABELS, MOST_VALUES = 100, 500  # beyond these a trait is taken for rare
COMMON = 0.6  # a trait of a larger share of the groups, such as env="prod", does not relate them
RATE_SPAN, FIRST_SPAN = 7 * 1440, 1440  # minutes; a new fleet is taken to have had one incident in a day
FIRST_HOUR = 60  # a group that came within so many minutes of the first has always been there

Counts = dict[str, dict[str, int]]


class Fleet:
    """Each group is counted once a day, with the traits of one of its series."""

    def __init__(self, state: dict[str, Any] | None = None) -> None:
        self._day: int = state["day"] if state else 0
        self._today: Counts = state["today"] if state else {}
        self._before: Counts = state["before"] if state else {}
        self._first_minute: int | None = (state or {}).get("first_minute")
        self._onsets: tuple[float, int] = (state or {}).get("onsets", (0.0, 0))  # a fading count, as of a minute

    def state(self) -> dict[str, Any]:
        counts = {"day": self._day, "today": self._today, "before": self._before}
        return counts | {"first_minute": self._first_minute, "onsets": self._onsets}

    @property
    def size(self) -> int:
        return self.having(EVERYTHING)

    def count(self, minute: int, traits: Iterable[Trait]) -> None:
        if self._first_minute is None:
            self._first_minute = minute
        if (day := minute // 1440) != self._day:
            self._day, self._today, self._before = day, {}, self._today
        for label, value in (EVERYTHING, *sorted(traits)):
            if label in self._today or len(self._today) < MOST_LABELS:
                values = self._today.setdefault(label, {})
                if value in values or len(values) < MOST_VALUES:
                    values[value] = values.get(value, 0) + 1

    def having(self, trait: Trait) -> int:
        label, value = trait
        return max(self._today.get(label, {}).get(value, 0), self._before.get(label, {}).get(value, 0))

    def is_telling(self, trait: Trait) -> bool:
        return self.having(trait) <= COMMON * self.size

    def share(self, trait: Trait) -> float:
        return max(self.having(trait), 1) / max(self.size, 1)

    def is_from_the_start(self, since: int) -> bool:
        return self._first_minute is None or since <= self._first_minute + FIRST_HOUR

    def note_onset(self, minute: int) -> None:
        """Once for a minute, however many incidents begin in it."""
        self._onsets = self._faded_onsets(minute) + 1, minute

    def onset_rate(self, minute: int) -> float:
        """The share of minutes in which an incident begins."""
        age = 0 if self._first_minute is None else minute - self._first_minute
        return (self._faded_onsets(minute) + 1) / (FIRST_SPAN - RATE_SPAN * math.expm1(-age / RATE_SPAN))

    def _faded_onsets(self, minute: int) -> float:
        count, then = self._onsets
        return count * math.exp(-max(minute - then, 0) / RATE_SPAN)
