"""Which series of a shard has which row of its arrays."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...models.compiler.jit import compiled
from ..config.rules import matches

UNKNOWN, IGNORED = -1, -2
MOST_IGNORED = 100_000  # remembered only to spare matching the rules again


@compiled
def _look_up(samples: NDArray, ids: NDArray[np.uint64], rows: NDArray[np.int32], unknown: NDArray[np.int64]) -> int:
    count = at = 0
    for index in range(len(samples)):
        wanted = samples[index]["id"]
        # Both arrays are sorted, so the next match is near: gallop to it.
        reach = 1
        while at + reach < len(ids) and ids[at + reach] <= wanted:
            at, reach = at + reach, 2 * reach
        while reach > 1:
            reach //= 2
            if at + reach < len(ids) and ids[at + reach] <= wanted:
                at += reach
        found = len(ids) > 0 and ids[at] == wanted
        samples[index]["row"] = rows[at] if found else UNKNOWN
        if not found and (index == 0 or samples[index - 1]["id"] != wanted):
            unknown[count] = index
            count += 1
    return count


class Roster:
    """`names`, `policy` and `kind` have one entry per row. `names` is an object array; a free row has None."""

    def __init__(self, state: dict[str, Any] | None = None) -> None:
        self._ids: NDArray[np.uint64] = state["ids"] if state else np.empty(0, np.uint64)
        self._rows: NDArray[np.int32] = state["rows"] if state else np.empty(0, np.int32)
        self.names: Any = np.array(state["names"] if state else [], object)
        self.policy: NDArray[np.int32] = state["policy"] if state else np.empty(0, np.int32)
        self.kind: NDArray[np.int8] = state["kind"] if state else np.empty(0, np.int8)
        self.used = len(self.names)
        self._free = [row for row, name in enumerate(self.names) if name is None]
        self._fits: dict[str, NDArray[np.bool_]] = {}
        self._ids_by_row = np.zeros(self.used, np.uint64)
        self._ids_by_row[self._rows] = self._ids

    def __len__(self) -> int:
        return self.used - len(self._free)

    def state(self) -> dict[str, Any]:
        real = self._rows != IGNORED
        return {
            "ids": self._ids[real],
            "rows": self._rows[real],
            "names": self.names[: self.used].tolist(),
            "policy": self.policy[: self.used],
            "kind": self.kind[: self.used],
        }

    def rows(self) -> NDArray[np.int32]:
        rows = self._rows
        return rows[rows != IGNORED]

    def ids_by_row(self) -> NDArray[np.uint64]:
        """0 for a free row. Another thread may read it."""
        return self._ids_by_row

    def id_of(self, row: int) -> int:
        return int(self._ids_by_row[row])

    def row_of(self, series_id: int) -> int:
        ids, rows = self._ids, self._rows
        found = np.flatnonzero(ids == np.uint64(series_id))
        return int(rows[found[0]]) if len(found) else UNKNOWN

    def look_up(self, samples: NDArray) -> NDArray[np.int64]:
        """Fill in the rows of `samples`. Returns the index of the first sample of each unknown series."""
        unknown = np.empty(len(samples), np.int64)
        return unknown[: _look_up(samples, self._ids, self._rows, unknown)]

    def shortfall(self, wanted: int) -> int:
        """How many rows are lacking for `wanted` more series."""
        return wanted + len(self) - len(self.names)

    def grow(self, capacity: int) -> None:
        self.names = np.concatenate([self.names, np.empty(capacity - len(self.names), object)])
        self.policy, self.kind = np.resize(self.policy, capacity), np.resize(self.kind, capacity)
        self._ids_by_row = np.pad(self._ids_by_row, (0, capacity - len(self._ids_by_row)))
        self._fits = {pattern: np.resize(fits, capacity) for pattern, fits in self._fits.items()}

    def take_row(self, name: str, policy: int, kind: int) -> int:
        row = self._free.pop() if self._free else self.used
        self.used = max(self.used, row + 1)
        self.names[row], self.policy[row], self.kind[row] = name, policy, kind
        for pattern, fits in self._fits.items():
            fits[row] = matches(pattern, name)
        return row

    def register(self, ids: NDArray[np.uint64], rows: NDArray[np.int32]) -> None:
        """Make series findable. `ids` is sorted; a row comes from `take_row`, or is IGNORED."""
        if len(self._ids) - len(self) > MOST_IGNORED:
            self._keep(self._rows != IGNORED)
        at = self._ids.searchsorted(ids)
        self._ids, self._rows = np.insert(self._ids, at, ids), np.insert(self._rows, at, rows)
        self._ids_by_row[rows[rows != IGNORED]] = ids[rows != IGNORED]

    def free(self, rows: list[int]) -> None:
        self._keep(~np.isin(self._rows, rows))
        self.names[rows], self._ids_by_row[rows] = None, 0
        self._free += rows

    def fitting(self, pattern: str) -> NDArray[np.bool_]:
        """For each row, whether its series fits `pattern`."""
        if pattern not in self._fits:
            self._fits[pattern] = np.array([name is not None and matches(pattern, name) for name in self.names], bool)
        return self._fits[pattern]

    def _keep(self, wanted: NDArray[np.bool_]) -> None:
        self._ids, self._rows = self._ids[wanted], self._rows[wanted]
