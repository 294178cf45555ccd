"""The time from a sample's arrival at the broker to its alarm's arrival at a consumer, at a steady load."""

import time
from datetime import datetime

import numpy as np
import orjson
from confluent_kafka import Consumer, Producer, TopicPartition

from .workload import WARM_TICKS, JsonTicks, time_of

CHUNKS = 5  # each tick is sent in this many evenly spaced parts
SETTLING = 5.0  # seconds that the job gets to start


def alarm_delays(brokers: str, source: str, output: str, series: int, rate: float, ticks: int) -> list[float]:
    """Feed `source` at `rate` samples a second. Each delay is counted from just before its sample was sent."""
    producer = Producer({"bootstrap.servers": brokers, "linger.ms": 5})
    consumer = Consumer({"bootstrap.servers": brokers, "group.id": "delay", "fetch.wait.max.ms": 10})
    consumer.assign([TopicPartition(output, 0, 0)])
    render, size = JsonTicks(range(series), series), series // CHUNKS
    sent_at: dict[tuple[int, int], float] = {}
    delays: list[float] = []

    def listen(until: float) -> None:
        while (message := consumer.poll(max(0.0, until - time.perf_counter()))) is not None:
            event = orjson.loads(message.value())
            chunk = int(event["labels"]["host"].removeprefix("web-")) // size
            if event["state"] == "firing":
                timestamp = round(datetime.fromisoformat(event["timestamp"]).timestamp())
                delays.append(time.perf_counter() - sent_at[timestamp, chunk])

    due = time.perf_counter() + SETTLING
    for tick in range(WARM_TICKS, WARM_TICKS + ticks):
        for chunk, payloads in enumerate(np.split(render.at(tick), CHUNKS)):
            listen(due)
            sent_at[time_of(tick), chunk] = time.perf_counter()
            for payload in payloads.tolist():
                producer.produce(source, payload, partition=chunk % 4)
            producer.poll(0)
            due += size / rate
    producer.flush()
    listen(time.perf_counter() + 2)
    return delays
