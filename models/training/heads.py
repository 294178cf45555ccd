"""Fitting the ensembles of the longer time scales.

Lasting incidents are few, so all time scales share one set of weights. The unit is a
departure (`signals/departure.py`): its highest score should be high if it meets an incident, and else low.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from ..model import Head, Model
from ..scoring.series import LabelledSeries, score_series, series_signals
from ..signals.catalogue import SIGNALS, STALENESS
from ..signals.views import TIME_SCALES, VIEWS
from .losses import SHARPNESS

_OF_SCALE = [[*(name for name in VIEWS if name.startswith(f"{scale}.")), STALENESS] for scale in TIME_SCALES]
_COLUMNS = np.array([[SIGNALS.index(name) for name in names] for names in _OF_SCALE])
# A slot is scored when it has closed, so it meets an incident that was at most this long before.
LAG = 1800.0
FIRST_SLOTS = 24  # of a departure; it should be told by then
RIDGE = 3e-2


class Departures(NamedTuple):
    features: np.ndarray  # [slot, time scale, signal]
    group: np.ndarray  # the departure of each slot
    label: np.ndarray  # for each departure
    source: np.ndarray
    weight: np.ndarray


def collect_departures(data: Iterable[LabelledSeries], model: Model) -> Departures:
    """Those that `model` has not already alarmed on: the heads are there to add to it."""
    features, labels, sources, weights = [], [], [], []
    for series in data:
        scored, signals = series_signals(series.times, series.values, series.options)
        times, views = series.times[scored], signals[:, _COLUMNS.min() :]
        away = signals[:, SIGNALS.index(STALENESS)] > 0
        slots = np.flatnonzero(
            away & np.r_[True, (views[1:] != views[:-1]).any(axis=1)] & (times >= series.labelled_from)
        )
        hits = np.r_[0, np.cumsum(np.asarray(series.labels, bool)[scored])]
        meets = hits[slots + 1] > hits[np.minimum(times.searchsorted(times[slots] - LAG), slots - 1)]
        alarmed = np.r_[0, np.cumsum(score_series(series.times, series.values, model, series.options).alarm[scored])]
        for part in np.split(np.arange(len(slots)), np.flatnonzero(np.diff(np.cumsum(~away)[slots])) + 1):
            if len(part) and alarmed[slots[part[0]] + 1] == alarmed[times.searchsorted(times[slots[part[0]]] - LAG)]:
                kept = part[meets[part]][:FIRST_SLOTS] if meets[part].any() else part
                features.append(signals[slots[kept]][:, _COLUMNS])
                labels.append(meets[part].any())
                sources.append(series.source)
                weights.append(series.weight)
    group = np.repeat(np.arange(len(features)), [len(each) for each in features])
    stacked = np.concatenate(features) if features else np.empty((0, *_COLUMNS.shape))
    return Departures(stacked, group, np.array(labels), np.array(sources), np.array(weights))


def fit_heads(found: Departures) -> dict[str, Head]:
    """Heads whose scores are the log-odds that a departure is an incident. Each source has its weight in all."""
    _, source, counts = np.unique(found.source, return_inverse=True, return_counts=True)
    shares = found.weight / counts[source]
    shares, sign = shares / shares.sum(), np.where(found.label, 1.0, -1.0)

    def objective(point: np.ndarray) -> tuple[float, np.ndarray]:
        weights, bias = point[:-1], point[-1]
        powers = np.exp(SHARPNESS * (found.features @ weights + bias))
        summed = np.bincount(found.group, powers.sum(axis=1))
        margins = sign * np.log(summed) / SHARPNESS
        slopes = powers * (-shares * sign * expit(-margins) / summed)[found.group, None]
        gradient = np.r_[np.einsum("st,stk->k", slopes, found.features) + RIDGE * weights, slopes.sum()]
        return float(shares @ np.logaddexp(0, -margins) + RIDGE * weights @ weights / 2), gradient

    bounds = [(-3, 0) if name == STALENESS else (0, 3) for name in _OF_SCALE[0]] + [(-30, 30)]
    point = minimize(objective, np.zeros(len(bounds)), jac=True, method="L-BFGS-B", bounds=bounds).x.round(4) + 0.0
    return {
        scale: Head(dict(zip(names, point[:-1].tolist(), strict=True)), float(point[-1]))
        for scale, names in zip(TIME_SCALES, _OF_SCALE, strict=True)
    }
