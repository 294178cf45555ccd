"""The Log-p ensemble in compiled code: a weighted sum of signals and their lags, plus one hidden layer."""

from functools import lru_cache

import numpy as np

from ..compiler.jit import Record, inlined, outlined, record
from ..compiler.simd import WIDTH, load, maximum, store, total
from ..model import MAX_LAGS, MAX_UNITS, Model
from ..signals.catalogue import EVIDENCE, LAGGED_SIGNALS, SIGNALS
from ..signals.compression import from_bytes, to_bytes
from ..signals.time_scales import TIME_SCALES

SIGNAL_COUNT, LAGGED, _EVIDENCE = len(SIGNALS), len(LAGGED_SIGNALS), len(EVIDENCE)
INPUTS = SIGNAL_COUNT + MAX_LAGS * LAGGED  # the signals, and then their lags
HEADS = 1 + len(TIME_SCALES)
BLOCK = 4 * WIDTH  # hidden units that are summed side by side
EXPLAINED_BY = 3

PACKED_MODEL = record(
    threshold="f8",
    gate="f8",
    twin="i8",  # the first model that gives the same scores, as those of a sweep of thresholds do
    inputs="i8",  # how many it reads
    heads="i8",
    units="i8",
    biases=("f8", HEADS),
    weights=("f4", HEADS * INPUTS),
    unit_biases=("f4", MAX_UNITS),
    outputs=("f4", MAX_UNITS),
    unit_weights=("f4", MAX_UNITS * SIGNAL_COUNT),  # by block, signal and unit
)
# The last samples' signals, newest first. They are kept whatever the model, so that one with lags needs no warm-up.
EARLIER_SIGNALS = ("u1", MAX_LAGS * LAGGED)
EXPLANATION = record(contributions=("f4", EXPLAINED_BY), signals=("i2", EXPLAINED_BY))


@lru_cache(maxsize=8)
def pack_models(models: tuple[Model, ...]) -> np.ndarray:
    """All shards share the result, so that the processor's cache holds one copy of the weights."""
    packed = np.zeros(len(models), PACKED_MODEL)
    for row, model in zip(packed, models, strict=True):
        sums = model.sums
        row["twin"] = next(place for place, other in enumerate(models) if _scores_alike(model, other))
        row["threshold"], row["heads"], row["gate"] = model.threshold, len(sums), np.inf
        row["inputs"] = INPUTS if sums[:, SIGNAL_COUNT:INPUTS].any() else SIGNAL_COUNT
        row["weights"].reshape(HEADS, INPUTS)[: len(sums)], row["biases"][: len(sums)] = sums[:, :-1], sums[:, -1]
        if hidden := model.hidden:
            units, weights = len(hidden.biases), np.zeros((SIGNAL_COUNT, MAX_UNITS))
            row["units"], row["gate"], weights[:, :units] = units, hidden.gate, hidden.matrix
            row["unit_biases"][:units], row["outputs"][:units] = hidden.biases, hidden.outputs
            row["unit_weights"] = weights.reshape(SIGNAL_COUNT, -1, BLOCK).swapaxes(0, 1).ravel()
    return packed


def _scores_alike(one: Model, other: Model) -> bool:
    return one.hidden is other.hidden and np.array_equal(one.sums, other.sums)


@inlined
def remember(earlier: np.ndarray, signals: np.ndarray) -> None:
    """Keep the signals as lags, once they are scored."""
    for place in range((MAX_LAGS - 1) * LAGGED):
        earlier[LAGGED + place] = earlier[place]
    to_bytes(signals, earlier[:LAGGED])


@inlined
def log_odds(model: Record, earlier: np.ndarray, inputs: np.ndarray, units: np.ndarray) -> tuple[float, int]:
    """The score, and the head that gave it. `units` is left with the hidden units' values, or zeros."""
    if model.inputs > SIGNAL_COUNT:
        from_bytes(earlier, inputs[SIGNAL_COUNT:])
    score, leader = _weighted_sum(model, 0, inputs), 0
    if score >= model.gate:
        score += _hidden_layer(model, inputs, units)
    for head in range(1, model.heads):
        other = _weighted_sum(model, head, inputs)
        score, leader = (other, head) if other > score else (score, leader)
    return score, leader


@outlined
def explain(model: Record, head: int, inputs: np.ndarray, units: np.ndarray, explanation: Record) -> None:
    """Find the evidence that adds most to the score, largest first: each signal times the score's slope in it."""
    leading, contributions = explanation.signals, explanation.contributions
    hidden = head == 0 and _weighted_sum(model, 0, inputs) >= model.gate
    for rank in range(EXPLAINED_BY):
        contributions[rank] = 0.0
    for signal in range(_EVIDENCE):
        slope = model.weights[head * INPUTS + signal]
        for unit in range(model.units * hidden):
            weight = model.unit_weights[(unit // BLOCK * SIGNAL_COUNT + signal) * BLOCK + unit % BLOCK]
            slope += weight * model.outputs[unit] * (units[unit] > 0)
        contribution = slope * inputs[signal]
        for place in range(SIGNAL_COUNT + signal, model.inputs * (signal < LAGGED), LAGGED):
            contribution += model.weights[head * INPUTS + place] * inputs[place]
        rank = EXPLAINED_BY
        while rank > 0 and contribution > contributions[rank - 1]:
            rank -= 1
            if rank + 1 < EXPLAINED_BY:
                leading[rank + 1], contributions[rank + 1] = leading[rank], contributions[rank]
            leading[rank], contributions[rank] = signal, contribution


@inlined
def _weighted_sum(model: Record, head: int, inputs: np.ndarray) -> float:
    summed = maximum(0.0, 0.0)
    for place in range(0, model.inputs, WIDTH):
        summed = summed + load(model.weights, head * INPUTS + place) * load(inputs, place)
    return model.biases[head] + total(summed)


@outlined
def _hidden_layer(model: Record, inputs: np.ndarray, units: np.ndarray) -> float:
    biases, weights, summed = model.unit_biases, model.unit_weights, maximum(0.0, 0.0)
    for first in range(0, model.units, BLOCK):
        a, b = load(biases, first), load(biases, first + WIDTH)
        c, d = load(biases, first + 2 * WIDTH), load(biases, first + 3 * WIDTH)
        for signal in range(SIGNAL_COUNT):
            at, x = first * SIGNAL_COUNT + signal * BLOCK, inputs[signal]
            a, b = a + load(weights, at) * x, b + load(weights, at + WIDTH) * x
            c, d = c + load(weights, at + 2 * WIDTH) * x, d + load(weights, at + 3 * WIDTH) * x
        for part, values in enumerate((a, b, c, d)):
            store(units, first + part * WIDTH, maximum(values, 0.0))
            summed = summed + maximum(values, 0.0) * load(model.outputs, first + part * WIDTH)
    return total(summed)
