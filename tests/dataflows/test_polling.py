"""The poller, on a store whose samples become visible late, and with a clock that the test moves."""

import numpy as np
import pytest

from hurstwatch.dataflows.connectors.polling import Poller
from hurstwatch.dataflows.prometheus.client import TooMuch
from hurstwatch.dataflows.settings import Settings
from hurstwatch.errors import HurstwatchError
from hurstwatch.operators import Samples
from hurstwatch.operators.data.stats import Stats
from support.streams import HOUR, MINUTE, START

END = START + 2 * HOUR


class World:
    """Two series with a sample a minute. `lag(name, time)` says how late each is stored; None is never."""

    def __init__(self, monkeypatch, lag=lambda name, time: 1, down=(0, 0), most_steps=10**9):
        self.now, self.lag, self.down, self.most_steps = START, lag, down, most_steps
        self.stats, self.delivered, self.troubles = Stats(), [], set()
        monkeypatch.setattr("hurstwatch.dataflows.connectors.polling.time.time", lambda: self.now)
        self.poller = Poller(self.read, Settings(), self.stats)

    def stored(self, since, until, by):
        times = [time for time in range(int(since) // MINUTE * MINUTE + 7, int(until) + 1, MINUTE) if time > since]
        lags = ((name, time, self.lag(name, time)) for time in times for name in "ab")
        return [(name, time) for name, time, lag in lags if lag is not None and time + lag <= by]

    def read(self, steps):
        if self.down[0] <= self.now < self.down[1]:
            raise HurstwatchError("connection refused")
        if len(steps) > self.most_steps:
            raise TooMuch("too many samples")
        found = self.stored((steps[0] - 1) * MINUTE, steps[-1] * MINUTE, self.now)
        times = np.array([time for _, time in found], float)
        return Samples([name for name, _ in found], times, times % 1000)

    def is_set(self):
        return self.now > END + HOUR

    def wait(self, seconds):
        self.now += max(seconds, 0.01)
        self.troubles.add(self.poller.trouble)

    def follow(self, after=START):
        """Each sample up to END, with the time that it took to be handed on."""
        promised = after
        for samples, until, _ in self.poller.follow(after, self):
            for name, time in zip(samples.series, samples.timestamps.tolist(), strict=True) if samples else ():
                assert promised < time <= until
                self.delivered.append((name, time, self.now - time))
            assert until >= promised
            promised = until
        return [(name, time) for name, time, _ in self.delivered if time <= END]

    def longest_wait(self):
        return max(wait for *_, wait in self.delivered)


def between(minute, until, lag, only="ab"):
    return lambda name, time: lag if name in only and minute <= (time - START) / MINUTE < until else 1


def test_each_sample_comes_once_and_soon_after_its_step(monkeypatch):
    world = World(monkeypatch)
    assert world.follow() == world.stored(START, END, np.inf)
    assert world.longest_wait() <= MINUTE + Settings().poll_delay


@pytest.mark.parametrize(
    "trouble",
    [
        {"down": (START + 600, START + HOUR)},
        {"lag": between(10, 20, 150, "a")},
        {"lag": between(10, 200, 15 * MINUTE)},
        {"lag": between(10, 60, None)},
        {"lag": between(10, 200, None, "a")},
    ],
    ids=["an outage", "one series late", "the whole store late", "a gap", "a series ends"],
)
def test_nothing_is_lost_or_doubled(monkeypatch, trouble):
    world = World(monkeypatch, **trouble)
    assert world.follow() == world.stored(START, END, np.inf)
    assert not world.stats.rejected and world.poller.trouble is None
    assert ("connection refused" in world.troubles) == ("down" in trouble)


def test_a_series_that_ends_delays_the_others_by_the_lateness_at_most(monkeypatch):
    world = World(monkeypatch, lag=between(10, 500, None, "a"))
    world.follow()
    assert world.longest_wait() <= MINUTE + Settings().poll_delay + Settings().lateness


def test_what_is_stored_later_still_is_counted_and_named(monkeypatch):
    world = World(monkeypatch, lag=between(10, 20, 6 * MINUTE, "a"))
    lost = set(world.stored(START, END, np.inf)) - set(world.follow())
    assert len(lost) == world.stats.rejected["late"] == 10
    assert "'a'" in world.stats.advice["stored late"] and "poll_delay" in world.stats.advice["stored late"]


@pytest.mark.parametrize("most_steps", [1, 40, 10**9])
def test_it_catches_up_across_a_long_gap_from_within_a_step(monkeypatch, most_steps):
    world, after = World(monkeypatch, lag=between(-2000, -100, None), most_steps=most_steps), START - 48 * HOUR + 30
    assert world.follow(after) == world.stored(after, END, np.inf)
