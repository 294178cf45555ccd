"""The three things that the live source's polls carry: samples, rejected records and each partition's status."""

from collections.abc import Iterable
from dataclasses import dataclass

import bytewax.operators as op
from bytewax.dataflow import Dataflow, Stream, operator

from ...operators.ordering.batch import Batch
from ...operators.ordering.routing import SHARD_KEYS
from .board import Board, Status
from .message import Message
from .source import DecodingKafkaSource, Poll


@dataclass(frozen=True)
class Decoded:
    samples: Stream[Batch]
    dead_letters: Stream[tuple[str, list[Message]]]


def read_and_decode(flow: Dataflow, source: DecodingKafkaSource) -> Decoded:
    """Not an operator, since the stored offsets are filed under the bare step name."""
    polls = op.input("read", flow, source)
    share_status("share", polls, source.board)
    return Decoded(
        op.filter_map("batches", polls, lambda poll: poll.batch),
        op.filter_map(
            "rejected", polls, lambda poll: (SHARD_KEYS[0], poll.dead_letters) if poll.dead_letters else None
        ),
    )


@operator
def share_status(step_id: str, up: Stream[Poll], board: Board) -> None:
    """Post every partition's status on the board of every process. The shard keys reach every worker."""

    def fan_out(polls: list[Poll]) -> Iterable[tuple[str, list[Status]]]:
        statuses = [poll.status for poll in polls]
        return [(key, statuses) for key in SHARD_KEYS]

    op.stateful_batch("post", op.flat_map_batch("fan_out", up, fan_out), lambda _: _Poster(board))


class _Poster(op.StatefulBatchLogic[list[Status], None, None]):
    def __init__(self, board: Board) -> None:
        self._board = board

    def on_batch(self, values: list[list[Status]]) -> tuple[Iterable[None], bool]:
        self._board.post(status for statuses in values for status in statuses)
        return (), self.RETAIN

    def snapshot(self) -> None:
        return None
