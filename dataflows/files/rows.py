"""Sorts more rows than fit in memory, in temporary files."""

import os
import tempfile
import weakref
from bisect import bisect_left
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ...errors import HurstwatchError
from ...models.records import joined

RUN = 1 << 18  # rows that are sorted in memory at a time
_MARK_EVERY = 512  # the key of every such row stays in memory, to plan the merge


class Rows:
    """Records in a temporary file that has no name, so that nothing is left behind after a kill."""

    def __init__(self, dtype: np.dtype) -> None:
        self.dtype, self._count = dtype, 0
        self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def __len__(self) -> int:
        return self._count

    def append(self, rows: NDArray[np.void]) -> None:
        self.write(self._count, rows)

    def write(self, start: int, rows: NDArray[np.void]) -> None:
        data, offset = rows.view(np.uint8).data, start * self.dtype.itemsize
        try:
            while data:
                written = os.pwrite(self._file.fileno(), data, offset)
                data, offset = data[written:], offset + written
        except OSError as error:
            cause = f"cannot keep the samples in {tempfile.gettempdir()}: {error.strerror}"
            raise HurstwatchError(f"{cause}; set TMPDIR to a folder with more room") from None
        self._count = max(self._count, start + len(rows))

    def truncate(self, count: int) -> None:
        self._count = count

    def read(self, start: int, end: int) -> NDArray[np.void]:
        self._file.seek(start * self.dtype.itemsize)
        return np.fromfile(self._file, self.dtype, min(end, self._count) - start)

    def chunks(self, size: int | None = None, start: int = 0, end: int | None = None) -> Iterator[NDArray[np.void]]:
        size, end = size or RUN, self._count if end is None else end
        return (self.read(first, min(first + size, end)) for first in range(start, end, size))

    def search(self, field: str, key: float) -> int:
        """In rows that are sorted by `field`, the first that is not below `key`."""
        return bisect_left(range(self._count), key, key=lambda row: self.read(row, row + 1)[field][0])

    def sort(self, field: str) -> "Rows":
        """The rows in a stable order of `field`. These rows are used up."""
        marks, last, in_order = [], -np.inf, True
        for start in range(0, self._count, RUN):
            run = self.read(start, start + RUN)
            if (np.diff(run[field]) < 0).any():
                self.write(start, run := sorted_by(run, field))
            marks.append(run[field][::_MARK_EVERY].copy())
            in_order, last = in_order and last <= run[field][0], run[field][-1]
        return self if in_order else self._merge(field, marks)

    def _merge(self, field: str, marks: list[NDArray]) -> "Rows":
        """Gather one range of keys at a time from all the sorted runs."""
        merged = Rows(self.dtype)
        edges = np.unique(np.sort(np.concatenate(marks))[:: RUN // _MARK_EVERY])
        taken = [number * RUN for number in range(len(marks))]
        for _, edge in pairwise([*edges, np.inf]):
            parts = []
            for number, run_marks in enumerate(marks):
                end = min(number * RUN + int(run_marks.searchsorted(edge)) * _MARK_EVERY, self._count)
                if taken[number] < end:
                    rows = self.read(taken[number], end)
                    parts.append(rows[: rows[field].searchsorted(edge)])
                    taken[number] += len(parts[-1])
            merged.append(sorted_by(joined(parts, parts[0].dtype), field))
        return merged


def sorted_by(rows: NDArray[np.void], field: str) -> NDArray[np.void]:
    return rows.take(np.argsort(rows[field], kind="stable"))
