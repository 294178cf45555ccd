"""What the presets of release 0.2.0 stored of an HA pair's samples, which that release wrote once:

PYTHONPATH=tests python -m support.released_presets FOLDER
"""

import shutil
import sys
import tempfile
from itertools import accumulate
from pathlib import Path

import orjson

from hurstwatch.dataflows.kafka.embedded import embedded_broker
from hurstwatch.dataflows.live.state_dir import DATABASE

from .job import Job
from .live import events_on
from .stored_state import dump_database
from .streams import as_json, in_time_order, wave, without
from .topics import produce

UPGRADE, NEXT_INCIDENT = 2.02, 2.2  # days


def samples():
    """At the upgrade, the memory is in an alarm."""

    def series(name, seed, incident, scale=1.0, **labels):
        own = wave(name, 2.3, 60, seed, [incident], labels | {"cluster": "eu"})
        values = [scale * each.value for each in own]
        values = accumulate(map(round, values)) if name.endswith("_total") else values
        return [each._replace(value=value) for each, value in zip(own, values, strict=True)]

    alone = [
        series("node_load1", 0, NEXT_INCIDENT, instance="a:9100", job="node", zone="b"),
        series("queue", 1, NEXT_INCIDENT, job="cart"),
        series("http_requests_total", 2, 9, 60, job="cart"),
        series("container_memory_working_set_bytes", 3, 2, 1e7, container="server", pod="cart-0"),
    ]
    copies = [{"prometheus_replica": name} for name in "01"]
    return [each._replace(labels=each.labels | copy) for each in in_time_order(*alone) for copy in copies]


def job_on(brokers, samples, state):
    produce(brokers, "metrics", map(as_json, samples), partition=0)
    return Job(brokers, "metrics", "alarms", "--state-dir", state, presets="node-exporter,http,kubernetes")


if __name__ == "__main__":
    (fixture := Path(sys.argv[1])).mkdir()
    with embedded_broker() as brokers, tempfile.TemporaryDirectory() as folder:
        with job_on(brokers, before := without(samples(), UPGRADE), folder) as job:
            assert job.drained(len(before)).metric("open_alarms") == 1 and job.stop() == 0
        (fixture / "alarms.jsonl").write_bytes(b"".join(orjson.dumps(e) + b"\n" for e in events_on(brokers, "alarms")))
        shutil.copytree(folder, fixture / "state", ignore=shutil.ignore_patterns("*.lock", f"{DATABASE}*"))
        dump_database(Path(folder), fixture / "recovery.sql.xz")
