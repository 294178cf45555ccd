"""Fitting a model to labelled series, and setting its threshold to an alarm budget."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from ...errors import HurstwatchError
from ..inputs import MAX_LAGS, is_signal, readings
from ..model import Model
from ..scoring.series import AnySeries, cut_before, in_pieces, series_alarms
from ..signals.catalogue import CIRCUMSTANCES, NAMED
from ..signals.clock import DAY
from ..signals.detectors import DETECTORS
from .descent import RATE, Problem, WeightedSum, centre_of, descend
from .examples import Examples, collect
from .layer import NETWORKS, fit_layer, layer_function, rounded
from .losses import error_rate_loss, incident_loss, logistic_loss

LOSSES = ("incident", "logistic", "error_rate")
SIGNAL_SETS = {"all": NAMED, "paper": tuple(f"trend.{detector}" for detector in DETECTORS)}
# Released signals that are circumstances and not evidence. Like today's, they may count against an alarm.
SIGNED = (*CIRCUMSTANCES, "context.youth", "bursty.series", "departure.staleness")
STEPS_AN_INCIDENT, FEWEST_STEPS, MOST_STEPS = 2, 400, 7000
SUM_STEPS, SUM_DECAY, FIRST_BIAS = 3500, 0.1, -4.0
# The pull towards a starting model. Divided by the number of incidents, so that many can move it and few cannot.
START_PULL = 500.0
LAYER_INCIDENTS = 1000  # with fewer, a hidden layer would only learn them by heart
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
    non_negative: bool = True  # more evidence never lowers the weighted sum
    start: Model | None = None  # a model to refine
    until: float | None = None  # samples from this time on are not fitted
    seed: int = 0


_DEFAULTS = TrainingOptions()


def train_model(data: Iterable[AnySeries], options: TrainingOptions = _DEFAULTS) -> Model:
    """Fit the ensemble's weights. Series are read one at a time, and the same input gives the same model."""
    start = options.start
    signals = tuple(options.signals or (start.signals if start else NAMED))
    lags = options.lags if options.lags is not None else start.lags if start else 0
    _check(options, signals, lags)
    examples = collect(data, lags, options.until, start, typical=options.loss != "incident")
    if examples is None or not examples.label.any() or examples.label.all():
        raise HurstwatchError("training needs both normal samples and a labelled incident after a series' first day")
    return fit(examples, replace(options, signals=signals, lags=lags))


def fit(examples: Examples, options: TrainingOptions, networks: int = NETWORKS) -> Model:
    """Fit to examples that were collected with the lags of `options`.

    A start keeps its hidden layer and heads. With no start, a hidden layer is fitted if the incidents are many.
    """
    signals, lags, start = tuple(options.signals or NAMED), options.lags or 0, options.start
    rng, problem = np.random.default_rng(options.seed), _problem(examples, options)
    incidents, centre, reading = int(examples.label.sum()), centre_of(problem), readings(signals, lags)
    steps = int(np.clip(STEPS_AN_INCIDENT * incidents, FEWEST_STEPS, MOST_STEPS))
    at_centre = reading[:, : len(centre)] @ centre + reading[:, -1]
    summed = _first_sum(options, reading[:, : len(centre)], at_centre, centre, incidents)
    # Fewer weights and fewer steps each have further to go.
    rate = RATE * np.sqrt(len(NAMED) / len(reading) * max(SUM_STEPS / steps, 1))
    # The paper's loss is too flat to start from nothing.
    for loss in [logistic_loss] * (options.loss == "error_rate") + [problem.loss]:
        descend(summed, problem._replace(loss=loss), min(steps, SUM_STEPS), rng, rate)
    weights, (bias,) = summed.parameters
    threshold, hidden, heads = (start.threshold, start.hidden, start.heads) if start else (0.0, None, {})
    if not start and networks and incidents >= LAYER_INCIDENTS and (signals, options.loss) == (NAMED, "incident"):
        hidden, shift = fit_layer(summed, problem, steps, networks, rng)
        bias += shift

    table = rounded(weights * reading.any(axis=1)).reshape(len(signals), -1)
    by_signal = dict(zip(signals, map(tuple, table.tolist()), strict=True))
    bias = round(float(bias - table.ravel() @ at_centre) + threshold, 4)
    return Model(options.name, by_signal, bias, threshold, _account(examples, options), heads, hidden)


def _first_sum(
    options: TrainingOptions, reading: np.ndarray, at_centre: np.ndarray, centre: np.ndarray, incidents: int
) -> WeightedSum:
    """The losses part normal from abnormal at a score of zero, so a start is fitted with its threshold moved there."""
    signals, count, start = options.signals or NAMED, (options.lags or 0) + 1, options.start
    known = start.weights if start else {}
    prior = np.ravel([(*known.get(name, ()), *[0.0] * count)[:count] for name in signals])
    signed = np.repeat([name in SIGNED or not options.non_negative for name in signals], count)
    bias = start.bias - start.threshold + prior @ at_centre if start else FIRST_BIAS
    return WeightedSum(
        reading.astype(np.float32),
        [prior.astype(np.float32), np.array([bias], np.float32)],
        prior,
        np.where(signed, -np.inf, np.minimum(prior, 0)),
        SUM_DECAY + START_PULL / incidents if start else SUM_DECAY,
        layer_function(start.hidden, centre) if start and start.hidden else None,
    )


def _account(examples: Examples, options: TrainingOptions) -> dict[str, Any]:
    how = {"loss": options.loss, "series": len(np.unique(examples.series)), "incidents": int(examples.label.sum())}
    how |= {"false_alarm_cost": options.false_alarm_cost, "silence_cost": options.silence_cost}
    how |= {"temperature": options.temperature} if options.loss == "error_rate" else {}
    how |= {"started_from": options.start.name} if options.start else {}
    return how | ({"until": float(options.until)} if options.until is not None else {})


def _problem(examples: Examples, options: TrainingOptions) -> Problem:
    """For the incident loss each source has its weight, shared among its incidents, and a false alarm costs as much
    as a missed one. For the others, each series' normal and abnormal time weigh the same, as in the paper.
    """
    label, source = examples.label, np.unique(examples.source, return_inverse=True)[1]
    if options.loss == "incident":
        incidents = np.bincount(source, label)
        costs = examples.weight * examples.stands_for / np.where(incidents > 0, incidents, incidents.max())[source]
        costs, loss = costs / costs[label].sum(), incident_loss
    else:
        part = 2 * examples.series + label
        costs = examples.weight * examples.stands_for / np.bincount(part, examples.stands_for)[part]
        costs, source = costs / np.bincount(label, costs)[label.astype(int)], source * 0
        loss = logistic_loss if options.loss == "logistic" else error_rate_loss(options.temperature)
    costs = costs * np.where(label, options.silence_cost, options.false_alarm_cost)
    return Problem(examples.signals, label, costs, source, loss)


def calibrate(model: Model, data: Sequence[AnySeries], alarms_per_week: float, until: float | None = None) -> Model:
    """The model with the lowest threshold that keeps to a budget of alarms per series-week.

    Alarms that touch a labelled incident do not count, so with no labels every alarm does.
    """
    if not 0 <= alarms_per_week < np.inf:
        raise HurstwatchError(f"the alarm budget must be a finite number that is not negative, not {alarms_per_week}")

    def usable() -> Iterable[AnySeries]:
        """Not a list: `data` may read each series from disk when it is asked for."""
        cut = (series if until is None else cut_before(series, until) for series in data)
        return (series for series in cut if len(series.times) > 1)

    weeks = sum(series.times[-1] - series.times[0] for series in usable()) / (7 * DAY)
    if weeks == 0:
        raise HurstwatchError("there is no history to set the threshold on")
    # The median score is about that of a series that does just what is expected.
    ranges = [np.quantile(scored.score, [0.5, 1]) for series in usable() for scored, _ in in_pieces(series, [model])]
    low, high = float(np.median(ranges, axis=0)[0]), float(np.max(ranges)) + 1
    for _ in range(3):
        thresholds = np.linspace(low, high, THRESHOLDS_PER_PASS)
        candidates = [replace(model, threshold=float(threshold)) for threshold in thresholds]
        alarms = sum(_false_alarms(candidates, series) for series in usable())
        # From above, since a very low threshold also gives few alarms: they never end.
        over = np.flatnonzero(alarms > alarms_per_week * weeks)
        last_over = min(over[-1] if len(over) else 0, THRESHOLDS_PER_PASS - 2)
        low, high = thresholds[last_over], thresholds[last_over + 1]
    return replace(model, threshold=float(high), training={**model.training, "alarms_per_week": alarms_per_week})


def _check(options: TrainingOptions, signals: Sequence[str], lags: int) -> None:
    if unknown := [signal for signal in signals if not is_signal(signal)]:
        raise HurstwatchError(f"unknown signal {unknown[0]!r}")
    if options.loss not in LOSSES:
        raise HurstwatchError(f"unknown loss {options.loss!r}; expected one of {', '.join(LOSSES)}")
    if not 0 <= lags <= MAX_LAGS:
        raise HurstwatchError(f"lags must be from 0 to {MAX_LAGS}, not {lags}")
    if not all(0 < number < np.inf for number in (options.false_alarm_cost, options.silence_cost, options.temperature)):
        raise HurstwatchError("the two costs and the temperature must be positive and finite")


def _false_alarms(models: Sequence[Model], series: AnySeries) -> np.ndarray:
    """For each model, the alarms that touch no incident."""
    labels, counts = np.asarray(series.labels, bool), []
    for alarm in series_alarms(series, models):
        number = np.cumsum(np.diff(alarm.astype(np.int8), prepend=0) > 0)
        counts.append(number[-1] - len(np.unique(number[alarm & labels])))
    return np.array(counts)
