"""What a release stored after three weeks of use, which every later release must go on from.

Only the release itself may write its folder, once. With the package of its commit installed:

    PYTHONPATH=tests python -m support.released
"""

import shutil
import tempfile
import time
from importlib.metadata import version
from pathlib import Path

import bytewax.operators as op
import numpy as np
import orjson
from bytewax.dataflow import Dataflow
from bytewax.recovery import RecoveryConfig, init_db_dir
from bytewax.testing import TestingSink, TestingSource, run_main

from hurstwatch.dataflows.kafka.embedded import embedded_broker
from hurstwatch.operators import Derive, Sample, derive, detect, group

from .job import Job, hurstwatch
from .stored_state import FIXTURES, dump_database
from .streams import DAY, HOUR, START, as_json, in_time_order, wave, without
from .topics import produce, read_json
from .waiting import wait_for

RELEASES = FIXTURES / "releases"
SETTINGS = """\
lateness = "20m"
model_topic = "models"
incidents_topic = "incidents"
time_zone = "Europe/Berlin"
presets = ["http"]

[incidents]
pages_per_week = 20

[[derive]]
name = "queue_depth"
match = "pod_queue_depth"
by = ["service"]
take = "sum"
step = "5m"

[[rules]]
match = "cart"
labels = { zone = "eu" }
direction = "up"
min_deviation = 5

[[rules]]
match = "batch"
mute = [{ start = 02:00:00, end = 05:00:00 }]

[[rules]]
match = "debug"
ignore = true
"""
QUEUES = Derive(name="queue_depth", match=("pod_queue_depth",), by=("service",), take="sum", step=300)
DAYS, STOPPED_AT, NEXT_INCIDENT = 30, 21.02, 21.5
LAST_PARTS = (20.7, 20.8, 20.9, STOPPED_AT)  # each gets checkpoints of its own, so that journals are left


def _counted(samples):
    totals = np.cumsum([round(300 * sample.value) for sample in samples]).tolist()
    return [sample._replace(value=total) for sample, total in zip(samples, totals, strict=True)]


def _nightly(samples):
    """Busy from 02:00 to 03:00 UTC on every fifth day, which the rule mutes."""
    return [s._replace(value=s.value + 80 * ((s.timestamp - START - 2 * HOUR) % (5 * DAY) < HOUR)) for s in samples]


# At the checkpoint, `cart` deviates, `db` is silent, and the last sample of `web` waits behind a hole.
# Half a day later, `web` and `orders_total` have an incident.
SAMPLES = in_time_order(
    wave("cart", DAYS, incidents=[21], labels={"zone": "eu"}),
    without(wave("db", DAYS, seed=1), 20.9, 21.2),
    without(wave("web", DAYS, seed=2, incidents=[NEXT_INCIDENT]), 21.012, 21.016),
    _counted(wave("orders_total", DAYS, seed=3, incidents=[NEXT_INCIDENT])),
    _nightly(wave("batch", DAYS, seed=4)),
    [Sample("debug", START + day * DAY, 1.0) for day in range(DAYS)],
)
# Since 0.2.0 there are derived series too. At the checkpoint the queues of `mail` and the requests of `shop` have been
# high for an hour. The queues of `post` share the next incident.
DERIVED = in_time_order(
    *(
        without(wave("pod_queue_depth", 24, 300, pod, [day], {"service": service, "pod": f"p{pod}"}), 0, 16)
        for service, day, pods in (("mail", 20.98, (5, 6)), ("post", NEXT_INCIDENT, (7, 8)))
        for pod in pods
    ),
    _counted(without(wave("http_requests_total", 24, 60, 9, [20.98], {"job": "shop", "code": "200"}), 0, 18)),
)


def samples_of(fixture: Path) -> tuple[list[Sample], list[Sample]]:
    """What a release had read when it stopped, and the rest."""
    samples = SAMPLES if fixture.name == "0.1.0" else without(in_time_order(SAMPLES, DERIVED), 24)
    before = without(samples, STOPPED_AT)
    return before, samples[len(before) :]


def _send(brokers, samples) -> None:
    """Compressed, since the embedded broker keeps only 5 MiB."""
    produce(brokers, "metrics", map(as_json, samples), partition=0, config={"compression.type": "lz4"})


def job_on(brokers, samples, fixture: Path, state: Path, **settings) -> Job:
    _send(brokers, samples)
    flags = "--state-dir", state, "--config", fixture / "settings.toml", "--model", fixture / "trained.json"
    return Job(brokers, "metrics", "alarms", *flags, lateness="", **settings)


def run_own_flow(fixture: Path, state: Path) -> list:
    """A user's own dataflow. The first run stops where the job did, and the second goes on."""
    events, flow = [], Dataflow("own")
    names = ("cart", "web", "pod_queue_depth")
    before, after = ([sample for sample in part if sample.series in names] for part in samples_of(fixture))
    samples = op.input("in", flow, TestingSource([*before, TestingSource.EOF(), *after], 1000))
    if fixture.name == "0.1.0":
        op.output("out", detect("watch", samples).events, TestingSink(events))
    else:
        found = detect("watch", derive("queues", samples, [QUEUES]))
        op.output("out", op.merge("both", found.events, group("pages", found).events), TestingSink(events))
    run_main(flow, recovery_config=RecoveryConfig(state))
    return [orjson.loads(event.to_json()) for event in events]


def _write_events(path: Path, events) -> None:
    path.write_bytes(b"".join(orjson.dumps(event) + b"\n" for event in events))


def _train(fixture: Path, folder: Path) -> None:
    hurstwatch("simulate", "services", "--out", folder / "services", "--count", 12, "--seed", 5)
    hurstwatch("train", folder / "services", "--out", fixture / "trained.json")


def _run_job(fixture: Path, state: Path) -> None:
    with embedded_broker() as brokers:
        hurstwatch("model", "publish", "default", "--shadow", "--brokers", brokers, "--model-topic", "models")
        before, sent = samples_of(fixture)[0], 0
        with job_on(brokers, [], fixture, state, checkpoint_interval=1) as job:
            for day in LAST_PARTS:
                part = without(before, day)[sent:]
                _send(brokers, part)
                sent += len(part)
                wait_for(lambda sent=sent: job.metric("records_total") == sent, "the part to be read")
                time.sleep(3)
            assert job.stop() == 0
        for topic in ("alarms", "alarms.shadow", "incidents"):
            _write_events(fixture / f"{topic}.jsonl", read_json(brokers, topic))
    shutil.copytree(state, fixture / "state", ignore=shutil.ignore_patterns("*.lock", "*.sqlite3*"))
    dump_database(state, fixture / "recovery.sql.xz")


def save() -> None:
    fixture = RELEASES / version("hurstwatch")
    fixture.mkdir(parents=True)
    (fixture / "settings.toml").write_text(SETTINGS)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _train(fixture, folder)
        _run_job(fixture, folder / "job")
        (own := folder / "own").mkdir()
        init_db_dir(own, 1)
        _write_events(fixture / "own-flow.jsonl", run_own_flow(fixture, own))
        dump_database(own, fixture / "own-flow.sql.xz")


if __name__ == "__main__":
    save()
