"""A long run on real Kafka with series that come and go. Prints memory and disk over time, then the idle load."""

import os
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import click
import numpy as np
import psutil
from confluent_kafka import Producer

from support.broker import Broker
from support.job import Job
from support.producers import native
from support.topics import create_topic

from .workload import time_of, values_at

ALIVE = 1000
LIFETIME = 400  # ticks; longer than the warm-up
TICKS_A_SECOND = 4
REPORTS = 11
IDLE_SECONDS = 60


def send_tick(producer: Producer, topic: str, tick: int) -> None:
    for slot, value in enumerate(values_at(tick, ALIVE).tolist()):
        generation = (tick + slot * LIFETIME // ALIVE) // LIFETIME
        producer.produce(topic, native("latency_ms", {"pod": f"web-{slot}-{generation}"}, time_of(tick), value))
    producer.poll(0)


def idle_share(process: psutil.Process) -> float:
    time.sleep(10)
    process.cpu_percent()
    time.sleep(IDLE_SECONDS)
    return process.cpu_percent()


@click.command(help=__doc__)
@click.option("--minutes", default=22.0, show_default=True)
@click.option("--client", default="confluent", show_default=True)
def main(minutes: float, client: str) -> None:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        (folder / "kafka").mkdir()
        brokers = os.environ.get("KAFKA_BROKERS") or stack.enter_context(Broker(folder / "kafka")).address
        source, state = create_topic(brokers, 6), folder / "state"
        flags = ["--state-dir", state, "--client", client, "--incidents-topic", create_topic(brokers)]
        job = stack.enter_context(Job(brokers, source, create_topic(brokers), *flags, evict_after="2h", lateness="2m"))
        process, producer = psutil.Process(job.ready().process.pid), Producer({"bootstrap.servers": brokers})

        click.echo("| Minute | Series | Evicted | Memory, MB | State folder, MB |\n|---|---|---|---|---|")
        started = time.monotonic()
        for ticks in np.array_split(np.arange(int(minutes * 60 * TICKS_A_SECOND)), REPORTS):
            for tick in ticks.tolist():
                time.sleep(max(0.0, started + tick / TICKS_A_SECOND - time.monotonic()))
                send_tick(producer, source, tick)
            disk = sum(file.stat().st_size for file in state.rglob("*") if file.is_file())
            row = [(time.monotonic() - started) / 60, job.metric("series"), job.metric("evicted_total")]
            row += [process.memory_info().rss / 1e6, disk / 1e6]
            click.echo("| " + " | ".join(f"{figure:,.0f}" for figure in row) + " |")
        producer.flush()
        click.echo(f"Idle, on six partitions: {idle_share(process):.1f}% of a core")


if __name__ == "__main__":
    main()
