"""Notes all that is done to a scorer's series, so that it can be done again after a restart.

What a series has learned depends only on its options and its samples, never on a model or an alarm. So an old copy of
its row and the journal since then give the present row, at a few bytes a sample.
"""

from collections.abc import Callable
from dataclasses import asdict, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...models.options import SeriesOptions
from ...models.scoring.scorer import Scorer
from ..data.stored import pack, unpack

CHUNK_SAMPLES = 30_000  # compressed as they come, and not while a checkpoint keeps everything waiting
_COLUMNS = {"rows": np.int32, "times": np.float64, "values": np.float64, "measures": np.int8, "events": np.float32}
_OPTION_NAMES = {field.name for field in fields(SeriesOptions)}


class Journal:
    """A list of chunks. Each holds set-ups of rows, which come first, and then samples."""

    def __init__(self) -> None:
        self.samples = 0
        self._sampled = np.zeros(0, np.bool_)  # the rows that have samples in the open chunk
        self._chunks: list[bytes] = []
        self._options: dict[SeriesOptions, int] = {}
        self._set_ups: list[tuple[int, int, bool]] = []  # row, options, and whether a new series starts
        self._batches: list[tuple[NDArray, ...]] = []
        self._batched = 0

    def set_up(self, row: int, options: SeriesOptions, fresh: bool) -> None:
        if row < len(self._sampled) and self._sampled[row]:
            self._close_chunk()
        self._set_ups.append((row, self._options.setdefault(options, len(self._options)), fresh))

    def add(self, samples: tuple[NDArray, ...], capacity: int) -> None:
        """`samples` has the columns of `_COLUMNS`."""
        rows = samples[0]
        if len(self._sampled) < capacity:
            self._sampled = np.pad(self._sampled, (0, capacity - len(self._sampled)))
        self._sampled[rows] = True
        self._batches.append(
            tuple(column.astype(kind) for column, kind in zip(samples, _COLUMNS.values(), strict=True))
        )
        self.samples += len(rows)
        self._batched += len(rows)
        if self._batched >= CHUNK_SAMPLES:
            self._close_chunk()

    def chunks(self) -> list[bytes]:
        if self._batches or self._set_ups:
            self._close_chunk()
        return self._chunks

    def _close_chunk(self) -> None:
        chunk = {
            "options": [asdict(options) for options in self._options],
            "set_ups": self._set_ups,
            "samples": [np.concatenate(column) for column in zip(*self._batches, strict=True)],
        }
        self._chunks.append(pack(chunk))
        self._options, self._set_ups, self._batches, self._batched = {}, [], [], 0
        self._sampled[:] = False


def replay(packed: bytes, scorer: Scorer, behind: Callable[[Any], Any]) -> None:
    """Do what a chunk says, to the rows that are `behind` it. No model takes part, so the alarms are lost."""
    chunk = unpack(packed)
    options = [SeriesOptions(**{name: each[name] for name in each.keys() & _OPTION_NAMES}) for each in chunk["options"]]
    for row, number, fresh in chunk["set_ups"]:
        if behind(row):
            (scorer.reset if fresh else scorer.configure)(row, options[number])
    if chunk["samples"]:
        due = behind(chunk["samples"][0])
        rows, times, values, *counted = (column[due] for column in chunk["samples"])
        measures, events = counted or (None, None)  # format 2 has neither
        no_model = np.full((scorer.lanes, len(rows)), -1, np.int32)
        scorer.score(rows, times, values, (), no_model, np.zeros(len(rows), np.bool_), measures=measures, events=events)
