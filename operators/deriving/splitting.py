"""Takes the inputs out of the stream, and sends each to the shard of its target."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from xxhash import xxh3_64_intdigest

from ...models.compiler.jit import record
from ..config.options import DetectOptions
from ..data.samples import UNDECLARED, Samples, series_ids
from ..data.stats import Stats
from ..ordering.batch import Batch, Progress
from ..ordering.clock import Reading
from ..ordering.routing import SHARD_KEYS
from .index import ABSENT, Index
from .plans import Plan, Planner, recipe_id
from .records import ROLE
from .table import Table, joined

FEED = record(target="u8", role=ROLE, recipe="i4")
FED = record(id="u8", histogram="u8", feed=FEED, time="f8", value="f8", weight="f8", start="f8", floor="f8")
_PLAN = record(first_feed="i4", feeds="i4", passed_on="?")
_SERIES = np.dtype([("histogram", "u8"), ("plan", "i4")])


class Inputs(NamedTuple):
    """One shard's part of a round of batches."""

    shard: int
    samples: NDArray[np.void]
    targets: NDArray[np.object_]  # the key of each sample's target
    progress: list[Progress]
    newest: float  # of all samples of the round
    revoked: list[float]

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle is slow on structured arrays."""
        return _unpack, (self.shard, self.samples.tobytes(), self.targets.tolist(), *self[3:])


def _unpack(shard: int, samples: bytes, targets: list[str], *rest: Any) -> Inputs:
    return Inputs(shard, np.frombuffer(samples, FED), np.array(targets, object), *rest)


class Splitter:
    """For one thread. It remembers each series' plan, and forgets them all when there are too many."""

    def __init__(self, options: DetectOptions, stats: Stats) -> None:
        self._options, self._stats, self._planner = options, stats, Planner(options)
        self._recipe_ids = [recipe_id(each) for each in self._planner.derives]
        self._forget()

    def split(self, batches: Sequence[Batch]) -> Iterator[Batch | tuple[str, Inputs]]:
        """What is passed on, and a part for every shard: each needs to know how far time has come."""
        parts, newest, revoked = [], -np.inf, []
        for progress, samples, reading in batches:
            progress = progress._replace(inputs=progress.inputs + len(SHARD_KEYS))
            if samples and reading:
                newest, revoked = max(newest, float(reading.seen[-1])), revoked + reading.revoked
                passed_on, *part = self._take_inputs(samples, reading)
                parts.append(part)
                if not passed_on.all():
                    kept = np.flatnonzero(passed_on)
                    samples = samples.take(kept)
                    reading = Reading(
                        reading.seen[kept], reading.impossible[kept], reading.suspect[kept], reading.revoked
                    )
            yield Batch(progress, samples, reading)
        fed = joined([part[0] for part in parts], FED)
        targets = np.concatenate([part[1] for part in parts] or [np.empty(0, object)])
        shards = (fed["feed"]["target"] % np.uint64(len(SHARD_KEYS))).astype(np.uint8)
        order = np.argsort(shards, kind="stable")
        fed, targets, progress = fed.take(order), targets[order], [batch.progress for batch in batches]
        edges = np.searchsorted(shards[order], np.arange(len(SHARD_KEYS) + 1)).tolist()
        for shard, (start, end) in enumerate(pairwise(edges)):
            yield SHARD_KEYS[shard], Inputs(shard, fed[start:end], targets[start:end], progress, newest, revoked)

    def _take_inputs(self, samples: Samples, reading: Reading) -> tuple[NDArray[np.bool_], NDArray, NDArray]:
        ids = series_ids(samples.series)
        rows = self._rows(ids, samples)
        series = self._series.rows.take(rows)
        plans = self._plans.rows.take(series["plan"])
        present, taken = np.isfinite(samples.values), ~plans["passed_on"] & ~reading.impossible
        self._stats.count("derived_from", int(np.count_nonzero(taken & present)))
        if missing := np.count_nonzero(taken & ~present):
            self._stats.reject("missing_value", int(missing))

        uses = plans["feeds"] * (present & ~reading.impossible)
        at = np.repeat(np.arange(len(samples)), uses)
        feeds = (plans["first_feed"] - np.cumsum(uses) + uses)[at] + np.arange(len(at))
        fed = np.empty(len(at), FED)
        fed["feed"] = self._feeds.rows.take(feeds)
        salt = fed["feed"]["target"] if samples.senders is None else fed["feed"]["target"] + samples.senders[at]
        fed["id"], fed["histogram"] = ids[at] + salt, series["histogram"][at] + salt
        fed["time"], fed["value"] = samples.timestamps[at], samples.values[at]
        fed["weight"] = np.nan if samples.weights is None else samples.weights[at]
        fed["start"] = np.nan if samples.starts is None else samples.starts[at]
        fed["floor"] = reading.seen[at] - self._options.lateness
        return plans["passed_on"], fed, self._targets.rows[feeds]

    def _rows(self, ids: NDArray[np.uint64], samples: Samples) -> NDArray[np.int32]:
        if len(self._index) > self._options.max_inputs + self._options.max_series:
            self._forget()
        rows = self._index.find(ids)
        if not len(unknown := np.flatnonzero(rows == ABSENT)):
            return rows
        new, places = np.unique(ids[unknown], return_index=True)
        firsts: list[int] = unknown[places].tolist()
        declared = samples.kinds_with_deltas()
        kinds = [UNDECLARED] * len(new) if declared is None else declared[firsts].tolist()
        planned = (self._planner.plan(samples.series[at], kind) for at, kind in zip(firsts, kinds, strict=True))
        self._index.add(new, self._series.append([(histogram, self._number(plan)) for plan, histogram in planned]))
        return self._index.find(ids)

    def _number(self, plan: Plan) -> int:
        if (number := self._numbers.get(plan)) is None:
            number = self._numbers[plan] = len(self._numbers)
            self._plans.append([(len(self._feeds), len(plan.feeds), plan.passed_on)])
            for recipe, target, *role in plan.feeds:
                target_id = xxh3_64_intdigest(target.encode(), self._recipe_ids[recipe])
                self._feeds.append([(target_id, tuple(role), recipe)])
                self._targets.append([target])
        return number

    def _forget(self) -> None:
        self._index, self._numbers = Index(), dict[Plan, int]()
        self._series, self._plans, self._feeds = Table(_SERIES), Table(_PLAN), Table(FEED)
        self._targets = Table(np.dtype(object))
