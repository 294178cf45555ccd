"""Turns incident windows into a label for each sample."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from ...models.model import Model
from ...models.scoring.series import LabelledSeries, score_series
from ..backtest.labels import Labels


def mark(data: Mapping[str, LabelledSeries], labels: Labels, model: Model) -> list[LabelledSeries]:
    """A window on several series says that some of them were hit, and not that all were.

    It is marked where `model` reaches its threshold or, failing that, comes closest. The other series' samples in it
    are left out, as neither normal nor abnormal.
    """
    covered: dict[int, dict[str, slice]] = defaultdict(dict)
    for name, series in data.items():
        for number in labels.of(name).tolist():
            first = series.times.searchsorted(labels.starts[number])
            if first < (end := series.times.searchsorted(labels.ends[number], "right")):
                covered[number][name] = slice(first, end)

    shared = {name for windows in covered.values() if len(windows) > 1 for name in windows}
    scores = {
        name: score_series(data[name].times, data[name].values, model, data[name].options).score for name in shared
    }
    hit = {name: np.zeros(len(series.times), np.bool_) for name, series in data.items()}
    doubtful = {name: flags.copy() for name, flags in hit.items()}
    for windows in covered.values():
        peaks = {name: scores[name][rows].max() if len(windows) > 1 else 0.0 for name, rows in windows.items()}
        bar = min(model.threshold, max(peaks.values()))
        for name, rows in windows.items():
            (hit if peaks[name] >= bar else doubtful)[name][rows] = True

    def marked(name: str, series: LabelledSeries) -> LabelledSeries:
        kept = hit[name] | ~doubtful[name]
        return series._replace(times=series.times[kept], values=series.values[kept], labels=hit[name][kept])

    return [marked(name, series) for name, series in data.items()]
