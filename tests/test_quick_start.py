"""Runs the commands of docs/quick-start.md in a shell. Only the addresses and the topics' names are changed.

To try an installed copy, put its `bin` folder in QUICK_START_BIN.
"""

import os
import re
import shlex
import subprocess
import time
from contextlib import ExitStack
from pathlib import Path

from support.alertmanager import Alertmanager
from support.broker import free_port
from support.job import COMMAND
from support.office import HAND_OVER, office
from support.prometheus import prometheus
from support.streams import DAY, MINUTE, in_time_order
from support.topics import produce, unique_name
from support.waiting import wait_for

PAGE = Path(__file__).parents[1] / "docs" / "quick-start.md"


def as_the_adapter_writes(sample):
    stamp = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(sample.timestamp))
    labels = {"__name__": sample.series, **sample.labels}
    return {"name": sample.series, "labels": labels, "timestamp": stamp, "value": str(sample.value)}


def shell_environment(folder):
    (folder / "hurstwatch").write_text(f'#!/bin/sh\nexec {shlex.join(COMMAND)} "$@"\n')
    (folder / "hurstwatch").chmod(0o755)
    return os.environ | {"PATH": f"{os.environ.get('QUICK_START_BIN', folder)}:{os.environ['PATH']}"}


def test_the_quick_start_leads_to_a_report_a_warm_job_and_one_page(brokers, topic, tmp_path):
    """Prometheus is half an hour behind, so that the topic can bring 20 minutes of trouble at once."""
    now, noon = int(time.time()) // MINUTE * MINUTE, HAND_OVER + DAY // 2
    spikes = {"web-1": [noon - 2 * DAY], "web-2": [noon - 20 * MINUTE]}
    loads = [
        office("node_load1", MINUTE, noon - 16 * DAY + 7, noon, seed, {"instance": host, "job": "node"}, spikes=times)
        for seed, (host, times) in enumerate(spikes.items())
    ]
    loads = [[sample._replace(timestamp=sample.timestamp + now - noon) for sample in each] for each in loads]
    stored = [sample for each in loads for sample in each if sample.timestamp < now - 30 * MINUTE]
    source, listen = topic(), f"127.0.0.1:{free_port()}"
    produce(brokers, source, map(as_the_adapter_writes, in_time_order(*(each[-60:] for each in loads))))
    options = {"cwd": tmp_path, "env": shell_environment(tmp_path) | {"HURSTWATCH_LISTEN": listen}, "shell": True}

    with prometheus(tmp_path, stored) as url, Alertmanager(tmp_path) as alertmanager, ExitStack() as running:
        ours = {"http://localhost:9090": url, "localhost:9092": brokers, "http://localhost:9093": alertmanager.url}
        ours |= {'"metrics"': f'"{source}"', '"alarms"': f'"{unique_name()}"', '"incidents"': f'"{unique_name()}"'}
        text = re.sub("|".join(map(re.escape, ours)), lambda found: ours[found[0]], PAGE.read_text())
        backtest, job, explain, notify = map(str.strip, re.findall(r"```sh\n(.*?)```", text, re.DOTALL))
        (settings,) = re.findall(r"```toml\n(.*?)```", text, re.DOTALL)

        def output_of(command):
            done = subprocess.run(command, capture_output=True, text=True, **options)
            assert done.returncode == 0, done.stderr
            return done.stdout

        def start(command):
            log = tmp_path / f"{command.split()[1]}.log"
            process = subprocess.Popen(f"exec {command}", stderr=running.enter_context(log.open("w")), **options)
            running.callback(lambda: (process.kill(), process.wait(), print(log.read_text())))
            return log

        assert 'host_load{instance="web-1",job="node"}' in output_of(backtest)
        assert "web-1" in (tmp_path / "report.html").read_text()
        (tmp_path / "hurstwatch.toml").write_text(settings)
        log = start(job)
        wait_for(lambda: "2 of 2 live series found a history" in log.read_text(), "the warm start", timeout=240)
        assert 'host_load{instance="web-2",job="node"}' in output_of(f"{explain} --job {listen}")
        start(notify)
        wait_for(alertmanager.alerts, "the page")
        (alert,) = alertmanager.alerts()

    assert (
        alert["labels"].items() >= {"alertname": "HurstwatchIncident", "instance": "web-2", "severity": "page"}.items()
    )
    assert "host_load" in alert["annotations"]["summary"]
