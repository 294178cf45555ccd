"""Splits batches among a fixed number of shards, by a stable hash of the series."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from itertools import chain, pairwise
from typing import Any, NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray
from xxhash import xxh3_64_intdigest

from ..config.options import DetectOptions
from ..data.samples import Samples, series_ids
from ..data.stats import Stats
from .batch import Batch, Progress
from .clock import Reading

# Bytewax sends a key to worker `hash(key) % workers`. The hash of the nth key here is n modulo 840, so the shards
# spread evenly over up to 8 workers, and over 12 or 24. Stored state is filed under these keys: they cannot change.
SHARD_KEYS = (
    "s2818", "s224", "s240", "s959", "s1477", "s388", "s707", "s313", "s890", "s345", "s1316", "s308",
    "s205", "s450", "s511", "s395", "s84", "s43", "s607", "s160", "s1368", "s945", "s1354", "s2196",
)  # fmt: skip
FIRST_IDS = np.array([shard * 2**64 // len(SHARD_KEYS) for shard in range(len(SHARD_KEYS))], np.uint64)

QUEUED = np.dtype(
    [
        ("id", "u8"),  # the hash of the series key
        ("time", "f8"),
        ("value", "f8"),
        ("weight", "f8"),  # see Samples.weights
        ("start", "f8"),  # see Samples.starts
        ("floor", "f8"),  # the oldest time that was still in order when the sample arrived
        ("arrival", "i4"),  # position in its round of batches; -1 once it has had to wait
        ("row", "i4"),
        ("events", "f4"),  # see Samples.events
        ("copy", "u2"),  # see Samples.copies
        ("measure", "i1"),
        ("kind", "i1"),
        ("suspect", "?"),
        ("overdue", "?"),
    ],
    align=True,
)

Sources = dict[tuple[int, float], str]  # see Samples.sources; by a series' id and a sample's time


class Names:
    """The names at some `places` of an array that is made on demand, since only a new series needs its name."""

    def __init__(self, make: Callable[[], NDArray[np.object_]], places: NDArray[np.intp] | slice = slice(None)) -> None:
        self._make, self._places = make, places

    def __getitem__(self, index: Any) -> Any:
        return self._make()[self._places][index]


class ShardBatch(NamedTuple):
    """One shard's part of a round of batches. `samples` is sorted by series and time, and `names` runs beside it."""

    shard: int
    samples: NDArray[np.void]
    names: Names
    progress: list[Progress]
    minutes: NDArray[np.int64]  # the minutes in which any series of any shard had a sample
    revoked: list[float]
    admit_before: int  # series that first come at or after this arrival are beyond max_series
    sources: Sources = {}  # noqa: RUF012

    def __reduce__(self) -> tuple[Any, ...]:
        """Bytewax pickles what goes to another process, and pickle is slow on strings and structured arrays."""
        names = msgspec.msgpack.encode(self.names[:].tolist(), enc_hook=str)  # a name may be a subclass of str
        return _unpack, (self.shard, self.samples.tobytes(), names, *self[3:])


def _unpack(shard: int, samples: bytes, names: bytes, *rest: Any) -> ShardBatch:
    unpacked = Names(lambda: np.array(msgspec.msgpack.decode(names), object))
    return ShardBatch(shard, np.frombuffer(bytearray(samples), QUEUED), unpacked, *rest)


def series_id(key: str) -> int:
    return xxh3_64_intdigest(key.encode())


def route(batches: Sequence[Batch], options: DetectOptions, stats: Stats) -> Iterator[tuple[str, ShardBatch]]:
    """A batch for every shard: even a shard with no samples needs to know how far time has come."""
    filled = [(batch.samples, batch.reading) for batch in batches if batch.samples and batch.reading]
    queue, possible = _columns(filled, options.lateness)
    names = cache(partial(_names, filled))
    minutes = _active_minutes(queue["time"][possible])
    sources = _sources(filled, queue)
    present = np.isfinite(queue["value"])
    if missing := np.count_nonzero(possible & ~present):
        stats.reject("missing_value", int(missing))

    order = _by_series_and_time(queue, np.flatnonzero(possible & present))
    queue = queue.take(order)
    progress = [batch.progress for batch in batches]
    revoked = [timestamp for _, reading in filled for timestamp in reading.revoked]
    admit_before = _admit_before(queue, options.max_series)
    edges = [*np.searchsorted(queue["id"], FIRST_IDS).tolist(), len(queue)]
    for shard, (start, end) in enumerate(pairwise(edges)):
        own = queue[start:end], Names(names, order[start:end])
        yield SHARD_KEYS[shard], ShardBatch(shard, *own, progress, minutes, revoked, admit_before, sources[shard])


def _names(filled: list[tuple[Samples, Reading]]) -> NDArray[np.object_]:
    return np.fromiter(chain.from_iterable(samples.series for samples, _ in filled), object)


def _columns(filled: list[tuple[Samples, Reading]], lateness: float) -> tuple[NDArray, NDArray]:
    size = sum(len(samples) for samples, _ in filled)
    queue, possible = np.zeros(size, QUEUED), np.empty(size, np.bool_)
    queue["arrival"] = np.arange(size)
    start = 0
    for samples, reading in filled:
        span = slice(start, start := start + len(samples))
        possible[span] = ~reading.impossible
        part = queue[span]
        part["id"] = series_ids(samples.series)
        part["time"], part["value"] = samples.timestamps, samples.values
        part["weight"] = np.nan if samples.weights is None else samples.weights
        part["start"] = np.nan if samples.starts is None else samples.starts
        part["floor"], part["suspect"] = reading.seen - lateness, reading.suspect
        if samples.measures is not None and samples.events is not None:
            part["measure"], part["events"] = samples.measures, samples.events
        if samples.copies is not None:
            part["copy"] = samples.copies
        if (kinds := samples.kinds_with_deltas()) is not None:
            part["kind"] = kinds
    return queue, possible


def _sources(filled: list[tuple[Samples, Reading]], queue: NDArray) -> list[Sources]:
    by_shard: list[Sources] = [{} for _ in SHARD_KEYS]
    start = 0
    for samples, _ in filled:
        if samples.sources is not None:
            named = np.flatnonzero(samples.sources)
            ids, times = queue["id"][start + named], queue["time"][start + named]
            columns = FIRST_IDS.searchsorted(ids, "right") - 1, ids, times, samples.sources[named]
            for shard, series, time, source in zip(*(column.tolist() for column in columns), strict=True):
                by_shard[shard][series, time] = source
        start += len(samples)
    return by_shard


def _active_minutes(times: NDArray[np.float64]) -> NDArray[np.int64]:
    minutes = (times / 60).astype(np.int64)
    return np.unique(minutes[np.diff(minutes, prepend=-1) != 0])


def _by_series_and_time(queue: NDArray, chosen: NDArray[np.intp]) -> NDArray[np.intp]:
    return chosen[np.lexsort((queue["time"][chosen], queue["id"][chosen]))]


def _admit_before(queue: NDArray, max_series: int) -> int:
    """Shards take their turns in a fixed order, so within a batch the cap must go by arrival to keep the old."""
    if len(queue) > max_series:
        ids = queue["id"]
        firsts = np.minimum.reduceat(queue["arrival"], np.flatnonzero(np.r_[True, ids[1:] != ids[:-1]]))
        if len(firsts) > max_series:
            return int(np.sort(firsts)[max_series])
    return np.iinfo(np.int32).max
