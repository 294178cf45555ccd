"""Labels that the live series have and their history lacks.

Prometheus adds its `external_labels` to what it writes to Kafka, but not to its answers.
"""

import time
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping

from ....operators.data.series_key import series_key, split_key
from ....operators.formats import Decoder
from ...kafka.client import Client

PEEKED_RECORDS = 2000  # from the end of each partition
PEEK_SECONDS = 10.0
COMPARED = 200  # live series


def newest_keys(client: Client, layout: Mapping[str, list[int]], decoder: Decoder) -> list[str]:
    keys: dict[str, None] = {}
    deadline = time.monotonic() + PEEK_SECONDS
    for topic, partitions in layout.items():
        for partition in partitions:
            first, end = client.offsets(topic, partition)
            if first == end or time.monotonic() > deadline:
                continue
            with client.reader(topic, partition, max(first, end - PEEKED_RECORDS)) as reader:
                while reader.position < end and time.monotonic() < deadline:
                    if records := reader.poll(PEEKED_RECORDS):
                        keys |= dict.fromkeys(decoder.decode(records).samples.series)
                    else:
                        time.sleep(0.01)
    return list(keys)


def lacking_labels(history: Iterable[str], live: Iterable[str]) -> dict[str, str]:
    """The labels that make most of the live keys out of those of the history. None if the live series disagree.

    >>> lacking_labels(['up{job="a"}', 'up{job="b"}'], ['up{job="a",site="eu"}', 'up{job="b",site="eu"}', "other"])
    {'site': 'eu'}
    >>> lacking_labels(['up{job="a"}'], ['up{job="a",pod="1"}', 'up{job="a",pod="2"}'])
    {}
    """
    by_name = defaultdict(list)
    for name, labels in map(split_key, history):
        by_name[name].append(labels.items())
    comparable = [(name, labels.items()) for name, labels in map(split_key, live) if name in by_name]
    differences: Counter[frozenset[tuple[str, str]]] = Counter()
    for name, labels in comparable[:: len(comparable) // COMPARED + 1]:
        if nearest := [frozenset(labels - known) for known in by_name[name] if known <= labels]:
            differences[min(nearest, key=len)] += 1
    return dict(sorted(next(iter(differences)))) if len(differences) == 1 else {}


def with_labels(key: str, added: Mapping[str, str]) -> str:
    """As with external labels, those that a series has stay as they are."""
    name, labels = split_key(key)
    return series_key(name, {**added, **labels})
