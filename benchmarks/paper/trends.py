"""Accuracy of the trend and of the one-step forecast, and what knowing H adds to them."""

from collections.abc import Callable
from itertools import product
from typing import NamedTuple

import numpy as np

from hurstwatch.models.fgn.noise import fgn_covariance
from hurstwatch.models.fgn.trend import WINDOW, causal_trend, smooth_trend, trend_filters
from hurstwatch.models.simulation.kinds import seasonal_noise

from .rivals import ewma, ewma_forecast
from .weeks import JUDGED, PCA_LENGTHS, PCA_NAMES, PCA_RANK, TRUE_TREND, Weeks

FILTER, UNCORRECTED = "Paper's filter", "Paper's filter with H = 1/2"
EWMA_WEIGHTS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.4, 0.6, 0.8, 1.0)
TRUE_HURSTS = (0.1, 0.3, 0.5, 0.7, 0.95)
ASSUMED_HURSTS = np.linspace(0.05, 0.95, 19)
CORRECTION_WEEKS = 100


class Accuracy(NamedTuple):
    rmse: float
    rrmse: float  # the median over the weeks, in percent


class Errors(NamedTuple):
    trend: Accuracy
    forecast: Accuracy


def accuracy(truth: np.ndarray, estimate: np.ndarray) -> Accuracy:
    """RRMSE divides by the truth, so the samples at which that is zero are left out of it."""
    error, truth = (estimate - truth)[JUDGED], np.broadcast_to(truth, estimate.shape)[JUDGED]
    relative = error / np.where(np.abs(truth) > 1e-9, truth, np.nan)
    return Accuracy(float(np.sqrt(np.mean(error**2))), 100 * float(np.median(np.sqrt(np.nanmean(relative**2, axis=1)))))


def compare(training: Weeks, test: Weeks) -> dict[str, Errors]:
    """The rivals take, for each of the two tasks, the setting with the least RMSE on the training weeks."""

    def errors(trend: np.ndarray, forecast: np.ndarray) -> Errors:
        return Errors(accuracy(TRUE_TREND, trend), accuracy(test.values, forecast))

    weights = [(weight,) for weight in EWMA_WEIGHTS]
    found = {
        "EWMA": errors(
            _calibrated(lambda weeks, weight: ewma(weeks.values, weight), weights, training, TRUE_TREND, test),
            _calibrated(
                lambda weeks, weight: ewma_forecast(weeks.values, weight), weights, training, training.values, test
            ),
        )
    }
    for pretrained, name in PCA_NAMES.items():
        grid, few = list(product([pretrained], PCA_LENGTHS, range(PCA_RANK))), training.few
        found[name] = errors(
            _calibrated(_pca_trend, grid, few, TRUE_TREND, test),
            _calibrated(_pca_forecast, grid, few, few.values, test),
        )
    for name, hurst in ((UNCORRECTED, 0.5), (FILTER, None)):
        found[name] = errors(*_filtered(test.values, hurst))
    return found


def variance_against_assumed_hurst(true: float) -> np.ndarray:
    """The exact mean variance of a window's fitted cubic in unit-variance fGn, for each of `ASSUMED_HURSTS`."""
    covariance = fgn_covariance(WINDOW, true)
    filters = (trend_filters(WINDOW, float(assumed)) for assumed in ASSUMED_HURSTS)
    projections = (each.powers @ each.fit for each in filters)
    return np.array([np.trace(projection @ covariance @ projection.T) / WINDOW for projection in projections])


def correction(true: float, weeks: int, seed: int) -> list[Errors]:
    """On weeks with no change: the errors with H = 1/2, with the estimated H, and with the true one."""
    rng = np.random.default_rng([seed, round(100 * true)])
    values = np.array([seasonal_noise(rng, true).values for _ in range(min(weeks, CORRECTION_WEEKS))])
    estimates = (_filtered(values, hurst) for hurst in (0.5, None, true))
    return [Errors(accuracy(TRUE_TREND, trend), accuracy(values, forecast)) for trend, forecast in estimates]


def _calibrated(
    method: Callable[..., np.ndarray], grid: list[tuple], training: Weeks, truth: np.ndarray, test: Weeks
) -> np.ndarray:
    chosen = min(grid, key=lambda setting: np.mean((method(training, *setting) - truth)[JUDGED] ** 2))
    return method(test, *chosen)


def _pca_trend(weeks: Weeks, pretrained: bool, length: int, row: int) -> np.ndarray:
    return weeks.subspace_trend(length, pretrained)[row]


def _pca_forecast(weeks: Weeks, pretrained: bool, length: int, row: int) -> np.ndarray:
    return weeks.subspace(length, pretrained).forecast[row]


def _filtered(values: np.ndarray, hurst: float | None) -> tuple[np.ndarray, np.ndarray]:
    trends = np.array([smooth_trend(week, hurst=hurst) for week in values])
    return trends, np.array([causal_trend(week, hurst=hurst).forecast for week in values])
