"""What the formats write their samples and rejects to, and the columns that come of it."""

import math
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from ..data.samples import UNDECLARED, Records, Samples
from .keys import utf8
from .rejects import BadInput, Reject
from .scalars import epoch_seconds, read_stamp

# A record with more bad lines than this is not metrics, and reading on would only cost time.
MAX_RECORD_REJECTS = 1000
_ROW_LENGTH = 6
_PLAIN = (0.0, 0)


@dataclass(frozen=True, slots=True)
class Decoded:
    """Samples in record order, the index of each one's record, and the rejects. A record may give both."""

    samples: Samples
    origin: NDArray[np.intp]
    rejects: list[Reject]


class RecordAbandoned(Exception):
    """The record has given as many samples or rejects as one may. Those that it gave are kept."""


class Collector:
    """Gathers the samples and rejects of a batch, one record after another."""

    def __init__(self, records: Records, max_record_samples: int) -> None:
        self._records = records
        self._max_samples = max_record_samples
        self._cells: list[Any] = []  # rows end to end: a tuple for each would keep the garbage collector busy
        self._rejects: list[Reject] = []
        self._runs: list[tuple[int, float, int]] = []  # first cell, start and sender
        self._described = _PLAIN
        self.start(0)

    def start(self, index: int) -> None:
        """Move on to a record."""
        self._index = index
        if self._runs:
            self.describe(*_PLAIN)
        self._cells_limit = len(self._cells) + self._max_samples * _ROW_LENGTH
        self._rejects_limit = len(self._rejects) + MAX_RECORD_REJECTS

    def describe(self, start: float, sender: int) -> None:
        """Set the start, or zero, and the sender of the record's next samples. See `Samples`."""
        if (start, sender) != self._described:
            self._described = start, sender
            self._runs.append((len(self._cells), start, sender))

    def add(self, key: str, stamp: float, value: float, kind: int = UNDECLARED, weight: float = math.nan) -> None:
        """Take a sample. `stamp` is an epoch time in any unit."""
        if len(self._cells) >= self._cells_limit:
            self._abandon(f"more than max_record_samples, {self._max_samples}")
        self._cells += (self._index, key, stamp, value, kind, weight)

    def reject(self, error: BadInput) -> None:
        """Reject a part of the record, or all of it."""
        self._rejects.append(Reject(self._index, error.cause, error.detail))
        if len(self._rejects) >= self._rejects_limit:
            self._abandon(f"{MAX_RECORD_REJECTS} bad lines or data points")

    def _abandon(self, why: str) -> None:
        self._rejects.append(Reject(self._index, "too_large", f"{why}; the rest of the record was not read"))
        raise RecordAbandoned

    def record_time(self) -> float:
        """The time for a sample that has none."""
        time = self._records.time(self._index)
        if time is None:
            raise BadInput("bad_timestamp", "neither the sample nor its record has a time")
        return read_stamp(float(time))

    def record_key(self) -> str:
        """The name for a sample that has none."""
        key = self._records.key(self._index)
        if not key:
            raise BadInput("bad_series", "the sample names no series, and its record has no key")
        return utf8(key)

    def finish(self) -> Decoded:
        origin, series, stamps, values, kinds, weights = (self._cells[i::_ROW_LENGTH] for i in range(_ROW_LENGTH))
        weights = np.array(weights, np.float64)
        samples = Samples(
            series,
            epoch_seconds(np.array(stamps, np.float64)),
            finite_or_nan(np.array(values, np.float64)),
            np.array(kinds, np.int8) if any(kinds) else None,
            None if np.isnan(weights).all() else weights,
            *self._starts_and_senders(),
        )
        return Decoded(samples, np.array(origin, np.intp), self._rejects)

    def _starts_and_senders(self) -> tuple[NDArray[np.float64] | None, NDArray[np.uint64] | None]:
        if not self._runs:
            return None, None
        firsts, starts, senders = zip((0, *_PLAIN), *self._runs, strict=True)
        lengths = np.diff([*firsts, len(self._cells)]) // _ROW_LENGTH
        seconds = np.where(np.array(starts) > 0, epoch_seconds(np.array(starts, np.float64)), np.nan)
        return (
            np.repeat(seconds, lengths) if any(starts) else None,
            np.repeat(np.array(senders, np.uint64), lengths) if any(senders) else None,
        )


class Format(Protocol):
    """A producer's format."""

    def read(self, content: Any, out: Collector, /) -> None:
        """Add the samples of a record's bytes or, for a JSON format, of one parsed object.

        Raise `BadInput` to reject all that is left, or pass it to `out.reject` and read on.
        """


def finite_or_nan(values: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.where(np.isfinite(values), values, np.nan)


def merge(parts: list[Decoded]) -> Decoded:
    """Interleave results for different records of one batch. Only the last has rejects."""
    if len(parts) == 1:
        return parts[0]
    origin = np.concatenate([part.origin for part in parts])
    order = np.argsort(origin, kind="stable")

    def column(name: str, absent: Any = None) -> Any:
        columns = [getattr(part.samples, name) for part in parts]
        if all(each is None for each in columns):
            return None
        whole = [
            np.full(len(p.origin), absent) if each is None else each for p, each in zip(parts, columns, strict=True)
        ]
        return np.concatenate(whole)[order]

    series = np.array([key for part in parts for key in part.samples.series], object)[order].tolist()
    kinds, weights = column("kinds", np.int8(UNDECLARED)), column("weights", np.nan)
    starts, senders = column("starts", np.nan), column("senders", np.uint64(0))
    samples = Samples(series, column("timestamps"), column("values"), kinds, weights, starts, senders)
    return Decoded(samples, origin[order], parts[-1].rejects)
