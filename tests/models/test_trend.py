import numpy as np
import pytest
from scipy.special import gamma

from hurstwatch.models import simulate_fgn, smooth_trend
from hurstwatch.models.fgn.noise import fgn_covariance
from hurstwatch.models.fgn.trend import WINDOW, causal_trend, trend_filters

HURSTS = [0.1, 0.3, 0.5, 0.75, 0.95]


def closed_form_filter(length, hurst):
    """The paper's R^-1 psi for the running sum on [0, 1], with powers 1 to 4, as weights of its increments.

    Returns the weights, and R^-1, which is the covariance of the estimate.
    """
    powers = np.arange(1, 5)
    lam = 2 * hurst * gamma(3 - 2 * hurst) * gamma(0.5 + hurst) / gamma(1.5 - hurst)
    kappa = 2 * hurst * gamma(1.5 - hurst) * gamma(0.5 + hurst)
    beta = powers * (1 - 2 * hurst + powers) / (2 - 2 * hurst)
    beta *= gamma(3 - 2 * hurst) / gamma(2 - 2 * hurst + powers) * gamma(0.5 - hurst + powers) / gamma(1.5 - hurst)
    information = np.outer(beta, beta) * (2 - 2 * hurst) / (powers[:, None] + powers - 2 * hurst) / lam
    # M_t integrates (s (t - s))^(1/2 - H) dX_s, taken on a grid finer than the samples.
    fine = 8 * length
    middles, ends = (np.arange(fine) + 0.5) / fine, np.arange(fine + 1) / fine
    remaining = np.clip(ends[:, None] - ends, 0, None) ** (1.5 - hurst)
    kernel = -np.diff(remaining, axis=1) * np.diff(ends ** (1.5 - hurst)) * (fine / (1.5 - hurst)) ** 2
    psi = beta[:, None] * (middles ** (powers[:, None] - 1) @ np.diff(kernel, axis=0)) / kappa
    weights = np.linalg.solve(information, psi).reshape(4, length, -1).mean(axis=2)
    return weights, np.linalg.inv(information)


@pytest.mark.parametrize("hurst", HURSTS)
def test_the_filter_is_the_closed_form_of_the_paper(hurst):
    weights, _ = closed_form_filter(WINDOW, hurst)
    increments = np.diff((np.arange(WINDOW + 1) / WINDOW)[:, None] ** np.arange(1, 5), axis=0)
    theirs = increments @ np.linalg.solve(weights @ increments, weights)
    assert weights @ increments == pytest.approx(np.eye(4), abs=0.25)
    filters, covariance = trend_filters(WINDOW, hurst), fgn_covariance(WINDOW, hurst)
    ours = filters.powers @ filters.fit
    variance, difference = (np.trace(fit @ covariance @ fit.T) for fit in (ours, ours - theirs))
    assert difference < 0.01 * variance


@pytest.mark.parametrize("hurst", [0.5, 0.75, 0.95])
def test_the_filter_has_the_variance_that_the_paper_derives(hurst):
    _, theirs = closed_form_filter(WINDOW, hurst)
    increments = np.diff((np.arange(WINDOW + 1) / WINDOW)[:, None] ** np.arange(1, 5), axis=0)
    filters = trend_filters(WINDOW, hurst)
    ours = np.linalg.pinv(increments) @ filters.powers @ filters.fit
    assert ours @ fgn_covariance(WINDOW, hurst) @ ours.T / WINDOW ** (2 * hurst) == pytest.approx(theirs, rel=0.03)


def test_knowing_the_memory_halves_the_error_of_the_forecast():
    noise = simulate_fgn(20_000, 0.95, np.random.default_rng(0))
    forecast = causal_trend(noise + np.sin(np.arange(20_000) / 200)).forecast
    error = (noise + np.sin(np.arange(20_000) / 200) - forecast)[WINDOW:]
    assert np.std(error) == pytest.approx(0.49, abs=0.015)


@pytest.mark.parametrize("hurst", HURSTS)
def test_the_smooth_trend_is_the_mean_of_all_windows(hurst):
    values, window = np.random.default_rng(3).normal(size=90), 20
    powers, inverse = np.vander(np.arange(window), 4), np.linalg.inv(fgn_covariance(window, hurst))
    fits = np.full((len(values) - window + 1, len(values)), np.nan)
    for start, fit in enumerate(fits):
        part = values[start : start + window]
        fit[start : start + window] = powers @ np.linalg.solve(powers.T @ inverse @ powers, powers.T @ inverse @ part)
    assert smooth_trend(values, window, hurst) == pytest.approx(np.nanmean(fits, axis=0), abs=1e-6)


@pytest.mark.parametrize("length", [0, 1, 4, 5, 50, 400])
@pytest.mark.parametrize("level", [0.0, 1e300])
def test_the_smooth_trend_of_a_constant_is_that_constant(length, level):
    assert smooth_trend(np.full(length, level)) == pytest.approx(np.full(length, level))


def test_the_causal_trend_does_not_look_ahead():
    values = simulate_fgn(1000, 0.8, np.random.default_rng(4))
    changed = np.r_[values[:600], np.full(400, 50.0)]
    for whole, cut in zip(causal_trend(values), causal_trend(changed), strict=True):
        np.testing.assert_allclose(whole[:601], cut[:601])
