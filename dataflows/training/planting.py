"""Training with no labels: faults are planted in the user's own series, and all else in them counts as normal."""

from collections.abc import Iterable, Sequence

import numpy as np

from ...models.model import Model
from ...models.scoring.series import TrainingSeries, series_alarms
from ...models.training.evaluation import Figures, runs
from ...models.training.faults import plant
from .stored_series import OneAtATime

COPIES, ENOUGH_COPIES = 8, 200  # of each series, with other faults, until there are so many in all
FITTED, HELD_OUT = range(2)  # seeds


def planted(data: Sequence[TrainingSeries], seed: int = FITTED) -> Sequence[TrainingSeries]:
    """Copies of the series with faults in them. The same copy comes whenever it is asked for."""
    count = min(max(ENOUGH_COPIES, len(data)), COPIES * len(data))

    def copy(number: int) -> TrainingSeries:
        return plant(data[number % len(data)], np.random.default_rng([seed, number]))._replace(source="planted")

    return OneAtATime(range(count), copy)


def judge(models: Sequence[Model], data: Iterable[TrainingSeries], since: float = -np.inf) -> list[Figures]:
    """How many of the faults from `since` on each model catches, and how many other alarms it opens."""
    faults, caught, false = 0, np.zeros(len(models), int), np.zeros(len(models), int)
    for series in data:
        alarms, later = series_alarms(series, models), series.times >= since
        normal = later & ~series.labels & (True if series.judged is None else series.judged)
        for first, last in zip(*runs(series.labels & later), strict=True):
            faults, caught = faults + 1, caught + alarms[:, first : last + 1].any(axis=1)
        false += (np.diff(alarms.astype(np.int8), prepend=0) > 0)[:, normal].sum(axis=1)
    return [Figures(faults, int(found), int(other), None) for found, other in zip(caught, false, strict=True)]
