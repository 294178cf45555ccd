"""The paper's artificial sets, and what PCA makes of them."""

from functools import cached_property

import numpy as np

from hurstwatch.models.scoring.series import LabelledSeries
from hurstwatch.models.simulation.kinds import AMPLITUDE, PERIOD, WEEK, seasonal_noise, simulate

from .rivals import Subspace, causal_ssa, ssa_trend

# No change begins on the first day, which every method gets for warming up.
JUDGED = np.s_[..., PERIOD:]
TRUE_TREND = AMPLITUDE * np.sin(2 * np.pi * np.arange(WEEK) / PERIOD)
PCA_NAMES = {False: "PCA", True: "PCA-Pretraining"}
PCA_LENGTHS = (18, 72, 144, 288)
PCA_RANK = 3
PCA_CALIBRATION_WEEKS = 100  # an eigenproblem for each day and setting is the slowest step of the run


class Weeks:
    def __init__(self, series: list[LabelledSeries], seed: int) -> None:
        self.series, self._seed = series, seed
        self.values = np.array([week.values for week in series])
        self.labels = np.array([week.labels for week in series])
        self._subspaces: dict[tuple[int, bool], Subspace] = {}

    @classmethod
    def simulated(cls, kind: str, count: int, seed: int) -> "Weeks":
        return cls(list(simulate(kind, count, seed)), seed)

    @cached_property
    def few(self) -> "Weeks":
        return Weeks(self.series[:PCA_CALIBRATION_WEEKS], self._seed)

    def subspace(self, length: int, pretrained: bool) -> Subspace:
        """Arrays of [rank - 1, week, sample]. The basis is fitted anew each day."""
        if (length, pretrained) not in self._subspaces:
            weeks = [
                np.array(causal_ssa(row, length, PCA_RANK, len(row) - WEEK + PERIOD, PERIOD), np.float32)[..., -WEEK:]
                for row in self._rows(pretrained)
            ]
            self._subspaces[length, pretrained] = Subspace(*np.stack(weeks, axis=2))
        return self._subspaces[length, pretrained]

    def subspace_trend(self, length: int, pretrained: bool) -> np.ndarray:
        return np.stack([ssa_trend(row, length, PCA_RANK)[:, -WEEK:] for row in self._rows(pretrained)], axis=1)

    @cached_property
    def _with_history(self) -> np.ndarray:
        """Each week after a further one with no change."""
        rng = np.random.default_rng([self._seed, 0, 1])
        return np.hstack([[seasonal_noise(rng, 0.95).values for _ in self.series], self.values])

    def _rows(self, pretrained: bool) -> np.ndarray:
        return self._with_history if pretrained else self.values
