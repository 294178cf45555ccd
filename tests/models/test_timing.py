"""However samples are spaced, their timing raises no alarm, and an incident still does."""

from functools import partial

import numpy as np
import pytest

from hurstwatch.models import SeriesOptions, score_series
from support.rates import mostly

START = 1_767_571_200.0
DAY = 86_400
COUNT = 6000


def with_gaps(rng, lengths):
    intervals = np.full(COUNT, 300.0)
    intervals[rng.choice(COUNT - 700, 12)] *= rng.choice(lengths, 12)
    return intervals


INTERVALS = {
    **{f"every {step} s": lambda rng, step=step: np.full(COUNT, step) for step in (1, 15, 60, 900, 3600, 21_600, DAY)},
    "jitter": lambda rng: np.diff(np.arange(COUNT + 1) * 300 + rng.uniform(-140, 140, COUNT + 1)),
    "lost samples": lambda rng: 300.0 * rng.geometric(0.7, COUNT),
    "irregular": lambda rng: rng.exponential(300, COUNT) + 1,
    "sparse": lambda rng: rng.exponential(4 * 3600, COUNT) + 1,
    "several in a step": lambda rng: np.resize([1.0, 1.0, 298.0], COUNT),
    "slower scrape": lambda rng: np.repeat([15.0, 300.0], COUNT // 2),
    "faster scrape": lambda rng: np.repeat([300.0, 15.0], COUNT // 2),
    "half the interval": lambda rng: np.repeat([120.0, 60.0], COUNT // 2),
    "short gaps": lambda rng: with_gaps(rng, range(2, 14)),
    "long gaps": lambda rng: with_gaps(rng, [20, 70, 150, 500, 10_000]),
    "office hours only": lambda rng: np.resize([300.0] * 119 + [DAY - 119 * 300], COUNT),
}


SEEDS = [partial(np.random.default_rng, seed) for seed in range(5)]


def wave(rng, times):
    return 100 + 30 * np.sin(2 * np.pi * (times / DAY + rng.random())) + rng.normal(0, 2, len(times))


def openings(times, values, **options):
    scored = score_series(times, values, options=SeriesOptions(**options))
    return [change.index for change in scored.changes if change.firing]


@mostly(0.85, rng=SEEDS, spacing=INTERVALS, counter=[False, True])
def test_only_the_incident_alarms(rng, spacing, counter):
    intervals = INTERVALS[spacing](rng)
    times = START + np.cumsum(intervals)
    values = wave(rng, times)
    values[5600:5612] += 200
    opened = openings(times, np.cumsum(values * intervals) if counter else values, counter=counter)
    assert sum(5600 <= index < 5606 for index in opened) == 1
    assert len(opened) <= 1 + np.ptp(times) / (365 * DAY)


@mostly(0.9, rng=SEEDS, step=[10, 300, 3600])
def test_a_step_that_was_set_wrongly_does_not_blind(rng, step):
    times = START + np.arange(COUNT) * 300.0
    values = wave(rng, times) + 100 * (np.arange(COUNT) // 10 == 560)
    assert openings(times, values, step=step) == [5600]


@mostly(0.9, rng=SEEDS)
def test_a_return_at_another_level_after_a_long_gap_is_one_alarm_and_at_the_same_level_none(rng):
    times = START + np.arange(COUNT) * 300.0 + 5 * 3600 * (np.arange(COUNT) >= 4000)
    values = wave(rng, times)
    assert openings(times, values) == []
    assert openings(times, values + 80 * (np.arange(COUNT) >= 4000)) == [4000]


@mostly(0.9, rng=SEEDS)
def test_a_counter_is_scored_as_a_rate_whatever_resets_it(rng):
    times = START + np.arange(COUNT) * 60.0
    increases = rng.poisson(600, COUNT).astype(float)
    readings = np.cumsum(increases)
    readings[2000:] -= readings[2000] - 17
    readings[3000:] -= 1000
    readings[4000] -= 5000  # one stale reading, after which the counter is where it should be
    scored = score_series(times, readings, options=SeriesOptions(counter=True))
    assert scored.changes == []
    assert not scored.scored[[0, 2000, 3000, 4000]].any() and scored.scored.sum() >= COUNT - 8
    assert scored.value[scored.scored] == pytest.approx(increases[scored.scored] / 60)


@mostly(0.9, rng=SEEDS)
def test_a_counter_that_stops_is_an_alarm(rng):
    increases = rng.poisson(600, COUNT) * (np.arange(COUNT) // 30 != 150)
    assert openings(START + np.arange(COUNT) * 60.0, np.cumsum(increases), counter=True) == [4500]
