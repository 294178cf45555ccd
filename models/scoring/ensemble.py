"""The Log-p ensemble in compiled code: a weighted sum of the current signals and of their last few values."""

from collections.abc import Sequence

import numpy as np

from ..compiler.jit import Record, inlined, record
from ..compiler.simd import WIDTH, load, maximum, total
from ..model import MAX_LAGS, Model
from ..signals.observe import SIGNALS

SIGNAL_COUNT = len(SIGNALS)
DEPTH = MAX_LAGS + 1
EXPLAINED_BY = 3

PACKED_MODEL = record(bias="f8", threshold="f8", lags="i8", weights=("f4", DEPTH * SIGNAL_COUNT))
# A ring of the newest signals. It is kept whatever the model, so that a model with lags needs no warm-up.
RECENT_SIGNALS = record(newest="i8", values=("f4", DEPTH * SIGNAL_COUNT))
EXPLANATION = record(signals=("i4", EXPLAINED_BY), contributions=("f4", EXPLAINED_BY))


def pack_models(models: Sequence[Model]) -> np.ndarray:
    return np.array([(model.bias, model.threshold, model.lags, model.matrix.ravel()) for model in models], PACKED_MODEL)


@inlined
def turn(recent: Record) -> int:
    """Turn the ring, and return where the new sample's signals go."""
    recent.newest = (recent.newest + 1) % DEPTH
    return recent.newest * SIGNAL_COUNT


@inlined
def log_odds(model: Record, recent: Record) -> float:
    summed = maximum(0.0, 0.0)
    for lag in range(model.lags + 1):
        start = (recent.newest + DEPTH - lag) % DEPTH * SIGNAL_COUNT
        for place in range(0, SIGNAL_COUNT, WIDTH):
            summed = summed + load(model.weights, lag * SIGNAL_COUNT + place) * load(recent.values, start + place)
    return model.bias + total(summed)


@inlined
def explain(model: Record, recent: Record, explanation: Record) -> None:
    """Find the signals that add most to the score, largest first."""
    signals, contributions = explanation.signals, explanation.contributions
    for rank in range(EXPLAINED_BY):
        contributions[rank] = 0.0
    for signal in range(SIGNAL_COUNT):
        contribution = 0.0
        for lag in range(model.lags + 1):
            start = (recent.newest + DEPTH - lag) % DEPTH * SIGNAL_COUNT
            contribution += model.weights[lag * SIGNAL_COUNT + signal] * recent.values[start + signal]
        rank = EXPLAINED_BY
        while rank > 0 and contribution > contributions[rank - 1]:
            rank -= 1
            if rank + 1 < EXPLAINED_BY:
                signals[rank + 1], contributions[rank + 1] = signals[rank], contributions[rank]
            signals[rank], contributions[rank] = signal, contribution
