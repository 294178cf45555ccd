"""One shard's ordering state: the watermark, the pending samples and each series' presence."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...models.layout import Layout, conform
from ..config.options import DetectOptions
from ..config.rules import Policy
from ..data.samples import COUNTER
from . import order
from .presence import ESTABLISHED, PRESENCE, REGULAR, Limits, find_expected, is_expected, is_regular
from .readings import READING_STARTS
from .routing import QUEUED, ShardBatch

KEPT_MINUTES = 20_000  # two weeks: enough for the eviction of a daily series
_QUEUED, _PRESENCE = Layout(QUEUED, {"start": np.nan}), Layout(PRESENCE, READING_STARTS)


class Sequencer:
    def __init__(self, options: DetectOptions, state: dict[str, Any] | None = None) -> None:
        self._lateness = options.lateness
        self._limits = Limits(float(options.silence_after), float(options.evict_after))
        self._kept_minutes = max(KEPT_MINUTES, int(options.evict_after / 30))
        self._promises: dict[str, float] = {}  # not stored: the inputs may differ after a restart
        self._swept_minute = -np.inf
        self.watermark: float = state["watermark"] if state else -np.inf
        self.pending: NDArray = conform(state["held"], _QUEUED) if state else np.empty(0, QUEUED)
        self._presence: NDArray = conform(state["presence"], _PRESENCE) if state else np.zeros(0, PRESENCE)
        self._minutes: NDArray = _stored_minutes(state) if state else np.empty(0, np.int64)

    def state(self, rows: int) -> dict[str, Any]:
        return {
            "watermark": self.watermark,
            "held": self.pending,
            "presence": self._presence[:rows],
            "minute_steps": np.diff(self._minutes, prepend=0),  # nearly all ones, which compress to nothing
        }

    def grow(self, capacity: int) -> None:
        self._presence = np.concatenate([self._presence, np.zeros(capacity - len(self._presence), PRESENCE)])

    def start(self, row: int, time: float, policy: Policy) -> None:
        self.stop(row)
        series = self._presence[row]
        series["in_use"], series["last"], series["heard"], series["weight"] = True, -np.inf, time, np.nan
        series["reading"]["start"] = np.nan
        self.configure(row, policy)

    def configure(self, row: int, policy: Policy) -> None:
        series = self._presence[row]
        series["fixed_step"] = policy.options.step is not None
        series["step"] = policy.options.step or series["step"]
        series["alarm_on_silence"] = policy.silence == "alarm"
        series["zero_on_silence"] = policy.silence == "zero"
        series["reading"]["counter"], series["reading"]["undeclared"] = policy.options.counter, policy.undeclared

    def stop(self, row: int) -> None:
        self._presence[row] = 0

    def hand_over(self) -> None:
        """All so far was a history. It may have more series than the stream, so none is missed until it has come."""
        series = self._presence
        series["history_until"] = np.where(series["in_use"], np.maximum(series["last"], 0), 0)
        series["steady"] = np.minimum(series["steady"], ESTABLISHED - 1)
        # The stream may have another step, and its first samples may be out of order: they all wait their turn.
        series["regularity"] = np.minimum(series["regularity"], REGULAR - 1)
        self.watermark = -np.inf

    def column(self, field: str) -> NDArray:
        """A field of PRESENCE, by row."""
        return self._presence[field]

    def missed(self) -> NDArray[np.bool_]:
        """By row, whether a silence would alarm."""
        missed = np.empty(len(presence := self._presence), np.bool_)
        find_expected(presence, missed)
        return missed

    def presence(self, row: int) -> Any:
        """A view of all that is known about a series' timing."""
        return self._presence[row : row + 1]

    def only_rises(self, row: int) -> bool:
        """Whether the course of a series shows it to be a counter."""
        return bool(self._presence[row]["reading"]["course"]["verdict"] == COUNTER)

    def last_time(self, row: int) -> float:
        return float(self._presence[row]["last"])

    def describe(self, row: int) -> dict[str, Any]:
        series = self._presence[row]
        return {
            "regular": bool(is_regular(series)),
            "silent": bool(series["silent"]),
            "silence_would_alarm": bool(is_expected(series)),
            "held_samples": int(np.count_nonzero(self.pending["row"] == row)),
        }

    def accept(self, batch: ShardBatch) -> int:
        """Queue a batch whose samples have their rows. Returns how many samples it revoked."""
        if len(batch.samples):
            queue = np.empty(len(self.pending) + len(batch.samples), QUEUED)
            self.pending = queue[: order.merge(self.pending, batch.samples, self.watermark, queue)]
        self._note_activity(batch.minutes)
        for name, _, promise in batch.progress:
            self._promises[name] = promise
        promise = min(self._promises.values()) if len(self._promises) >= batch.progress[0].inputs else -np.inf
        if promise == np.inf:
            self.finish()
        else:
            self.watermark = max(self.watermark, promise - self._lateness)
        if not batch.revoked:
            return 0
        revoked = self.pending["suspect"] & np.isin(self.pending["time"], batch.revoked)
        self.pending = self.pending[~revoked]
        return int(revoked.sum())

    def finish(self) -> None:
        """Nothing more will come: let every pending sample go."""
        if len(self._minutes):
            self.watermark = max(self.watermark, 60.0 * (int(self._minutes[-1]) + 1))

    def passes(self) -> Iterator[order.Outbox]:
        """Release all that is ready. The caller must deal with each pass's evictions before it takes the next."""
        complete = not len(self.pending)
        while not complete:
            out = order.Outbox.for_samples(len(self.pending))
            kept, complete = order.release(
                self.pending, self._presence, self._minutes, self.watermark, self._limits, out
            )
            self.pending = self.pending[:kept].copy()
            yield out
        # Deadlines fall on whole minutes, so one sweep a minute finds them all.
        complete = not self.watermark >= 60 * (self._swept_minute + 1) or self.watermark == -np.inf
        while not complete:
            out = order.Outbox.for_samples(0)
            complete = order.sweep(self._presence, self._minutes, self.watermark, self._limits, out)
            self._swept_minute = self.watermark // 60
            yield out

    def _note_activity(self, minutes: NDArray[np.int64]) -> None:
        if len(minutes):
            start = self._minutes.searchsorted(minutes[0])
            recent = self._minutes[start:]
            if not set(recent.tolist()).issuperset(minutes.tolist()):
                self._minutes = np.concatenate([self._minutes[:start], np.union1d(recent, minutes)])
                # Minutes ahead of the watermark are all still needed, however many.
                passed = np.searchsorted(self._minutes, self.watermark / 60)
                self._minutes = self._minutes[max(0, passed - self._kept_minutes) :]


def _stored_minutes(state: dict[str, Any]) -> NDArray[np.int64]:
    return np.cumsum(state["minute_steps"]) if "minute_steps" in state else state["minutes"]
