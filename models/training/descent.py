"""Fits a weighted sum, or a hidden layer on top of one, by stochastic gradient descent with Adam."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from scipy.special import expit

from ..signals.compression import UNIT
from .losses import Loss

INCIDENTS, NORMAL = 96, 192  # bags in a step
RATE = 5e-3
MOMENTUM, SQUARE_MOMENTUM = 0.9, 0.999
JITTER = 0.3  # noise on every signal, which keeps a model from leaning on any one
# Most normal bags teach nothing. So at these shares of the steps, those that score high are drawn more from then on.
MINING = (0.04, 0.15, 0.4, 0.75)
SOURCE_PULL = 1.0  # of each source's own bias, towards none
CHUNK = 4096  # bags


class Problem(NamedTuple):
    signals: np.ndarray  # uint8[bag, sample, input]
    label: np.ndarray
    costs: np.ndarray  # each bag's part in the loss
    source: np.ndarray  # by number. Sources differ in what it takes to be labelled, so each has a bias of its own.
    loss: Loss


class Function(Protocol):
    """Scores of centred inputs, with parameters that are changed in place."""

    parameters: list[np.ndarray]

    def forward(self, inputs: np.ndarray) -> tuple[np.ndarray, Callable[[np.ndarray], list[np.ndarray]]]:
        """The scores, and a function from the loss's slopes in them to its slopes in the parameters."""
        ...

    def shrink(self, rate: float) -> None: ...


@dataclass
class WeightedSum:
    """Its weights apply to `readings` of the inputs. They are pulled towards `prior`, and kept from `least`."""

    readings: np.ndarray  # [weight, input]
    parameters: list[np.ndarray]  # the weights, and the bias
    prior: np.ndarray
    least: np.ndarray
    decay: float
    beside: Callable[[np.ndarray], np.ndarray] | None = None  # a fixed part of the score

    def forward(self, inputs: np.ndarray) -> tuple[np.ndarray, Callable[[np.ndarray], list[np.ndarray]]]:
        weights, bias = self.parameters
        scores = inputs @ (weights @ self.readings) + bias + (self.beside(inputs) if self.beside else 0)
        return scores, lambda slopes: [self.readings @ (slopes @ inputs), slopes.sum(keepdims=True)]

    def shrink(self, rate: float) -> None:
        weights = self.parameters[0]
        np.maximum(weights - min(rate * self.decay, 1) * (weights - self.prior), self.least, out=weights)


@dataclass
class Network:
    """A hidden layer beside a weighted sum that stays as it is."""

    base: WeightedSum
    parameters: list[np.ndarray]  # the units' weights, biases and outputs, and a bias
    decay: float

    def forward(self, inputs: np.ndarray) -> tuple[np.ndarray, Callable[[np.ndarray], list[np.ndarray]]]:
        weights, biases, outputs, bias = self.parameters
        signals = inputs[:, : len(weights)]
        units = np.maximum(signals @ weights + biases, 0)

        def backward(slopes: np.ndarray) -> list[np.ndarray]:
            inner = slopes[:, None] * outputs * (units > 0)
            return [signals.T @ inner, inner.sum(axis=0), slopes @ units, slopes.sum(keepdims=True)]

        return units @ outputs + bias + self.base.forward(inputs)[0], backward

    def shrink(self, rate: float) -> None:
        for weights in self.parameters[::2]:
            weights *= 1 - rate * self.decay


def centre_of(problem: Problem) -> np.ndarray:
    """Signals are all positive, which would tie every weight to the bias. So they are fitted less their mean."""
    return (problem.signals[:: max(1, len(problem.label) // CHUNK)].mean(axis=(0, 1)) * UNIT).astype(np.float32)


def scores_of(function: Function, signals: np.ndarray, centre: np.ndarray) -> np.ndarray:
    """As [bag, sample]."""
    chunks = (signals[at : at + CHUNK].reshape(-1, len(centre)) for at in range(0, len(signals), CHUNK))
    scores = [function.forward(chunk * np.float32(UNIT) - centre)[0] for chunk in chunks]
    return np.concatenate(scores).reshape(signals.shape[:2])


def descend(
    function: Function, problem: Problem, steps: int, rng: np.random.Generator, rate: float = RATE
) -> np.ndarray:
    """Fit the function's parameters. Returns the bias of each source."""
    centre, own = centre_of(problem), np.zeros(problem.source.max() + 1, np.float32)
    parameters = [*function.parameters, own]
    means, squares = ([np.zeros_like(each) for each in parameters] for _ in range(2))
    jitter = (JITTER * rng.normal(size=(CHUNK, 1, len(centre))) - centre).astype(np.float32)
    signs = np.r_[np.ones(INCIDENTS), -np.ones(NORMAL)].astype(np.float32)
    draw = _drawing(problem, np.sqrt(problem.costs), rng)
    for step in range(steps):
        if step in [int(share * steps) for share in MINING]:
            loudest = scores_of(function, problem.signals[:, :2], centre).max(axis=1) + own[problem.source]
            draw = _drawing(problem, problem.costs * (expit(loudest) + 0.003) ** 0.75, rng)
        bags, costs = draw()
        inputs = problem.signals[bags] * np.float32(UNIT)
        inputs += jitter[rng.integers(CHUNK - len(bags)) :][: len(bags)]
        scores, backward = function.forward(inputs.reshape(-1, len(centre)))
        scores = scores.reshape(len(bags), -1) + own[problem.source[bags], None]
        slopes = problem.loss(scores, signs)[1] * costs[:, None]
        of_sources = np.bincount(problem.source[bags], slopes.sum(axis=1), len(own)) + SOURCE_PULL * own / len(own)
        gradients = [*backward(slopes.astype(np.float32).ravel()), of_sources * (len(own) > 1)]
        pace = rate * (1 + np.cos(np.pi * step / steps)) / 2
        unbiased = pace * np.sqrt(1 - SQUARE_MOMENTUM ** (step + 1)) / (1 - MOMENTUM ** (step + 1))
        for parameter, mean, square, gradient in zip(parameters, means, squares, gradients, strict=True):
            mean += (1 - MOMENTUM) * (gradient - mean)
            square += (1 - SQUARE_MOMENTUM) * (gradient * gradient - square)
            parameter -= np.float32(unbiased) * mean / (np.sqrt(square) + 1e-7)
        function.shrink(pace)
    return own


def _drawing(problem: Problem, wanted: np.ndarray, rng: np.random.Generator) -> Callable[[], tuple[np.ndarray, ...]]:
    """Draws a step's bags, the normal ones as often as they are `wanted`, with costs that make up for that."""
    odds = [np.where(problem.label, problem.costs, 0), np.where(problem.label, 0, wanted)]
    sums = [np.cumsum(each) for each in odds]

    def draw() -> tuple[np.ndarray, ...]:
        bags, costs = [], []
        for each, summed, count in zip(odds, sums, (INCIDENTS, NORMAL), strict=True):
            bags.append(summed.searchsorted(rng.random(count) * summed[-1], "right"))
            costs.append(problem.costs[bags[-1]] * summed[-1] / each[bags[-1]] / count)
        return np.concatenate(bags), np.concatenate(costs).astype(np.float32)

    return draw
