"""Small fleets of hosts with faults, and a way to run `detect` and `group` over them."""

from typing import NamedTuple

import bytewax.operators as op
import numpy as np
from bytewax.dataflow import Dataflow
from bytewax.testing import TestingSink, TestingSource, run_main

from hurstwatch.operators import DetectOptions, GroupOptions, Incident, Sample, detect, group
from hurstwatch.operators.data.series_key import series_key

from .streams import DAY, HOUR, START, columns


class Fault(NamedTuple):
    """Adds `size` to the first `series` of a host; NaN silences them."""

    host: str
    day: float
    size: float = 80
    hours: float = 1
    series: int | None = None


def hosts(count, series, days=4.0, faults=(), zones=4, step=300, more=None, label="host") -> list[Sample]:
    """Daily waves of 100 +- 30 with noise of 2, in time order. Host n is in the zone n modulo `zones`."""
    times = np.arange(0, days * DAY, step)
    values = (
        100 + 30 * np.sin(2 * np.pi * times / DAY) + np.random.default_rng(0).normal(0, 2, (count, series, len(times)))
    )
    for fault in faults:
        start = round(fault.day * DAY)
        during = (times >= start) & (times < start + fault.hours * HOUR)
        values[int(fault.host.removeprefix("web-")), : fault.series][:, during] += fault.size
    labels = [{label: f"web-{n}", "zone": f"z{n % zones}"} | (more or {}) for n in range(count)]
    keys = [series_key(f"m{n}", each) for each in labels for n in range(series)]
    rows = zip((START + times).tolist(), values.reshape(len(keys), -1).T.round(3).tolist(), strict=True)
    return [
        Sample(key, time, value) for time, row in rows for key, value in zip(keys, row, strict=True) if value == value
    ]


def grouping_flow(items, events, held_back, rules=(), **options) -> Dataflow:
    flow = Dataflow("test")
    found = detect("detect", op.input("in", flow, TestingSource(items)), options=DetectOptions(rules=rules))
    incidents = group("incidents", found, GroupOptions(**options))
    op.output("events", incidents.events, TestingSink(events))
    op.output("held_back", incidents.held_back, TestingSink(held_back))
    return flow


def batches(samples, size=20_000) -> list:
    return [columns(samples[start : start + size]) for start in range(0, len(samples), size)]


def incidents_in(samples, size=20_000, **options) -> list[Incident]:
    events = []
    run_main(grouping_flow(batches(samples, size), events, [], **options))
    return events


def pages(events) -> list[Incident]:
    return [event for event in events if event.state == "firing"]
