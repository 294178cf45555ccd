"""Holds pages to a number a week, by how each incident ranks among those of the last four weeks."""

from typing import Any

WEEK = 604_800.0
MEMORY = 4 * WEEK
# Once the week's pages are spent, this share more is kept for incidents that are as much rarer than the budget.
RESERVE = 0.25


class Budget:
    """
    >>> budget = Budget(pages_per_week=1)
    >>> [budget.allows(name, hour * 3600.0, strength) for hour, (name, strength) in enumerate(zip("abc", (5, 4, 6)))]
    [True, False, True]
    """

    def __init__(self, pages_per_week: float | None, state: dict[str, Any] | None = None) -> None:
        self._rate = pages_per_week
        self._since: float | None = state["since"] if state else None
        self._seen: dict[str, tuple[float, float]] = dict(state["seen"]) if state else {}  # last time, peak strength
        self._pages: list[float] = list(state["pages"]) if state else []

    def state(self) -> dict[str, Any]:
        return {"since": self._since, "seen": self._seen, "pages": self._pages}

    def note(self, incident: str, time: float, strength: float) -> None:
        """Remember an incident, or that it has grown stronger, whether or not it pages."""
        self._since = time if self._since is None else self._since
        self._seen.pop(incident, None)
        self._seen[incident] = time, strength
        while self._seen[oldest := next(iter(self._seen))][0] < time - MEMORY:
            del self._seen[oldest]

    def allows(self, incident: str, time: float, strength: float) -> bool:
        """Whether an incident may page now. If so, the page is spent."""
        self.note(incident, time, strength)
        window = max(WEEK, WEEK / (self._rate or 1))
        self._pages = [page for page in self._pages if page > time - window]
        if self._rate is not None and not self._affords(incident, time, strength, self._rate * window / WEEK):
            return False
        self._pages.append(time)
        return True

    def _affords(self, incident: str, time: float, strength: float, pages: float) -> bool:
        assert self._rate is not None and self._since is not None
        as_strong = sum(peak >= strength for other, (_, peak) in self._seen.items() if other != incident)
        weeks = min(max(time - self._since, WEEK), MEMORY) / WEEK
        rarity, spent = as_strong / weeks / self._rate, len(self._pages)
        return (
            as_strong == 0
            or (rarity < 1 and spent < pages)
            or (rarity < RESERVE and spent + 1 <= pages * (1 + RESERVE))
        )
