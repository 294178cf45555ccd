"""Plain outages that a preset must let through to an alarm, and changes for which it must stay quiet."""

import numpy as np
import pytest
from prometheus_client import CollectorRegistry, Counter, Histogram, Summary, generate_latest
from prometheus_client.parser import text_string_to_metric_families

from hurstwatch.operators import DetectOptions, Sample
from support.derived_flows import run
from support.pods import derived
from support.streams import DAY, HOUR, START, in_time_order

TIMES = np.arange(0, 3 * DAY + 5 * HOUR, 60.0)
FAULT = 3 * DAY
AFTER = TIMES >= FAULT


def column(name, values, **labels):
    values = np.broadcast_to(values, len(TIMES))
    return [
        Sample(name, START + time, value, labels) for time, value in zip(TIMES.tolist(), values.tolist(), strict=True)
    ]


def noise(size):
    return np.random.default_rng(0).normal(1, size, len(TIMES))


def running_out(part, whole, **labels):
    free = 0.08 * noise(0.003) * np.clip(1 - (TIMES - FAULT) / (4 * HOUR), 0, 1)
    return [column(part, 1e11 * free, instance="a", **labels), column(whole, 1e11, instance="a", **labels)]


def pods(kind, part, whole, ready, wanted):
    return [column(f"kube_{kind}_{name}", values, **{kind: "a"}) for name, values in ((part, ready), (whole, wanted))]


def within(minutes):
    return AFTER & (FAULT + 60 * minutes > TIMES)


def summary(name):
    counts = np.random.default_rng(0).poisson(600, len(TIMES))
    seconds = counts * noise(0.05) * np.where(AFTER, 1, 0.05)
    return [column(f"{name}_{end}", each.cumsum(), job="a") for end, each in (("count", counts), ("sum", seconds))]


def memory(pod, values):
    return column("container_memory_working_set_bytes", values * noise(0.01), container="server", pod=pod)


CASES = {
    "every scrape fails": (lambda: [column("up", 1.0 * ~AFTER, job="a", pod=pod) for pod in "xy"], "service_up", 4),
    "a host is down": (lambda: [column("up", 1.0 * ~AFTER, job="node", instance="a")], "host_up", 4),
    "a disk fills": (
        lambda: running_out("node_filesystem_avail_bytes", "node_filesystem_size_bytes", fstype="xfs", mountpoint="/"),
        "host_filesystem",
        120,
    ),
    "memory runs out": (
        lambda: running_out("node_memory_MemAvailable_bytes", "node_memory_MemTotal_bytes"),
        "host_memory",
        120,
    ),
    "30 requests a minute stop": (
        lambda: [column("http_requests_total", np.random.default_rng(0).poisson(30 * ~AFTER).cumsum(), job="a")],
        "service_requests",
        10,
    ),
    "a summary gets slow": (lambda: summary("http_server_requests_seconds"), "service_mean", 4),
    "a leak beside a larger sibling": (
        lambda: [memory("big-0", 2e9), memory("small-0", 1e8 + 4e4 * AFTER * (TIMES - FAULT))],
        'workload_memory_bytes{container="server",service="small"}',
        120,
    ),
    "a DaemonSet loses pods": (
        lambda: pods("daemonset", "status_number_ready", "status_desired_number_scheduled", 10 - 4 * AFTER, 10),
        "workload_daemonset",
        10,
    ),
    "a StatefulSet rolls": (
        lambda: pods("statefulset", "status_replicas_ready", "replicas", 2 - within(7), 2),
        None,
        0,
    ),
    "a Deployment scales": (
        lambda: pods(
            "deployment", "status_replicas_available", "spec_replicas", 2 + 2 * AFTER - 2 * within(5), 2 + 2 * AFTER
        ),
        None,
        0,
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_what_alarms(case):
    inputs, series, minutes = CASES[case]
    result = run(in_time_order(*inputs()), DetectOptions(presets=["node-exporter", "http", "kubernetes"]))
    fired = [event for event in result.events if event.state == "firing"]
    assert bool(fired) == bool(series)
    if series:
        assert fired[0].series.startswith(series) and 0 <= fired[0].timestamp - START - FAULT <= 60 * minutes


@pytest.mark.parametrize(("kind", "latency"), [(Histogram, {"p50": 0.375, "p99": 0.4975}), (Summary, {"mean": 0.3})])
def test_scrapes_of_the_python_client(kind, latency):
    registry, samples = CollectorRegistry(), []
    requests = Counter("http_requests", "", ["code"], registry=registry)
    duration = kind("http_request_duration_seconds", "", registry=registry)
    for minute in range(10):
        for request in range(120):
            requests.labels(503 if request < 6 else 200).inc()
            duration.observe(0.3)
        families = text_string_to_metric_families(generate_latest(registry).decode())
        samples += [Sample(s.name, START + 60 * minute, s.value, s.labels) for each in families for s in each.samples]
    expected = {"requests_per_second": 2, "timed_requests_per_second": 2, "error_ratio": 0.05}
    expected |= {f"{name}_seconds": value for name, value in latency.items()}
    found = {key: values[300] for key, values in derived(samples, presets=["http"]).items() if "service_" in key}
    assert found == pytest.approx({f"service_{name}": value for name, value in expected.items()})
