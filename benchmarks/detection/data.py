"""The public data sets, from the folder that HURSTWATCH_SHARED names, and a model's figures on them."""

import os
from collections.abc import Sequence
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from hurstwatch.models import LabelledSeries, Model, SeriesOptions, score_series
from hurstwatch.models.scoring.series import TrainingSeries

from ..scorers import score as reference

SCORERS = Path(reference.__file__).parent
DAY = 86_400
UNSEEN_SEED = 3  # of simulations that no shipped model was fitted to


def shared() -> Path:
    if not (folder := os.environ.get("HURSTWATCH_SHARED")):
        raise SystemExit("Skipped: set HURSTWATCH_SHARED to the folder that holds data/.")
    return Path(folder)


@cache
def labelled(name: str) -> list[LabelledSeries]:
    found, mark = [], shared() / "data" / name / "labelled_from.txt"
    since = float(mark.read_text()) if mark.exists() else -np.inf
    for path in sorted((shared() / "data" / name).glob("*.csv.gz")):
        table = pd.read_csv(path).dropna().sort_values("timestamp", kind="stable").drop_duplicates("timestamp")
        times, values, labels = table[["timestamp", "value", "label"]].to_numpy(float).T
        found.append(LabelledSeries(times, values, labels > 0, source=name, labelled_from=since))
    return found


def abilene() -> list[LabelledSeries]:
    table = pd.concat(map(pd.read_csv, sorted((shared() / "data" / "abilene").glob("*.csv.gz"))))
    times, *flows = table.to_numpy(float).T
    return [LabelledSeries(times, flow, np.zeros(len(times), bool)) for flow in flows]


def coarsened(series: LabelledSeries, factor: int) -> TrainingSeries:
    """A series as a slower scrape would have seen it: the means of `factor` samples."""
    whole = len(series.times) // factor * factor
    times, values, labels = (column[:whole].reshape(-1, factor) for column in series[:3])
    return TrainingSeries(times[:, 0], values.mean(axis=1), labels.any(axis=1), labelled_from=series.labelled_from)


def figures(model: Model, data: Sequence[LabelledSeries], options: SeriesOptions | None = None) -> dict:
    """What the reference scorer says of a model, without the detour through files."""
    scored = []
    for times, values, labels, *_, since in data:
        result = score_series(times, values, model, options or SeriesOptions())
        skip = min(int(0.15 * len(times)), np.searchsorted(times, times[0] + DAY))
        skip = max(skip, np.searchsorted(times, since))
        edges = np.diff(np.r_[0, labels[skip:], 0])
        incidents = np.flatnonzero(edges == 1), np.flatnonzero(edges == -1)
        weeks = (times[-1] - times[skip]) / (7 * DAY)
        scored.append(reference.Series(result.score[skip:], result.alarm[skip:], labels[skip:], *incidents, weeks))
    if options:
        return reference.event_figures(scored, [series.alarm for series in scored])
    return reference.figures(scored, nab=False)


def print_row(*cells: object) -> None:
    """One row of a Markdown table."""
    print("|", " | ".join(f"{cell:.3f}" if isinstance(cell, float) else str(cell) for cell in cells), "|", flush=True)


def print_header(*names: str) -> None:
    print_row(*names)
    print("|" + "---|" * len(names))
