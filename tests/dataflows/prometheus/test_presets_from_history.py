"""The presets on the history in a real Prometheus, and in VictoriaMetrics."""

from collections import defaultdict

import numpy as np
import pytest

from hurstwatch.dataflows.prometheus.options import PrometheusOptions
from hurstwatch.dataflows.prometheus.queries import queries_of
from hurstwatch.dataflows.prometheus.reader import read_prometheus
from hurstwatch.operators import DetectOptions, Sample
from support.backtests import command, read_csv, read_events
from support.prometheus import prometheus, victoria_metrics
from support.streams import DAY, HOUR, START

END, FAULT = 2 * DAY, 2 * DAY - HOUR
MINUTES = np.arange(7, END, 60.0)
HOST = {"instance": "a:9100", "job": "node", "zone": "b"}


def column(name, times, values, **labels):
    values = np.broadcast_to(values, len(times))
    return [
        Sample(name, START + time, value, labels) for time, value in zip(times.tolist(), values.tolist(), strict=True)
    ]


def stored():
    rng, samples = np.random.default_rng(0), []
    stamps = np.cumsum(rng.uniform(10, 30, END // 19)).round(3)
    stamps = stamps[stamps < END]
    cores = 2 * stamps + 3 * np.maximum(stamps - FAULT, 0)
    samples += column("container_cpu_usage_seconds_total", stamps, cores, container="server", pod="cart-0")
    samples += column("container_cpu_usage_seconds_total", stamps, cores, pod="cart-0")
    for replica, offset in (("0", 0), ("1", 23)):  # as Thanos gives them without deduplication
        times = MINUTES[np.abs(MINUTES - DAY - 3000 * int(replica)) > 450] + offset
        samples += column("http_requests_total", times, 10 * times, job="cart", prometheus_replica=replica)
    samples += column("up", MINUTES, 1.0 * (MINUTES < FAULT), job="cart", pod="cart-0")
    for cpu in "0123":
        for mode, share in (("user", 0.1 * int(cpu)), ("idle", 1 - 0.1 * int(cpu))):
            samples += column("node_cpu_seconds_total", MINUTES, share * MINUTES, cpu=cpu, mode=mode, **HOST)
    for device in ("eth0", "veth1"):
        samples += column("node_network_receive_bytes_total", MINUTES, MINUTES, device=device, **HOST)
    samples += column("orders_waiting", MINUTES, 1)
    otel, name = {"job": "shop/pay", "instance": "1"}, "http_server_request_duration_seconds"
    for code, rate in (("200", 3), ("503", 1)):
        labels = otel | {"http_response_status_code": code}
        samples += column(f"{name}_count", MINUTES, rate * MINUTES, **labels)
        for le in ("0.1", "+Inf"):
            samples += column(f"{name}_bucket", MINUTES, rate * MINUTES, le=le, **labels)
    return samples


@pytest.fixture(scope="module", params=[prometheus, victoria_metrics])
def url(request, tmp_path_factory):
    with request.param(tmp_path_factory.mktemp("store"), stored()) as url:
        yield url


def backtest(url, presets, folder):
    """The store has only the last two of the 42 days that are asked for."""
    flags = (
        "--since",
        START + END - 14 * DAY,
        "--until",
        START + END,
        "--scores",
        folder / "s",
        "--alarms",
        folder / "a",
    )
    output = command("backtest", "--prometheus", url, *(f"--preset={each}" for each in presets), *flags)
    values = defaultdict(list)
    for row in read_csv(folder / "s"):
        values[row["series"]].append(float(row["value"]))
    return output, values, {event["series"] for event in read_events(folder / "a")}


def test_own_timestamps_replicas_and_up_come_through(url, tmp_path):
    output, values, alarms = backtest(url, ["kubernetes", "http"], tmp_path)
    cpu, up = 'workload_cpu_cores{container="server",service="cart"}', 'service_up_ratio{job="cart"}'
    np.testing.assert_allclose(values[cpu][: FAULT // 60 - 3], 2)
    np.testing.assert_allclose(values['service_requests_per_second{job="cart"}'], 10)
    assert len(values[cpu]) >= END / 60 - 3 and values[up][-1] == 0
    assert cpu in alarms and alarms <= {cpu, up}
    assert "not asked of Prometheus: node_cpu_seconds_total, node_network_receive_bytes_total, orders_waiting" in output


def test_otel_finds_the_names_as_prometheus_stores_them(url, tmp_path):
    values, service = backtest(url, ["otel"], tmp_path)[1], '{service.name="pay",service.namespace="shop"}'
    expected = {"requests_per_second": 4, "error_ratio": 0.25, "p50_seconds": 0.05, "p99_seconds": 0.099}
    found = {key: each[-1] for key, each in values.items() if key.startswith("otel")}
    assert found == pytest.approx({f"otel_http_server_{name}{service}": each for name, each in expected.items()})


def test_the_query_leaves_out_what_the_preset_would_and_adds_up_the_processors(url, tmp_path):
    options, derives = PrometheusOptions(url=url), DetectOptions(presets=["node-exporter"]).all_derives()
    table, _ = read_prometheus(options, queries_of(options, derives), START, START + HOUR)
    assert len(table.names) == 2 + 1 + 1 and not any("veth" in key or "cpu=" in key for key in table.names)
    busy = backtest(url, ["node-exporter"], tmp_path)[1]['host_cpu_busy_ratio{instance="a:9100",job="node",zone="b"}']
    np.testing.assert_allclose(busy, 0.15)
