"""Pages and journals give back exactly the state that a whole snapshot would."""

import pickle

import numpy as np
import pytest

from hurstwatch.models import SeriesOptions, load_model
from hurstwatch.models.scoring.scorer import Scorer
from hurstwatch.operators.checkpoints.pages import PAGES, PagedScorer
from hurstwatch.operators.data.stored import StateError, seal, unseal
from support.streams import START

OPTIONS = [
    SeriesOptions(),
    SeriesOptions(time_zone="Asia/Tokyo", direction="up", holidays=("JP", "2026-01-02")),
    SeriesOptions(time_zone="Europe/Berlin", counter=True),
]


class Twins:
    """A plain scorer, and a paged one with the store that it is restored from. Both get the same calls."""

    def __init__(self, seed=0):
        self.random, self.models = np.random.default_rng(seed), [load_model("default")]
        self.plain, self.paged = Scorer(2), PagedScorer(2)
        self.paged.assemble({}, paging=True)
        self.rows, self.now, self.head, self.pages = 0, float(START), None, {}

    def call(self, name, *arguments):
        for scorer in (self.plain, self.paged):
            getattr(scorer, name)(*arguments)

    def add_series(self, count):
        self.call("grow", self.rows + count)
        for row in range(self.rows, self.rows + count):
            self.call("reset", row, OPTIONS[self.random.integers(len(OPTIONS))])
        self.rows += count

    def score(self, steps):
        rows = np.tile(np.arange(self.rows), steps)
        times = self.now + 300.0 * np.repeat(np.arange(steps), self.rows)
        values = self.random.normal(100, 2, len(rows)) + 80 * (self.random.random(len(rows)) < 0.002)
        self.now += 300 * steps
        self.call("score", rows, times, values, self.models, np.zeros((2, len(rows))), np.zeros(len(rows), bool))

    def checkpoint(self) -> int:
        """Returns the bytes written."""
        self.head = seal(self.paged.snapshot(self.rows))
        written = dict(self.paged.written)
        self.pages |= written
        self.paged.written.clear()
        return sum(len(each["data"]) for each in (self.head, *written.values()))

    def restart(self, paging=True):
        self.plain = Scorer.restore(self.plain.snapshot(self.rows), 2)
        self.paged = PagedScorer.restore(unseal(self.head), 2)
        self.paged.assemble(dict(self.pages), paging)

    def assert_same(self):
        plain, paged = (Scorer.restore(Scorer.snapshot(each, self.rows), 2) for each in (self.plain, self.paged))
        for part in ("series", "alarms"):
            assert np.array_equal(*(each.snapshot(self.rows)[part]["bytes"] for each in (plain, paged))), part


@pytest.mark.parametrize("seed", range(3))
def test_a_restart_at_any_checkpoint_gives_the_same_state(seed):
    twins = Twins(seed)
    twins.add_series(40)
    for _ in range(4 * PAGES):
        for _ in range(twins.random.integers(3)):
            twins.score(twins.random.choice([1, 5, 60, 1000], p=[0.6, 0.3, 0.09, 0.01]))
            twins.add_series(twins.random.integers(2))
            change = twins.random.choice(["reset", "configure"])
            twins.call(change, twins.random.integers(twins.rows), OPTIONS[twins.random.integers(len(OPTIONS))])
        twins.checkpoint()
        if twins.random.random() < 0.1:
            twins.restart()
            twins.assert_same()
    assert twins.plain.counts()[0].any()


def test_a_checkpoint_costs_what_changed():
    twins = Twins()
    twins.add_series(10 * PAGES)
    twins.score(1200)
    whole = len(pickle.dumps(twins.plain.snapshot(twins.rows)))
    assert whole < twins.checkpoint() < 1.5 * whole, "after a long catch-up, every page and no journal"
    twins.score(1)
    assert twins.checkpoint() < whole / 15
    assert twins.checkpoint() < whole / 100, "with no samples, no page"


def test_whole_snapshots_and_pages_can_follow_each_other():
    twins = Twins()
    twins.add_series(50)
    for paging in (False, True, True, False):
        twins.score(3)
        twins.checkpoint()
        twins.restart(paging)
        twins.assert_same()


def test_a_missing_page_is_an_error():
    twins = Twins()
    twins.add_series(50)
    twins.score(3)
    twins.checkpoint()
    del twins.pages[0]
    with pytest.raises(StateError, match="page 0 of a shard is missing"):
        twins.restart()
