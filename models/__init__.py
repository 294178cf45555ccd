"""The mathematics, on arrays, with no Bytewax or Kafka import.

The public names load on first use, so that a light module such as `options` imports neither numba nor scipy.
"""

from typing import TYPE_CHECKING

from ..lazy import lazy_names

if TYPE_CHECKING:
    from .fgn.hurst import estimate_hurst
    from .fgn.noise import simulate_fgn
    from .fgn.trend import smooth_trend
    from .model import Model, ModelError, load_model
    from .options import SeriesOptions
    from .scoring.series import LabelledSeries, score_series
    from .training.fitting import TrainingOptions, calibrate, train_model

__all__ = [
    "LabelledSeries",
    "Model",
    "ModelError",
    "SeriesOptions",
    "TrainingOptions",
    "calibrate",
    "estimate_hurst",
    "load_model",
    "score_series",
    "simulate_fgn",
    "smooth_trend",
    "train_model",
]

__getattr__ = lazy_names(
    __name__, __all__, ("options", "fgn.noise", "fgn.hurst", "fgn.trend", "model", "scoring.series", "training.fitting")
)
