"""Training losses. Each takes scores as [bag, sample] and gives every bag's loss and its slope in each score."""

from collections.abc import Callable

import numpy as np
from scipy.special import expit

# Scores, and for each bag 1 if it is an incident or else -1.
Loss = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]

SHARPNESS = 2.0  # the soft maximum of scores s is log(sum(exp(SHARPNESS * s))) / SHARPNESS
# Real labels miss incidents and mark harmless samples, so one mistake costs no more than this.
LARGEST_COST = 5.0


def incident_loss(scores: np.ndarray, signs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Cross-entropy of a bag's soft maximum, bounded as by Zhang and Sabuncu (2018)."""
    largest = scores.max(axis=1, keepdims=True)
    parts = np.exp(SHARPNESS * (scores - largest))
    summed = parts.sum(axis=1, keepdims=True)
    margins = signs[:, None] * (largest + np.log(summed) / SHARPNESS)
    left = np.exp(-np.logaddexp(0, -margins) / LARGEST_COST)
    return LARGEST_COST * (1 - left[:, 0]), -signs[:, None] * left * expit(-margins) * parts / summed


def logistic_loss(scores: np.ndarray, signs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Cross-entropy of each sample."""
    margins = signs[:, None] * scores
    return np.logaddexp(0, -margins).mean(axis=1), -signs[:, None] * expit(-margins) / scores.shape[1]


def error_rate_loss(temperature: float) -> Loss:
    """The paper's smoothed Average Relative Error Rate: sigmoid(+-(a - 1/2) / temperature), where a = sigmoid(score).

    The paper's own formula is that of temperature 1, which is nearly flat.
    """

    def loss(scores: np.ndarray, signs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        probability, steepness = expit(scores), -signs[:, None] / temperature
        error = expit(steepness * (probability - 0.5))
        return error.mean(axis=1), error * (1 - error) * steepness * probability * (1 - probability) / scores.shape[1]

    return loss
