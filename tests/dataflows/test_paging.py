"""From samples on real Kafka, through a job that is killed and resized, to a real Alertmanager's notifications."""

import json
import os
import subprocess
from contextlib import ExitStack
from math import nan

from support.alertmanager import Alertmanager
from support.backtests import command
from support.fleets import Fault, hosts
from support.job import COMMAND, Job, hurstwatch
from support.live import send
from support.receiver import Receiver
from support.streams import DAY, START
from support.topics import read_json
from support.waiting import wait_for

FAULTS = [
    *(Fault(f"web-{n}", 2.5, hours=3) for n in (1, 5, 9)),
    Fault("web-2", 3, nan, 3),
    Fault("web-3", 3.5, hours=3),
]
SAMPLES = hosts(12, 3, faults=FAULTS)


def between(since, until):
    return [sample for sample in SAMPLES if since * DAY <= sample.timestamp - START < until * DAY]


def distinct(events):
    return sorted({json.dumps(event, sort_keys=True) for event in events})


def test_the_incidents_are_the_backtests_and_each_is_one_notification(brokers, topic, tmp_path):
    source, alarms, incidents = topic(3), topic(), topic(2)
    settings = {
        "incidents_topic": incidents,
        "state_dir": tmp_path / "state",
        "checkpoint_interval": 0.5,
        "lateness": 120,
    }
    shared = {"KAFKA__BROKERS": brokers, "INPUT": source, "OUTPUT": alarms, "INCIDENTS_TOPIC": incidents}
    with ExitStack() as stack:
        pager = stack.enter_context(Receiver())
        server = stack.enter_context(Alertmanager(tmp_path, pager.config("incident")))
        environment = os.environ | {f"HURSTWATCH_{name}": value for name, value in shared.items()}
        notify = stack.enter_context(
            subprocess.Popen([*COMMAND, "notify", "--alertmanager", server.url], env=environment)
        )
        stack.callback(notify.kill)

        # Each job is killed with an incident open, and with more samples on their way.
        stages = [(0, 2.55, 2.6, 2), (2.6, 3.05, 3.1, 3), (3.1, 3.55, 3.6, 2)]
        for count, (since, middle, until, workers) in enumerate(stages, 1):
            send(brokers, source, between(since, middle))
            with Job(brokers, source, alarms, workers=workers, **settings).ready():
                wait_for(lambda count=count: len(pager.posts) >= count, f"page {count}", 120)
                send(brokers, source, between(middle, until))
        send(brokers, source, between(3.6, 4))
        with Job(brokers, source, alarms, workers=2, **settings) as job:
            job.drained()
            wait_for(lambda: not server.alerts(), "every incident to resolve")
            assert job.metric("incident_events_total", state="resolved") >= 1
            found = json.loads(hurstwatch("explain", 'm1{zone="z2"}', "--job", job.address, "--json").stdout)
            assert sorted(each["series"] for each in found) == [f'm1{{host="web-{n}",zone="z2"}}' for n in (10, 2, 6)]

    command("backtest", "--brokers", brokers, "--topic", source, "--incidents", tmp_path / "incidents.jsonl")
    expected = [*map(json.loads, (tmp_path / "incidents.jsonl").read_bytes().splitlines())]
    assert distinct(read_json(brokers, incidents)) == distinct(expected)
    paged = [[alert["labels"]["incident"] for alert in post["alerts"]] for post in pager.posts]
    assert paged == [[event["id"]] for event in expected if event["state"] == "firing"]
    assert [post["commonLabels"]["zone"] for post in pager.posts] == ["z1", "z2", "z3"]
