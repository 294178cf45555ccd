"""Gathers each series of a history just as the scorer would get it: in order, without repeats, and under the rules."""

from functools import partial
from typing import Any, NamedTuple

import bytewax.operators as op
import numpy as np
from bytewax.dataflow import Stream
from numpy.typing import NDArray

from ...models.model import load_model
from ...models.options import SeriesOptions
from ...operators.config.options import DetectOptions
from ...operators.data.events import Finding
from ...operators.ordering.batch import Batch
from ...operators.shards.schedule import ModelSchedule
from ...operators.shards.shard import Engine, Shard
from ..backtest.flow import play
from ..backtest.history import History, Span
from ..backtest.run import nothing_to_score
from ..files.rows import Rows
from .stored_series import SAMPLE, StoredSeries


class _Piece(NamedTuple):
    names: list[str]
    options: list[SeriesOptions]
    samples: NDArray[np.void]  # SAMPLE, whose series is an index into the two lists


class _Recorder(Shard):
    """A shard that hands on what it would have scored. Muted samples are left out: maintenance is not normal."""

    def _score(self, *released: NDArray) -> list[Any]:
        rows, times, values, _, measures, events, *_ = released
        kept = np.flatnonzero(~self._muted(rows, times))
        samples = np.empty(len(kept), SAMPLE)
        found, samples["series"] = np.unique(rows[kept], return_inverse=True)
        samples["time"], samples["value"] = times[kept], values[kept]
        samples["measure"], samples["events"] = measures[kept], events[kept]
        piece = _Piece(self.roster.names[found].tolist(), [self.policy(row).options for row in found], samples)
        return [Finding(0, piece)]  # pyright: ignore[reportArgumentType]


def record(history: History, span: Span, options: DetectOptions) -> StoredSeries:
    rows = Rows(SAMPLE)
    numbers: dict[str, int] = {}
    settings: dict[str, SeriesOptions] = {}

    def take(finding: tuple[int, object]) -> None:
        if isinstance(piece := finding[1], _Piece):
            renumbered = np.array([numbers.setdefault(name, len(numbers)) for name in piece.names], np.int32)
            piece.samples["series"] = renumbered[piece.samples["series"]]
            rows.append(piece.samples)
            settings.update(zip(piece.names, piece.options, strict=True))

    engine = Engine(ModelSchedule.of(load_model()), options, checkpoints=False)
    play(history, span, engine, take, _order)
    if not numbers:
        raise nothing_to_score(history, span, engine.stats)
    edges = [0, *np.cumsum(sum(np.bincount(chunk["series"], minlength=len(numbers)) for chunk in rows.chunks()))]
    places = {name: (int(edges[number]), int(edges[number + 1]), settings[name]) for name, number in numbers.items()}
    return StoredSeries(rows.sort("series"), places)


def _order(step_id: str, up: Stream[Batch], engine: Engine) -> Stream[tuple[str, Any]]:
    shard_batches = op.flat_map_batch("route", up, lambda batches: engine.route(batches))
    return op.stateful_batch(step_id, shard_batches, partial(_Recorder, engine))  # pyright: ignore[reportArgumentType]
