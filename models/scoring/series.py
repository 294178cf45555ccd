"""Scoring one whole series."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..model import Model, load_model
from ..options import PLAIN, SeriesOptions
from .alarms import AlarmChange
from .ensemble import SIGNAL_COUNT
from .scorer import Scored, Scorer

PIECE = 2048  # samples whose signals are in memory at once

_DEFAULTS = SeriesOptions()


class LabelledSeries(NamedTuple):
    """A series for training. Times are epoch seconds and increase; a label is true within an incident."""

    times: np.ndarray
    values: np.ndarray
    labels: np.ndarray
    options: SeriesOptions = _DEFAULTS
    source: str = ""  # training gives each source the same weight, however many series it has
    weight: float = 1.0  # multiplies its share of the loss
    labelled_from: float = -np.inf  # earlier samples are history that nobody labelled


class TrainingSeries(NamedTuple):
    """A `LabelledSeries` with more columns. Users' programs may unpack that one, so it cannot gain them itself."""

    times: np.ndarray
    values: np.ndarray
    labels: np.ndarray
    options: SeriesOptions = _DEFAULTS
    source: str = ""
    weight: float = 1.0
    labelled_from: float = -np.inf
    judged: np.ndarray | None = None  # false where a score may be high or low; None: false only beside an incident
    measure: int = PLAIN
    events: np.ndarray | None = None
    simulated: bool = False

    def take(self, samples: slice | np.ndarray) -> "TrainingSeries":
        columns: dict[str, Any] = {
            name: column[samples] for name, column in self._asdict().items() if isinstance(column, np.ndarray)
        }
        return self._replace(**columns)


AnySeries = LabelledSeries | TrainingSeries


class ScoredSeries(NamedTuple):
    """What `score_series` gives. Users' programs may unpack it, so it cannot gain a field as `Scored` can."""

    scored: np.ndarray
    value: np.ndarray
    expected: np.ndarray
    low: np.ndarray
    high: np.ndarray
    score: np.ndarray
    alarm: np.ndarray
    changes: list[AlarmChange]


def for_training(series: AnySeries) -> TrainingSeries:
    return series if isinstance(series, TrainingSeries) else TrainingSeries(*series)


def cut_before(series: AnySeries, time: float) -> TrainingSeries:
    return for_training(series).take(slice(np.searchsorted(series.times, time)))


def score_series(
    times: np.ndarray, values: np.ndarray, model: Model | None = None, options: SeriesOptions = _DEFAULTS
) -> ScoredSeries:
    """Score a series from its start, exactly as a live job would. `score` and `alarm` have one value a sample.

    >>> values = np.where(np.arange(1000) // 12 == 70, 0.0, 500.0)
    >>> [change.firing for change in score_series(np.arange(1000) * 300.0, values).changes]
    [True, False]
    """
    ((scored, _),) = in_pieces(_unlabelled(times, values, options), [model or load_model()], max(len(times), 1))
    band = scored.value, scored.expected, scored.low, scored.high
    return ScoredSeries(scored.scored, *band, scored.score[0], scored.alarm[0], scored.changes)


def series_signals(
    times: np.ndarray, values: np.ndarray, options: SeriesOptions = _DEFAULTS
) -> tuple[np.ndarray, np.ndarray]:
    """Which samples can be scored, and their signals as float32[scored sample, signal] in the order of `SIGNALS`."""
    ((scored, signals),) = in_pieces(_unlabelled(times, values, options), [], max(len(times), 1), with_signals=True)
    return scored.scored, signals


def series_alarms(series: AnySeries, models: Sequence[Model]) -> np.ndarray:
    """Whether an alarm is open, as bool[model, sample]."""
    return np.hstack([scored.alarm for scored, _ in in_pieces(series, models)])


def in_pieces(
    series: AnySeries, models: Sequence[Model], piece: int | None = None, with_signals: bool = False
) -> Iterator[tuple[Scored, np.ndarray]]:
    """Score one piece after another, with a lane for each model, and give the signals of the scored samples too."""
    series = for_training(series)
    times, values = np.asarray(series.times, float), np.asarray(series.values, float)
    if not (np.isfinite(values).all() and np.isfinite(times).all() and (np.diff(times) > 0).all()):
        raise ValueError("times must increase, and times and values must be finite")
    lanes = np.arange(len(models)) if models else np.array([-1])
    scorer = Scorer(len(lanes))
    scorer.grow(1)
    scorer.reset(0, series.options)
    for start in range(0, max(len(times), 1), piece or PIECE):
        part = slice(start, start + (piece or PIECE))
        count = len(times[part])
        signals = np.empty((count * with_signals, SIGNAL_COUNT), np.float32)
        counted = () if series.events is None else (np.full(count, series.measure), series.events[part])
        batch = np.zeros(count, np.int64), times[part], values[part]
        choice = np.repeat(lanes[:, None], count, axis=1)
        scored = scorer.score(*batch, models, choice, np.zeros(count, bool), signals, *counted)
        yield scored, signals[scored.scored] if with_signals and not scored.scored.all() else signals


def _unlabelled(times: np.ndarray, values: np.ndarray, options: SeriesOptions) -> LabelledSeries:
    return LabelledSeries(times, values, np.zeros(0, bool), options)
