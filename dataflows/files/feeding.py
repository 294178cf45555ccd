"""Writes a table of samples to a topic, as our JSON."""

from math import inf

import orjson

from ...operators.data.series_key import split_key
from ..kafka.client import Client
from ..progress import progress_bar
from .table import Table

_BATCH = 5000  # samples between checks of the deliveries


def feed_table(table: Table, client: Client, topic: str, since: float = -inf, until: float = inf) -> int:
    """Send the samples of a span of time, keyed by series, and return how many once Kafka has confirmed them all.

    The records' own time is left at now: with the samples' time, retention would delete old history at once.
    """
    client.ensure_topic(topic)
    starts = {key: (key.encode(), _record_start(key)) for key in table.names}
    count = table.count(since, until)
    with client.writer() as writer, progress_bar(count, "samples", "writing") as progress:
        for batch in table.batches(_BATCH, since, until):
            for series, time, value in zip(batch.series, batch.timestamps.tolist(), batch.values.tolist(), strict=True):
                key, start = starts[series]
                rest = orjson.dumps({"timestamp": int(time) if time.is_integer() else time, "value": value})
                writer.send(topic, key, start + rest[1:])
            writer.poll()
            progress.update(len(batch))
        writer.flush()
    return count


def _record_start(key: str) -> bytes:
    """The part of the JSON object that all samples of a series share, up to its next field."""
    name, labels = split_key(key)
    shared = {"series": name, "labels": labels} if name and labels else {"series": key}
    return orjson.dumps(shared)[:-1] + b","
