"""Arrays of records that grow."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

GROWTH = 1.25


class GrowingArray:
    """An array that rows can be appended to."""

    def __init__(self, dtype: np.dtype) -> None:
        self.replace(np.zeros(0, dtype))

    def __len__(self) -> int:
        return self._used

    @property
    def rows(self) -> NDArray:
        """A view, which an append may leave behind."""
        return self._array[: self._used]

    def replace(self, rows: NDArray) -> None:
        self._array, self._used = rows, len(rows)

    def append(self, rows: Any) -> NDArray[np.int64]:
        """Returns their numbers."""
        first, stop = self._used, self._used + len(rows)
        if stop > len(self._array):
            grown = np.zeros(int(GROWTH * stop), self._array.dtype)
            grown[:first] = self.rows
            self._array = grown
        self._array[first:stop], self._used = rows, stop
        return np.arange(first, stop)
