"""The event time of one input, kept safe from timestamps that lie far ahead."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

LATEST_TIMESTAMP = 2.0**36  # the year 4147
WITNESSES = 3  # timestamps that it takes to confirm a leap, and samples that it takes to refute one
LEAP_STRIDES = 3  # an input that moves a day at a time does not leap by moving a day


class Reading(NamedTuple):
    """What the clock made of a batch of timestamps."""

    seen: NDArray[np.float64]  # the clock, after each sample
    impossible: NDArray[np.bool_]  # to be rejected now
    suspect: NDArray[np.bool_]  # to be rejected if a later reading revokes the timestamp
    revoked: list[float]


@dataclass
class Clock:
    """The newest trusted timestamp of an input.

    A timestamp that leaps more than `max_ahead` past the clock is impossible if it also lies that far past the time
    of writing, and is trusted if it is close to the wall clock. In old data neither tells: a leap may be the end of an
    outage or one wrong sample. It is then a suspect, and does not move the clock until the next samples settle it.
    """

    max_ahead: float
    now: float = -np.inf
    stride: float = 0.0
    suspects: list[float] = field(default_factory=list)
    refutals: int = 0

    @classmethod
    def resume(cls, max_ahead: float, state: dict[str, Any] | None) -> "Clock":
        """From what `dataclasses.asdict` made of a clock, under today's setting."""
        return replace(cls(**state), max_ahead=max_ahead) if state else cls(max_ahead)

    def read(self, timestamps: NDArray[np.float64], written_at: Callable[[int], float | None]) -> Reading:
        """Advance over `timestamps`. `written_at` gives a sample's record time by index, if it has one."""
        impossible = ~((timestamps >= 0) & (timestamps < LATEST_TIMESTAMP))
        suspect = np.zeros(len(timestamps), np.bool_)
        seen = np.maximum.accumulate(np.concatenate(([self.now], timestamps)))
        with np.errstate(invalid="ignore"):
            strides = np.diff(seen)
        reading = Reading(seen[1:], impossible, suspect, [])
        if self.suspects or impossible.any() or not (strides <= self.max_ahead).all():
            self._read_each(timestamps, written_at, reading)
        elif seen[-1] > self.now:
            self.now, self.stride = float(seen[-1]), float(strides[strides > 0][-1])
        if (present := self.present()) < self.now:
            np.minimum(reading.seen, present, out=reading.seen)
        return reading

    def present(self) -> float:
        """The clock, held back to the wall clock: one host that runs a little fast must not make all others late."""
        wall = time.time()
        return wall if wall < self.now <= wall + self.max_ahead else self.now

    def _read_each(self, timestamps: NDArray, written_at: Callable[[int], float | None], reading: Reading) -> None:
        wall = time.time()
        for index, timestamp in enumerate(timestamps.tolist()):
            if reading.impossible[index]:
                pass
            elif self._within_reach(timestamp):
                if self.suspects and timestamp >= self.now - self.max_ahead:
                    self._refute(reading.revoked)
                self._advance(timestamp)
            elif self._in_the_future(timestamp, written_at(index), wall):
                reading.impossible[index] = True
            elif abs(timestamp - wall) <= self.max_ahead:
                self._advance(timestamp)
            else:
                reading.suspect[index] = True
                self._suspect(timestamp)
            reading.seen[index] = self.now

    def _within_reach(self, timestamp: float) -> bool:
        return timestamp <= self.now + max(self.max_ahead, LEAP_STRIDES * self.stride)

    def _in_the_future(self, timestamp: float, written_at: float | None, wall: float) -> bool:
        if written_at is not None:
            return timestamp > min(written_at, wall) + self.max_ahead
        # Simulated data may lie in the future from its first sample on.
        return -np.inf < self.now <= wall and timestamp > wall + self.max_ahead

    def _advance(self, timestamp: float) -> None:
        if timestamp > self.now:
            # The stride grows only by confirmed leaps, or it could creep up until nothing counted as a leap.
            self.stride = min(timestamp - self.now, max(self.stride, self.max_ahead))
            self.now = timestamp
            if self.suspects:
                self.suspects = [suspect for suspect in self.suspects if not self._within_reach(suspect)]

    def _suspect(self, timestamp: float) -> None:
        if not self.suspects:
            self.refutals = 0
        if timestamp not in self.suspects:
            self.suspects.append(timestamp)
        if len(self.suspects) == WITNESSES:
            first, middle, last = sorted(self.suspects)
            self.now, self.stride = middle, min(middle - first, last - middle)
            self.suspects, self.refutals = [last], 0
            if self._within_reach(last):
                self._advance(last)

    def _refute(self, revoked: list[float]) -> None:
        self.refutals += 1
        if self.refutals == WITNESSES:
            revoked += self.suspects
            self.suspects = []
