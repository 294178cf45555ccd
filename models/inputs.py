"""What a model's names stand for.

A model's weighted sums read one row of *inputs*: the signals, the lags of those that have lags, and a constant 1. Each
signal of earlier releases is a fixed mixture of these, from the table `released-signals.json`. That was fitted to what
those releases computed, by `python -m benchmarks.detection.released`.
"""

from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import orjson

from .signals.catalogue import LAGGED_SIGNALS, SIGNALS

MAX_LAGS = 2
TABLE = Path(__file__).parent / "pretrained" / "released-signals.json"

_PLACES = {signal: place for place, signal in enumerate(SIGNALS)}


def released_signals() -> list[str]:
    return list(_table()["rows"])


def is_released(signal: str) -> bool:
    """Whether model files of version 1 and 2 can name it."""
    return signal in _table()["rows"]


def is_signal(signal: str) -> bool:
    return signal in _PLACES or is_released(signal)


def has_lags(signal: str) -> bool:
    return signal in LAGGED_SIGNALS or signal in _table()["lagged"]


def readings(signals: Sequence[str], lags: int) -> np.ndarray:
    """How each signal and lag is read from the inputs, as [signal and lag, input]. A lag that is not kept reads 0."""
    lagged = len(LAGGED_SIGNALS)
    rows = np.zeros((len(signals), lags + 1, len(SIGNALS) + MAX_LAGS * lagged + 1))
    for row, signal in zip(rows, signals, strict=True):
        if signal in _PLACES:
            row[0, _PLACES[signal]] = 1
        else:
            row[0, [_PLACES.get(name, -1) for name in _table()["columns"]]] = _table()["rows"][signal]
        # Of a mixture, the parts that have no lags are read as they are now.
        for lag in range(1, lags + 1) if lags and has_lags(signal) else ():
            start = len(SIGNALS) + (lag - 1) * lagged
            row[lag, lagged:], row[lag, start : start + lagged] = row[0, lagged:], row[0, :lagged]
    return rows.reshape(-1, rows.shape[2])


@cache
def _table() -> dict[str, Any]:
    return orjson.loads(TABLE.read_bytes())
