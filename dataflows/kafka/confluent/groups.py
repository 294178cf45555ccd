"""A consumer group's offsets on confluent-kafka, through a consumer that never joins the group.

The admin client has calls for this, but librdkafka can abort the process when a connection drops during one
(https://github.com/confluentinc/librdkafka/issues/4605).
"""

import threading
import time
from collections.abc import Mapping

from confluent_kafka import Consumer, KafkaException, TopicPartition
from confluent_kafka import KafkaError as Code

from .streams import Factory

_POLL_SECONDS = 0.01
_GIVE_UP_MS = 6000  # How long librdkafka keeps a commit for an absent coordinator, and so how long `close` can take.


class GroupOffsets:
    """Its calls raise `KafkaException`."""

    def __init__(self, make: Factory, group: str) -> None:
        self._lock = threading.Lock()
        self._answers: list[tuple[Code | None, list[TopicPartition]]] = []
        self._unanswered = 0
        answers = self._answers  # The callback must not hold this object, or the consumer is never freed.
        config = {"group.id": group, "enable.auto.commit": False, "session.timeout.ms": _GIVE_UP_MS}
        self._consumer = make(Consumer, config | {"on_commit": lambda *answer: answers.append(answer)})

    def commit(self, offsets: Mapping[tuple[str, int], int], seconds: float) -> None:
        """A blocking commit has no time limit, so this one is sent and then waited for."""
        with self._lock:
            self._consumer.commit(offsets=[TopicPartition(*key, offset) for key, offset in offsets.items()])
            self._unanswered += 1
            deadline = time.monotonic() + seconds
            while len(self._answers) < self._unanswered:
                if time.monotonic() > deadline:
                    raise KafkaException(Code(Code._TIMED_OUT))
                if (event := self._consumer.poll(_POLL_SECONDS)) is not None:  # Such as a refused coordinator lookup.
                    _raise_first(event.error())
            error, partitions = self._answers[-1]
            self._answers.clear()
            self._unanswered = 0
        _raise_first(error, *(partition.error for partition in partitions))

    def committed(self, topic: str, partition: int, seconds: float) -> int:
        with self._lock:
            (answer,) = self._consumer.committed([TopicPartition(topic, partition)], timeout=seconds)
        _raise_first(answer.error)
        return answer.offset

    def close(self) -> None:
        with self._lock:
            self._consumer.close()


def _raise_first(*errors: Code | None) -> None:
    for error in errors:
        if error is not None:
            raise KafkaException(error)
