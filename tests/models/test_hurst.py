import numpy as np
import pytest

from hurstwatch.models import estimate_hurst, simulate_fgn
from hurstwatch.models.fgn.hurst import BOXES, cubic_basis, dfa_slope


def naive_dfa(window):
    time = np.arange(len(window))
    summed = np.cumsum(window - np.polyval(np.polyfit(time, window, 3), time))
    fluctuations = []
    for box in BOXES:
        parts = summed[: len(summed) // box * box].reshape(-1, box)
        lines = [np.polyval(np.polyfit(time[:box], part, 1), time[:box]) for part in parts]
        fluctuations.append(np.sqrt(np.mean((parts - lines) ** 2)))
    return np.polyfit(np.log(BOXES), np.log(fluctuations), 1)[0]


@pytest.mark.parametrize("length", [48, 101, 144])
def test_the_dfa_kernel_agrees_with_the_definition(length):
    window = simulate_fgn(length, 0.7, np.random.default_rng(length))
    assert dfa_slope(window.copy(), cubic_basis(length)) == pytest.approx(naive_dfa(window))


@pytest.mark.parametrize("hurst", [0.1, 0.3, 0.5, 0.7, 0.9, 0.95])
def test_a_known_exponent_is_found_under_a_daily_wave(hurst):
    values = simulate_fgn(60_000, hurst, np.random.default_rng(1)) + 1.5 * np.sin(np.arange(60_000) * 2 * np.pi / 288)
    assert estimate_hurst(values) == pytest.approx(hurst, abs=0.025)


def test_the_correction_removes_a_real_bias():
    values = simulate_fgn(60_000, 0.1, np.random.default_rng(2))
    assert estimate_hurst(values, corrected=False) > 0.2


@pytest.mark.parametrize("values", [np.zeros(500), np.full(500, 1e308), np.arange(10.0), np.array([])])
def test_a_series_that_says_nothing_counts_as_white_noise(values):
    assert estimate_hurst(values) == 0.5
