"""A shard of `derive`: it queues its inputs' samples, and closes each step when the watermark has passed it."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from bytewax.operators import StatefulBatchLogic
from numpy.typing import NDArray

from ...models.records import joined
from ..config.options import DetectOptions
from ..data.samples import GAUGE, REDEFINED, RENAMED, HashedKeys, Samples
from ..data.stats import CONFLICT_CURE, Stats
from ..data.stored import Sealed, seal, unseal
from ..ordering.batch import JUST_BEFORE, Batch, Progress
from ..ordering.clock import Reading
from ..ordering.routing import SHARD_KEYS
from .contributions import LEADER
from .naming import Naming
from .plans import recipe_id
from .quantiles import BUCKET
from .queueing import DROPPED, arrange, drop_repeats, put_back
from .records import DERIVED, SHORTEST_MEMORY, SUM, recipes_of
from .sources import SOURCE
from .splitting import Inputs
from .state import DeriveState
from .steps import TOTALS, Work, close_steps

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
        self._naming = Naming(options)
        self._store = DeriveState([recipe_id(each) for each in derives], self._naming, state.get("store"))
        self._watermark: float = state.get("watermark", -np.inf)
        # Up to this time, sums were made by 0.2.0, which counted every copy of an input.
        self._upgraded_at: float = state.get("upgraded_at", self._watermark)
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
        times = {"watermark": self._watermark, "newest": self._newest, "upgraded_at": self._upgraded_at}
        return seal(times | {"store": self._store.state()})

    def _queue(self, part: Inputs, watermark: float) -> None:
        fed, keys, places, store = part.samples, part.keys, None, self._store
        if len(fed):
            late = fed["time"] + self._recipes["wait"][fed["feed"]["recipe"]] <= np.maximum(fed["floor"], watermark)
            if late.any():
                detail = f"{keys[late.argmax()]!r} came after the allowed lateness"
                self._stats.reject("late", int(late.sum()), detail)
                fed, places = fed[~late], np.flatnonzero(~late)
            before, cap = len(store.inputs), self._options.max_inputs
            if len(refused := store.add(fed, keys, places, cap - self._stats.counts["derive_inputs"])):
                key = keys[refused[0] if places is None else places[refused[0]]]
                detail = f"{key!r} is new, and max_inputs = {cap} is reached"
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
        samples = self._results(self._close_steps())
        self._evict()
        self._stats.count("derived", len(samples))
        return samples

    def _results(self, derived: NDArray) -> Samples:
        store, numbers = self._store, derived["target"]
        names, recipes = store.names.rows[numbers], store.targets.rows["recipe"][numbers]
        if len(at := np.flatnonzero(derived["mixed"])):
            names[at] = [*map(self._naming.agreed, recipes[at].tolist(), names[at], derived["mixed"][at].tolist())]
        sources = None
        if len(at := np.flatnonzero(derived["source"] >= 0)):
            rows, sources = derived["source"][at], np.empty(len(derived), object)
            kinds = store.inputs.rows["role"]["kind"][rows].tolist()
            sources[at] = [*map(self._naming.source_key, recipes[at].tolist(), store.keys.rows[rows], kinds)]
        keys = HashedKeys(names.tolist(), store.targets.rows["series"][numbers])
        times, measures, events = (derived[name].copy() for name in ("time", "measure", "events"))
        values = _rounded(derived["value"])
        return Samples(keys, times, values, self._kinds(derived), measures=measures, events=events, sources=sources)

    def _kinds(self, derived: NDArray) -> NDArray[np.int8]:
        kinds = np.where(derived["renamed"], RENAMED, GAUGE).astype(np.int8)
        if self._upgraded_at > -np.inf and len(derived) and derived["time"].min() < self._upgraded_at + SHORTEST_MEMORY:
            targets = self._store.targets.rows
            doubled = (
                targets["has_copies"] & ~targets["is_redefined"] & (self._recipes["take"][targets["recipe"]] == SUM)
            )
            numbers, firsts = np.unique(derived["target"], return_index=True)
            kinds[firsts[doubled[numbers]]] = REDEFINED
            targets["is_redefined"][numbers] |= doubled[numbers]
        return kinds

    def _close_steps(self) -> NDArray:
        store = self._store
        inputs, targets, waiting = store.inputs.rows, store.targets.rows, store.waiting
        ready, firsts, stops = np.empty_like(waiting), np.empty(len(inputs), np.int64), np.zeros(len(inputs), np.int64)
        later = arrange(waiting, float(self._watermark), ready, firsts, stops)
        drop_repeats(ready, firsts, stops, inputs, targets, dropped := np.zeros(1, DROPPED))
        self._report(*dropped[0].item())
        edges = np.searchsorted(inputs["target"], np.arange(len(targets) + 1))
        most = (edges[1:] - edges[:-1]).max() + 1
        scratch = (
            np.zeros(most, BUCKET),
            np.zeros(most, SOURCE),
            np.zeros(1, TOTALS),
            np.zeros(1, LEADER),
        )
        work = Work(inputs, ready, firsts, stops, *scratch)
        parts, room = [], len(waiting) - later + len(targets)
        while not parts or len(parts[-1]) == room:
            out = np.empty(room, DERIVED)
            parts.append(out[: close_steps(targets, edges, self._recipes, work, float(self._watermark), out)])
        left = put_back(ready, firsts, stops, waiting, later)
        store.waiting = joined([waiting[:left]], waiting.dtype)
        return parts[0] if len(parts) == 1 else joined(parts, DERIVED)

    def _report(self, copies: int, repeated: int, conflicting: int, row: int) -> None:
        if copies:
            self._stats.count("copies", copies)
        if repeated:
            self._stats.reject("repeated", repeated)
        if conflicting:
            target = self._store.names.rows[self._store.inputs.rows["target"][row]]
            self._stats.reject("conflicting", conflicting, f"an input of {target!r} {CONFLICT_CURE}")

    def _evict(self) -> None:
        store = self._store
        oldest = (self._watermark - self._recipes["wait"] - self._recipes["memory"])[store.targets.rows["recipe"]]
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
    unit = 10.0 ** (DIGITS - np.ceil(np.log10(np.abs(values) + 1e-300))).clip(0, 22)
    return np.rint(values * unit) / unit
