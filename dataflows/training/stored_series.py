"""Series that wait on disk, so that training holds one of them in memory at a time."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from math import ceil, inf
from typing import Any

import numpy as np

from ...models.options import SeriesOptions
from ...models.scoring.series import TrainingSeries, cut_before
from ..files.rows import Rows

SAMPLE = np.dtype([("time", "f8"), ("value", "f8"), ("series", "i4"), ("events", "f4"), ("measure", "i1")])


class StoredSeries(Mapping[str, TrainingSeries]):
    """The series in order of name, with no incident marked yet, and cut before `until`.

    `rows` is sorted by series and time, and `places` has the first row, the end and the options of each series.
    """

    def __init__(self, rows: Rows, places: Mapping[str, tuple[int, int, SeriesOptions]], until: float = inf) -> None:
        self._rows, self._places, self._until = rows, dict(sorted(places.items())), until

    def __len__(self) -> int:
        return len(self._places)

    def __iter__(self) -> Iterator[str]:
        return iter(self._places)

    def __getitem__(self, name: str) -> TrainingSeries:
        start, end, options = self._places[name]
        rows = self._rows.read(start, end)
        whole = TrainingSeries(rows["time"].copy(), rows["value"].copy(), np.zeros(len(rows), np.bool_), options)
        if measure := int(rows["measure"].max()):
            whole = whole._replace(measure=measure, events=np.where(rows["measure"] == measure, rows["events"], 0))
        return cut_before(whole, self._until)

    def before(self, time: float) -> "StoredSeries":
        places = {name: place for name, place in self._places.items() if self._time(place[0]) < time}
        return StoredSeries(self._rows, places, time)

    def time_quantiles(self, *shares: float) -> list[float]:
        """For each share, the first time that has that share of all the samples before it."""
        times = Rows(np.dtype([("time", "f8")]))
        for chunk in self._rows.chunks():
            times.append(chunk["time"].copy().view(times.dtype))
        times = times.sort("time")
        places = [ceil((len(times) - 1) * share) for share in shares]
        return [float(times.read(place, place + 1)["time"][0]) for place in places]

    def _time(self, row: int) -> float:
        return self._rows.read(row, row + 1)["time"][0]


class OneAtATime(Sequence[TrainingSeries]):
    """Makes each series when it is asked for."""

    def __init__(self, names: Sequence[Any], make: Callable[[Any], TrainingSeries]) -> None:
        self._names, self._make = names, make

    def __len__(self) -> int:
        return len(self._names)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return OneAtATime(self._names[index], self._make)
        return self._make(self._names[int(index)])
