"""What must not change a score or an event."""

from datetime import timedelta

import numpy as np
import pytest
from bytewax.recovery import RecoveryConfig, init_db_dir
from bytewax.testing import TestingSource, cluster_main, run_main

from hurstwatch.models import load_model
from hurstwatch.operators import DetectOptions
from hurstwatch.operators.shards.schedule import ModelSchedule
from hurstwatch.operators.shards.shard import Engine
from support.streams import START, detect_in, flow_over, in_time_order, result_of, wave, without

OPTIONS = {"lateness": "20m", "evict_after": "8h", "rules": [{"match": "errors", "silence": "zero", "step": "5m"}]}
seeds = pytest.mark.parametrize("seed", range(4))


def stream(seed):
    """Incidents, holes, silences, an eviction with a return, and irregular and zero-filled series."""
    rng = np.random.default_rng(seed)
    return in_time_order(
        wave("steady", 3, seed=seed, incidents=[2.5]),
        [sample for sample in wave("holes", 3, seed=seed + 1, incidents=[2.2]) if rng.random() > 0.03],
        without(wave("silent", 3, seed=seed + 2), 1.5, 1.5 + rng.uniform(0.05, 0.2)),
        without(wave("evicted", 3, seed=seed + 3, incidents=[2]), 2.02, 2.8),
        [s._replace(timestamp=s.timestamp + rng.uniform(0, 60)) for s in wave("odd", 3, 60) if rng.random() < 0.1],
        [sample._replace(value=1.0) for sample in wave("errors", 3) if rng.random() < 0.1],
    )


def baseline(seed):
    result = detect_in(stream(seed), 100_000, **OPTIONS)
    assert {event.reason for event in result.events} >= {"recovered", "returned", "evicted"}
    return result


def new_engine(**flags):
    return Engine(ModelSchedule.of(load_model("default")), DetectOptions(**OPTIONS), **flags)


@seeds
def test_the_split_into_batches(seed):
    assert detect_in(stream(seed), [2, 5, 61, 997][seed], **OPTIONS).same_as(baseline(seed))


@seeds
def test_shuffling_and_repeating_within_the_allowed_lateness(seed):
    rng, samples = np.random.default_rng(seed), stream(seed)
    samples += [sample for sample in samples if rng.random() < 0.2]
    shuffled = sorted(samples, key=lambda sample: sample.timestamp + rng.uniform(0, 1199))
    result = detect_in(shuffled, [3, 10, 100, 10_000][seed], **OPTIONS)
    assert result.same_as(baseline(seed))
    assert result.rejected == {"repeated": len(samples) - len(stream(seed))}


@seeds
def test_cutting_off_the_future(seed):
    past = detect_in(without(stream(seed), np.random.default_rng(seed).uniform(2.3, 2.9)), **OPTIONS)
    whole = baseline(seed)
    assert past.events
    assert past.scores.items() <= whole.scores.items()
    assert set(past.events) <= set(whole.events)


@seeds
def test_other_series_coming_and_going(seed):
    pods = [without(without(wave(f"pod-{n}", 3, seed=n), 0, n / 40), n / 40 + 0.05) for n in range(100)]
    crowded, alone = detect_in(in_time_order(stream(seed), *pods), 200, **OPTIONS), baseline(seed)
    assert crowded.engine.stats.counts["evicted"] > 50
    assert crowded.scores.items() >= alone.scores.items()
    assert crowded.events == alone.events


@seeds
def test_saving_and_restoring_midway(seed, tmp_path):
    samples, found = stream(seed), []
    silent_at = next(index for index, sample in enumerate(samples) if sample.timestamp > START + 2.1 * 86_400)
    for position in sorted([silent_at, *np.random.default_rng(seed).integers(len(samples), size=3)], reverse=True):
        samples.insert(position, TestingSource.EOF())
    init_db_dir(tmp_path, 1)
    for run in range(5):
        flow = flow_over(samples, engine := new_engine(bounded=run == 4), found, 300)
        run_main(flow, epoch_interval=timedelta(hours=1), recovery_config=RecoveryConfig(tmp_path))
    assert result_of(found, engine).same_as(baseline(seed))


def test_the_number_of_workers():
    found, engine = [], new_engine()
    cluster_main(flow_over(stream(0), engine, found, 100), [], 0, worker_count_per_proc=3)
    assert result_of(found, engine).same_as(baseline(0))
