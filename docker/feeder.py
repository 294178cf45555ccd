"""Made-up latencies for the Compose stack: three days of history, then a sample a minute.

At the start and then every half hour, one of the services is slow for ten minutes.

Usage: feeder.py BROKERS TOPIC
"""

import itertools
import json
import math
import random
import sys
import time

from hurstwatch.dataflows.kafka.connect import connect
from hurstwatch.dataflows.kafka.connection import Connection

SERVICES = ("cart", "checkout", "login", "search")
MINUTES_A_DAY = 1440
HISTORY, CYCLE, INCIDENT, HEAD_START = 3 * MINUTES_A_DAY, 30, 10, 5  # minutes


def latency(service: str, minute: int, first_incident: int) -> float:
    cycle, into_cycle = divmod(minute - first_incident, CYCLE)
    slow = cycle >= 0 and into_cycle < INCIDENT and service == SERVICES[cycle % len(SERVICES)]
    return 100 + 30 * math.sin(math.tau * minute / MINUTES_A_DAY) + random.gauss(0, 2) + (80 if slow else 0)


def main(brokers: str, topic: str) -> None:
    client = connect(Connection(brokers=brokers))
    client.ensure_topic(topic)
    now = int(time.time() // 60)
    has_history = any(client.offsets(topic, partition)[1] for partition in client.partitions(topic))
    writer = client.writer()
    for minute in itertools.count(now if has_history else now - HISTORY):
        if (wait := 60 * minute - time.time()) > 0:
            writer.flush()
            time.sleep(wait)
        for service in SERVICES:
            value = round(latency(service, minute, now - HEAD_START), 2)
            sample = {"series": "latency_ms", "labels": {"service": service}, "timestamp": 60 * minute, "value": value}
            writer.send(topic, service.encode(), json.dumps(sample).encode())


if __name__ == "__main__":
    main(*sys.argv[1:])
