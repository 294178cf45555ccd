"""Samples, one at a time and in columns, and the raw records that they are decoded from."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

UNDECLARED, COUNTER, GAUGE = range(3)


class Sample(NamedTuple):
    """One measurement. `timestamp` is in epoch seconds."""

    series: str
    timestamp: float
    value: float
    labels: Mapping[str, str] | None = None


@dataclass(frozen=True, slots=True)
class Samples:
    """Measurements in columns of equal length.

    `series` holds full series keys, labels included (see `series_key`). A value that is not finite is missing.
    `kinds` says what the producer declared each to be: COUNTER, GAUGE or UNDECLARED. None means that it declared none.
    `weights` is NaN for an ordinary sample. Elsewhere the value is a cumulative sum and the weight a cumulative count,
    and the measurement is the ratio of their increases. None means that all samples are ordinary.
    """

    series: Sequence[str]
    timestamps: NDArray[np.float64]
    values: NDArray[np.float64]
    kinds: NDArray[np.int8] | None = None
    weights: NDArray[np.float64] | None = None

    def __len__(self) -> int:
        return len(self.timestamps)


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
