"""Runs the commands of docs/quick-start.md in a shell. Only addresses, topics and the history's end are changed.

To try an installed copy, put its `bin` folder in QUICK_START_BIN.
"""

import os
import re
import shlex
import subprocess
import time
from contextlib import ExitStack
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

from hurstwatch.operators import Sample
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


def test_the_quick_start_leads_to_a_report_a_page_the_console_and_kafka(brokers, topic, tmp_path):
    """The trouble of web-2 began 20 minutes ago. The jobs take over from their history a little before that."""
    now, noon = int(time.time()) // MINUTE * MINUTE, HAND_OVER + DAY // 2
    spikes = {"web-1": [noon - 2 * DAY], "web-2": [noon - 20 * MINUTE]}
    loads = [
        office("node_load1", MINUTE, noon - 16 * DAY + 7, noon, seed, {"instance": host, "job": "node"}, spikes=times)
        for seed, (host, times) in enumerate(spikes.items())
    ]
    loads = [[sample._replace(timestamp=sample.timestamp + now - noon) for sample in each] for each in loads]
    source, listen = topic(), f"127.0.0.1:{free_port()}"
    produce(brokers, source, map(as_the_adapter_writes, in_time_order(*(each[-60:] for each in loads))))
    settings = {"HURSTWATCH_LISTEN": listen, "HURSTWATCH_HISTORY__UNTIL": str(now - 30 * MINUTE)}
    options = {"cwd": tmp_path, "env": shell_environment(tmp_path) | settings, "shell": True}

    with (
        prometheus(tmp_path, loads[0] + loads[1] + [Sample("queue_depth", now - MINUTE, 1.0)]) as url,
        Alertmanager(tmp_path) as alertmanager,
        ExitStack() as running,
    ):
        ours = {"http://localhost:9090": url, "localhost:9092": brokers, "http://localhost:9093": alertmanager.url}
        ours |= {"--input metrics": f"--input {source}", "--output alarms": f"--output {unique_name()}"}
        text = re.sub("|".join(map(re.escape, ours)), lambda found: ours[found[0]], PAGE.read_text())
        backtest, job, status, answers, kafka_job = map(str.strip, re.findall(r"```sh\n(.*?)```", text, re.DOTALL))

        def output_of(commands):
            done = subprocess.run(f"set -e\n{commands}", capture_output=True, text=True, **options)
            assert done.returncode == 0, done.stderr
            return done.stdout

        def page_from(command):
            process = subprocess.Popen(f"exec {command}", **options)
            running.callback(lambda: (process.kill(), process.wait()))
            (alert,) = wait_for(alertmanager.alerts, "the page", timeout=240)
            assert alert["labels"].items() >= {"alertname": "HurstwatchIncident", "instance": "web-2"}.items()
            assert "host_load" in alert["annotations"]["summary"]
            with build_opener(ProxyHandler({})).open(alert["generatorURL"]) as page:
                assert b"host_load" in page.read()
            return process

        assert 'host_load{instance="web-1",job="node"}' in output_of(backtest)
        assert "web-1" in (tmp_path / "report.html").read_text()
        first = page_from(job)
        assert re.search(
            r"not asked of Prometheus: queue_depth.*instance=web-1 +1 of 1.*took the alert",
            output_of(status),
            re.DOTALL,
        )
        assert re.search(r'host_load{instance="web-2".*muted until', output_of(answers), re.DOTALL)
        first.terminate()
        assert first.wait(60) == 0
        alertmanager.kill()
        alertmanager.start()
        page_from(kafka_job)
