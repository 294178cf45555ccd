"""Small metric streams, and a way to run the operators over them."""

from dataclasses import dataclass

import bytewax.operators as op
import numpy as np
from bytewax.dataflow import Dataflow
from bytewax.testing import TestingSink, TestingSource, run_main

from hurstwatch.models import load_model
from hurstwatch.operators import DetectOptions, Event, Sample, Samples
from hurstwatch.operators.detection import detect
from hurstwatch.operators.ordering.stamping import stamp
from hurstwatch.operators.shards.schedule import ModelSchedule
from hurstwatch.operators.shards.shard import Engine

START = 1_767_225_600  # 2026-01-01, a Thursday
MINUTE, HOUR, DAY = 60, 3600, 86_400


def wave(name, days=4.0, step=300, seed=0, incidents=(), labels=None) -> list[Sample]:
    """A daily wave of 100 +- 30 with noise of 2. Each incident adds 80 for an hour, from that many days in."""
    times = np.arange(0, days * DAY, step)
    values = 100 + 30 * np.sin(2 * np.pi * times / DAY) + np.random.default_rng(seed).normal(0, 2, len(times))
    for day in incidents:
        values[(times >= day * DAY) & (times < day * DAY + HOUR)] += 80
    return [Sample(name, START + t, round(v, 3), labels) for t, v in zip(times.tolist(), values.tolist(), strict=True)]


def in_time_order(*series) -> list[Sample]:
    return sorted((sample for each in series for sample in each), key=lambda sample: sample.timestamp)


def without(samples, since, until=np.inf) -> list[Sample]:
    """Leave out the samples between two times, in days."""
    return [sample for sample in samples if not since * DAY <= sample.timestamp - START < until * DAY]


def fleet(count=12, days=4.0) -> list[Sample]:
    """Series of which every third has an incident, in time order."""
    waves = [wave(f"svc-{n}", days, seed=n, incidents=[days - 1 + n / count / 2] * (n % 3 == 0)) for n in range(count)]
    return in_time_order(*waves)


def as_json(sample: Sample) -> dict:
    return {name: value for name, value in sample._asdict().items() if value is not None}


def columns(samples, **more) -> Samples:
    names, times, values, _ = zip(*samples, strict=True)
    return Samples(names, np.array(times, float), np.array(values, float), **more)


@dataclass
class Result:
    events: list[Event]
    scores: dict[tuple[str, float], tuple[float, float]]  # value and score, by series and time
    engine: Engine

    @property
    def rejected(self):
        return dict(self.engine.stats.rejected)

    def story(self):
        return [(event.series, event.kind, event.state) for event in self.events]

    def same_as(self, other) -> bool:
        return self.events == other.events and self.scores == other.scores


def flow_over(items, engine, found, batch_size=1000) -> Dataflow:
    flow = Dataflow("test")
    samples = op.input("in", flow, TestingSource(items, batch_size))
    batches = stamp("stamp", samples, engine.options.max_ahead, engine.stats)
    op.output("out", op.key_rm("unkey", detect("detect", batches, engine=engine).findings), TestingSink(found))
    return flow


def result_of(found, engine) -> Result:
    events = sorted((item for _, item in found if isinstance(item, Event)), key=lambda event: event.series)
    rows = [
        ((name, time), (value, score))
        for _, item in found
        if not isinstance(item, Event)
        for name, time, value, score in zip(item.series, item.timestamps, item.values, item.score, strict=True)
    ]
    assert len(dict(rows)) == len(rows), "a sample was scored twice"
    return Result(events, dict(rows), engine)


def detect_in(items, batch_size=1000, lineup=None, **options) -> Result:
    found, engine = [], Engine(lineup or ModelSchedule.of(load_model("default")), DetectOptions(**options))
    run_main(flow_over(items, engine, found, batch_size))
    return result_of(found, engine)
