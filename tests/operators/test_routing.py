import pickle

import numpy as np

from hurstwatch.models import load_model
from hurstwatch.operators.data.samples import Samples
from hurstwatch.operators.ordering.batch import Batch, Progress, read_clock
from hurstwatch.operators.ordering.clock import Clock
from hurstwatch.operators.ordering.routing import route
from hurstwatch.operators.shards.schedule import ModelSchedule
from hurstwatch.operators.shards.shard import Engine


def test_a_shard_batch_is_the_same_after_its_way_to_another_process():
    engine = Engine(ModelSchedule.of(load_model()))
    names = [np.str_("from numpy"), *(f"caf\u00e9\0{n}" for n in range(199))]
    samples = Samples(names, np.full(200, 1.8e9), np.arange(200.0))
    batch = Batch(Progress("", 1, 1.8e9), samples, read_clock(Clock(3600.0), samples, engine.stats))
    for _, part in route([batch], engine.options, engine.stats):
        arrived = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(part))))
        assert arrived.samples.tobytes() == part.samples.tobytes() and arrived.samples.flags.writeable
        assert arrived.names[:].tolist() == part.names[:].tolist() and arrived.progress == part.progress
