"""The job, fed by a real node-exporter, collectd and OpenTelemetry SDK, all on loopback."""

import json
import shutil
import subprocess
import threading
import time
from contextlib import ExitStack, contextmanager, suppress
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from opentelemetry.exporter.otlp.proto.http.metric_exporter import OTLPMetricExporter
from opentelemetry.sdk.metrics import Histogram, MeterProvider
from opentelemetry.sdk.metrics.export import AggregationTemporality, PeriodicExportingMetricReader
from opentelemetry.sdk.metrics.view import ExponentialBucketHistogramAggregation
from opentelemetry.sdk.resources import Resource
from prometheus_client.parser import text_string_to_metric_families

from hurstwatch.operators import DetectOptions
from support.broker import free_port
from support.job import Job
from support.producers import prometheus
from support.topics import produce, read_json
from support.waiting import unavailable, wait_for

COLLECTD = """
Hostname "host1"
BaseDir "{folder}"
Interval 0.2
LoadPlugin cpu
LoadPlugin memory
LoadPlugin contextswitch
LoadPlugin write_kafka
<Plugin write_kafka>
  Property "metadata.broker.list" "{brokers}"
  <Topic "{topic}">
    Format {form}
    StoreRates false
  </Topic>
</Plugin>
"""


@contextmanager
def running(tool, *arguments):
    if not (path := shutil.which(tool) or shutil.which(tool, path="/usr/sbin")):
        unavailable(f"{tool} is not installed")
    with subprocess.Popen([path, *arguments], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            yield
        finally:
            process.kill()


def latest(brokers, topic) -> dict[str, float]:
    return {score["series"]: score["value"] for score in read_json(brokers, topic)}


def test_node_exporter(brokers, topic):
    """Its scrapes are dated a minute apart, and written as prometheus-kafka-adapter does."""
    address, source, scores = f"127.0.0.1:{free_port()}", topic(), topic()

    def scrape():
        with suppress(ConnectionError):
            connection = HTTPConnection(address, timeout=60)
            connection.request("GET", "/metrics")
            families = text_string_to_metric_families(text := connection.getresponse().read().decode())
            # The parser adds `_total` to the names of counters that lack it.
            return [sample for family in families for sample in family.samples if sample.name in text]

    with running("prometheus-node-exporter", f"--web.listen-address={address}"):
        scrapes = [wait_for(scrape, "node-exporter") for _ in range(8)]
    target, began = {"instance": address, "job": "node"}, int(time.time()) - 600
    records = [
        prometheus(sample.name, sample.labels | target, began + 60 * minute, sample.value)
        for minute, samples in enumerate(scrapes)
        for sample in samples
    ]
    produce(brokers, source, records)
    with Job(brokers, source, topic(), "--preset", "node-exporter", "--scores-topic", scores) as job:
        job.drained(len(records))
        assert job.metric("rejected_total") == job.metric("rejected_total", cause="missing_value")
        assert 8 <= job.metric("series") <= 30 < len(scrapes[0]) / 5
        assert job.stop() == 0
    values = {key.partition("{")[0]: value for key, value in latest(brokers, scores).items()}
    assert set(values) <= {each.name for each in DetectOptions(presets=["node-exporter"]).all_derives()}
    assert 0 <= values["host_cpu_busy_ratio"] <= 1 and 0 < values["host_memory_available_ratio"] < 1


def test_collectd_in_both_its_formats(brokers, topic, tmp_path):
    source = topic()

    def types():
        found = [json.loads(job.get(f"/explain?series={name}")[1]) for name in ("*contextswitch*", "*memory*used*")]
        return [[series["type"] for series in each] for each in found]

    with ExitStack() as stack:
        job = stack.enter_context(Job(brokers, source, topic())).ready()
        for form in ("JSON", "Graphite"):
            # Graphite's times are whole seconds.
            text = COLLECTD.format(folder=tmp_path, brokers=brokers, topic=source, form=form)
            (tmp_path / form).write_text(text.replace("0.2", "1") if form == "Graphite" else text)
            stack.enter_context(running("collectd", "-f", "-C", tmp_path / form))
        expected = [["counter, since it has only ever risen"] * 2, ["gauge"] * 2]
        wait_for(lambda: types() == expected, "the counters to be recognised", interval=0.5)
        assert (
            job.metric("rejected_total", cause="unknown_format") + job.metric("rejected_total", cause="malformed") == 0
        )


@contextmanager
def collector(bodies):
    """Takes OTLP over HTTP. The Collector's Kafka exporter writes these same bytes."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            bodies.append(self.rfile.read(int(self.headers["Content-Length"])))
            self.send_response(200)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/v1/metrics"
        server.shutdown()


def instrumented(endpoint, service, pid, **exporting):
    reader = PeriodicExportingMetricReader(
        OTLPMetricExporter(endpoint, **exporting), export_interval_millis=float("inf")
    )
    process = {"service.name": service, "process.pid": pid, "process.command_args": ["app", "--password=hunter2"]}
    provider = MeterProvider([reader], Resource(process), shutdown_on_exit=False)
    meter = provider.get_meter("app")
    bounds = [0.05, 0.1, 0.25, 0.5, 1]
    latency = meter.create_histogram("http.server.request.duration", "s", explicit_bucket_boundaries_advisory=bounds)
    return reader, latency, meter.create_counter("orders")


def test_the_opentelemetry_sdk(brokers, topic, monkeypatch):
    """The SDK reads a clock that the test moves, a minute for each export."""
    bodies, now, source, scores = [], [time.time_ns() - 900 * 10**9], topic(), topic()
    for module in ("instrument", "_view_instrument_match", "metric_reader_storage"):
        monkeypatch.setattr(f"opentelemetry.sdk.metrics._internal.{module}.time_ns", lambda: now[0])
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    delta = {
        "preferred_temporality": {Histogram: AggregationTemporality.DELTA},
        "preferred_aggregation": {Histogram: ExponentialBucketHistogramAggregation()},
    }
    with collector(bodies) as endpoint:
        processes = [instrumented(endpoint, "cart", 1), instrumented(endpoint, "cart", 2)]
        processes.append(instrumented(endpoint, "search", 3, **delta))
        for _ in range(10):
            for number, (reader, latency, orders) in enumerate(processes):
                for request in range(120):
                    latency.record(0.3 + request / 600, {"http.response.status_code": 503 if request < 6 else 200})
                if number:
                    orders.add(60)
                now[0] += 20 * 10**9
                reader.collect()
    produce(brokers, source, bodies)
    with Job(brokers, source, topic(), "--preset", "otel", "--scores-topic", scores) as job:
        wait_for(lambda: job.ready().metric("derived_total") >= 50 and len(latest(brokers, scores)) >= 10, "the scores")
        assert (job.metric("rejected_total"), job.stop()) == (0, 0)
    expected = {
        "error_ratio": (0.05, 0.05),
        "requests_per_second": (4, 2),
        "p50_seconds": (0.375, 0.4),
        "p99_seconds": (0.4975, 0.5),
    }
    assert latest(brokers, scores) == {
        f'{name}{{service.name="{service}"}}': pytest.approx(values[place], rel=0.03)
        for name, values in [("orders", (1, 1)), *((f"otel_http_server_{n}", v) for n, v in expected.items())]
        for place, service in enumerate(("cart", "search"))
    }
