"""The newest scored samples of one process, with their bands, for charts. They are kept in memory only."""

import numpy as np
from numpy.typing import NDArray

from ...models.scoring.scorer import Scored
from ..ordering.routing import SHARD_KEYS

POINT = np.dtype([("time", "f8"), ("value", "f4"), ("expected", "f4"), ("low", "f4"), ("high", "f4")])


class RecentScores:
    """Each shard has a ring of its own, so the more series there are, the shorter is the past of each."""

    def __init__(self, samples: int) -> None:
        self._size = max(samples // len(SHARD_KEYS), 1)
        self._ids = np.zeros((len(SHARD_KEYS), self._size), np.uint64)
        self._columns = {name: np.zeros(self._ids.shape, POINT[name]) for name in POINT.names or ()}
        self._next = [0] * len(SHARD_KEYS)

    def add(self, shard: int, ids: NDArray[np.uint64], times: NDArray[np.float64], scored: Scored) -> None:
        """`ids` has the series of each sample."""
        rings = [ring[shard] for ring in (self._ids, *self._columns.values())]
        columns = ids * scored.scored, times, scored.value, scored.expected, scored.low, scored.high
        done = 0
        with np.errstate(over="ignore"):
            while done < len(ids):
                start = self._next[shard]
                count = min(len(ids) - done, self._size - start)
                for ring, column in zip(rings, columns, strict=True):
                    ring[start : start + count] = column[done : done + count]
                self._next[shard], done = (start + count) % self._size, done + count

    def of(self, shard: int, series_id: int) -> NDArray[np.void]:
        """A series' points in time order. A sample that gave no score has the id 0, and so is never found."""
        places = np.flatnonzero(self._ids[shard] == np.uint64(series_id))
        points = np.empty(len(places), POINT)
        for name, ring in self._columns.items():
            points[name] = ring[shard, places]
        # Another thread may have written over some meanwhile. It writes the ids first.
        points = points[self._ids[shard, places] == np.uint64(series_id)]
        return points[np.unique(points["time"], return_index=True)[1]]
