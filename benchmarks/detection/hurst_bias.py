"""Bias and spread of the Hurst estimate on the paper's wave: python -m benchmarks.detection.hurst_bias"""

import numpy as np

from hurstwatch.models import estimate_hurst
from hurstwatch.models.fgn.trend import WINDOW
from hurstwatch.models.signals.window import HURST_MEMORY
from hurstwatch.models.simulation.kinds import seasonal_noise

from .data import print_header, print_row

SERIES = 400
WINDOWS = HURST_MEMORY


def summary(estimates: list[float], hurst: float) -> str:
    return f"{np.mean(estimates) - hurst:+.3f} ± {np.std(estimates):.3f}"


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    print_header("H", "Plain DFA, one window", "Corrected, one window", f"Corrected, {WINDOWS} windows")
    for hurst in (0.1, 0.3, 0.5, 0.7, 0.9, 0.95):
        weeks = [seasonal_noise(rng, hurst, WINDOWS * WINDOW).values for _ in range(SERIES)]
        print_row(
            str(hurst),
            summary([estimate_hurst(week[:WINDOW], corrected=False) for week in weeks], hurst),
            summary([estimate_hurst(week[:WINDOW]) for week in weeks], hurst),
            summary([estimate_hurst(week) for week in weeks], hurst),
        )
