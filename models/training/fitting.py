"""Fitting a model to labelled series, and setting its threshold to an alarm budget."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.optimize import minimize

from ...errors import HurstwatchError
from ..model import MAX_LAGS, Model
from ..scoring.series import LabelledSeries, cut_before, series_alarms
from ..signals.catalogue import LAGGED_SIGNALS, SAMPLE_SIGNALS, SIGNALS
from ..signals.clock import DAY
from ..signals.detectors import DETECTORS
from .examples import Examples, collect
from .losses import Loss, error_rate_loss, incident_loss, logistic_loss

LOSSES = ("incident", "logistic", "error_rate")
SIGNAL_SETS = {
    "all": SAMPLE_SIGNALS,
    "paper": tuple(f"trend.{detector}" for detector in DETECTORS if detector != "size"),
}
# Signals that are circumstances and not evidence, so that they may count against an alarm.
SIGNED = ("context.youth", "bursty.series")
RIDGE = 4e-3
# The pull towards a starting model. Divided by the number of incidents, so that many can move it and few cannot.
START_PULL = 5.0
MOST_ITERATIONS = 200
MOST_STARTS = 3
THRESHOLDS_PER_PASS = 16


@dataclass(frozen=True)
class TrainingOptions:
    """How a model is fitted."""

    name: str = "custom"
    loss: Literal["incident", "logistic", "error_rate"] = "incident"
    signals: Sequence[str] | None = None  # None: those of `start`, or else all
    lags: int | None = None  # None: those of `start`, or else 0
    false_alarm_cost: float = 1.0
    silence_cost: float = 1.0
    temperature: float = 0.1  # of the error-rate loss
    non_negative: bool = True  # more evidence never lowers the score
    start: Model | None = None  # a model to refine
    until: float | None = None  # samples from this time on are not fitted


_DEFAULTS = TrainingOptions()


def train_model(data: Iterable[LabelledSeries], options: TrainingOptions = _DEFAULTS) -> Model:
    """Fit the ensemble's weights. Series are read one at a time, and the same input gives the same model."""
    start = options.start
    signals = tuple(options.signals or (start.signals if start else SAMPLE_SIGNALS))
    lags = options.lags if options.lags is not None else start.lags if start else 0
    _check(options, signals, lags)
    examples = collect(data, signals, lags, options.until)
    if examples is None or not examples.label.any() or examples.label.all():
        raise HurstwatchError("training needs both normal samples and a labelled incident after a series' first day")
    return fit(examples, replace(options, signals=signals, lags=lags))


def fit(examples: Examples, options: TrainingOptions) -> Model:
    """Fit to examples that were collected with the signals and lags of `options`."""
    signals, lags, start = tuple(options.signals or SAMPLE_SIGNALS), options.lags or 0, options.start
    incidents = len(np.unique(examples.group[examples.label]))
    # The losses part normal from abnormal at a score of zero, so a start is fitted with its threshold moved there.
    threshold = start.threshold if start else 0.0
    prior = np.zeros(examples.features.shape[1] + 1)
    if start:
        columns = [SIGNALS.index(signal) for signal in signals]
        prior = np.r_[start.matrix[: lags + 1, columns].ravel(), start.bias - threshold]
    pull = np.r_[np.full(len(prior) - 1, RIDGE), 0.0] + (START_PULL / incidents if start else 0.0)
    signed = [signal in SIGNED or not options.non_negative for signal in signals] * (lags + 1) + [True]
    kept = [lag == 0 or signal in LAGGED_SIGNALS for lag in range(lags + 1) for signal in signals] + [True]
    bounds = [
        (None if free else min(first, 0), None) if known else (0, 0)
        for free, first, known in zip(signed, prior, kept, strict=True)
    ]

    costs = options.false_alarm_cost, options.silence_cost
    losses = [] if start and options.loss == "incident" else [logistic_loss(examples, *costs)]
    if options.loss == "incident":
        losses.append(incident_loss(examples, *costs))
    elif options.loss == "error_rate":
        losses.append(error_rate_loss(examples, *costs, options.temperature))
    weights = prior
    for loss in losses:
        weights = _minimise(loss, examples.features, weights, prior, pull, bounds)

    table = weights[:-1].reshape(lags + 1, -1).T.round(4) + 0.0
    how = {"loss": options.loss, "series": int(examples.series.max()) + 1, "incidents": incidents}
    how |= {"false_alarm_cost": costs[0], "silence_cost": costs[1]}
    how |= {"temperature": options.temperature} if options.loss == "error_rate" else {}
    how |= {"started_from": start.name} if start else {}
    how |= {"until": float(options.until)} if options.until is not None else {}
    by_signal = {signal: tuple(row) for signal, row in zip(signals, table.tolist(), strict=True)}
    return Model(
        options.name, by_signal, round(float(weights[-1]) + threshold, 4), threshold, how, start.heads if start else {}
    )


def calibrate(
    model: Model, data: Sequence[LabelledSeries], alarms_per_week: float, until: float | None = None
) -> Model:
    """The model with the lowest threshold that keeps to a budget of alarms per series-week.

    Alarms that touch a labelled incident do not count, so with no labels every alarm does.
    """
    if not 0 <= alarms_per_week < np.inf:
        raise HurstwatchError(f"the alarm budget must be a finite number that is not negative, not {alarms_per_week}")

    def usable() -> Iterable[LabelledSeries]:
        """Not a list: `data` may read each series from disk when it is asked for."""
        cut = (series if until is None else cut_before(series, until) for series in data)
        return (series for series in cut if len(series.times) > 1)

    weeks = sum(series.times[-1] - series.times[0] for series in usable()) / (7 * DAY)
    if weeks == 0:
        raise HurstwatchError("there is no history to set the threshold on")
    # No signal is negative, so the bias is about the score of a series that does just what is expected.
    low, high = model.bias, model.bias + 20 * float(np.abs(model.matrix).sum()) + 1
    for _ in range(4):
        thresholds = np.linspace(low, high, THRESHOLDS_PER_PASS)
        alarms = sum(_false_alarms(model, series, thresholds) for series in usable())
        # From above, since a very low threshold also gives few alarms: they never end.
        over = np.flatnonzero(alarms > alarms_per_week * weeks)
        last_over = min(over[-1] if len(over) else 0, THRESHOLDS_PER_PASS - 2)
        low, high = thresholds[last_over], thresholds[last_over + 1]
    return replace(model, threshold=float(high), training={**model.training, "alarms_per_week": alarms_per_week})


def _check(options: TrainingOptions, signals: Sequence[str], lags: int) -> None:
    if unknown := [signal for signal in signals if signal not in SIGNALS]:
        raise HurstwatchError(f"unknown signal {unknown[0]!r}")
    if options.loss not in LOSSES:
        raise HurstwatchError(f"unknown loss {options.loss!r}; expected one of {', '.join(LOSSES)}")
    if not 0 <= lags <= MAX_LAGS:
        raise HurstwatchError(f"lags must be from 0 to {MAX_LAGS}, not {lags}")
    if not all(0 < number < np.inf for number in (options.false_alarm_cost, options.silence_cost, options.temperature)):
        raise HurstwatchError("the two costs and the temperature must be positive and finite")


def _minimise(
    loss: Loss, features: np.ndarray, first: np.ndarray, prior: np.ndarray, pull: np.ndarray, bounds: list
) -> np.ndarray:
    """L-BFGS, on centred features: signals are all positive, which else ties every weight to the bias."""
    centre = np.r_[features.mean(axis=0, dtype=float), 0.0]

    def uncentred(point: np.ndarray) -> np.ndarray:
        return np.r_[point[:-1], point[-1] - centre @ point]

    def objective(point: np.ndarray) -> tuple[float, np.ndarray]:
        weights = uncentred(point)
        value, slopes = loss((features @ weights[:-1].astype(np.float32)).astype(float) + weights[-1])
        away = weights - prior
        gradient = np.r_[slopes.astype(np.float32) @ features, slopes.sum()] + pull * away
        return value + float(pull @ away**2) / 2, gradient - centre * gradient[-1]

    point = np.r_[first[:-1], first[-1] + centre @ first]
    settings = {"maxiter": MOST_ITERATIONS, "maxcor": 30, "ftol": 1e-7}
    # The search can stall on the rounding of float32 far from the minimum, so it starts again until it gains nothing.
    best = np.inf
    for _ in range(MOST_STARTS):
        found = minimize(objective, point, jac=True, method="L-BFGS-B", bounds=bounds, options=settings)
        point, gain, best = found.x, best - found.fun, found.fun
        if gain < 1e-4 * best:
            break
    return uncentred(point)


def _false_alarms(model: Model, series: LabelledSeries, thresholds: np.ndarray) -> np.ndarray:
    """For each threshold, the alarms that touch no incident."""
    labels, counts = np.asarray(series.labels, bool), []
    for alarm in series_alarms(series, [replace(model, threshold=float(threshold)) for threshold in thresholds]):
        number = np.cumsum(np.diff(alarm.astype(np.int8), prepend=0) > 0)
        counts.append(number[-1] - len(np.unique(number[alarm & labels])))
    return np.array(counts)
