"""The time and the peak memory of a backtest of many hosts in VictoriaMetrics, for a short and a long history.

    python -m benchmarks.fleet_history [--hosts 1000] [--hours 12]

Each host has four processors, a file system, and real and virtual network devices, scraped once a minute.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from http.client import HTTPConnection
from pathlib import Path

import numpy as np
import orjson

from hurstwatch.operators import Sample

sys.path.append(str(Path(__file__).parents[1] / "tests"))  # for the test server

from support.prometheus import victoria_metrics

START = 1_767_225_600
MODES = ("idle", "user", "system", "nice", "iowait", "irq", "softirq", "steal")
COUNTERS = [("node_cpu_seconds_total", {"cpu": str(cpu), "mode": mode}) for cpu in range(4) for mode in MODES] + [
    (f"node_network_{way}_bytes_total", {"device": device})
    for way in ("receive", "transmit")
    for device in ("eth0", "lo", "veth1")
]
GAUGES = [("node_load1", {}), ("node_memory_MemAvailable_bytes", {}), ("node_memory_MemTotal_bytes", {})] + [
    (f"node_filesystem_{what}_bytes", {"fstype": "ext4", "mountpoint": "/"}) for what in ("avail", "size")
]


def lines(hosts: int, minutes: int) -> Iterator[bytes]:
    rng = np.random.default_rng(0)
    for host in range(hosts):
        times = 1000 * (START + host % 60 + 60 * np.arange(minutes))
        for name, labels in (*COUNTERS, *GAUGES, ("up", {})):
            values = rng.normal(10, 0.1, minutes).round(2) if name != "up" else np.ones(minutes)
            metric = labels | {"__name__": name, "instance": f"host-{host}:9100", "job": "node"}
            values = values.cumsum().round(2) if name.endswith("_total") else values
            line = {"metric": metric, "values": values, "timestamps": times}
            yield orjson.dumps(line, option=orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_APPEND_NEWLINE)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--hosts", type=int, default=1000)
    parser.add_argument("--hours", type=int, default=12)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, victoria_metrics(Path(folder), [Sample("a", START, 0, {})]) as url:
        for path, body in (
            ("/api/v1/import", lines(options.hosts, 60 * options.hours)),
            ("/internal/force_flush", b""),
        ):
            (connection := HTTPConnection(url.removeprefix("http://"))).request("POST", path, body)
            assert connection.getresponse().status < 300
        time.sleep(15)  # it caches which series there are
        for hours in (options.hours // 4, options.hours):
            period = "--since", str(START + 1800), "--until", str(START + 3600 * hours)
            command = "backtest", "--prometheus", url, "--preset", "node-exporter", *period
            process = subprocess.Popen([sys.executable, "-m", "hurstwatch.dataflows.cli", *command])
            _, status, usage = os.wait4(process.pid, 0)
            assert status == 0
            print(f"{hours} hours: {usage.ru_utime + usage.ru_stime:.0f} s of CPU, {usage.ru_maxrss / 1024:.0f} MiB")


if __name__ == "__main__":
    main()
