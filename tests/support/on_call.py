"""What the tests of the console share: a fleet in trouble now, a Prometheus that can be killed, and a job on it."""

import json
import subprocess
import time

import numpy as np

from hurstwatch.operators import Sample
from hurstwatch.operators.data.series_key import series_key

from .alertmanager import get_json, tool
from .broker import free_port
from .fleets import Fault, hosts
from .job import Job, hurstwatch
from .streams import DAY, MINUTE, START
from .waiting import wait_for

STEP, DAYS = 300, 9
PAST, OPEN = "web-0", ("web-1", "web-2", "web-3")
QUERY = ("--query", '{__name__=~"m[0-9]"}', "--step", "5m")


def troubled_fleet() -> list:
    """Up to now. PAST was in trouble nine hours ago, and those of OPEN have come into it one after another."""
    faults = [Fault(PAST, DAYS - 9 / 24, size=200)]
    faults += [
        Fault(host, DAYS - ago * MINUTE / DAY, 200, hours=9) for host, ago in zip(OPEN, (130, 85, 40), strict=True)
    ]
    shift = (time.time() - MINUTE) // STEP * STEP + STEP - START - DAYS * DAY
    return [sample._replace(timestamp=sample.timestamp + shift) for sample in hosts(6, 3, DAYS, faults, zones=6)]


def filling_disk() -> list:
    """Steady for three days, and then on its way to 100, which it has not quite reached."""
    values = np.r_[np.full(864, 50.0), np.linspace(50, 95, 144)] + np.random.default_rng(0).normal(0, 0.05, 1008)
    return [Sample("disk_percent", START + STEP * step, value) for step, value in enumerate(values.tolist())]


class Prometheus:
    """It holds the given samples, scrapes what `config` says, and keeps its address across `kill` and `start`."""

    def __init__(self, folder, samples, config=None):
        self.address, self._folder = f"127.0.0.1:{free_port()}", folder / "prometheus"
        self.url = f"http://{self.address}"
        self._folder.mkdir()
        lines = (f"{series_key(name, labels)} {value} {time}\n" for name, time, value, labels in samples)
        (self._folder / "samples.txt").write_text("".join(lines) + "# EOF\n")
        (self._folder / "config.yml").write_text(json.dumps(config or {}))
        backfill = "tsdb create-blocks-from openmetrics --max-block-duration=2000h samples.txt data"
        subprocess.run([tool("promtool"), *backfill.split()], cwd=self._folder, check=True, capture_output=True)

    def start(self):
        flags = "--config.file=config.yml --storage.tsdb.path=data --storage.tsdb.retention.time=100y"
        with (self._folder / "log").open("a") as log:
            command = [tool("prometheus"), *flags.split(), f"--web.listen-address={self.address}"]
            self._process = subprocess.Popen(command, cwd=self._folder, stderr=log)
        wait_for(lambda: get_json(self.address, "/api/v1/query?query=1"), "Prometheus")
        return self

    def kill(self):
        self._process.kill()
        self._process.wait()

    __enter__ = start

    def __exit__(self, *_):
        self.kill()


def polling_job(prometheus, state, *flags, **settings) -> Job:
    return Job("", "", "", "--prometheus", prometheus.url, "--state-dir", state, *flags, **{"lateness": 120} | settings)


def api(job, path):
    status, body = job.get(f"/api/{path}")
    return json.loads(body) if status == 200 else None


def ask(job, *arguments, **options):
    """A command that talks to this job."""
    return hurstwatch(*arguments, "--job", job.address, **options)


def paged_hosts(alertmanager) -> set[str]:
    return {alert["labels"]["host"] for alert in alertmanager.alerts() if "incident" in alert["labels"]}
