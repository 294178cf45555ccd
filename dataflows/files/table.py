"""The samples of a set of files."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ...operators.data.samples import Samples


@dataclass(frozen=True, slots=True)
class Table:
    """Samples in columns, in order of time. Those of equal time keep the order of the files."""

    names: list[str]  # series keys
    series: NDArray[np.int32]  # each sample's index into `names`
    timestamps: NDArray[np.float64]  # epoch seconds
    values: NDArray[np.float64]  # NaN where missing
    labels: NDArray[np.bool_] | None = None  # whether each sample is in an incident; None if no file says
    rejected: Counter[str] = field(default_factory=Counter)  # rows and cells that could not be read, by cause

    def __len__(self) -> int:
        return len(self.timestamps)

    def batches(self, size: int) -> Iterator[Samples]:
        names = np.array(self.names, object)
        for start in range(0, len(self), size):
            rows = slice(start, start + size)
            yield Samples(names[self.series[rows]].tolist(), self.timestamps[rows], self.values[rows])

    def by_series(self) -> Iterator[tuple[str, NDArray[np.float64], NDArray[np.float64], NDArray[np.bool_] | None]]:
        """Each series' key, timestamps, values and labels."""
        for name, rows in zip(self.names, rows_by_series(self.series, len(self.names)), strict=True):
            yield name, self.timestamps[rows], self.values[rows], None if self.labels is None else self.labels[rows]


def rows_by_series(series: NDArray[np.int32], count: int) -> list[NDArray[np.intp]]:
    """The rows of each of `count` series, in their order."""
    return np.split(np.argsort(series, kind="stable"), np.bincount(series, minlength=count).cumsum())[:count]
