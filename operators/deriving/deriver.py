"""A shard of `derive`: it queues its inputs' samples, and closes each step when the watermark has passed it."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from bytewax.operators import StatefulBatchLogic
from numpy.typing import NDArray

from ..config.options import DetectOptions
from ..data.samples import GAUGE, UNSURE, Samples
from ..data.stats import CONFLICT_CURE, Stats
from ..data.stored import Sealed, seal, unseal
from ..ordering.batch import Batch, Progress
from ..ordering.clock import Reading
from ..ordering.routing import SHARD_KEYS
from .plans import recipe_id
from .portions import LEADER
from .quantiles import BUCKET
from .records import CELLS, DERIVED, recipes_of
from .splitting import Inputs
from .steps import TOTALS, Work, close_steps
from .store import Store
from .table import joined

JUST_BEFORE = 1e-3  # seconds
DIGITS = 10  # rounding errors must not make a constant series vary


class Deriver(StatefulBatchLogic[Inputs, Batch, Sealed | None]):
    """`bounded` and `checkpoints` are as in `Engine`."""

    def __init__(
        self, options: DetectOptions, stats: Stats, bounded: bool, checkpoints: bool, stored: Sealed | None
    ) -> None:
        state: dict[str, Any] = unseal(stored) if stored else {}
        derives = options.all_derives()
        self._options, self._stats, self._bounded, self._checkpoints = options, stats, bounded, checkpoints
        self._recipes = recipes_of(derives)
        self._rhythms = {(each.step, each.wait) for each in derives}
        self._store = Store([recipe_id(each) for each in derives], state.get("store"))
        self._watermark: float = state.get("watermark", -np.inf)
        self._newest: float = state.get("newest", -np.inf)
        self._promises: dict[str, float] = {}  # not stored: the inputs may differ after a restart
        self._progress: Progress | None = None
        stats.count("derive_inputs", len(self._store.inputs))

    def on_batch(self, values: list[Inputs]) -> tuple[Iterable[Batch], bool]:
        watermark, promise = self._watermark, -np.inf
        for part in values:
            self._queue(part, watermark)
            self._newest = max(self._newest, part.newest)
            self._promises |= {name: promise for name, _, promise in part.progress}
            if len(self._promises) >= part.progress[0].inputs and (promise := min(self._promises.values())) < np.inf:
                watermark = max(watermark, promise - self._options.lateness)
        samples = self._finish() if promise == np.inf else self._advance(watermark)
        promise = np.inf if promise == np.inf else min(self._next_ends()) - JUST_BEFORE + self._options.lateness
        progress = Progress(f"derive:{values[0].shard}", values[0].progress[0].inputs + len(SHARD_KEYS), promise)
        changed, self._progress = progress != self._progress, progress
        return [_batch(progress, samples)] if changed or samples else [], self.RETAIN

    def on_eof(self) -> tuple[Iterable[Batch], bool]:
        if self._bounded and self._progress and (samples := self._finish()):
            return [_batch(self._progress, samples)], self.RETAIN
        return [], self.RETAIN

    def snapshot(self) -> Sealed | None:
        if not self._checkpoints:
            return None
        return seal({"watermark": self._watermark, "newest": self._newest, "store": self._store.state()})

    def _queue(self, part: Inputs, watermark: float) -> None:
        fed, targets, store = part.samples, part.targets, self._store
        if len(fed):
            late = fed["time"] + self._recipes["wait"][fed["feed"]["recipe"]] <= np.maximum(fed["floor"], watermark)
            if late.any():
                detail = f"an input of {targets[late.argmax()]!r} came after the allowed lateness"
                self._stats.reject("late", int(late.sum()), detail)
                fed, targets = fed[~late], targets[~late]
            before, cap = len(store.inputs), self._options.max_inputs
            if len(refused := store.add(fed, targets, cap - self._stats.counts["derive_inputs"])):
                detail = f"an input of {targets[refused[0]]!r} is new, and max_inputs = {cap} is reached"
                self._stats.reject("too_many_series", len(refused), detail)
            self._stats.count("derive_inputs", len(store.inputs) - before)
        if part.revoked and (revoked := np.isin(store.waiting["time"], part.revoked)).any():
            detail = f"a time far ahead of its neighbours: {part.revoked}"
            self._stats.reject("impossible_time", int(revoked.sum()), detail)
            store.waiting = store.waiting[~revoked]

    def _next_ends(self) -> list[float]:
        """The end of the oldest open step, for each length of step."""
        return [(np.floor((self._watermark - wait) / step) + 1) * step for step, wait in self._rhythms]

    def _finish(self) -> Samples | None:
        """Nothing more will come: close the steps that the input has reached the end of."""
        return self._advance(max(self._watermark, self._newest + min(wait for _, wait in self._rhythms)))

    def _advance(self, watermark: float) -> Samples | None:
        before, self._watermark = self._next_ends(), watermark
        if self._next_ends() == before or not len(self._store.inputs):
            return None
        self._store.sort()
        derived = self._close_steps()
        names = self._store.names.rows[derived["target"]].tolist()
        self._evict()
        kinds = np.where(derived["unsure"], UNSURE, GAUGE).astype(np.int8)
        self._stats.count("derived", len(derived))
        times, measures, events = (derived[name].copy() for name in ("time", "measure", "events"))
        return Samples(names, times, _rounded(derived["value"]), kinds, measures=measures, events=events)

    def _close_steps(self) -> NDArray:
        store = self._store
        inputs, targets, waiting = store.inputs.rows, store.targets.rows, store.waiting
        ready = waiting["time"] <= self._watermark
        samples = self._in_order(waiting.compress(ready))
        firsts = np.searchsorted(samples["row"], np.arange(len(inputs) + 1, dtype=np.int32))
        scratch = np.zeros(len(inputs) + 1, BUCKET), np.zeros(CELLS), np.zeros(1, TOTALS), np.zeros(1, LEADER)
        work = Work(inputs, samples, firsts[:-1].copy(), firsts[1:].copy(), *scratch)
        edges = np.searchsorted(inputs["target"], np.arange(len(targets) + 1))
        parts, room = [], len(samples) + len(targets)
        while not parts or len(parts[-1]) == room:
            out = np.empty(room, DERIVED)
            parts.append(out[: close_steps(targets, edges, self._recipes, work, float(self._watermark), out)])
        left = np.arange(len(samples)) >= work.next_sample[samples["row"]]
        store.waiting = joined([samples.compress(left), waiting.compress(~ready)], samples.dtype)
        return joined(parts, DERIVED)

    def _in_order(self, samples: NDArray) -> NDArray:
        """By input and time, with only the first sample of each time."""
        samples = samples.take(np.lexsort((samples["time"], samples["row"])))
        again = 1 + np.flatnonzero((np.diff(samples["row"]) == 0) & (np.diff(samples["time"]) == 0))
        if not len(again):
            return samples
        differing = again[samples["value"][again] != samples["value"][again - 1]]
        if len(differing):
            target = self._store.names.rows[self._store.inputs.rows["target"][samples["row"][differing[0]]]]
            self._stats.reject("conflicting", len(differing), f"an input of {target!r} {CONFLICT_CURE}")
        if len(again) > len(differing):
            self._stats.reject("repeated", len(again) - len(differing))
        return np.delete(samples, again)

    def _evict(self) -> None:
        store = self._store
        recipes = self._recipes[store.targets.rows["recipe"]]
        oldest = self._watermark - recipes["wait"] - recipes["memory"]
        needed = store.inputs.rows["time"] >= oldest[store.inputs.rows["target"]]
        needed[store.waiting["row"]] = True
        if not needed.all():
            self._stats.count("derive_inputs", -int(np.count_nonzero(~needed)))
            store.keep(np.flatnonzero(needed))


def _batch(progress: Progress, samples: Samples | None) -> Batch:
    if not samples:
        return Batch(progress)
    none = np.zeros(len(samples), np.bool_)
    return Batch(progress, samples, Reading(samples.timestamps, none, none, []))


def _rounded(values: NDArray[np.float64]) -> NDArray[np.float64]:
    unit = 10.0 ** np.clip(DIGITS - np.ceil(np.log10(np.abs(values) + 1e-300)), 0, 22)
    return np.rint(values * unit) / unit
