"""Takes the inputs out of the stream, and sends each to the shard of its target."""

import logging
import time
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import chain, pairwise
from typing import Any, NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from ...models.compiler.jit import compiled, record
from ...models.records import joined
from ..config.options import DetectOptions
from ..data.growing_array import GrowingArray
from ..data.index import ABSENT, Index
from ..data.samples import UNDECLARED, Samples, series_ids
from ..data.stats import Stats
from ..ordering.batch import Batch, Progress
from ..ordering.clock import Reading
from ..ordering.routing import SHARD_KEYS, Names
from .plans import Planner
from .records import FEED, SHORTEST_MEMORY

SWEEP_INTERVAL = 600.0  # seconds of event time
REPORT_INTERVAL = 3600.0  # seconds of the clock, between two logs of what is not watched
PLANNED_AT_ONCE = 10_000

FED = record(feed=FEED, time="f8", value="f8", weight="f8", start="f8", floor="f8")
_PLAN = record(id="u8", heard="f8", first_feed="i4", feeds="i2", passed_on="?")
_USE = record(time="f8", value="f8", weight="f8", start="f8", floor="f8", sender="u8", feed="i4", arrival="i4")
_SHARDS = len(SHARD_KEYS)

log = logging.getLogger("hurstwatch")


class Inputs(NamedTuple):
    """One shard's part of a round of batches."""

    shard: int
    samples: NDArray[np.void]
    keys: Names  # of each sample
    progress: list[Progress]
    newest: float  # of all samples of the round
    revoked: list[float]

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle is slow on strings and structured arrays."""
        keys = msgspec.msgpack.encode(self.keys[:].tolist(), enc_hook=str)
        return _unpack, (self.shard, self.samples.tobytes(), keys, *self[3:])


def _unpack(shard: int, samples: bytes, keys: bytes, *rest: Any) -> Inputs:
    unpacked = Names(cache(lambda: np.array(msgspec.msgpack.decode(keys), object)))
    return Inputs(shard, np.frombuffer(samples, FED), unpacked, *rest)


@compiled
def _deal(uses: Any, feeds: Any, edges: NDArray, fed: Any, arrivals: NDArray) -> None:
    """Fill `fed` in the order of the shards, which begin at `edges`. The senders of a key are inputs of their own."""
    for use in uses:
        edges[np.int64(feeds[use.feed].target % np.uint64(_SHARDS)) + 1] += 1
    for shard in range(_SHARDS):
        edges[shard + 1] += edges[shard]
    for index in range(len(uses) - 1, -1, -1):
        use = uses[index]
        end = np.int64(feeds[use.feed].target % np.uint64(_SHARDS)) + 1
        edges[end] -= 1
        out, arrivals[edges[end]] = fed[edges[end]], use.arrival
        out.feed = feeds[use.feed]
        out.feed.id, out.feed.histogram = out.feed.id + use.sender, out.feed.histogram + use.sender
        out.time, out.value, out.weight, out.start, out.floor = use.time, use.value, use.weight, use.start, use.floor
    for shard in range(_SHARDS):
        edges[shard] = edges[shard + 1]
    edges[_SHARDS] = len(uses)


class Splitter:
    """For one thread. It remembers each series' plan until the series has stopped, or there are too many."""

    def __init__(self, options: DetectOptions, stats: Stats, logs_unwatched: bool = False) -> None:
        self._options, self._stats, self._planner = options, stats, Planner(options, stats.unwatched)
        self._index, self._plans, self._feeds = Index(), GrowingArray(_PLAN), GrowingArray(FEED)
        self._now = self._swept_at = -np.inf
        self._report_at, self._reported = -np.inf if logs_unwatched else np.inf, list[str]()

    def __len__(self) -> int:
        """How many series it remembers."""
        return len(self._plans)

    def split(self, batches: Sequence[Batch]) -> Iterator[Batch | tuple[str, Inputs]]:
        """What is passed on, and a part for every shard: each needs to know how far time has come."""
        self._sweep()
        parts, keys, newest, revoked = [], [], -np.inf, []
        for progress, samples, reading in batches:
            progress = progress._replace(inputs=progress.inputs + _SHARDS)
            if samples and reading:
                newest, revoked = max(newest, float(reading.seen[-1])), revoked + reading.revoked
                self._now = max(self._now, newest)
                passed_on, uses = self._take_inputs(samples, reading, sum(map(len, keys)))
                parts.append(uses)
                keys.append(samples.series)
                if not passed_on.all():
                    kept = np.flatnonzero(passed_on)
                    samples = samples.take(kept)
                    reading = Reading(
                        reading.seen[kept], reading.impossible[kept], reading.suspect[kept], reading.revoked
                    )
            yield Batch(progress, samples, reading)
        uses = joined(parts, _USE)
        edges, fed, arrivals = np.zeros(_SHARDS + 1, np.int64), np.empty(len(uses), FED), np.empty(len(uses), np.intp)
        _deal(uses, self._feeds.rows, edges, fed, arrivals)
        all_keys = cache(lambda: np.fromiter(chain.from_iterable(keys), object))
        progress = [batch.progress for batch in batches]
        for shard, (start, end) in enumerate(pairwise(edges.tolist())):
            own = fed[start:end], Names(all_keys, arrivals[start:end])
            yield SHARD_KEYS[shard], Inputs(shard, *own, progress, newest, revoked)

    def _take_inputs(self, samples: Samples, reading: Reading, first: int) -> tuple[NDArray[np.bool_], NDArray]:
        rows = self._rows(samples)
        self._plans.rows["heard"][rows] = self._now
        plans = self._plans.rows.take(rows)
        present, taken = np.isfinite(samples.values), ~plans["passed_on"] & ~reading.impossible
        self._stats.count("derived_from", int(np.count_nonzero(taken & present)))
        if missing := np.count_nonzero(taken & ~present):
            self._stats.reject("missing_value", int(missing))

        counts = plans["feeds"] * (present & ~reading.impossible)
        at = np.repeat(np.arange(len(samples)), counts)
        uses = np.empty(len(at), _USE)
        uses["feed"] = (plans["first_feed"] - np.cumsum(counts) + counts)[at] + np.arange(len(at))
        uses["arrival"], uses["time"], uses["value"] = first + at, samples.timestamps[at], samples.values[at]
        uses["sender"] = 0 if samples.senders is None else samples.senders[at]
        uses["weight"] = np.nan if samples.weights is None else samples.weights[at]
        uses["start"] = np.nan if samples.starts is None else samples.starts[at]
        uses["floor"] = reading.seen[at] - self._options.lateness
        return plans["passed_on"], uses

    def _rows(self, samples: Samples) -> NDArray[np.int32]:
        ids = series_ids(samples.series)
        rows = self._index.find(ids)
        if not len(unknown := np.flatnonzero(rows == ABSENT)):
            return rows
        firsts = np.sort(unknown[np.unique(ids[unknown], return_index=True)[1]])
        declared = samples.kinds_with_deltas()
        for part in np.split(firsts, range(PLANNED_AT_ONCE, len(firsts), PLANNED_AT_ONCE)):
            kinds = [UNDECLARED] * len(part) if declared is None else declared[part].tolist()
            planned = [*map(self._planner.plan, map(samples.series.__getitem__, part.tolist()), kinds)]
            plans = np.zeros(len(part), _PLAN)
            plans["id"], plans["feeds"] = ids[part], [len(plan.feeds) for plan in planned]
            plans["first_feed"] = len(self._feeds) + np.cumsum(plans["feeds"]) - plans["feeds"]
            plans["passed_on"] = [plan.passed_on for plan in planned]
            self._feeds.append(np.array([feed for plan in planned for feed in plan.feeds], FEED))
            self._index.add(ids[part], self._plans.append(plans))
        return self._index.find(ids)

    def _sweep(self) -> None:
        too_many = len(self) > self._options.max_inputs + self._options.max_series
        if self._now < self._swept_at + SWEEP_INTERVAL and not too_many:
            return
        if self._swept_at > -np.inf:
            self._report_unwatched()
        self._swept_at = self._now
        needed = self._plans.rows["heard"] >= (np.inf if too_many else self._now - SHORTEST_MEMORY)
        if np.count_nonzero(~needed) > len(self) / 8:
            self._feeds.replace(self._feeds.rows.compress(np.repeat(needed, self._plans.rows["feeds"])))
            plans = self._plans.rows.compress(needed)
            plans["first_feed"] = np.cumsum(plans["feeds"]) - plans["feeds"]
            self._plans.replace(plans)
            self._index = Index(plans["id"])

    def _report_unwatched(self) -> None:
        if time.monotonic() >= self._report_at:
            sentences = self._stats.unwatched.sentences()
            for sentence in (each for each in sentences if each not in self._reported):
                log.info("not watched by the presets: %s", sentence)
                self._report_at = time.monotonic() + REPORT_INTERVAL
            self._reported = sentences
