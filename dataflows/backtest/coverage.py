"""Which series a model scored, and when."""

import numpy as np
from numpy.typing import NDArray

from ...operators.data.events import Scores

WEEK = 7 * 86_400
SERIES = np.dtype([("samples", "i8"), ("first", "f8"), ("last", "f8"), ("peak", "f8")])
_UNSEEN = np.array((0, np.inf, -np.inf, -np.inf), SERIES)


class Coverage:
    """`numbers` gives each series' row in `table`."""

    def __init__(self) -> None:
        self.numbers: dict[str, int] = {}
        self._table = np.empty(0, SERIES)

    @property
    def table(self) -> NDArray[np.void]:
        return self._table[: len(self.numbers)]

    @property
    def samples(self) -> int:
        return int(self.table["samples"].sum())

    @property
    def weeks(self) -> float:
        """The sum, over the series, of the time from the first sample to the last."""
        return float((self.table["last"] - self.table["first"]).sum()) / WEEK

    def add(self, scores: Scores) -> NDArray[np.int32]:
        """Returns the number of each sample's series."""
        known = self.numbers
        starts = np.flatnonzero(np.r_[True, scores.series[1:] != scores.series[:-1]])
        of_runs = np.array([known.setdefault(name, len(known)) for name in scores.series[starts]], np.int32)
        if len(known) > len(self._table):
            self._table = np.concatenate([self._table, np.full(len(known), _UNSEEN)])
        lengths = np.diff(starts, append=len(scores))
        np.add.at(self._table["samples"], of_runs, lengths)
        np.minimum.at(self._table["first"], of_runs, scores.timestamps[starts])
        np.maximum.at(self._table["last"], of_runs, scores.timestamps[starts + lengths - 1])
        np.maximum.at(self._table["peak"], of_runs, np.maximum.reduceat(scores.score, starts))
        return np.repeat(of_runs, lengths)
