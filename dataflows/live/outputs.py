"""Which findings go to which topic, and as what."""

import orjson

from ...operators.data.events import Event, Finding, Scores
from ...operators.data.stats import Stats
from ..connectors.message import Message
from ..settings import Settings
from ..swap.publications import LIVE

SCORE_FIELDS = ("series", "timestamp", "value", "expected", "low", "high", "score", "alarm")


class Outputs:
    def __init__(self, settings: Settings, output: str, stats: Stats) -> None:
        self._alarm_topic, self._scores_topic, self._stats = output, settings.scores_topic, stats
        self.shadow_topic = settings.shadow_topic or f"{output}.shadow"
        self.topics = [topic for topic in (output, settings.scores_topic, settings.dead_letter_topic) if topic]

    def messages(self, finding: Finding) -> list[Message]:
        lane, item = finding
        if isinstance(item, Event):
            if lane == LIVE:
                self._stats.count(f"{item.kind} {item.state}")
            topic = self._alarm_topic if lane == LIVE else self.shadow_topic
            return [Message(topic, item.series.encode(), item.to_json())]
        return _score_messages(self._scores_topic, item) if self._scores_topic and lane == LIVE else []


def _score_messages(topic: str, scores: Scores) -> list[Message]:
    columns = (scores.series, scores.timestamps, scores.values, scores.expected, scores.low, scores.high, scores.score)
    rows = zip(*(column.tolist() for column in columns), scores.alarm.astype(int).tolist(), strict=True)
    return [Message(topic, row[0].encode(), orjson.dumps(dict(zip(SCORE_FIELDS, row, strict=True)))) for row in rows]
