"""Keeps a backtest's scores and alarms on disk, since which of them matter is known only at its end."""

import pickle
import tempfile
from bisect import bisect_left
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ...errors import HurstwatchError
from ...operators.data.events import Scores
from ..backtest.ledger import Alarm
from ..backtest.run import Listener

SCORE = np.dtype([("series", "i4"), ("score", "f4"), ("timestamps", "f8")])
# The band does not depend on the model, so only the first candidate's rows have it.
SAMPLE = np.dtype([*SCORE.descr, ("values", "f8"), ("expected", "f8"), ("low", "f8"), ("high", "f8")])
CHUNK = 100_000


class Track:
    """The rows of one series and candidate, in time order."""

    def __init__(self, path: Path, dtype: np.dtype) -> None:
        self._path, self._dtype = path, dtype

    def __len__(self) -> int:
        return self._path.stat().st_size // self._dtype.itemsize

    def read(self, start: int, end: int) -> NDArray[np.void]:
        return np.fromfile(self._path, self._dtype, end - start, offset=start * self._dtype.itemsize)

    def between(self, since: float, until: float) -> NDArray[np.void]:
        start, end = (bisect_left(range(len(self)), time, key=self._time_at) for time in (since, until))
        return self.read(start, end)

    def _time_at(self, place: int) -> float:
        return float(self.read(place, place + 1)["timestamps"][0])


class Spool(Listener):
    def __init__(self) -> None:
        self._temporary = tempfile.TemporaryDirectory(prefix="hurstwatch-report-")
        self._folder = Path(self._temporary.name)
        self._append("alarms", b"")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._temporary.cleanup()

    def on_scores(self, candidate: int, scores: Scores, series: NDArray[np.int32]) -> None:
        rows = np.empty(len(scores), _dtype(candidate))
        for name in rows.dtype.names or ():
            rows[name] = series if name == "series" else getattr(scores, name)
        self._append(f"{candidate}", rows.tobytes())

    def on_alarm(self, alarm: Alarm) -> None:
        self._append("alarms", pickle.dumps(alarm))

    def alarms(self) -> Iterator[Alarm]:
        with (self._folder / "alarms").open("rb") as file:
            while file.peek(1):
                yield pickle.load(file)

    def tracks(self, candidate: int, numbers: Mapping[str, int]) -> dict[str, Track]:
        """Sort out the rows of these series, which are given with their numbers in the candidate's `Coverage`."""
        wanted = [number for number in numbers.values() if not (self._folder / f"{candidate}.{number}").exists()]
        everything = Track(self._folder / f"{candidate}", _dtype(candidate))
        for start in range(0, len(everything) if wanted else 0, CHUNK):
            rows = everything.read(start, start + CHUNK)
            rows = rows[np.isin(rows["series"], wanted)]
            for number in np.unique(rows["series"]):
                self._append(f"{candidate}.{number}", rows[rows["series"] == number].tobytes())
        return {
            name: Track(self._folder / f"{candidate}.{number}", _dtype(candidate)) for name, number in numbers.items()
        }

    def _append(self, name: str, data: bytes) -> None:
        try:
            with (self._folder / name).open("ab") as file:
                file.write(data)
        except OSError as error:
            cause = f"cannot keep the report's data in {self._folder.parent}: {error.strerror}"
            raise HurstwatchError(f"{cause}; set TMPDIR to a folder with more room") from None


def _dtype(candidate: int) -> np.dtype:
    return SCORE if candidate else SAMPLE
