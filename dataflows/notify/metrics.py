"""The Prometheus metrics of `hurstwatch notify`. docs/paging.md lists them."""

from collections.abc import Iterator

from prometheus_client import CollectorRegistry, ProcessCollector, start_http_server
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from ...errors import HurstwatchError
from ..address import DEFAULT_HOST
from .relay import Relay


class RelayCollector(Collector):
    def __init__(self, relay: Relay) -> None:
        self._relay = relay

    def collect(self) -> Iterator[Metric]:
        relay = self._relay
        yield GaugeMetricFamily("hurstwatch_notify_open_alarms", "Alerts kept firing.", relay.open_count)
        yield GaugeMetricFamily("hurstwatch_notify_waiting", "Old events that wait for the job.", len(relay.backlog))
        yield GaugeMetricFamily("hurstwatch_notify_kafka_up", "Whether the brokers answer.", relay.kafka_up)
        yield CounterMetricFamily("hurstwatch_notify_skipped", "Records that are no alarm event.", relay.skipped)
        up = GaugeMetricFamily("hurstwatch_notify_alertmanager_up", "Whether it takes alerts.", labels=["url"])
        for sender in relay.senders:
            up.add_metric([sender.name], sender.up)
        yield up


def serve(listen: str, relay: Relay) -> None:
    registry = CollectorRegistry()
    registry.register(RelayCollector(relay))
    ProcessCollector(registry=registry)
    host, _, port = listen.rpartition(":")
    try:
        start_http_server(int(port), host or DEFAULT_HOST, registry)
    except (OSError, ValueError, OverflowError) as error:
        raise HurstwatchError(f"cannot listen on {listen!r} (expected HOST:PORT): {error}") from None
