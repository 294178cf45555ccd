"""The samples of a set of files."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from math import inf

import numpy as np
from numpy.typing import NDArray

from ...operators.data.samples import HashedKeys, Samples, series_ids
from .rows import Rows

# `series` is an index into the table's names, `value` is NaN where it is missing, and `label` marks an incident.
ROW = np.dtype([("time", "f8"), ("value", "f8"), ("series", "i4"), ("file", "i4"), ("unit", "i4"), ("label", "?")])
_STEP_ROWS = 3  # of each series, on average, are enough to tell the step


@dataclass(frozen=True, slots=True)
class Table:
    """Samples in order of time, in a temporary file. Those of equal time keep the order of the files.

    `batches` and `labelled_runs` read a part at a time. The columns and `by_series` load everything.
    """

    names: list[str]  # series keys
    rows: Rows
    labelled: bool = False  # whether any file says which samples are in an incident
    rejected: Counter[str] = field(default_factory=Counter)  # rows and cells that could not be read, by cause

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def series(self) -> NDArray[np.int32]:
        return self._column("series")

    @property
    def timestamps(self) -> NDArray[np.float64]:
        return self._column("time")

    @property
    def values(self) -> NDArray[np.float64]:
        return self._column("value")

    @property
    def labels(self) -> NDArray[np.bool_] | None:
        return self._column("label") if self.labelled else None

    @property
    def period(self) -> tuple[float, float]:
        """The times of the first and the last sample."""
        return float(self.rows.read(0, 1)["time"][0]), float(self.rows.read(len(self) - 1, len(self))["time"][0])

    def last_before(self, until: float) -> float:
        row = self.rows.search("time", until)
        return float(self.rows.read(row - 1, row)["time"][0])

    def usual_step(self) -> float:
        """That of the newest samples."""
        rows = self.rows.read(max(len(self) - _STEP_ROWS * (len(self.names) + 1000), 0), len(self))
        return usual_step(rows["series"], rows["time"])

    def count(self, since: float, until: float) -> int:
        return self.rows.search("time", until) - self.rows.search("time", since)

    def batches(self, size: int, since: float = -inf, until: float = inf) -> Iterator[Samples]:
        names, ids = np.array(self.names, object), series_ids(self.names)
        for rows in self.rows.chunks(size, self.rows.search("time", since), self.rows.search("time", until)):
            series = rows["series"].astype(np.intp)
            yield Samples(HashedKeys(names[series].tolist(), ids[series]), rows["time"].copy(), rows["value"].copy())

    def by_series(self) -> Iterator[tuple[str, NDArray[np.float64], NDArray[np.float64], NDArray[np.bool_] | None]]:
        """Each series' key, timestamps, values and labels."""
        series, times, values, labels = self.series, self.timestamps, self.values, self.labels
        parts = np.split(np.argsort(series, kind="stable"), np.bincount(series).cumsum()[:-1])
        for name, rows in zip(self.names, parts, strict=True):
            yield name, times[rows], values[rows], None if labels is None else labels[rows]

    def labelled_runs(self) -> list[tuple[str, float, float]]:
        """The key, first time and last time of each run of labelled samples, by series and time."""
        runs: dict[int, list[list[float]]] = {}
        in_run = np.zeros(len(self.names), np.bool_)
        for chunk in self.rows.chunks() if self.labelled else ():
            concerned = in_run.copy()
            concerned[chunk["series"][chunk["label"]]] = True
            rows = chunk.compress(concerned[chunk["series"]])
            rows = rows.take(np.argsort(rows["series"], kind="stable"))
            series, times, labels = rows["series"], rows["time"], rows["label"]
            firsts = np.flatnonzero((np.diff(series, prepend=-1) != 0) | np.diff(labels, prepend=False))
            for first, last in zip(firsts.tolist(), (np.append(firsts, len(rows))[1:] - 1).tolist(), strict=True):
                number = int(series[first])
                if labels[first] and in_run[number]:
                    runs[number][-1][1] = float(times[last])
                elif labels[first]:
                    runs.setdefault(number, []).append([float(times[first]), float(times[last])])
                in_run[number] = labels[first]
        return [(self.names[number], first, last) for number in sorted(runs) for first, last in runs[number]]

    def _column(self, name: str) -> NDArray:
        return np.concatenate([chunk[name].copy() for chunk in self.rows.chunks()])


def usual_step(series: NDArray[np.integer], times: NDArray[np.float64]) -> float:
    """The median of the whole seconds between a series' samples, which are in order of time; 0 if none has two."""
    order = np.argsort(series, kind="stable")
    steps = np.diff(times[order])[np.diff(series[order]) == 0]
    return float(np.median(steps).round()) if len(steps) else 0.0
