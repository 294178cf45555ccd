"""Turns incident windows into a label for each sample."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from ...models.model import Model
from ...models.scoring.series import AnySeries, TrainingSeries, for_training, in_pieces
from ..backtest.labels import Labels
from .stored_series import OneAtATime


def mark(data: Mapping[str, AnySeries], labels: Labels, model: Model) -> Sequence[TrainingSeries]:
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

    shared: dict[str, list[int]] = defaultdict(list)
    for number, windows in covered.items():
        for name in windows if len(windows) > 1 else ():
            shared[name].append(number)
    peaks: dict[tuple[int, str], float] = defaultdict(float)
    for name, numbers in shared.items():
        scores = np.concatenate([scored.score[0] for scored, _ in in_pieces(data[name], [model])])
        peaks.update({(number, name): scores[covered[number][name]].max() for number in numbers})
    verdicts: dict[str, list[tuple[slice, bool]]] = defaultdict(list)
    for number, windows in covered.items():
        bar = min(model.threshold, max(peaks[number, name] for name in windows))
        for name, rows in windows.items():
            verdicts[name].append((rows, peaks[number, name] >= bar))

    def marked(name: str) -> TrainingSeries:
        series = for_training(data[name])
        hit, doubtful = np.zeros((2, len(series.times)), np.bool_)
        for rows, is_hit in verdicts[name]:
            (hit if is_hit else doubtful)[rows] = True
        return series._replace(labels=hit).take(hit | ~doubtful)

    return OneAtATime(list(data), marked)
