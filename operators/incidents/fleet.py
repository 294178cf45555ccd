"""How many groups there are, and how many have each trait. That tells whether sharing a trait means anything."""

from collections.abc import Iterable
from typing import Any

from .membership import Trait

EVERYTHING: Trait = ("", "")  # the trait of all groups
MOST_LABELS, MOST_VALUES = 100, 500  # beyond these a trait is taken for rare
COMMON = 0.6  # a trait of a larger share of the groups, such as env="prod", does not relate them

Counts = dict[str, dict[str, int]]


class Fleet:
    """Each group is counted once a day, with the traits of one of its series."""

    def __init__(self, state: dict[str, Any] | None = None) -> None:
        self._day: int = state["day"] if state else 0
        self._today: Counts = state["today"] if state else {}
        self._before: Counts = state["before"] if state else {}

    def state(self) -> dict[str, Any]:
        return {"day": self._day, "today": self._today, "before": self._before}

    @property
    def size(self) -> int:
        return self.having(EVERYTHING)

    def count(self, day: int, traits: Iterable[Trait]) -> None:
        if day != self._day:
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
