"""The Log-p ensemble in compiled code: for each time scale, a weighted sum of signals. The largest is the score."""

from collections.abc import Sequence

import numpy as np

from ..compiler.jit import Record, inlined, record
from ..compiler.simd import WIDTH, load, maximum, total
from ..model import MAX_LAGS, Model
from ..signals.catalogue import LAGGED_SIGNALS, SIGNALS
from ..signals.views import TIME_SCALES

SIGNAL_COUNT = len(SIGNALS)
ROOM = SIGNAL_COUNT + WIDTH  # for the last vector of a sum, which may reach past the signals
LAGGED = len(LAGGED_SIGNALS)
HEADS = 1 + len(TIME_SCALES)
SAMPLE_HEAD = 0
EXPLAINED_BY = 3
# Earlier signals are kept in a byte each, as multiples of this. As logarithms, they stay below 256 of them.
LAG_UNIT = 1 / 24

PACKED_MODEL = record(
    threshold="f8",
    lags="i8",
    biases=("f8", HEADS),
    spans=("i8", (HEADS, 2)),  # outside which a head's weights are zero
    weights=("f4", HEADS * ROOM),
    lag_weights=("f4", (MAX_LAGS, LAGGED)),
)
# A ring of the last samples' signals. It is kept whatever the model, so that a model with lags needs no warm-up.
RECENT_SIGNALS = record(newest="i8", earlier=("u1", MAX_LAGS * LAGGED))
EXPLANATION = record(signals=("i4", EXPLAINED_BY), contributions=("f4", EXPLAINED_BY))


def pack_models(models: Sequence[Model]) -> np.ndarray:
    packed = np.zeros(len(models), PACKED_MODEL)
    for row, model in zip(packed, models, strict=True):
        row["threshold"], row["lags"] = model.threshold, model.lags
        row["lag_weights"] = model.matrix[1:, :LAGGED] * LAG_UNIT
        weights = row["weights"].reshape(HEADS, ROOM)
        weights[SAMPLE_HEAD, :SIGNAL_COUNT], row["biases"] = model.matrix[0], [model.bias] + [-np.inf] * (HEADS - 1)
        for name, head in model.heads.items():
            place = 1 + list(TIME_SCALES).index(name)
            weights[place, [SIGNALS.index(signal) for signal in head.weights]] = list(head.weights.values())
            row["biases"][place] = head.bias
        row["spans"] = [(used[0], used[-1] + 1) if len(used) else (0, 0) for used in map(np.flatnonzero, weights)]
    return packed


@inlined
def remember(recent: Record, signals: np.ndarray) -> None:
    """Put the signals into the ring, once they are scored."""
    recent.newest = (recent.newest + 1) % MAX_LAGS
    earlier = recent.earlier[recent.newest * LAGGED :]
    for place in range(LAGGED):
        earlier[place] = np.int32(min(signals[place] * np.float32(1 / LAG_UNIT) + np.float32(0.5), np.float32(255)))


@inlined
def log_odds(model: Record, head: int, signals: np.ndarray, recent: Record) -> float:
    summed = maximum(0.0, 0.0)
    for place in range(model.spans[head, 0], model.spans[head, 1], WIDTH):
        summed = summed + load(model.weights, head * ROOM + place) * load(signals, place)
    score = model.biases[head] + total(summed)
    for signal in range(LAGGED if model.lags and head == SAMPLE_HEAD else 0):
        score += _lagged(model, recent, signal)
    return score


@inlined
def explain(model: Record, head: int, signals: np.ndarray, recent: Record, explanation: Record) -> None:
    """Find the signals that add most to a head's score, largest first."""
    leading, contributions = explanation.signals, explanation.contributions
    for rank in range(EXPLAINED_BY):
        contributions[rank] = 0.0
    for signal in range(SIGNAL_COUNT):
        contribution = model.weights[head * ROOM + signal] * signals[signal]
        if head == SAMPLE_HEAD and signal < LAGGED:
            contribution += _lagged(model, recent, signal)
        rank = EXPLAINED_BY
        while rank > 0 and contribution > contributions[rank - 1]:
            rank -= 1
            if rank + 1 < EXPLAINED_BY:
                leading[rank + 1], contributions[rank + 1] = leading[rank], contributions[rank]
            leading[rank], contributions[rank] = signal, contribution


@inlined
def _lagged(model: Record, recent: Record, signal: int) -> float:
    summed = 0.0
    for lag in range(MAX_LAGS):
        summed += model.lag_weights[lag, signal] * recent.earlier[(recent.newest - lag) % MAX_LAGS * LAGGED + signal]
    return summed
