"""What the console costs a job at full load, and how soon its pages answer: python -m benchmarks.console_speed

The job reads an endless topic in memory. Spells in which a page is asked for each second alternate with spells in
which none is, and their rates are compared in samples for each second of the job's processor time.
"""

import argparse
import json
import socket
import tempfile
import threading
import time
from collections import defaultdict
from collections.abc import Callable
from itertools import cycle
from multiprocessing import get_context
from typing import Any
from unittest.mock import patch
from urllib.parse import urlencode
from urllib.request import ProxyHandler, build_opener

import numpy as np
import psutil

from hurstwatch.dataflows.live.job import Job
from hurstwatch.dataflows.live.monitor.server import serve
from hurstwatch.dataflows.live.runner import run_job
from hurstwatch.dataflows.live.shutdown import Shutdown
from hurstwatch.dataflows.settings import Settings, load_settings
from hurstwatch.operators.data.incident import Incident, Member
from hurstwatch.operators.data.series_key import series_key
from hurstwatch.operators.incidents.pager import Change

from .speed.memory_kafka import MemoryKafka
from .speed.workload import WARM_TICKS, identity, time_of

SPELL = 4  # seconds
WARM_SAMPLES = 150  # of each series, before anything is measured


def job(series: int, group_by: str, address: str, folder: str) -> None:
    def serve_with_an_incident(settings: Settings, current_job: Callable[[], Job]) -> str | None:
        """The workload has no fault, so the console is told of one that stays open."""
        members = tuple(Member(series_key(*identity(number)), 9.0, 1.0, "up") for number in range(100))
        times = dict.fromkeys(("started_at", "timestamp"), time_of(WARM_TICKS + WARM_SAMPLES))
        sizes = {"severity": 4, "strength": 9.0, "group_count": 1, "member_count": len(members)}
        fields: Any = times | sizes | {"summary": "", "labels": {}, "groups": ({"zone": "eu"},), "members": members}
        url = serve(settings, current_job)
        current = current_job()
        record = [("", Change(Incident(id="planted", state="firing", **fields), None))]
        threading.Timer(SPELL, current.console.record, [record]).start()
        return url

    patch("hurstwatch.dataflows.live.runner.serve", serve_with_an_incident).start()
    patch("hurstwatch.dataflows.live.job.connect", lambda _: MemoryKafka(series, 4)).start()
    topics = {"input": "metrics", "output": "alarms", "incidents_topic": "incidents", "incidents.group_by": group_by}
    # An hour, so that no spell has a checkpoint that the one beside it lacks.
    settings = topics | {"listen": address, "state_dir": folder, "checkpoint_interval": "1h", "log_level": "error"}
    run_job(load_settings(None, settings), Shutdown())


def measure(address: str, process: psutil.Process, series: int, spells: int) -> None:
    def get(path: str) -> Any:
        with build_opener(ProxyHandler({})).open(f"http://{address}{path}") as response:
            return json.load(response) if path.startswith("/api") else response.read().decode()

    def progress() -> np.ndarray:
        try:
            scored = float(get("/metrics").partition("\nhurstwatch_scored_total ")[2].split()[0])
        except OSError:
            scored = 0
        threads = [thread.user_time + thread.system_time for thread in process.threads()]
        return np.array([scored, sum(threads), sum(threads) - max(threads)])  # the busiest runs the dataflow

    while progress()[0] < WARM_SAMPLES * series:
        time.sleep(1)
    key = get("/api/explain?limit=1")["series"][0]["series"]
    paths = ["/", "/coverage", "/answers", "/search?q=1", f"/series?{urlencode({'key': key})}", "/api/status", "/bands"]
    paths.append("/incidents/planted")

    waits, rates, shares, turn = defaultdict(list), [], [], cycle(paths)
    for polled in [False, True] * spells + [False]:
        before = progress()
        for _ in range(SPELL):
            asked = time.monotonic()
            if polled:
                get(path := next(turn))
                waits[path].append(time.monotonic() - asked)
            time.sleep(max(asked + 1 - time.monotonic(), 0))
        scored, seconds, beside_the_flow = progress() - before
        rates.append(scored / seconds)
        shares.append(beside_the_flow / seconds)
    kept = np.array(rates[1::2]) / np.convolve(rates[::2], [0.5, 0.5], "valid")
    print(f"{series:,} series in {get('/api/status')['group_counts']['all']:,} groups")
    print(f"Polled, the job keeps {kept.mean():.1%} of its rate (spells from {kept.min():.1%} to {kept.max():.1%})")
    print(f"Other threads take {np.mean(shares[1::2]):.1%} of its time, against {np.mean(shares[::2]):.1%} unpolled")
    for path, seconds in waits.items():
        print(f"{path.partition('?')[0][:20]:22} median {np.median(seconds):.2f} s, slowest {max(seconds):.2f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=100_000)
    parser.add_argument("--group-by", choices=["service", "host"], default="service", help="50 groups, or one a series")
    parser.add_argument("--spells", type=int, default=20, help="with polling")
    options = parser.parse_args()
    with socket.create_server(("127.0.0.1", 0)) as probe:
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    with tempfile.TemporaryDirectory() as folder:
        process = get_context("spawn").Process(target=job, args=(options.series, options.group_by, address, folder))
        process.start()
        try:
            measure(address, psutil.Process(process.pid), options.series, options.spells)
        finally:
            process.kill()
            process.join()


if __name__ == "__main__":
    main()
