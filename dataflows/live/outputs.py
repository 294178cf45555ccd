"""Which findings go to which topic, and as what."""

import logging
from typing import Any

import orjson

from ...operators.data.events import Event, Finding, Scores
from ...operators.data.stats import Stats
from ...operators.incidents.pager import Change
from ..connectors.message import Message
from ..settings import Settings
from ..swap.publications import LIVE

SCORE_FIELDS = ("series", "timestamp", "value", "expected", "low", "high", "score", "alarm")

log = logging.getLogger("hurstwatch")


class Outputs:
    def __init__(self, settings: Settings, output: str, incidents_topic: str | None, stats: Stats) -> None:
        self._alarm_topic, self._scores_topic, self._stats = output, settings.scores_topic, stats
        self.shadow_topic = settings.shadow_topic or f"{output}.shadow"
        self.incidents_topic = incidents_topic
        others = incidents_topic, settings.scores_topic, settings.dead_letter_topic
        self.topics = [output, *filter(None, others)]

    def messages(self, finding: Finding) -> list[Message]:
        lane, item = finding
        if isinstance(item, Event):
            if lane == LIVE:
                self._stats.count(f"{item.kind} {item.state}")
            topic = self._alarm_topic if lane == LIVE else self.shadow_topic
            return [Message(topic, item.series.encode(), item.to_json())]
        if isinstance(item, Scores) and self._scores_topic and lane == LIVE:
            return _score_messages(self._scores_topic, item)
        return []

    def note(self, topic: str, event: dict[str, Any]) -> None:
        """Count an event that did not come from here."""
        if topic != self.shadow_topic:
            self._stats.count(f"{event['kind']} {event['state']}")

    def incident_messages(self, change: Change) -> list[Message]:
        if change.held_back:
            self._stats.count("held_back")
            log.warning("pages_per_week holds back incident %s: %r", change.incident.id, change.incident.summary)
        if not (change.event and self.incidents_topic):
            return []
        self._stats.count(f"incident {change.event.state}")
        return [Message(self.incidents_topic, change.event.id.encode(), change.event.to_json())]


def _score_messages(topic: str, scores: Scores) -> list[Message]:
    columns = (scores.series, scores.timestamps, scores.values, scores.expected, scores.low, scores.high, scores.score)
    rows = zip(*(column.tolist() for column in columns), scores.alarm.astype(int).tolist(), strict=True)
    return [Message(topic, row[0].encode(), orjson.dumps(dict(zip(SCORE_FIELDS, row, strict=True)))) for row in rows]
