"""Samples, one at a time and in columns, and the raw records that they are decoded from."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray
from xxhash import xxh3_64_intdigest

# A DELTA is a gauge: the rate of what was counted since its start. Kind 4 is taken: it is a gauge in 0.2.0's state.
UNDECLARED, COUNTER, GAUGE, DELTA = range(4)
# Gauges from `derive`. With the first, a series may have another key than before. With the second, it also measures
# something else.
RENAMED, REDEFINED = 5, 6


class Sample(NamedTuple):
    """One measurement. `timestamp` is in epoch seconds."""

    series: str
    timestamp: float
    value: float
    labels: Mapping[str, str] | None = None


class HashedKeys(list[str]):
    """Series keys that bring their ids along. Do not change the list: whatever is made from it is a plain one again."""

    def __init__(self, keys: Sequence[str], ids: NDArray[np.uint64]) -> None:
        super().__init__(keys)
        self.ids = ids


def series_ids(keys: Sequence[str]) -> NDArray[np.uint64]:
    """The hash of each series key, under which its state is filed."""
    if isinstance(keys, HashedKeys):
        return keys.ids
    return np.fromiter(map(xxh3_64_intdigest, map(str.encode, keys)), np.uint64, len(keys))


@dataclass(frozen=True, slots=True)
class Samples:
    """Measurements in columns of equal length.

    `series` holds full series keys, labels included (see `series_key`). A value that is not finite is missing.
    `kinds` says what the producer declared each to be, such as COUNTER or GAUGE. None means that it declared none.
    `weights` is NaN for an ordinary sample. Elsewhere the value is a cumulative sum and the weight a cumulative count,
    and the measurement is the ratio of their increases. None means that all samples are ordinary.
    `starts` says since when a counter has counted, or over what time an undeclared sample is a rate. NaN is unknown.
    `senders` tells apart the producers that share a key, such as two processes, so that `derive` can add them up.
    `measures` and `events` say what was counted behind a derived sample, as `models/options.py` describes.
    `sources` holds the key of the one input that explains most of a derived sample's change, or None.
    `copies` numbers the copies of a series whose key has lost its replica labels, for `is_elected`. 0 is no copy.
    """

    series: Sequence[str]
    timestamps: NDArray[np.float64]
    values: NDArray[np.float64]
    kinds: NDArray[np.int8] | None = None
    weights: NDArray[np.float64] | None = None
    starts: NDArray[np.float64] | None = None
    senders: NDArray[np.uint64] | None = None
    measures: NDArray[np.int8] | None = None
    events: NDArray[np.float32] | None = None
    sources: NDArray[np.object_] | None = None
    copies: NDArray[np.uint16] | None = None

    def __len__(self) -> int:
        return len(self.timestamps)

    def kinds_with_deltas(self) -> NDArray[np.int8] | None:
        """`kinds`, with DELTA for the undeclared samples that have a start."""
        if self.starts is None:
            return self.kinds
        kinds = np.zeros(len(self), np.int8) if self.kinds is None else self.kinds
        return np.where((kinds == UNDECLARED) & ~np.isnan(self.starts), np.int8(DELTA), kinds)

    def take(self, places: NDArray[np.intp]) -> "Samples":
        """The samples at these places."""
        optional: Any = (getattr(self, field.name) for field in fields(Samples)[3:])
        columns: Any = (None if column is None else column[places] for column in optional)
        series = list(map(self.series.__getitem__, cast(list[int], places.tolist())))
        if isinstance(self.series, HashedKeys):
            series = HashedKeys(series, self.series.ids[places])
        return Samples(series, self.timestamps[places], self.values[places], *columns)


@dataclass(frozen=True, slots=True)
class Records:
    """Consecutive records of one partition.

    Only the payloads are copied out of the client's messages. The rest is rarely needed, and is fetched by index.
    """

    values: Sequence[bytes | None]
    key: Callable[[int], bytes | None]
    time: Callable[[int], float | None]  # epoch seconds
    offset: Callable[[int], int]

    def __len__(self) -> int:
        return len(self.values)
