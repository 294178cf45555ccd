"""What each process knows of all input partitions, its own and those of other processes."""

import threading
import time
from bisect import bisect_right
from collections.abc import Iterable
from math import inf
from typing import NamedTuple

HISTORY_SECONDS = 0.1  # the resolution of `newest_at`


class Status(NamedTuple):
    name: str
    serial: int  # a status may reach a process by several ways, and out of order
    clock: float
    backlog: bool  # more records are waiting on the broker
    epoch: int = 0  # Bytewax epochs that the partition has ended
    epoch_ended: float = 0.0  # wall clock
    stopping: bool = False


class Partitions:
    def __init__(self, count: int, memory: float = 0.0, processes: int = 1) -> None:
        """`newest_at` looks back by at most `memory` seconds."""
        self.count, self.processes = count, processes
        self.stopping = False
        self.heard_at: float | None = None
        self.advanced_at = self.checkpointed_at = time.monotonic()
        self._memory = memory
        self._statuses: dict[str, Status] = {}
        self._history: list[tuple[float, float]] = [(-inf, -inf)]
        self.epoch = 0  # how many have been stored since the start
        self._epoch_ends: dict[int, float] = {}
        self._lock = threading.Lock()

    def post(self, statuses: Iterable[Status]) -> None:
        with self._lock:
            self.heard_at = now = time.monotonic()
            for status in statuses:
                known = self._statuses.get(status.name)
                if known is None or status.serial > known.serial:
                    self._statuses[status.name] = status
                    self.stopping |= status.stopping
                    self._note_clock(status.clock, now)
                    self._note_epoch(status, now)

    def slowest(self) -> float:
        """The earliest clock among the partitions that have records waiting."""
        statuses = list(self._statuses.values())
        if len(statuses) < self.count:
            return -inf
        return min((status.clock for status in statuses if status.backlog), default=inf)

    def newest(self) -> float:
        return self._history[-1][1]

    def newest_at(self, moment: float) -> tuple[float, float]:
        """The latest clock of any partition at a monotonic time, and for how long it had then stood still."""
        with self._lock:
            since, clock = self._history[max(0, bisect_right(self._history, (moment, inf)) - 1)]
        return (clock, moment - since) if since <= moment else (-inf, 0.0)

    def epoch_ended(self, epoch: int) -> float:
        """When the last partition that we know of ended `epoch`."""
        return self._epoch_ends.get(epoch, -inf)

    def _note_clock(self, clock: float, now: float) -> None:
        if clock > self._history[-1][1]:
            self.advanced_at = now
            if len(self._history) > 2 and now - self._history[-2][0] < HISTORY_SECONDS:
                self._history.pop()
            self._history.append((now, clock))
            while self._history[1][0] < now - self._memory:
                del self._history[0]

    def _note_epoch(self, status: Status, now: float) -> None:
        if status.epoch > self.epoch:
            # Bytewax polls no partition in a new epoch before the checkpoint of the last one is written.
            self.epoch, self.checkpointed_at = status.epoch, now
            self._epoch_ends = {epoch: ended for epoch, ended in self._epoch_ends.items() if epoch > status.epoch - 3}
        self._epoch_ends[status.epoch] = max(self.epoch_ended(status.epoch), status.epoch_ended)
