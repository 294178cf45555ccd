"""A source of one partition, whose samples a thread reads in order of time: from Prometheus, or from files."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass
from datetime import UTC, datetime, timedelta
from math import inf
from queue import Empty, Full, Queue
from typing import NamedTuple

from bytewax.inputs import FixedPartitionedSource, StatefulSourcePartition

from ...operators.data.samples import Samples
from ...operators.data.stats import Stats
from ...operators.data.stored import Sealed, seal, unseal
from ...operators.ordering.batch import Batch, Progress, read_clock
from ...operators.ordering.clock import Clock
from ..logs import die
from ..settings import Settings
from .partitions import Partitions, Status
from .source import HEARTBEAT, IDLE_PAUSE, Poll

NAME = "reading"  # its place is stored under this


class Stretch(NamedTuple):
    """All samples up to `until` that no stretch before has had."""

    samples: Samples | None
    until: float
    backlog: bool  # more can be read at once


@dataclass
class ReadingSource(FixedPartitionedSource[Poll, Sealed]):
    """`follow` gives the stretches after a time, and may go on until its event is set."""

    follow: Callable[[float, threading.Event], Iterator[Stretch]]
    settings: Settings
    partitions: Partitions
    stats: Stats
    stopping: Callable[[], bool]

    def list_parts(self) -> list[str]:
        return [NAME]

    def build_part(self, step_id: str, for_part: str, resume_state: Sealed | None) -> "_ReadingPartition":
        return _ReadingPartition(self, unseal(resume_state) if resume_state else {})

    def resume_states(self, history_end: float) -> dict[str, Sealed]:
        """What makes it go on from the end of a history."""
        return {NAME: seal({"until": history_end})}


class _ReadingPartition(StatefulSourcePartition[Poll, Sealed]):
    def __init__(self, source: ReadingSource, state: dict) -> None:
        self._source, self._until = source, state.get("until", -inf)
        self._clock = Clock.resume(source.settings.max_ahead, state.get("clock"))
        self._status, self._epochs, self._reported_at = Status(NAME, 0, -inf, backlog=True), 0, -inf
        self._stretches: Queue[Stretch] = Queue(1)
        self._closed = threading.Event()
        threading.Thread(target=self._read, args=(self._until,), name="reading", daemon=True).start()

    def next_batch(self) -> list[Poll]:
        if self._status.stopping:
            raise StopIteration
        source, now = self._source, time.monotonic()
        try:
            samples, self._until, backlog = self._stretches.get_nowait()
        except Empty:
            if now < self._reported_at + HEARTBEAT and not source.stopping():
                return []
            samples, backlog = None, self._status.backlog
        # Whatever was worth waiting for has come, so the shards need not wait for the lateness again.
        progress = Progress(NAME, 1, self._until + source.settings.lateness)
        batch = Batch(progress, samples, read_clock(self._clock, samples, source.stats)) if samples else Batch(progress)
        news = self._clock.present(), backlog, self._epochs, 0.0, source.stopping()
        self._status, self._reported_at = Status(NAME, self._status.serial + 1, *news), now
        source.partitions.post([self._status])
        return [Poll(self._status, batch, [])]

    def next_awake(self) -> datetime:
        return datetime.now(UTC) + timedelta(seconds=IDLE_PAUSE / 10 if self._status.backlog else IDLE_PAUSE)

    def snapshot(self) -> Sealed:
        self._epochs += 1
        return seal({"until": self._until, "clock": asdict(self._clock)})

    def close(self) -> None:
        self._closed.set()

    def _read(self, after: float) -> None:
        try:
            for stretch in self._source.follow(after, self._closed):
                while not self._closed.is_set():
                    with suppress(Full):
                        self._stretches.put(stretch, timeout=IDLE_PAUSE)
                        break
        except Exception as error:  # a job that went on would look healthy, and watch nothing
            die(f"cannot read the input: {type(error).__name__}: {error}")
