import numpy as np
import pytest

from hurstwatch.dataflows.cli.explain import _describe
from hurstwatch.models import load_model
from hurstwatch.operators import Samples
from hurstwatch.operators.ordering.batch import Batch, Progress, read_clock
from hurstwatch.operators.ordering.clock import Clock
from hurstwatch.operators.shards.explain import explain
from hurstwatch.operators.shards.lineup import Lineup
from hurstwatch.operators.shards.shard import Engine, Shard
from support.streams import HOUR, START


@pytest.mark.parametrize("waited", [0, HOUR])
def test_a_series_has_no_expected_value_until_a_sample_is_scored(waited):
    engine, samples = Engine(Lineup.of(load_model())), Samples(["cart"], np.array([START], float), np.array([7.0]))
    batch = Batch(Progress("", 1, START + waited), samples, read_clock(Clock(HOUR), samples, engine.stats))
    for _, part in engine.route([batch]):
        Shard(engine, None).on_batch([part])
    text = _describe(*explain(engine, "cart"))
    assert "warming up" in text and ("expected     7," in text, "expected" in text) == (bool(waited), bool(waited))
