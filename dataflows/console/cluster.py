"""Lets the console, which is in process 0, ask every process about its series.

Questions and replies travel through the dataflow, so a cluster needs no further addresses or logins for them.
"""

import logging
import threading
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from itertools import count
from typing import Any, NamedTuple

import bytewax.operators as op
from bytewax.dataflow import Stream, operator

from ...operators.ordering.routing import SHARD_KEYS

HOME = SHARD_KEYS[0]  # a key of process 0
PICK_UP = timedelta(milliseconds=50)
PATIENCE = 5.0  # seconds

log = logging.getLogger("hurstwatch")


class Question(NamedTuple):
    number: int
    name: str
    arguments: tuple[Any, ...]


@dataclass
class _Wait:
    replies: list[Any]
    keys_left: int = len(SHARD_KEYS)
    done: threading.Event = field(default_factory=threading.Event)


class Cluster:
    """`reply(name, *arguments)` answers a question for this process."""

    def __init__(self, processes: int, process_id: int, reply: Callable[..., Any]) -> None:
        self.processes, self._process_id, self._reply = processes, process_id, reply
        self.is_running = False  # whether the dataflow picks questions up
        self._numbers, self._newest = count(1), 0
        self._unsent: deque[Question] = deque(maxlen=100)
        self._waits: dict[int, _Wait] = {}
        self._lock = threading.Lock()

    def ask(self, name: str, *arguments: Any) -> tuple[list[Any], bool]:
        """The replies, and whether every process gave one in time."""
        if self.processes == 1 or not self.is_running:  # which it never is outside process 0
            return [self._reply(name, *arguments)], self.processes == 1
        with self._lock:
            number = next(self._numbers)
            wait = self._waits[number] = _Wait([])
            self._unsent.append(Question(number, name, arguments))
        try:
            own = self._reply(name, *arguments)
            complete = wait.done.wait(PATIENCE)
            return [own, *wait.replies], complete
        finally:
            del self._waits[number]

    def pick_up(self) -> list[Question]:
        self.is_running = True
        return [self._unsent.popleft() for _ in range(len(self._unsent))]

    def reply_once(self, question: Question) -> list[Any]:
        """A question comes by each key of this process, and is answered for the first."""
        with self._lock:
            is_new, self._newest = question.number > self._newest, max(self._newest, question.number)
        if not is_new or self._process_id == 0:
            return []
        return [self._reply(question.name, *question.arguments)]

    def collect(self, number: int, replies: list[Any]) -> None:
        if wait := self._waits.get(number):
            wait.replies += replies
            wait.keys_left -= 1
            if not wait.keys_left:
                wait.done.set()


@operator
def carry_questions(step_id: str, up: Stream[Any], cluster: Cluster) -> None:
    """`up` only sets it going."""

    def reply(_: Any, question: Question) -> tuple[None, list[tuple[int, list[Any]]]]:
        try:
            return None, [(question.number, cluster.reply_once(question))]
        except Exception:  # the console must not stop the detection
            log.exception("cannot answer the console")
            return None, []

    def collect(_: Any, numbered: tuple[int, list[Any]]) -> tuple[None, None]:
        cluster.collect(*numbered)
        return None, None

    wakes = op.flat_map_batch("wake", up, lambda _: [(HOME, None)])
    asked = op.stateful_batch("ask", wakes, lambda _: _Asker(cluster))
    everywhere = op.flat_map("fan_out", asked, lambda keyed: [(key, keyed[1]) for key in SHARD_KEYS])
    replies = op.map("home", op.stateful_flat_map("reply", everywhere, reply), lambda keyed: (HOME, keyed[1]))
    op.stateful_map("collect", replies, collect)


class _Asker(op.StatefulBatchLogic[None, Question, None]):
    def __init__(self, cluster: Cluster) -> None:
        self._cluster = cluster

    def on_batch(self, values: list[None]) -> tuple[Iterable[Question], bool]:
        return self.on_notify()

    def on_notify(self) -> tuple[Iterable[Question], bool]:
        return self._cluster.pick_up(), self.RETAIN

    def notify_at(self) -> datetime:
        return datetime.now(UTC) + PICK_UP

    def snapshot(self) -> None:
        return None
