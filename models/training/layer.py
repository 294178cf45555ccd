"""Fits a model's hidden layer on top of its weighted sum."""

from collections.abc import Callable

import numpy as np

from ..model import HiddenLayer
from ..signals.catalogue import NAMED, SIGNALS
from .descent import Network, Problem, WeightedSum, centre_of, descend, scores_of

# One network differs much from seed to seed. The mean of several is steadier, and is itself one hidden layer.
NETWORKS, UNITS = 2, 64
DECAY = 1.0  # less sees more faint faults in clean series, and does worse on real ones of a kind that it never saw
# Of the incidents that score above the first level, this share may lie below the gate.
CAUGHT, GATED_OUT = -2.0, 0.006


def fit_layer(
    summed: WeightedSum, problem: Problem, steps: int, networks: int, rng: np.random.Generator
) -> tuple[HiddenLayer, float]:
    """The mean of several networks, and what it adds to the bias."""
    fitted = [_fit_network(summed, problem, steps, rng) for _ in range(networks)]
    weights, biases, outputs, shifts = map(np.hstack, zip(*fitted, strict=True))
    outputs, shift, centre = outputs / networks, shifts.mean(), centre_of(problem)
    mean, incidents = Network(summed, [weights, biases, outputs, shift], DECAY), problem.signals[problem.label]
    sums = np.where(scores_of(mean, incidents, centre) > CAUGHT, scores_of(summed, incidents, centre), -np.inf).max(1)
    gate = np.quantile(np.r_[sums[sums > -np.inf], CAUGHT], GATED_OUT) + shift
    rows = {name: tuple(rounded(weights[SIGNALS.index(name)]).tolist()) for name in NAMED}
    biases = biases - centre[: len(SIGNALS)] @ rounded(weights)
    layer = HiddenLayer(rows, tuple(rounded(biases).tolist()), tuple(rounded(outputs).tolist()), round(float(gate), 2))
    return layer, float(shift)


def layer_function(hidden: HiddenLayer, centre: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """What a layer adds to the scores of centred inputs."""
    count, outputs = len(SIGNALS), np.array(hidden.outputs, np.float32)
    biases = np.array(hidden.biases, np.float32) + centre[:count] @ hidden.matrix
    return lambda inputs: np.maximum(inputs[:, :count] @ hidden.matrix + biases, 0) @ outputs


def rounded(numbers: np.ndarray) -> np.ndarray:
    return numbers.astype(float).round(4) + 0.0


def _fit_network(summed: WeightedSum, problem: Problem, steps: int, rng: np.random.Generator) -> list[np.ndarray]:
    weights, outputs = rng.normal(0, 0.5 / len(SIGNALS) ** 0.5, (len(SIGNALS), UNITS)), rng.normal(0, 0.1, UNITS)
    first = [each.astype(np.float32) for each in (weights, np.zeros(UNITS), outputs, np.zeros(1))]
    network = Network(summed, first, DECAY)
    descend(network, problem, steps, rng)
    return network.parameters
