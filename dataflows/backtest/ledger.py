"""Pairs events into alarms and keeps count of them. Only the open ones stay in memory."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from math import inf

from ...models.training.evaluation import Judge
from ...operators.data.events import Event
from .labels import Labels


@dataclass
class Alarm:
    lane: int
    fired: Event
    resolved: Event | None = None
    shared_with: set[int] = field(default_factory=set)  # the candidates that had an alarm on the series meanwhile
    in_incident: bool | None = None  # None without labels

    @property
    def closed_at(self) -> float:
        return self.resolved.timestamp if self.resolved else inf


@dataclass
class Account:
    """The deviation alarms of one lane."""

    judge: Judge | None
    alarms: int = 0
    false_alarms: int = 0
    already_open: set[int] = field(default_factory=set)  # labelled incidents that began within an alarm
    by_series: Counter[str] = field(default_factory=Counter)  # this and the next are kept for candidates only
    not_shared: Counter[int] = field(default_factory=Counter)  # for each candidate, the alarms that it did not share


class Ledger:
    """An alarm that opened before `since` can catch an incident, but is not counted.

    An alarm that was open before an incident began is neither false nor a catch: it told nobody of that incident.

    A `no_data` or `limit` alarm does not depend on the model. It can catch an incident for every lane, and is never a
    false alarm, since labels seldom mark such things.
    """

    def __init__(
        self, candidates: int, lanes: int, labels: Labels | None, since: float, on_alarm: Callable[[Alarm], None]
    ) -> None:
        self.accounts = [Account(labels and Judge(labels.starts, labels.ends)) for _ in range(lanes)]
        self.no_data, self.limits = Counter[str](), Counter[str]()
        self._candidates, self._labels, self._since, self._on_alarm = candidates, labels, since, on_alarm
        self._open: dict[tuple[int, str, str], Alarm] = {}

    def add(self, lane: int, event: Event) -> None:
        key = lane, event.series, event.kind
        if event.state == "resolved":
            alarm = self._open.pop(key)
            alarm.resolved = event
            self._settle(alarm)
            return
        alarm = self._open[key] = Alarm(lane, event)
        for candidate in range(self._candidates if lane < self._candidates else 0):
            if other := self._open.get((candidate, event.series, event.kind)):
                other.shared_with.add(lane)
                alarm.shared_with.add(candidate)

    def close(self) -> None:
        """Settle the alarms that were still open when the data ended."""
        for alarm in self._open.values():
            self._settle(alarm)
        self._open.clear()

    def _settle(self, alarm: Alarm) -> None:
        if alarm.closed_at <= self._since:
            return
        series, opened, account = alarm.fired.series, alarm.fired.timestamp, self.accounts[alarm.lane]
        for_all = alarm.fired.kind != "deviation"
        for each in self.accounts if for_all else [account]:
            if self._labels and each.judge:
                incidents = self._labels.of(series)
                starts = self._labels.starts[incidents]
                begun_within = incidents[(opened < starts) & (starts < alarm.closed_at)].tolist()
                each.already_open.update(begun_within)
                caught = each.judge.catches(incidents[starts <= opened], opened, alarm.closed_at)
                alarm.in_incident = caught or bool(begun_within)
        if opened < self._since:
            return
        if for_all:
            (self.no_data if alarm.fired.kind == "no_data" else self.limits)[series] += 1
        else:
            account.alarms += 1
            account.false_alarms += alarm.in_incident is False
        if alarm.lane < self._candidates:
            if not for_all:
                account.by_series[series] += 1
                account.not_shared.update(set(range(self._candidates)) - alarm.shared_with)
            self._on_alarm(alarm)
