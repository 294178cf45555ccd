"""Warmed-up state for any number of series, without waiting for each to see three days of samples.

The prototypes do see them. Every series then gets a copy of its prototype's state.
"""

from functools import cache
from typing import Any

import numpy as np

from hurstwatch.models import load_model
from hurstwatch.operators.data.samples import Samples
from hurstwatch.operators.data.series_key import series_key
from hurstwatch.operators.data.stored import Sealed, seal, unseal
from hurstwatch.operators.ordering.batch import Batch, Progress, read_clock
from hurstwatch.operators.ordering.clock import Clock
from hurstwatch.operators.ordering.routing import route
from hurstwatch.operators.shards.lineup import Lineup
from hurstwatch.operators.shards.shard import Engine, Shard

from .workload import PROTOTYPES, WARM_TICKS, identity, time_of, values_at


def _states(samples: Samples) -> list[dict[str, Any]]:
    engine = Engine(Lineup.of(load_model("default")), scores=False)
    reading = read_clock(Clock(3600.0), samples, engine.stats)
    batch = Batch(Progress("", 1, samples.timestamps.max() + engine.options.lateness), samples, reading)
    states = []
    for _, part in route([batch], engine.options, engine.stats):
        shard = Shard(engine, None)
        shard.on_batch([part])
        states.append(unseal(shard.snapshot() or {}))
    return states


def _per_series(state: dict[str, Any]) -> list[np.ndarray]:
    return [state["sequencer"]["presence"], state["scorer"]["series"]["bytes"], state["scorer"]["alarms"]["bytes"]]


@cache
def prototypes() -> list[np.ndarray]:
    """Each array of per-series state, with one row for each prototype."""
    ticks = range(WARM_TICKS)
    names = [str(number) for number in range(PROTOTYPES)] * WARM_TICKS
    times = np.repeat([float(time_of(tick)) for tick in ticks], PROTOTYPES)
    states = _states(Samples(names, times, np.concatenate([values_at(tick, PROTOTYPES) for tick in ticks])))
    order = np.argsort([int(name) for state in states for name in state["roster"]["names"]])
    return [np.concatenate(arrays)[order] for arrays in zip(*map(_per_series, states), strict=True)]


def warm_shards(count: int, labelled: bool = False) -> list[Sealed]:
    """The stored state of each shard."""
    numbers = {series_key(*identity(number, labelled)): number for number in range(count)}
    states = _states(Samples(list(numbers), np.full(count, float(time_of(WARM_TICKS - 1))), np.zeros(count)))
    sealed = []
    while states:
        state = states.pop(0)
        like = [numbers[name] % PROTOTYPES for name in state["roster"]["names"]]
        for array, source in zip(_per_series(state), prototypes(), strict=True):
            array[:] = source[like]
        sealed.append(seal(state))
    return sealed
