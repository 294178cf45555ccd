"""Runs the demo: the job is a `hurstwatch run` process like any other."""

import os
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec
from pathlib import Path

import click
import orjson

from ...errors import HurstwatchError
from ..address import DEFAULT_HOST, DEFAULT_PORT
from ..kafka.client import Client
from ..kafka.connect import connect
from ..kafka.connection import Connection
from .narrator import Narrator
from .scenario import HISTORY, TIMES, ZONES, Values, samples_at, simulate, write_files

COMMAND = (sys.executable, "-m", "hurstwatch.dataflows.cli")
TICK = 0.02  # seconds for each five minutes of the part that is shown slowly
PATIENCE = 300.0  # the first start compiles the kernels


def show(connection: Connection, use_cluster: bool, out: Path) -> None:
    metrics, narrator = simulate(), Narrator()
    names = "metrics.csv", "incidents.csv", "alarms.jsonl", "incidents.jsonl", "report.html"
    data, labels, alarms, incidents, report = (out / name for name in names)
    out.mkdir(parents=True, exist_ok=True)
    write_files(metrics, data, labels)
    on_kafka = use_cluster or find_spec("confluent_kafka") is not None
    with ExitStack() as stack:
        if on_kafka and not use_cluster:
            from ..kafka.embedded import embedded_broker

            connection = Connection(brokers=stack.enter_context(embedded_broker()), client=connection.client)
            click.echo(f"Started an embedded Kafka broker on {connection.brokers}.")
        if on_kafka:
            _stream(stack.enter_context(connect(connection)), use_cluster, metrics, narrator)
        else:
            click.echo("No --brokers, and no `fast` extra for the embedded broker: running the same flow on files.\n")

    backtest = [*COMMAND, "backtest", data, "--labels", labels, "--alarms", alarms]
    backtest += ["--incidents", incidents, "--report", report]
    done = subprocess.run(backtest, capture_output=True, text=True, env=_environment(False))
    if done.returncode:
        raise HurstwatchError(f"the demo's backtest failed: {_last_line(done.stderr)}")
    if not on_kafka:
        for line in incidents.read_bytes().splitlines():
            narrator.tell(orjson.loads(line))
    narrator.sum_up(sum(orjson.loads(line)["state"] == "firing" for line in alarms.read_bytes().splitlines()))
    click.echo(f"The report of a backtest on the same data is in {report}")
    click.echo(f"To open the console on it, run this and go to http://{DEFAULT_HOST}:{DEFAULT_PORT}/\n")
    click.echo(f"    {_program()} console {shlex.quote(str(data))}")


def _stream(client: Client, use_cluster: bool, metrics: dict[str, Values], narrator: Narrator) -> None:
    prefix = f"hurstwatch-demo-{uuid.uuid4().hex[:6]}"
    source, output = f"{prefix}.metrics", f"{prefix}.incidents"
    for topic in (source, output):
        client.ensure_topic(topic)
    partitions = client.partitions(source)
    with ExitStack() as stack:
        writer = stack.enter_context(client.writer())
        readers = [stack.enter_context(client.reader(output, number, 0)) for number in client.partitions(output)]
        click.echo(
            f"Starting `hurstwatch run --input {source} --incidents-topic {output}`. It compiles the first time."
        )
        wait_until = stack.enter_context(_job(client.connection, use_cluster, source, output, prefix))

        def send(index: int) -> None:
            """Every partition gets samples: an idle one would delay the no_data alarm by hours of simulated time."""
            for place, (name, timestamp, value) in enumerate(samples_at(metrics, index)):
                sample = orjson.dumps({"series": name, "timestamp": timestamp, "value": value})
                writer.send(source, None, sample, partition=partitions[(index + place) % len(partitions)])

        def listen() -> None:
            for reader in readers:
                for value in reader.poll(100).values:
                    narrator.tell(orjson.loads(value or b""))

        def caught_up() -> bool:
            writer.flush()
            listen()
            ends = {number: client.offsets(source, number)[1] for number in partitions}
            return all(client.committed(prefix, source, number) == end for number, end in ends.items())

        click.echo(
            f"It learns {len(metrics)} series of {len(ZONES)} hosts from eight days, then two more days go by:\n"
        )
        for index in range(HISTORY):
            send(index)
        wait_until(caught_up)
        for index in range(HISTORY, len(TIMES)):
            narrator.reach(TIMES[index])
            send(index)
            time.sleep(TICK)
            listen()
        wait_until(caught_up)
        ends = [client.offsets(output, number)[1] for number in client.partitions(output)]
        wait_until(lambda: listen() or all(reader.position >= end for reader, end in zip(readers, ends, strict=True)))


@contextmanager
def _job(
    connection: Connection, use_cluster: bool, source: str, output: str, group: str
) -> Iterator[Callable[[Callable[[], object]], None]]:
    """Run the job. Gives a function that waits for a condition for as long as the job lives."""
    flags = ["--brokers", connection.brokers, "--client", connection.client, "--input", source]
    flags += ["--output", f"{group}.alarms", "--incidents-topic", output]
    flags += ["--group", group, "--listen", "off", "--checkpoint-interval", "1s"]
    environment = _environment(use_cluster) | {"HURSTWATCH_IDLE_AFTER": "0.5"}
    with tempfile.TemporaryFile("w+") as log:
        job = subprocess.Popen([*COMMAND, "run", *flags], stderr=log, env=environment)

        def wait_until(condition: Callable[[], object]) -> None:
            deadline = time.monotonic() + PATIENCE
            while not condition():
                if job.poll() is not None or time.monotonic() > deadline:
                    log.seek(0)
                    raise HurstwatchError(f"the demo's job stopped or hung: {_last_line(log.read())}")
                time.sleep(0.1)

        try:
            yield wait_until
        finally:
            job.kill()  # it has no state to keep
            job.wait()


def _environment(keep_connection: bool) -> dict[str, str]:
    """Ours, less the user's settings: the demo must not touch a real job's state or topics."""
    return {
        name: value
        for name, value in os.environ.items()
        if not name.startswith("HURSTWATCH_") or (keep_connection and name.startswith("HURSTWATCH_KAFKA__"))
    }


def _program() -> str:
    """How the user calls us. Under `make demo` we are not on their path."""
    if Path(sys.argv[0]).name != "hurstwatch":
        return shlex.join(COMMAND)
    return "hurstwatch" if shutil.which("hurstwatch") == sys.argv[0] else shlex.quote(sys.argv[0])


def _last_line(text: str) -> str:
    return text.strip().rpartition("\n")[2]
