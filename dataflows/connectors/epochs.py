"""Keeps the partitions' Bytewax epochs in step.

Each partition times its own epochs, and one that has ended an epoch is not polled until all have. Their timers drift
apart, faster under uneven load, until the leader is polled once an epoch and starves. A leader cannot refuse to end an
epoch, but it can sleep through its deadline, which resets its timer.
"""

import time
from math import inf

from .partitions import Partitions

TOLERANCE = 0.25  # seconds of lead that are left alone
MARGIN = 0.5  # how long before its deadline a leader goes to sleep


class Epochs:
    def __init__(self, partitions: Partitions) -> None:
        self.count = 0
        self._partitions = partitions
        self._ends = {0: time.time()}
        self._interval = inf  # Bytewax does not tell it; the shortest epoch so far comes close
        self._polls = 0
        self._corrected = 1  # leads from before this epoch are dealt with

    @property
    def ended(self) -> float:
        return self._ends[self.count]

    def end(self, now: float) -> None:
        self._interval = min(self._interval, now - self.ended)
        self._ends = {self.count: self.ended, self.count + 1: now}
        self.count, self._polls = self.count + 1, 0

    def sleep_until(self, now: float) -> float:
        """Call after each poll. The wall-clock time before which this partition should not be polled again."""
        self._polls += 1
        leads = (
            self._partitions.epoch_ended(epoch) - ended
            for epoch, ended in self._ends.items()
            if epoch >= self._corrected
        )
        lead = max(leads, default=0.0)
        deadline = self.ended + self._interval
        if lead > TOLERANCE:
            if now < deadline < now + MARGIN:
                self._corrected = self.count + 1
                return deadline + lead
            if now >= deadline and self._polls == 1:  # starved: this poll ends the epoch, so sleep through the next
                self._corrected = self.count + 2
                return now + self._interval + min(lead, self._interval)
        return now
