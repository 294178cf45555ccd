"""What was counted behind a sample reaches the scorer, whatever happens to the sample on its way."""

from datetime import timedelta

import numpy as np
import pytest
from bytewax.recovery import RecoveryConfig, init_db_dir
from bytewax.testing import TestingSource, run_main

from hurstwatch.models import SeriesOptions, load_model
from hurstwatch.models.options import SHARE
from hurstwatch.models.scoring.scorer import Scorer
from hurstwatch.operators import Samples
from hurstwatch.operators.checkpoints.pages import PagedScorer
from hurstwatch.operators.data.stored import seal, unseal
from hurstwatch.operators.shards.schedule import ModelSchedule
from hurstwatch.operators.shards.shard import Engine
from support.streams import START, flow_over


@pytest.fixture
def given(monkeypatch):
    """The minute, measure and events of each sample that a scorer gets."""
    seen, score = [], Scorer.score

    def spy(self, rows, times, *more, measures, events):
        seen.extend(zip((times - START) / 60, measures, events, strict=True))
        return score(self, rows, times, *more, measures=measures, events=events)

    monkeypatch.setattr(Scorer, "score", spy)
    return seen


def shares(*minutes):
    at = np.array(minutes, float)
    counted = {"measures": np.full(len(at), SHARE, np.int8), "events": (100 + at).astype(np.float32)}
    return Samples(["errors"] * len(at), START + 60 * at, at / 100, **counted)


def test_through_disorder_and_a_crash_while_the_sample_waits(given, tmp_path):
    items = [shares(1, 0, 3), TestingSource.ABORT(), shares(2, 4)]
    init_db_dir(tmp_path, 1)
    for _ in range(2):
        flow = flow_over(items, Engine(ModelSchedule.of(load_model("default"))), [], 1)
        run_main(flow, epoch_interval=timedelta(0), recovery_config=RecoveryConfig(tmp_path))
    assert given == [(minute, SHARE, 100 + minute) for minute in range(5)]


def test_through_a_journal(given):
    scorer, samples = PagedScorer(), shares(0, 1)
    scorer.assemble({}, paging=True)
    scorer.grow(100)
    scorer.reset(0, SeriesOptions())
    nothing, counted = np.zeros(2, np.int64), {"measures": samples.measures, "events": samples.events}
    scorer.score(nothing, samples.timestamps, samples.values, (), np.full((1, 2), -1), nothing, **counted)
    PagedScorer.restore(unseal(seal(scorer.snapshot(100))), 1).assemble(scorer.written, paging=True)
    assert given == 2 * [(0, SHARE, 100), (1, SHARE, 101)]
