"""A small stored state of each format, which every later release must open.

When a release brings a new format, add its folder and leave the old ones as they are:

    PYTHONPATH=tests python -m support.stored_state
"""

import lzma
import shutil
import sqlite3
import tempfile
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import orjson

from hurstwatch.dataflows.kafka.embedded import embedded_broker
from hurstwatch.dataflows.live.state_dir import DATABASE
from hurstwatch.models import load_model
from hurstwatch.operators.data.stored import STATE_FORMAT

from .job import Job, hurstwatch
from .live import events_on
from .streams import as_json, in_time_order, wave, without
from .topics import produce
from .waiting import wait_for

FIXTURES = Path(__file__).parents[1] / "fixtures"
SETTINGS = 'lateness = "20m"\nmodel_topic = "models"\n\n[[rules]]\nmatch = "cart"\ndirection = "up"\n'

# At the checkpoint, `cart` deviates, `db` is silent, and the last sample of `web` waits behind a hole.
SAMPLES = in_time_order(
    wave("cart", incidents=[3], labels={"zone": "eu"}),
    without(wave("db", seed=1), 2.9, 3.2),
    without(wave("web", seed=2), 3.012, 3.016),
)
BEFORE = without(SAMPLES, 3.02)


def job_on(brokers, samples, fixture: Path, state: Path) -> Job:
    produce(brokers, "metrics", map(as_json, samples), partition=0)
    return Job(brokers, "metrics", "alarms", "--state-dir", state, "--config", fixture / "settings.toml", lateness="")


def unpack(fixture: Path, state: Path) -> None:
    shutil.copytree(fixture / "state", state)
    load_database(next(fixture.glob("recovery.sql*")), state)


def load_database(dump: Path, state: Path) -> None:
    with closing(sqlite3.connect(state / DATABASE)) as database:
        database.executescript((lzma.decompress if dump.suffix == ".xz" else bytes)(dump.read_bytes()).decode())


def dump_database(state: Path, dump: Path) -> None:
    with closing(sqlite3.connect(state / DATABASE)) as database:
        (version,) = database.execute("PRAGMA user_version").fetchone()
        text = "\n".join([*database.iterdump(), f"PRAGMA user_version = {version};\n"])
    dump.write_bytes(lzma.compress(text.encode()))


def save() -> None:
    fixture = FIXTURES / f"format-{STATE_FORMAT}"
    fixture.mkdir(parents=True)
    (fixture / "settings.toml").write_text(SETTINGS)
    (fixture / "model.json").write_bytes(replace(load_model("default"), name="stored").to_json())
    with embedded_broker() as brokers, tempfile.TemporaryDirectory() as folder:
        hurstwatch("model", "publish", fixture / "model.json", "--brokers", brokers, "--model-topic", "models")
        with job_on(brokers, BEFORE, fixture, Path(folder)) as job:
            wait_for(lambda: (job.metric("open_alarms"), job.metric("held_samples")) == (2, 1), "the state to keep")
            assert job.stop() == 0
        (fixture / "events.jsonl").write_bytes(b"".join(orjson.dumps(e) + b"\n" for e in events_on(brokers, "alarms")))
        shutil.copytree(folder, fixture / "state", ignore=shutil.ignore_patterns("*.lock", f"{DATABASE}*"))
        dump_database(Path(folder), fixture / "recovery.sql.xz")


if __name__ == "__main__":
    save()
