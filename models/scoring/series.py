"""Scoring one whole series."""

from typing import NamedTuple

import numpy as np

from ..model import Model, load_model
from ..options import SeriesOptions
from .ensemble import SIGNAL_COUNT
from .scorer import Scored, Scorer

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


def cut_before(series: LabelledSeries, time: float) -> LabelledSeries:
    end = np.searchsorted(series.times, time)
    return series._replace(times=series.times[:end], values=series.values[:end], labels=series.labels[:end])


def score_series(
    times: np.ndarray, values: np.ndarray, model: Model | None = None, options: SeriesOptions = _DEFAULTS
) -> Scored:
    """Score a series from its start, exactly as a live job would. `score` and `alarm` have one value a sample.

    >>> values = np.where(np.arange(1000) // 12 == 70, 0.0, 500.0)
    >>> [change.firing for change in score_series(np.arange(1000) * 300.0, values).changes]
    [True, False]
    """
    scored = _run(times, values, options, [model or load_model()], np.empty((0, SIGNAL_COUNT), np.float32))
    return scored._replace(score=scored.score[0], alarm=scored.alarm[0])


def series_signals(
    times: np.ndarray, values: np.ndarray, options: SeriesOptions = _DEFAULTS
) -> tuple[np.ndarray, np.ndarray]:
    """Which samples can be scored, and their signals as float32[scored sample, signal] in the order of `SIGNALS`."""
    signals = np.empty((len(times), SIGNAL_COUNT), np.float32)
    scored = _run(times, values, options, [], signals).scored
    return scored, signals if scored.all() else signals[scored]


def _run(
    times: np.ndarray, values: np.ndarray, options: SeriesOptions, models: list[Model], signals: np.ndarray
) -> Scored:
    times, values = np.asarray(times, float), np.asarray(values, float)
    if not (np.isfinite(values).all() and np.isfinite(times).all() and (np.diff(times) > 0).all()):
        raise ValueError("times must increase, and times and values must be finite")
    scorer = Scorer()
    scorer.grow(1)
    scorer.reset(0, options)
    count = len(times)
    choice = np.full((1, count), len(models) - 1, np.int32)
    return scorer.score(np.zeros(count, np.int64), times, values, models, choice, np.zeros(count, bool), signals)
