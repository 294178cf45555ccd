"""Gathers each series of a history just as the scorer would get it: in order, without repeats, and under the rules."""

from collections import defaultdict
from functools import partial
from typing import Any, NamedTuple

import bytewax.operators as op
import numpy as np
from bytewax.dataflow import Stream
from numpy.typing import NDArray

from ...models.model import load_model
from ...models.options import SeriesOptions
from ...models.scoring.series import LabelledSeries
from ...operators.config.options import DetectOptions
from ...operators.data.events import Finding
from ...operators.ordering.batch import Batch
from ...operators.ordering.routing import route
from ...operators.shards.lineup import Lineup
from ...operators.shards.shard import Engine, Shard
from ..backtest.flow import play
from ..backtest.history import History, Span
from ..backtest.run import nothing_to_score


class _Piece(NamedTuple):
    series: str
    options: SeriesOptions
    samples: NDArray[np.float64]  # a row of times and a row of values


class _Recorder(Shard):
    """A shard that hands on what it would have scored. Muted samples are left out: maintenance is not normal."""

    def _score(self, rows: NDArray[np.int64], times: NDArray[np.float64], values: NDArray[np.float64]) -> list[Any]:
        kept = np.flatnonzero(~self._muted(rows, times))
        kept = kept[np.argsort(rows[kept], kind="stable")]
        found, firsts = np.unique(rows[kept], return_index=True)
        parts = np.split(np.array([times[kept], values[kept]]), firsts, axis=1)[1:]
        names = self.roster.names
        pieces = (_Piece(names[row], self.policy(row).options, part) for row, part in zip(found, parts, strict=True))
        return [Finding(0, piece) for piece in pieces]  # pyright: ignore[reportArgumentType]


def record(history: History, span: Span, options: DetectOptions) -> dict[str, LabelledSeries]:
    """The series in order of name, with no incident marked yet."""
    samples: dict[str, bytearray] = defaultdict(bytearray)
    settings: dict[str, SeriesOptions] = {}

    def take(finding: tuple[int, object]) -> None:
        if isinstance(piece := finding[1], _Piece):
            samples[piece.series] += piece.samples.T.tobytes()
            settings[piece.series] = piece.options

    engine = Engine(Lineup.of(load_model()), options, checkpoints=False)
    play(history, span, engine, take, _order)
    if not samples:
        raise nothing_to_score(history, span, engine.stats)
    found = {}
    for name in sorted(samples):
        times, values = np.frombuffer(samples.pop(name)).reshape(-1, 2).T.copy()
        found[name] = LabelledSeries(times, values, np.zeros(len(times), np.bool_), settings[name])
    return found


def _order(step_id: str, up: Stream[Batch], engine: Engine) -> Stream[tuple[str, Any]]:
    shard_batches = op.flat_map_batch("route", up, lambda batches: route(batches, engine.options, engine.stats))
    return op.stateful_batch(step_id, shard_batches, partial(_Recorder, engine))  # pyright: ignore[reportArgumentType]
