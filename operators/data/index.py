"""A hash table from ids to rows, for lookups in columns."""

import numpy as np
from numpy.typing import NDArray

from ...models.compiler.jit import compiled

ABSENT = -1
_SLOT = np.dtype([("id", "u8"), ("row", "i4")])
_MIX = np.uint64(0x9E3779B97F4A7C15)  # the ids of one shard have bits in common


@compiled
def _probe(slots: NDArray, ids: NDArray[np.uint64], rows: NDArray[np.int32], write: bool) -> None:
    for index in range(len(ids)):
        at = np.int64((ids[index] * _MIX >> np.uint64(32)) * np.uint64(len(slots)) >> np.uint64(32))
        while slots[at]["row"] != ABSENT and slots[at]["id"] != ids[index]:
            at = at + 1 if at + 1 < len(slots) else 0
        if write:
            slots[at]["id"], slots[at]["row"] = ids[index], rows[index]
        else:
            rows[index] = slots[at]["row"]


class Index:
    """Starts with each of `ids` at the row of its position."""

    def __init__(self, ids: NDArray[np.uint64] | None = None) -> None:
        self._slots = np.full(1, np.array((0, ABSENT), _SLOT))
        self._size = 0
        if ids is not None:
            self.add(ids, np.arange(len(ids)))

    def __len__(self) -> int:
        return self._size

    def find(self, ids: NDArray[np.uint64]) -> NDArray[np.int32]:
        rows = np.empty(len(ids), np.int32)
        _probe(self._slots, np.array(ids), rows, False)
        return rows

    def add(self, ids: NDArray[np.uint64], rows: NDArray[np.integer]) -> None:
        """The ids must be new."""
        self._size += len(ids)
        if 3 * self._size >= 2 * len(self._slots):
            old = self._slots[self._slots["row"] != ABSENT]
            self._slots = np.full(2 * self._size + 1, np.array((0, ABSENT), _SLOT))
            _probe(self._slots, old["id"].copy(), old["row"].copy(), True)
        _probe(self._slots, np.array(ids), rows.astype(np.int32), True)
