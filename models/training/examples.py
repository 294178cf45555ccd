"""Training examples: the signals of labelled series, thinned to the samples that can matter to a loss."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from ..scoring.series import LabelledSeries, cut_before, signals_in_pieces
from ..signals.catalogue import SAMPLE_SIGNALS, SIGNALS
from ..signals.clock import DAY

# An incident should be caught within this many samples.
PROMPT = 8
# Labels are not exact, so an alarm this near an incident is not a false one.
MARGIN = 10
# Normal samples are judged in stretches of this length, since a run of high scores is only one false alarm.
STRETCH = 32
# All of the loudest normal samples are kept, and of the quietest this share, with weights to make up for the rest.
LOUD_SHARE = 0.01
QUIET_KEPT = 0.01
LEAST_LOUD = 6.0  # the sum of the signals; a series that never moves has no loud samples
MOST_SAMPLES_OF_INCIDENT = 120

_EVIDENCE = np.array(
    [signal in SAMPLE_SIGNALS and not signal.endswith(("series", "youth")) for signal in SIGNALS], np.float32
)
_OFF = [SIGNALS.index(name) for name in ("held.size", "context.held", "context.stuck")]


class Examples(NamedTuple):
    """One row for each kept sample, in order of series and time."""

    features: np.ndarray  # float32[row, lag * signals + signal]
    label: np.ndarray
    series: np.ndarray
    source: np.ndarray
    weight: np.ndarray
    stands_for: np.ndarray  # how many samples the row represents
    group: np.ndarray  # the incident or the normal stretch; -1 beside an incident
    telling: np.ndarray  # whether it counts for its group: in an incident, only samples that could open an alarm do
    prompt: np.ndarray  # whether it is among an incident's first samples


def collect(data: Iterable[LabelledSeries], signals: Sequence[str], lags: int, until: float | None) -> Examples | None:
    """The examples from before `until`, or None if there is none."""
    columns = [SIGNALS.index(signal) for signal in signals]
    rng = np.random.default_rng(0)
    parts, sources, groups = [], {}, 0
    for series in data if until is None else (cut_before(whole, until) for whole in data):
        scored, evidence, off = _survey(series)
        times, labels = series.times[scored], np.asarray(series.labels[scored], bool)
        if len(times) <= lags + STRETCH:
            continue
        warm_up = max(lags, min(int(0.15 * len(times)), int(np.searchsorted(times, times[0] + DAY))))
        warm_up = max(warm_up, int(np.searchsorted(times, series.labelled_from)))
        group, position = _groups(labels)
        loudness = maximum_filter1d(evidence, lags + 1, origin=lags // 2)
        chance = _chance_of_keeping(loudness, labels, group, position)
        chance[:warm_up] = 0
        kept = np.flatnonzero(rng.random(len(chance)) < chance)
        parts.append(
            Examples(
                _features(series, kept, columns, lags),
                labels[kept],
                np.full(len(kept), len(parts)),
                np.full(len(kept), sources.setdefault(series.source, len(sources))),
                np.full(len(kept), series.weight),
                1 / chance[kept],
                np.where(group[kept] < 0, -1, group[kept] + groups),
                ((group >= 0) & (~labels | off))[kept],
                labels[kept] & (position[kept] < PROMPT),
            )
        )
        groups += group.max() + 1
    return Examples(*(np.concatenate(column) for column in zip(*parts, strict=True))) if parts else None


def _survey(series: LabelledSeries) -> tuple[np.ndarray, ...]:
    """Which samples are scored, and of each of those the sum of its signals and whether it could open an alarm."""
    pieces = [
        (scored, signals @ _EVIDENCE, signals[:, _OFF].sum(axis=1) > 0) for scored, signals in signals_in_pieces(series)
    ]
    return tuple(map(np.concatenate, zip(*pieces, strict=True)))


def _features(series: LabelledSeries, kept: np.ndarray, columns: list[int], lags: int) -> np.ndarray:
    """The series is scored a second time, since all the signals of a long one would not fit in memory."""
    wanted = kept[:, None] - np.arange(lags + 1)
    features, start = np.empty((*wanted.shape, len(columns)), np.float32), 0
    for _, signals in signals_in_pieces(series):
        inside = (start <= wanted) & (wanted < start + len(signals))
        features[inside] = signals[wanted[inside] - start][:, columns]
        start += len(signals)
    return features.reshape(len(kept), (lags + 1) * len(columns))


def _groups(labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each sample's incident or normal stretch, and its position in it."""
    index = np.arange(len(labels))
    starts = np.r_[True, labels[1:] != labels[:-1]] | (~labels & (index % STRETCH == 0))
    group = np.cumsum(starts) - 1
    position = index - index[starts][group]
    beside = np.convolve(labels, np.ones(2 * MARGIN + 1), "same") > 0
    return np.where(beside & ~labels, -1, group), position


def _chance_of_keeping(loudness: np.ndarray, labels: np.ndarray, group: np.ndarray, position: np.ndarray) -> np.ndarray:
    loud = max(np.quantile(loudness[~labels], 1 - LOUD_SHARE), LEAST_LOUD) if not labels.all() else 1.0
    chance = np.clip((loudness / loud).astype(float) ** 6, QUIET_KEPT, 1)
    chance[labels] = np.minimum(MOST_SAMPLES_OF_INCIDENT / np.bincount(group[labels])[group[labels]], 1)
    chance[labels & (position < PROMPT)] = 1
    return chance
