"""What a release stored after three weeks of use, which every later release must go on from.

Only the release itself may write its folder, once. From a checkout of its commit:

    PYTHONPATH=tests python -m support.released
"""

import shutil
import tempfile
from importlib.metadata import version
from pathlib import Path

import bytewax.operators as op
import numpy as np
import orjson
from bytewax.dataflow import Dataflow
from bytewax.recovery import RecoveryConfig, init_db_dir
from bytewax.testing import TestingSink, TestingSource, run_main

from hurstwatch.dataflows.kafka.embedded import embedded_broker
from hurstwatch.operators import Sample, detect

from .job import Job, hurstwatch
from .live import events_on
from .stored_state import FIXTURES, dump_database
from .streams import DAY, HOUR, START, as_json, in_time_order, wave, without
from .topics import produce
from .waiting import wait_for

RELEASES = FIXTURES / "releases"
SETTINGS = """\
lateness = "20m"
model_topic = "models"
time_zone = "Europe/Berlin"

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
DAYS, STOPPED_AT, NEXT_INCIDENT = 30, 21.02, 21.5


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
BEFORE = without(SAMPLES, STOPPED_AT)


def job_on(brokers, samples, fixture: Path, state: Path, **settings) -> Job:
    produce(brokers, "metrics", map(as_json, samples), partition=0)
    flags = "--state-dir", state, "--config", fixture / "settings.toml", "--model", fixture / "trained.json"
    return Job(brokers, "metrics", "alarms", *flags, lateness="", **settings)


def run_own_flow(state: Path) -> list:
    """A user's own dataflow around `detect`. The first run stops where `BEFORE` does, and the second goes on."""
    events, flow = [], Dataflow("own")
    wanted = [sample for sample in SAMPLES if sample.series in ("cart", "web")]
    stop = sum(sample.series in ("cart", "web") for sample in BEFORE)
    source = TestingSource([*wanted[:stop], TestingSource.EOF(), *wanted[stop:]], 1000)
    op.output("out", detect("watch", op.input("in", flow, source)).events, TestingSink(events))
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
        with job_on(brokers, BEFORE, fixture, state) as job:
            wanted = (len(BEFORE), 2, 1)
            names = "records_total", "open_alarms", "held_samples"
            wait_for(lambda: tuple(map(job.metric, names)) == wanted, "the state to keep")
            assert job.stop() == 0
        for topic in ("alarms", "alarms.shadow"):
            _write_events(fixture / f"{topic}.jsonl", events_on(brokers, topic))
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
        _write_events(fixture / "own-flow.jsonl", run_own_flow(own))
        dump_database(own, fixture / "own-flow.sql.xz")


if __name__ == "__main__":
    save()
