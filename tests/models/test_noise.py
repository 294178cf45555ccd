import numpy as np
import pytest

from hurstwatch.models.fgn.noise import fgn_autocovariance, simulate_fgn


@pytest.mark.parametrize("hurst", [0.1, 0.5, 0.8, 0.95])
def test_simulated_noise_has_the_autocovariance_of_fgn(hurst):
    rng = np.random.default_rng(0)
    paths = np.array([simulate_fgn(64, hurst, rng) for _ in range(6000)])
    measured = [np.mean(paths[:, : 64 - lag] * paths[:, lag:]) for lag in range(64)]
    assert measured == pytest.approx(fgn_autocovariance(64, hurst), abs=0.05)


@pytest.mark.parametrize("hurst", [0.1, 0.5, 0.95])
def test_the_autocovariance_is_that_of_increments_of_fbm(hurst):
    s, t = np.meshgrid(np.arange(21.0), np.arange(21.0))
    fbm = (s ** (2 * hurst) + t ** (2 * hurst) - np.abs(t - s) ** (2 * hurst)) / 2
    assert np.diff(np.diff(fbm, axis=0), axis=1)[0] == pytest.approx(fgn_autocovariance(20, hurst), abs=1e-9)
