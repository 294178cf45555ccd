"""The job's Prometheus metrics, read from its parts when scraped. docs/operations.md lists them."""

import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import product
from math import isfinite
from typing import Any

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from ....operators.formats import CAUSES
from ....operators.shards.explain import census
from ....operators.shards.origins import ORIGINS, origins
from ...connectors.watcher import Watcher
from ...swap.publications import SHADOW
from ..job import Job
from ..wiring import KafkaWiring, PrometheusWiring

STREAM_CAUSES = (
    "missing_value",
    "repeated",
    "conflicting",
    "late",
    "impossible_time",
    "too_many_series",
    "expired_offset",
)
TOTALS = {
    "records": "Records read.",
    "samples": "Samples decoded.",
    "scored": "Samples scored.",
    "ignored": "Samples of series that a rule ignores.",
    "derived_from": "Samples that only fed derived series.",
    "copies": "Samples left out because another replica's copy counts.",
    "derived": "Samples of derived series.",
    "before_hand_over": "Samples left out as no newer than the history of a warm start.",
    "evicted": "Series forgotten after evict_after.",
    "held_back": "Incidents that pages_per_week held back.",
    "refused_models": "Models refused.",
}
KINDS = ("deviation", "no_data", "limit")


def _family(
    kind: type[CounterMetricFamily | GaugeMetricFamily],
    name: str,
    meaning: str,
    values: float | Mapping[Any, float],
    labels: tuple[str, ...] = (),
) -> Metric:
    family = kind(f"hurstwatch_{name}", meaning, labels=labels)
    for key, value in values.items() if isinstance(values, Mapping) else [((), values)]:
        family.add_metric(key, value)
    return family


class JobCollector(Collector):
    def __init__(self, current_job: Callable[[], Job]) -> None:
        self._current_job = current_job

    def collect(self) -> Iterable[Metric]:
        job = self._current_job()
        return [*_counters(job), *_series_gauges(job), *_input_gauges(job), *_paging_gauges(job)]


def _counters(job: Job) -> Iterator[Metric]:
    counts, rejected = job.stats.counts, job.stats.rejected
    for name, meaning in TOTALS.items():
        yield _family(CounterMetricFamily, name, meaning, counts[name])
    by_cause = {(cause,): rejected[cause] for cause in (*CAUSES, *STREAM_CAUSES)}
    yield _family(CounterMetricFamily, "rejected", "Records and samples dropped.", by_cause, ("cause",))
    events = {key: counts[" ".join(key)] for key in product(KINDS, ("firing", "resolved"))}
    yield _family(CounterMetricFamily, "events", "Alarm events written.", events, ("kind", "state"))
    incidents = {(state,): counts[f"incident {state}"] for state in ("firing", "updated", "resolved")}
    yield _family(CounterMetricFamily, "incident_events", "Incident events written.", incidents, ("state",))


def _series_gauges(job: Job) -> Iterator[Metric]:
    counts = census(job.engine)
    phases = {(phase,): counts[phase] for phase in ("warming", "active")}
    yield _family(GaugeMetricFamily, "series", "Series known.", phases, ("phase",))
    yield _family(GaugeMetricFamily, "derive_inputs", "Inputs of derived series.", job.stats.counts["derive_inputs"])
    if job.settings.starts_warm:
        found = origins(job.engine)
        by_origin = {(origin,): found[origin] for origin in ORIGINS}
        yield _family(GaugeMetricFamily, "history_series", "Series by their history.", by_origin, ("history",))
    yield _family(GaugeMetricFamily, "max_series", "The cap on series.", job.settings.max_series)
    yield _family(
        GaugeMetricFamily, "open_alarms", "Alarms open.", {(kind,): counts[kind] for kind in KINDS}, ("kind",)
    )
    yield _family(GaugeMetricFamily, "held_samples", "Samples that wait for their turn.", counts["pending"])
    models = {
        (each.model.name, "shadow" if each.lane == SHADOW else "live", each.pattern or "*"): 1
        for each in job.engine.schedule.in_force()
    }
    yield _family(GaugeMetricFamily, "model_info", "The models in use.", models, ("name", "role", "match"))
    if marks := [shard.sequencer.watermark for shard in job.engine.shards if isfinite(shard.sequencer.watermark)]:
        yield _family(
            GaugeMetricFamily, "watermark_seconds", "Event time up to which the input is complete.", min(marks)
        )


def _input_gauges(job: Job) -> Iterator[Metric]:
    yield _family(GaugeMetricFamily, "input_stalled_seconds", "Time since a newer sample came.", job.stalled_for)
    if job.engine.checkpoints:
        age = time.monotonic() - job.partitions.checkpointed_at
        yield _family(GaugeMetricFamily, "checkpoint_age_seconds", "Time since the last checkpoint.", age)
    if isinstance(job.wiring, KafkaWiring):
        yield from _kafka_gauges(job.wiring.watcher)
    elif isinstance(job.wiring, PrometheusWiring):
        yield _family(GaugeMetricFamily, "prometheus_up", "Whether Prometheus answers.", not job.wiring.trouble())


def _paging_gauges(job: Job) -> Iterator[Metric]:
    if job.console.is_home:
        up = {(sender.name,): sender.up for sender in job.console.paging.senders}
        yield _family(GaugeMetricFamily, "alertmanager_up", "Whether it takes alerts.", up, ("url",))
        yield _family(
            GaugeMetricFamily, "open_incidents", "Incidents open, held back or not.", len(job.console.control.open_ids)
        )
        mutes = sum(answer.kind == "mute" for answer in job.console.control.answers)
        yield _family(GaugeMetricFamily, "mutes", "Mutes that stand.", mutes)


def _kafka_gauges(watcher: Watcher) -> Iterator[Metric]:
    partitions = {(topic, str(number)): each for (topic, number), each in list(watcher.offsets.items())}
    lags = {place: each.lag for place, each in partitions.items()}
    waits = {place: each.transaction_wait for place, each in partitions.items()}
    labels = "topic", "partition"
    yield _family(GaugeMetricFamily, "lag_records", "Records not yet read.", lags, labels)
    yield _family(GaugeMetricFamily, "transaction_wait_seconds", "The wait for an open transaction.", waits, labels)
    yield _family(GaugeMetricFamily, "unread_partitions", "Added partitions that are not read.", len(watcher.unread))
    yield _family(GaugeMetricFamily, "kafka_up", "Whether the brokers answer.", watcher.trouble is None)
