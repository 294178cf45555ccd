"""The paper's ensemble to the letter, so that its claims are not judged by our changes to it.

Its residual is against the smooth trend, which looks ahead, and its detectors look only for a rise, as its rivals do.
"""

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from hurstwatch.models.fgn.trend import smooth_trend

from .rivals import cusum
from .weeks import JUDGED, Weeks

SHIFT = 2.0
RECENT = 8  # samples, for the Shewhart and changepoint detectors
CHANGE_PROBABILITY = 0.01
TEMPERATURE = 0.1
NORMAL_KEPT = 0.1


def scores(training: Weeks, test: Weeks) -> np.ndarray:
    signals, labels = _signals(training.values), training.labels[JUDGED]
    lengths = labels.sum(axis=1, keepdims=True)
    weights = np.where(labels, 1 / lengths, 1 / (labels.shape[1] - lengths) / NORMAL_KEPT) / len(labels)
    kept = labels | (np.random.default_rng(0).random(labels.shape) < NORMAL_KEPT)
    fitted = _fit(signals[JUDGED][:, kept], np.where(labels[kept], -1.0, 1.0), weights[kept])
    return np.tensordot(fitted, _signals(test.values), 1)


def _signals(values: np.ndarray) -> np.ndarray:
    """The five detectors and a constant, as [signal, week, sample]."""
    residuals = values - [smooth_trend(week) for week in values]
    residuals /= residuals.std(axis=1, keepdims=True)
    ratios = SHIFT * (residuals - SHIFT / 2)
    recent, changepoint = np.zeros_like(residuals), np.zeros_like(residuals)
    for lag in range(RECENT):
        recent[:, lag:] += residuals[:, : residuals.shape[1] - lag]
        changepoint = np.maximum(changepoint, np.maximum(recent, 0) ** 2 / (2 * (lag + 1)))
    roberts = _log_sums(ratios)
    posterior = expit(np.log(CHANGE_PROBABILITY) + _log_sums(ratios - np.log1p(-CHANGE_PROBABILITY)))
    return np.array([cusum(residuals, SHIFT), roberts, recent, changepoint, posterior, np.ones_like(recent)])


def _log_sums(ratios: np.ndarray) -> np.ndarray:
    """log R, where R = (1 + R) exp(ratio)."""
    walk = np.cumsum(ratios, axis=1)
    return walk + np.logaddexp.accumulate(ratios - walk, axis=1)


def _fit(signals: np.ndarray, sign: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Minimise the smoothed error rate, from a logistic fit. `sign` is -1 in a change and 1 outside."""

    def logistic(point: np.ndarray) -> tuple[float, np.ndarray]:
        wrong = sign * (point @ signals)
        return float(weights @ np.logaddexp(0, wrong)), signals @ (weights * sign * expit(wrong))

    def error_rate(point: np.ndarray) -> tuple[float, np.ndarray]:
        output = expit(point @ signals)
        error = expit(sign * (output - 0.5) / TEMPERATURE)
        return weights @ error, signals @ (weights * error * (1 - error) * sign * output * (1 - output)) / TEMPERATURE

    point = np.zeros(len(signals))
    for loss in (logistic, error_rate):
        point = minimize(loss, point, jac=True, method="L-BFGS-B", options={"maxiter": 100}).x
    return point
