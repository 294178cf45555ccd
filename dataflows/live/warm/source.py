"""The history that the settings name, under the keys of the live stream."""

import logging
import time
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from math import inf
from typing import NamedTuple

from ....errors import HurstwatchError
from ....operators.config.replicas import ReplicaLabels
from ....operators.data.samples import Samples, series_ids
from ....operators.data.stats import Stats
from ....operators.formats.keys import Cache
from ...backtest.history import PrometheusHistory, SampleHistory, Span, TableHistory
from ...connectors.source import DecodingKafkaSource
from ...files.reader import read_table, title_of
from ...files.table import Table, usual_step
from ...files.times import parse_time
from ...progress import progress_bar
from ...prometheus.queries import queries_of
from ...prometheus.reader import RangeReader
from ...settings import Settings
from ..job import Job
from .labels import lacking_labels, newest_keys, with_labels

NEWEST_STEPS = 16

log = logging.getLogger("hurstwatch")


class Past(NamedTuple):
    history: SampleHistory
    span: Span
    end: float  # the time of its last sample; the live input takes over after it
    step: float  # the usual time between a series' samples
    added: Mapping[str, str]  # labels

    def batches(self, stats: Stats) -> Iterator[Samples]:
        keys = Cache(partial(with_labels, added=self.added))
        with progress_bar(self.history.size_of(self.span), self.history.unit, "learning") as bar:
            for batch in self.history.batches(self.span, stats, bar.update):
                yield replace(batch, series=[*map(keys.__getitem__, batch.series)]) if self.added else batch


def read_past(job: Job) -> Past:
    settings, options = job.settings, job.settings.history
    since = parse_time(options.since, options.files.time_zone) if options.since else -inf
    span = Span(since, min(parse_time(options.until, options.files.time_zone) if options.until else inf, time.time()))
    if options.paths:
        past, keys = _from_table(read_table(options.paths, options.files), title_of(options.paths), span)
    else:
        past, keys = _from_prometheus(settings, span)
    if options.labels is None and isinstance(source := job.source, DecodingKafkaSource):
        strip, live = ReplicaLabels(settings).strip, newest_keys(source.client, source.layout, source.decoder)
        if added := lacking_labels(*((strip(key)[0] for key in each) for each in (keys, live))):
            log.info("the history gets the labels %s, which the live series have (see history.labels)", added)
            return past._replace(added=added)
    return past._replace(added=options.labels or {})


def _from_table(table: Table, title: str, span: Span) -> tuple[Past, Iterable[str]]:
    if table.count(span.since, span.until) <= 0:
        raise HurstwatchError(f"{title} has no samples in the past, between history.since and history.until")
    return Past(TableHistory(table, title), span, table.last_before(span.until), table.usual_step(), {}), table.names


def _from_prometheus(settings: Settings, span: Span) -> tuple[Past, Iterable[str]]:
    """Its newest steps tell all that must be known beforehand. If they are empty, it is read whole first."""
    options = settings.prometheus
    reader = RangeReader(options, queries_of(options, settings.all_derives()), span.since, span.until)
    if newest := reader.newest(NEWEST_STEPS):
        step = usual_step(series_ids(newest.series), newest.timestamps)
        past, keys = Past(PrometheusHistory(reader), span, float(newest.timestamps[-1]), step, {}), set(newest.series)
    else:
        past, keys = _from_table(reader.table(), reader.title, span)
    return past._replace(step=options.step * round(past.step / options.step)), sorted(keys)  # scrapes are uneven
