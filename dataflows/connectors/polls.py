"""The three things that the live source's polls carry: samples, rejected records and each partition's status."""

from collections.abc import Iterable
from dataclasses import dataclass

import bytewax.operators as op
from bytewax.dataflow import Dataflow, Stream, operator

from ...operators.ordering.batch import Batch
from ...operators.ordering.routing import SHARD_KEYS
from .message import Message
from .partitions import Partitions, Status
from .reading import ReadingSource
from .source import DecodingKafkaSource, Poll


@dataclass(frozen=True)
class SourceStreams:
    samples: Stream[Batch]
    dead_letters: Stream[tuple[str, list[Message]]]


def read_and_decode(flow: Dataflow, source: DecodingKafkaSource | ReadingSource) -> SourceStreams:
    """Not an operator, since the stored offsets are filed under the bare step name."""
    polls = op.input("read", flow, source)
    share_status("share", polls, source.partitions)
    return SourceStreams(
        op.filter_map("batches", polls, lambda poll: poll.batch),
        op.filter_map(
            "rejected", polls, lambda poll: (SHARD_KEYS[0], poll.dead_letters) if poll.dead_letters else None
        ),
    )


@operator
def share_status(step_id: str, up: Stream[Poll], partitions: Partitions) -> None:
    """Tell every process of every partition's status. The shard keys reach every worker."""

    def fan_out(polls: list[Poll]) -> Iterable[tuple[str, list[Status]]]:
        statuses = [poll.status for poll in polls]
        return [(key, statuses) for key in SHARD_KEYS]

    op.stateful_batch("post", op.flat_map_batch("fan_out", up, fan_out), lambda _: _Poster(partitions))


class _Poster(op.StatefulBatchLogic[list[Status], None, None]):
    def __init__(self, partitions: Partitions) -> None:
        self._partitions = partitions

    def on_batch(self, values: list[list[Status]]) -> tuple[Iterable[None], bool]:
        self._partitions.post(status for statuses in values for status in statuses)
        return (), self.RETAIN

    def snapshot(self) -> None:
        return None
