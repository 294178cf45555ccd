"""Scoring one whole series."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..model import Model, load_model
from ..options import SeriesOptions
from .alarms import AlarmChange
from .ensemble import SIGNAL_COUNT
from .scorer import Scored, Scorer

PIECE = 8192  # samples whose signals are in memory at once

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


def cut_before(series: LabelledSeries, time: float) -> LabelledSeries:
    end = np.searchsorted(series.times, time)
    return series._replace(times=series.times[:end], values=series.values[:end], labels=series.labels[:end])


def score_series(
    times: np.ndarray, values: np.ndarray, model: Model | None = None, options: SeriesOptions = _DEFAULTS
) -> ScoredSeries:
    """Score a series from its start, exactly as a live job would. `score` and `alarm` have one value a sample.

    >>> values = np.where(np.arange(1000) // 12 == 70, 0.0, 500.0)
    >>> [change.firing for change in score_series(np.arange(1000) * 300.0, values).changes]
    [True, False]
    """
    ((scored, _),) = _run(times, values, options, [model or load_model()], max(len(times), 1))
    band = scored.value, scored.expected, scored.low, scored.high
    return ScoredSeries(scored.scored, *band, scored.score[0], scored.alarm[0], scored.changes)


def series_signals(
    times: np.ndarray, values: np.ndarray, options: SeriesOptions = _DEFAULTS
) -> tuple[np.ndarray, np.ndarray]:
    """Which samples can be scored, and their signals as float32[scored sample, signal] in the order of `SIGNALS`."""
    ((scored, signals),) = _run(times, values, options, [], max(len(times), 1))
    return scored.scored, signals


def signals_in_pieces(series: LabelledSeries) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """`series_signals` for one piece after another, so that a long series needs little memory."""
    return (
        (scored.scored, signals) for scored, signals in _run(series.times, series.values, series.options, [], PIECE)
    )


def series_alarms(series: LabelledSeries, models: Sequence[Model]) -> np.ndarray:
    """Whether an alarm is open, as bool[model, sample]."""
    return np.hstack([scored.alarm for scored, _ in _run(series.times, series.values, series.options, models, PIECE)])


def _run(
    times: np.ndarray, values: np.ndarray, options: SeriesOptions, models: Sequence[Model], piece: int
) -> Iterator[tuple[Scored, np.ndarray]]:
    """Each model has a lane. With no model, the signals of the scored samples are given instead."""
    times, values = np.asarray(times, float), np.asarray(values, float)
    if not (np.isfinite(values).all() and np.isfinite(times).all() and (np.diff(times) > 0).all()):
        raise ValueError("times must increase, and times and values must be finite")
    lanes = np.arange(len(models)) if models else np.array([-1])
    scorer = Scorer(len(lanes))
    scorer.grow(1)
    scorer.reset(0, options)
    edges = list(range(piece, len(times), piece))
    for batch in zip(np.split(times, edges), np.split(values, edges), strict=True):
        count = len(batch[0])
        signals = np.empty((0 if models else count, SIGNAL_COUNT), np.float32)
        choice = np.repeat(lanes[:, None], count, axis=1)
        scored = scorer.score(np.zeros(count, np.int64), *batch, models, choice, np.zeros(count, bool), signals)
        yield scored, signals if models or scored.scored.all() else signals[scored.scored]
