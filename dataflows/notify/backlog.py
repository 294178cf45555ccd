"""Keeps history from paging.

A job that works through a backlog writes events whose time is long past, and most of them resolve moments later. Such
an event waits here until the job has caught up, and pages only if it is still open then.
"""

import logging
import math
import time
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

from ..kafka.client import Client, KafkaError
from .alarms import AlarmEvent, Subject

OLD = 900.0  # seconds between an event's time and its writing
GAIN = 300.0  # the job is still catching up while each event is this much less old than the one before
SETTLE = 20.0  # seconds without such a gain
ASK_INTERVAL = 2.0
FIRST_COMMIT = 600.0  # seconds after which a group with no offsets is taken not to be the job's

log = logging.getLogger("hurstwatch")


class JobProgress(Protocol):
    def ends(self) -> Any:
        """Where the job's input ends now."""
        ...

    def has_passed(self, ends: Any) -> bool | None:
        """None if that cannot be told."""
        ...


class JobOffsets(NamedTuple):
    """The job commits its offsets after it has written what it found up to them."""

    client: Client
    group: str
    topics: Sequence[str]

    def ends(self) -> dict[tuple[str, int], int]:
        places = [(topic, partition) for topic in self.topics for partition in self.client.partitions(topic)]
        spans = {place: self.client.offsets(*place) for place in places}
        return {place: end for place, (first, end) in spans.items() if end > first}

    def has_passed(self, ends: dict[tuple[str, int], int]) -> bool | None:
        """None if the group has no offsets."""
        offsets = [(self.client.committed(self.group, *place), end) for place, end in ends.items()]
        if offsets and all(offset is None for offset, _ in offsets):
            return None
        return all((offset or 0) >= end for offset, end in offsets)


class Backlog:
    def __init__(self, job: JobProgress | None) -> None:
        self._job = job
        self._held: dict[Subject, AlarmEvent] = {}
        self._age = math.inf
        self._gained_at = self._ask_at = -math.inf
        self._ends: Any = None

    def __len__(self) -> int:
        return len(self._held)

    def holds(self, event: AlarmEvent) -> bool:
        """Take note of an event. Returns whether it has to wait."""
        written = event.written_at or time.time()
        age = written - event.timestamp.timestamp()
        if (not self._held and written > self._gained_at + SETTLE) or age < self._age - GAIN:
            self._age, self._gained_at, self._ends = age, min(written, time.time()), None
        self._held.pop(event.subject, None)
        if event.is_over or age < OLD:
            return False
        self._held[event.subject] = event
        return True

    def is_over(self) -> bool:
        """Whether something waits, and the job seems to have caught up."""
        waited = time.time() - self._gained_at
        if not self._held or self._job is None:
            return bool(self._held) and waited > SETTLE
        if time.monotonic() < self._ask_at:
            return False
        self._ask_at = time.monotonic() + ASK_INTERVAL
        try:
            self._ends = self._job.ends() if self._ends is None else self._ends
            passed = self._job.has_passed(self._ends)
        except KafkaError as error:
            if waited > FIRST_COMMIT:
                log.warning("cannot tell whether the job has caught up: %s", error)
            passed = None
        return waited > FIRST_COMMIT if passed is None else passed

    def release(self) -> list[AlarmEvent]:
        events, self._held, self._ends = list(self._held.values()), {}, None
        return events
