"""A sink that checkpoints wait for, so that no event is lost."""

from bytewax.outputs import FixedPartitionedSink, StatefulSinkPartition

from ...operators.ordering.routing import SHARD_KEYS
from ..kafka.client import KafkaError, Writer
from ..logs import die
from .event_files import EventFiles
from .message import Message

_PARTS = {key: f"{number:02}" for number, key in enumerate(SHARD_KEYS)}


class EventSink(FixedPartitionedSink[list[Message], None]):
    """Writes `(shard key, messages)` items. One part for each shard keeps a series' events in order."""

    def __init__(self, writer: Writer | EventFiles) -> None:
        self._writer = writer

    def list_parts(self) -> list[str]:
        return list(_PARTS.values())

    def part_fn(self, item_key: str) -> int:
        return int(_PARTS[item_key])

    def build_part(self, step_id: str, for_part: str, resume_state: None) -> "_Part":
        return _Part(self._writer)


class _Part(StatefulSinkPartition[list[Message], None]):
    def __init__(self, writer: Writer | EventFiles) -> None:
        self._writer = writer

    def write_batch(self, values: list[list[Message]]) -> None:
        try:
            for messages in values:
                for message in messages:
                    self._writer.send(*message)
            self._writer.poll()
        except KafkaError as error:
            die(error)

    def snapshot(self) -> None:
        try:
            self._writer.flush()
        except KafkaError as error:
            die(error)
