"""The files that a backtest writes as it goes."""

import re
from collections.abc import Sequence
from typing import BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.csv
from numpy.typing import NDArray

from ...operators.data.events import Event, Scores
from ...operators.data.incident import Incident
from .run import Listener

# What makes a spreadsheet take a cell for a formula, with the full-width forms that some convert.
_FORMULA = re.compile("[\t\r\n]|\\s*[=+\\-@\uff1d\uff0b\uff0d\uff20]")
_NO_HEADER = pyarrow.csv.WriteOptions(include_header=False)


def as_text(cell: str) -> str:
    """The cell, with a leading apostrophe if a spreadsheet would otherwise run it."""
    return f"'{cell}" if _FORMULA.match(cell) else cell


class ScoreWriter(Listener):
    """One CSV row for each scored sample and candidate. Numbers have all the digits that tell them apart."""

    def __init__(self, file: BinaryIO, titles: Sequence[str]) -> None:
        self._file, self._titles = file, titles
        self._header = ["series", "timestamp", "value", "expected", "score", "alarm"] + ["model"] * (len(titles) > 1)
        file.write(",".join(self._header).encode() + b"\n")

    def on_scores(self, candidate: int, scores: Scores, series: NDArray[np.int32]) -> None:
        _, firsts, codes = np.unique(series, return_index=True, return_inverse=True)
        names = pa.array([as_text(name) for name in scores.series[firsts]], pa.string()).take(codes)
        columns = [names, scores.timestamps, scores.values, scores.expected, scores.score, scores.alarm.view(np.int8)]
        if len(self._titles) > 1:
            columns.append(pa.repeat(as_text(self._titles[candidate]), len(scores)))
        text = pa.BufferOutputStream()
        pyarrow.csv.write_csv(pa.record_batch(columns, self._header), text, _NO_HEADER)
        self._file.write(text.getvalue())


class EventWriter(Listener):
    """JSON Lines, each as the live job writes it. `files` has one entry for each candidate."""

    def __init__(self, files: Sequence[BinaryIO]) -> None:
        self._files = files

    def on_event(self, candidate: int, event: Event) -> None:
        self._files[candidate].write(event.to_json() + b"\n")


class IncidentWriter(Listener):
    def __init__(self, file: BinaryIO) -> None:
        self._file = file

    def on_incident(self, event: Incident) -> None:
        self._file.write(event.to_json() + b"\n")
