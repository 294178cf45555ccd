"""The history that the settings name, under the keys of the live stream."""

import logging
import time
from dataclasses import replace
from math import inf
from typing import NamedTuple

from ....errors import HurstwatchError
from ...connectors.source import DecodingKafkaSource
from ...files.reader import read_table, title_of
from ...files.table import Table
from ...files.times import parse_time
from ...prometheus.fetch import fetch
from ..job import Job
from .labels import lacking_labels, newest_keys, with_labels

log = logging.getLogger("hurstwatch")


class Past(NamedTuple):
    table: Table
    title: str
    since: float
    until: float
    end: float  # the time of the last sample before `until`; the topics take over after it


def read_past(job: Job) -> Past:
    settings, history = job.settings, job.settings.history
    since = parse_time(history.since, history.files.time_zone) if history.since else -inf
    until = min(parse_time(history.until, history.files.time_zone) if history.until else inf, time.time())
    if history.paths:
        table, title = read_table(history.paths, history.files), title_of(history.paths)
    else:
        table, title = fetch(settings.prometheus, settings.all_derives(), since, until)
    if table.count(since, until) <= 0:
        raise HurstwatchError(f"{title} has no samples in the past, between history.since and history.until")
    added = history.labels
    if added is None and isinstance(source := job.source, DecodingKafkaSource):
        added = lacking_labels(table.names, newest_keys(source.client, source.layout, source.decoder))
    if added and history.labels is None:
        log.info("the history gets the labels %s, which the live series have (see history.labels)", added)
    if added:
        table = replace(table, names=[with_labels(key, added) for key in table.names])
    return Past(table, title, since, until, table.last_before(until))
