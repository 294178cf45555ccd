"""Change detection: each method is fitted to the training weeks and judged on the test weeks."""

from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from hurstwatch.models import Model, TrainingOptions, load_model, score_series, train_model
from hurstwatch.models.training.evaluation import ErrorRates, PrecisionRecall, error_rates, segment_curve
from hurstwatch.models.training.fitting import SIGNAL_SETS

from . import as_written
from .rivals import count_above, cusum, ewma_residuals
from .weeks import JUDGED, PCA_LENGTHS, PCA_NAMES, PCA_RANK, Weeks

AS_WRITTEN, CAUSAL, OURS = "Paper's ensemble, as written", "Paper's ensemble, causal", "Hurstwatch"
EWMA_WEIGHTS = (0.005, 0.02, 0.05, 0.15, 0.4)
LEVELS, WINDOWS = (1.5, 2.0, 3.0, 4.0, 5.0), (1, 3, 8)
SHIFTS = (1.0, 2.0, 3.0, 4.0, 6.0, 8.0)


class Result(NamedTuple):
    method: str
    setting: str
    curve: PrecisionRecall
    rates: ErrorRates


def compare(training: Weeks, test: Weeks) -> dict[str, Result]:
    labels = test.labels[JUDGED]
    return {
        method: Result(method, setting, segment_curve(scores[JUDGED], labels), error_rates(scores[JUDGED], labels))
        for method, setting, scores in _methods(training, test)
    }


def _methods(training: Weeks, test: Weeks) -> Iterator[tuple[str, str, np.ndarray]]:
    """Each method's name, its setting, and its scores on the test weeks."""

    def threshold(weeks: Weeks, weight: float, level: float, window: int) -> np.ndarray:
        return count_above(_residuals(weeks, weight), level, window)

    def cumulative(weeks: Weeks, weight: float, shift: float) -> np.ndarray:
        return cusum(_residuals(weeks, weight), shift)

    def pca(weeks: Weeks, pretrained: bool, length: int, rank: int, part: str) -> np.ndarray:
        found = weeks.subspace(length, pretrained)
        return (found.window_residual if part == "window" else found.last_residual)[rank - 1]

    chosen = _calibrate(training, threshold, product(EWMA_WEIGHTS, LEVELS, WINDOWS))
    yield "EWMA-Threshold", "weight {:g}, level {:g}, window {}".format(*chosen), threshold(test, *chosen)
    chosen = _calibrate(training, cumulative, product(EWMA_WEIGHTS, SHIFTS))
    yield "EWMA-CUSUM", "weight {:g}, shift {:g}".format(*chosen), cumulative(test, *chosen)
    for pretrained, name in PCA_NAMES.items():
        grid = product([pretrained], PCA_LENGTHS, range(1, PCA_RANK + 1), ("window", "sample"))
        chosen = _calibrate(training.few, pca, grid)
        yield name, "length {}, rank {}, residual of the {}".format(*chosen[1:]), pca(test, *chosen)

    yield AS_WRITTEN, "trained on the set", as_written.scores(training, test)
    as_in_paper = TrainingOptions(loss="error_rate", signals=SIGNAL_SETS["paper"], non_negative=False)
    yield CAUSAL, "trained on the set", _scores(test, train_model(training.series, as_in_paper))
    yield OURS, "trained on the set", _scores(test, train_model(training.series))
    for name in ("paper", "default"):
        yield f"Model `{name}`", "as shipped", _scores(test, load_model(name))


def _calibrate(weeks: Weeks, method: Callable[..., np.ndarray], grid: Iterable[tuple[Any, ...]]) -> tuple[Any, ...]:
    """The setting with the largest area under the precision-recall curve."""
    return max(grid, key=lambda setting: segment_curve(method(weeks, *setting)[JUDGED], weeks.labels[JUDGED]).area)


@lru_cache(maxsize=1)
def _residuals(weeks: Weeks, weight: float) -> np.ndarray:
    return ewma_residuals(weeks.values, weight)


def _scores(weeks: Weeks, model: Model) -> np.ndarray:
    return np.array([score_series(week.times, week.values, model).score for week in weeks.series])
