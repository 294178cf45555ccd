"""Scoring alone: the scorer on arrays, with no decoding and no Bytewax."""

import time

import numpy as np

from hurstwatch.models import SeriesOptions, load_model
from hurstwatch.models.layout import as_bytes
from hurstwatch.models.scoring.scorer import Scorer

from .warm import prototypes
from .workload import PROTOTYPES, WARM_TICKS, time_of, values_at


def scoring_rate(series: int, samples: int) -> float:
    """Each call scores one sample of every series."""
    scorer, rows = Scorer(1), np.arange(series)
    scorer.grow(series)
    scorer.reset(0, SeriesOptions())
    as_bytes(scorer._series)[:] = prototypes()[1][rows % PROTOTYPES]
    models, choice, muted = [load_model("default")], np.zeros((1, series), np.int32), np.zeros(series, bool)
    seconds = []
    for tick in range(WARM_TICKS, WARM_TICKS + 1 + samples // series):
        times, values = np.full(series, float(time_of(tick))), values_at(tick, series)
        started = time.perf_counter()
        scorer.score(rows, times, values, models, choice, muted)
        seconds.append(time.perf_counter() - started)
    return series / float(np.mean(seconds[1:]))
