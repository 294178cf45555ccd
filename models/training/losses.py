"""Training losses. Each is a function from the examples' scores to the loss and its gradient in those scores."""

from collections.abc import Callable

import numpy as np
from scipy.special import expit

from .examples import Examples

Loss = Callable[[np.ndarray], tuple[float, np.ndarray]]

# Real labels miss incidents and mark harmless samples. With this exponent one mistake costs at most its inverse.
NOISE_TOLERANCE = 0.4
# The soft maximum of scores s is log(sum(exp(SHARPNESS * s))) / SHARPNESS.
SHARPNESS = 3.0
# The terms of the incident loss, against 1 for a false alarm. They were chosen on the later part of the training data.
MISSED = 0.5
LATE = 1.5  # for an incident of average length; a longer one counts more, up to LONG_INCIDENT samples
LONG_INCIDENT = 100
LOUD_NORMAL_SAMPLES = 1.5  # for as many as an incident has on average, or at least SHORT_INCIDENT
QUIET_INCIDENT_SAMPLES = 0.03
SHORT_INCIDENT = 10
# Two terms look at thresholds lower by these offsets, so that the score also ranks well at a higher sensitivity.
EAGER, EAGER_OFFSET = 3.0, 2.5
RATES, RATES_OFFSET = 3.0, 5.0


def logistic_loss(examples: Examples, false_alarm_cost: float, silence_cost: float) -> Loss:
    """Cross-entropy for each sample, with each series' normal and abnormal time weighted as in the paper."""
    weights = _rate_weights(examples, false_alarm_cost, silence_cost)
    return lambda scores: _cross_entropy(scores, examples.label, weights, 0.0)


def error_rate_loss(examples: Examples, false_alarm_cost: float, silence_cost: float, temperature: float) -> Loss:
    """The paper's smoothed Average Relative Error Rate: sigmoid(+-(a - 1/2) / temperature), where a = sigmoid(score).

    The paper's own formula is that of temperature 1, which is nearly flat.
    """
    weights = _rate_weights(examples, false_alarm_cost, silence_cost)
    sign = np.where(examples.label, -1.0, 1.0) / temperature

    def loss(scores: np.ndarray) -> tuple[float, np.ndarray]:
        probability = expit(scores)
        error = expit(sign * (probability - 0.5))
        return float(weights @ error), weights * error * (1 - error) * sign * probability * (1 - probability)

    return loss


def incident_loss(examples: Examples, false_alarm_cost: float, silence_cost: float) -> Loss:
    """Counts missed incidents, late ones and false alarms, by the soft maximum of the scores of each, and samples too.

    Each source has the same weight, shared among its incidents.
    """
    label, source, series = examples.label, examples.source, examples.series
    first = label & (np.diff(examples.group, prepend=-1) != 0)
    incidents = np.bincount(source, first)
    weights = examples.weight / (len(incidents) * np.where(incidents > 0, incidents, incidents.max()))[source]
    weights = weights * np.where(label, silence_cost, false_alarm_cost)

    length = np.bincount(examples.group[label], examples.stands_for[label], examples.group.max() + 1)[examples.group]
    capped = np.minimum(length, LONG_INCIDENT)
    urgency = capped / (np.bincount(source, capped * first) / incidents.clip(1)).clip(1)[source]
    mean_length = np.bincount(series, length * first) / np.bincount(series, first).clip(1)
    per_sample = weights * examples.stands_for / mean_length.clip(SHORT_INCIDENT)[series]
    per_sample *= np.where(label, QUIET_INCIDENT_SAMPLES, LOUD_NORMAL_SAMPLES)
    per_rate = RATES * _rate_weights(examples, false_alarm_cost, silence_cost)

    events = _group_loss(examples, examples.telling, weights * np.where(label, MISSED, 1))
    late = _group_loss(examples, examples.telling & examples.prompt, weights * LATE * urgency)
    eager = _group_loss(examples, examples.telling, weights * EAGER * np.where(label, 1, np.exp(-EAGER_OFFSET)))

    def loss(scores: np.ndarray) -> tuple[float, np.ndarray]:
        terms = (
            events(scores),
            late(scores),
            eager(scores + EAGER_OFFSET),
            _cross_entropy(scores, label, per_sample, NOISE_TOLERANCE),
            _cross_entropy(scores + RATES_OFFSET, label, per_rate, NOISE_TOLERANCE),
        )
        return sum(value for value, _ in terms), np.sum([gradient for _, gradient in terms], axis=0)

    return loss


class Groups:
    """The `chosen` rows, by their incident or normal stretch."""

    def __init__(self, examples: Examples, chosen: np.ndarray) -> None:
        self.rows = np.flatnonzero(chosen)
        is_first = np.diff(examples.group[self.rows], prepend=-1) != 0
        self.starts, self.member_of = np.flatnonzero(is_first), np.cumsum(is_first) - 1
        self.labels = examples.label[self.rows[self.starts]]

    def soft_maxima(self, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For the scores of `rows`: each group's soft maximum, each row's part in it, and each group's sum of parts."""
        largest = np.maximum.reduceat(scores, self.starts)
        parts = np.exp(SHARPNESS * (scores - largest[self.member_of]))
        summed = np.add.reduceat(parts, self.starts)
        return largest + np.log(summed) / SHARPNESS, parts, summed


def _group_loss(examples: Examples, chosen: np.ndarray, weights: np.ndarray) -> Loss:
    groups = Groups(examples, chosen)
    weights = weights[groups.rows[groups.starts]]

    def loss(scores: np.ndarray) -> tuple[float, np.ndarray]:
        peaks, parts, summed = groups.soft_maxima(scores[groups.rows])
        value, slopes = _cross_entropy(peaks, groups.labels, weights, NOISE_TOLERANCE)
        gradient = np.zeros(len(scores))
        gradient[groups.rows] = parts * (slopes / summed)[groups.member_of]
        return value, gradient

    return loss


def _cross_entropy(
    scores: np.ndarray, labels: np.ndarray, weights: np.ndarray, tolerance: float
) -> tuple[float, np.ndarray]:
    """(1 - p^q) / q for the probability p of the label, which is -log p at q = 0 (Zhang and Sabuncu, 2018)."""
    sign = np.where(labels, 1.0, -1.0)
    margin = sign * scores
    log_p = np.minimum(margin, 0) - np.log1p(np.exp(-np.abs(margin)))
    power = np.exp(tolerance * log_p)
    values = (1 - power) / tolerance if tolerance else -log_p
    return float(weights @ values), weights * sign * power * np.expm1(log_p)


def _rate_weights(examples: Examples, false_alarm_cost: float, silence_cost: float) -> np.ndarray:
    part = 2 * examples.series + examples.label
    share = examples.weight * examples.stands_for / np.bincount(part, examples.stands_for)[part]
    label = examples.label
    return share * np.where(label, silence_cost / share[label].sum(), false_alarm_cost / share[~label].sum())
