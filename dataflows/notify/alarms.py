"""Which alarms and incidents are open, going by a topic on which events may be repeated."""

from collections import OrderedDict
from datetime import datetime
from typing import Any, Literal

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, model_validator

REMEMBERED_IDS = 200_000  # A repeat comes from a job's last checkpoint interval, so it is among the latest by far.

Subject = tuple[str, str]  # Series and kind. Alertmanager gets one alert for each.


class Signal(BaseModel):
    name: str


class MemberFields(BaseModel):
    series: str
    value: float | None = None
    expected: float | None = None
    direction: str | None = None
    source: dict[str, str] | None = None
    limit: float | None = None
    seconds_left: float | None = None


class AlarmEvent(BaseModel):
    """The fields of an event that an alert is made from. An incident has its id for a `series`, as it has for a key."""

    model_config = ConfigDict(frozen=True)

    version: Literal[1] = Field(alias="schema")
    id: str
    state: Literal["firing", "updated", "resolved"]
    kind: str
    series: str
    labels: dict[str, str] = {}
    started_at: AwareDatetime
    timestamp: AwareDatetime
    value: float | None = None
    expected: float | None = None
    direction: str | None = None
    score: float | None = None
    model: str | None = None
    signals: list[Signal] = []
    reason: str | None = None
    summary: str | None = None
    time_scale: str | float | None = None
    severity: int | None = None
    rarity: str | None = None
    members: list[MemberFields] = []
    group_count: int | None = None
    member_count: int | None = None
    held_back: int = 0
    held_by: str | None = None
    # The rest are the relay's own. `narrower` has the last event under each set of labels that the incident outgrew.
    narrower: tuple["AlarmEvent", ...] = ()
    written_at: float | None = None
    seen_at: datetime | None = None

    @model_validator(mode="before")
    @classmethod
    def _name_incident(cls, fields: Any) -> Any:
        is_incident = isinstance(fields, dict) and fields.get("kind") == "incident"
        return fields | {"series": fields.get("id")} if is_incident else fields

    @property
    def chart_series(self) -> str:
        """The one to look at first."""
        return self.members[0].series if self.members else self.series

    @property
    def is_over(self) -> bool:
        """For Alertmanager. An incident that an answer holds back may fire again."""
        return self.state == "resolved" or self.held_by is not None

    @property
    def subject(self) -> Subject:
        return self.series, self.kind


class OpenAlarms:
    def __init__(self) -> None:
        # A job has one open alarm per subject at most, but one that lost its state leaves alarms behind.
        self._open: dict[str, dict[str, AlarmEvent]] = {}  # By series, then by id.
        self._resolved: OrderedDict[str, None] = OrderedDict()

    def firing(self) -> list[AlarmEvent]:
        """The newest open alarm of each subject."""
        newest = {event.subject: event for events in self._open.values() for event in events.values()}
        return [event for event in newest.values() if not event.is_over]

    def apply(self, event: AlarmEvent) -> AlarmEvent | None:
        """Take an event in, and return the one that now speaks for its subject. A repeat gives None."""
        events = self._open.get(event.series, {})
        before = events.get(event.id)
        if event.id in self._resolved or (before and event.state != "resolved" and event.timestamp <= before.timestamp):
            return None
        if before:
            event = _following(before, event)
        if event.state != "resolved":
            self._open[event.series] = events | {event.id: event}
            return event
        left_behind = [old.id for old in events.values() if old.kind == event.kind and old.started_at < event.timestamp]
        self._close(event.series, [event.id, *left_behind])
        return next((other for other in reversed(events.values()) if other.kind == event.kind), event)

    def clear(self, series: str) -> list[AlarmEvent]:
        """Resolve whatever is open for a series."""
        events = list(self._open.get(series, {}).values())
        self._close(series, [event.id for event in events])
        return [event.model_copy(update={"state": "resolved", "reason": "cleared"}) for event in events]

    def _close(self, series: str, ids: list[str]) -> None:
        events = self._open.get(series, {})
        for alarm_id in ids:
            events.pop(alarm_id, None)
            self._resolved[alarm_id] = None
        if not events:
            self._open.pop(series, None)
        while len(self._resolved) > REMEMBERED_IDS:
            self._resolved.popitem(last=False)


def _following(before: AlarmEvent, event: AlarmEvent) -> AlarmEvent:
    """Alertmanager knows an alert by its labels, and a silence hides all that is added to it.

    So an incident that outgrows its labels gets another alert. The earlier one goes on standing for what it stood for,
    since whoever it was routed to must not hear that the trouble is over.
    """
    if event.kind != "incident" or event.state == "resolved" or event.labels == before.labels:
        return event.model_copy(update={"labels": before.labels, "narrower": before.narrower})
    narrower = (*before.narrower, before.model_copy(update={"narrower": ()}))
    return event.model_copy(update={"narrower": narrower})
