"""Training examples: bags of samples, each from the start of an incident or from a stretch of normal time.

A run of high scores is only one alarm, so a bag holds the loudest samples of its stretch. Of the normal stretches
only the loudest are sure to be kept, and each of the others stands for the many like it that are not.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..model import Model
from ..scoring.scorer import Scored
from ..scoring.series import AnySeries, cut_before, in_pieces
from ..signals.catalogue import LAGGED_SIGNALS, SIGNALS
from ..signals.clock import DAY
from ..signals.compression import UNIT
from .evaluation import runs
from .faults import widened

BAG = 8  # samples
STRETCH = 32
PROMPT, LATEST = 8, 60  # an incident should be caught within so many samples, and must be within so many
MARGIN = 10  # labels are not exact, so an alarm this near an incident is not a false one
# A series' loudest stretches are kept, at least so many and this share. Beyond them, the chance falls with the rank.
FEWEST_KEPT, SHARE_KEPT, MOST_KEPT = 6, 0.02, 60
LEAST_CHANCE = 0.1  # of the mean chance
ONE_ALARM, MOST_REACH = DAY / 2, 30  # loud stretches within this time, and so many of each other, make one alarm
AS_LOUD = (0.4, 1.5)  # within so much, by the plain measure and by a ranker
LONG = 50_000  # samples
_PICKS = np.array([0, 1, 2, 3, 5, 8, 14, 22])  # the ranks that fill a bag

_ROBUST = ("usual_day", "rough_day", "this_hour", "rms")
_LOUD = [place for place, name in enumerate(SIGNALS) if name.endswith(_ROBUST) or name.startswith(("bunch", "still"))]


Pieces = Iterable[tuple[Scored, np.ndarray]]


class Examples(NamedTuple):
    """One row for each bag."""

    signals: np.ndarray  # uint8[bag, sample, input], in multiples of UNIT
    label: np.ndarray
    stands_for: np.ndarray  # how many bags it represents
    length: np.ndarray  # of its incident, in samples
    series: np.ndarray
    source: np.ndarray  # by name
    weight: np.ndarray


def collect(
    data: Iterable[AnySeries],
    lags: int = 0,
    until: float | None = None,
    ranker: Model | None = None,
    typical: bool = False,
) -> Examples | None:
    """The examples from before `until`, or None if there is none.

    A `ranker` has a say in which samples are loud. With `typical`, a bag holds random samples instead.
    """
    rng, parts = np.random.default_rng(0), []
    for whole in data:
        series = cut_before(whole, np.inf if until is None else until)
        pieces = in_pieces(series, [ranker] if ranker else [], with_signals=True)
        # The signals of a long series would not fit in memory, so that is scored a second time.
        pieces = list(pieces) if len(series.times) <= LONG else pieces
        scored, loudness = _survey(pieces)
        pieces = pieces if isinstance(pieces, list) else in_pieces(series, [], with_signals=True)
        times, labels = series.times[scored], np.asarray(series.labels, bool)[scored]
        if len(times) <= lags + STRETCH:
            continue
        judged = ~widened(labels, MARGIN) | labels if series.judged is None else series.judged[scored]
        warm_up = max(lags, min(int(0.15 * len(times)), int(np.searchsorted(times, times[0] + DAY))))
        judged[: max(warm_up, int(np.searchsorted(times, series.labelled_from)))] = False
        incidents, lengths = _incidents(labels & judged, loudness, rng if typical else None)
        # In a simulation, a long loud time counts as one false alarm. Real series do better if all of it counts.
        reach = np.clip(ONE_ALARM / (STRETCH * np.median(np.diff(times))), 1, MOST_REACH)
        reach = int(reach) if series.simulated and not typical else 0
        normal, stands_for = _normal(judged & ~labels, loudness, rng, typical, reach)
        bags = np.r_[incidents, normal]
        parts.append(
            Examples(
                _signals(pieces, bags, lags),
                np.arange(len(bags)) < len(incidents),
                np.r_[np.ones(len(incidents)), stands_for],
                np.r_[lengths, np.zeros(len(normal))],
                np.zeros(len(bags), int),
                np.full(len(bags), series.source, object),
                np.full(len(bags), series.weight),
            )
        )
    return concatenated(parts) if parts else None


def concatenated(parts: Iterable[Examples]) -> Examples:
    """Each series keeps a number of its own."""
    numbered, count = [], 0
    for part in parts:
        numbered.append(part._replace(series=part.series + count))
        count += part.series.max(initial=0) + 1
    return Examples(*(np.concatenate(column) for column in zip(*numbered, strict=True)))


def _survey(pieces: Pieces) -> tuple[np.ndarray, np.ndarray]:
    """Which samples are scored, and how loud each of those is by one or two measures."""
    found = []
    for scored, signals in pieces:
        ratios = signals[:, _LOUD]
        loudness = ratios.max(axis=1) + 2 * ratios.mean(axis=1)
        found.append((scored.scored, np.vstack([loudness, scored.score[:, scored.scored]]).astype(np.float32)))
    loudness = np.hstack([loudness for _, loudness in found])
    return np.concatenate([scored for scored, _ in found]), loudness if loudness[1].any() else loudness[:1]


def _incidents(labels: np.ndarray, loudness: np.ndarray, rng: np.random.Generator | None) -> tuple[np.ndarray, ...]:
    """The samples of each incident's bag, and its length. The first half of a bag is from its first samples."""
    bags, (firsts, lasts) = [], runs(labels)
    for first, last in zip(firsts, lasts, strict=True):
        early, late = (np.arange(first, min(last + 1, first + count)) for count in (PROMPT, LATEST))
        picks = _loudest(early[None], loudness)[0, : BAG // 2], _loudest(late[None], loudness)[0, : 2 * BAG : 2]
        loudest = np.ravel([np.resize(each, BAG // 2) for each in picks])
        bags.append(rng.integers(first, last + 1, BAG) if rng else loudest)
    return np.array(bags, int).reshape(-1, BAG), lasts + 1 - firsts


def _normal(
    usable: np.ndarray, loudness: np.ndarray, rng: np.random.Generator, typical: bool, reach: int
) -> tuple[np.ndarray, ...]:
    """The samples of some normal stretches' bags, and how many stretches each stands for."""
    samples = np.flatnonzero(usable)
    stretches = samples[: len(samples) // STRETCH * STRETCH].reshape(-1, STRETCH)
    if not len(stretches):
        return np.zeros((0, BAG), int), np.zeros(0)
    peaks = loudness[:, stretches].max(axis=2)
    ranks = np.argsort(np.argsort(-peaks, axis=1), axis=1)
    sure = np.clip(SHARE_KEPT * len(stretches), FEWEST_KEPT, MOST_KEPT)
    # The ranker knows better, so the plain measure keeps fewer beside it.
    chance = np.minimum(sure / (ranks + 1) * np.array([0.3, 1])[-len(ranks) :, None], 1).max(axis=0, initial=0)
    chance = np.maximum(chance, LEAST_CHANCE * chance.sum() / max(len(chance), 1))
    kept = rng.random(len(chance)) < chance
    bags = rng.permuted(stretches[kept], axis=1) if typical else _loudest(stretches[kept], loudness)
    return bags[:, _PICKS], 1 / (chance * _crowd(peaks, reach))[kept]


def _crowd(peaks: np.ndarray, reach: int) -> np.ndarray:
    """How many stretches nearby are about as loud as each, by every measure. They would share one alarm."""
    nearby = sliding_window_view(
        np.pad(peaks, ((0, 0), (reach, reach)), constant_values=-np.inf), 2 * reach + 1, axis=1
    )
    return (nearby >= (peaks - np.array(AS_LOUD[: len(peaks)])[:, None])[..., None]).all(axis=0).sum(axis=1)


def _loudest(samples: np.ndarray, loudness: np.ndarray) -> np.ndarray:
    """Each row of samples, from the loudest by any measure to the quietest."""
    ranks = np.argsort(np.argsort(-loudness[:, samples], axis=2), axis=2).min(axis=0)
    return np.take_along_axis(samples, np.argsort(ranks, axis=1, kind="stable"), axis=1)


def _signals(pieces: Pieces, bags: np.ndarray, lags: int) -> np.ndarray:
    wanted = bags[..., None] - np.arange(lags + 1)
    found, start = np.empty((*wanted.shape, len(SIGNALS)), np.uint8), 0
    for _, signals in pieces:
        inside = (start <= wanted) & (wanted < start + len(signals))
        found[inside] = signals[wanted[inside] - start] / UNIT + 0.5
        start += len(signals)
    earlier = found[:, :, 1:, : len(LAGGED_SIGNALS)].reshape(len(bags), BAG, lags * len(LAGGED_SIGNALS))
    return np.concatenate([found[:, :, 0], earlier], axis=2)
