"""The incidents of a backtest: which of them paged, and which would have under other budgets."""

from dataclasses import dataclass

from ...operators.data.incident import Incident
from ...operators.incidents.pager import Change, Pager

BUDGETS = (1.0, 2.0, 5.0, 10.0, 20.0)  # pages a week


@dataclass
class Story:
    """One incident from start to end."""

    opened: float
    latest: Incident
    paged: dict[float | None, float]  # when it paged, under each budget that let it

    @property
    def ended(self) -> float | None:
        return self.latest.timestamp if self.latest.state == "resolved" else None


class Pages:
    """Incidents form whatever the budget, so one run tells what each would have paged. None stands for no budget."""

    def __init__(self, budget: float | None, since: float) -> None:
        self.budget, self._since = budget, since
        self._pagers = {each: Pager(each) for each in (*sorted({*BUDGETS, budget or BUDGETS[0]}), None)}
        self._stories: dict[str, Story] = {}

    @property
    def budgets(self) -> list[float | None]:
        return list(self._pagers)

    @property
    def stories(self) -> list[Story]:
        """Those that opened or paged within the span."""
        return [each for each in self._stories.values() if max([each.opened, *each.paged.values()]) >= self._since]

    def count(self, budget: float | None) -> int:
        return sum(budget in story.paged for story in self.stories)

    def add(self, change: Change) -> None:
        incident = change.incident
        story = self._stories.setdefault(incident.id, Story(incident.timestamp, incident, {}))
        story.latest = incident
        for budget, pager in self._pagers.items():
            if pager.decide(incident).event:
                story.paged.setdefault(budget, incident.timestamp)
