"""Short fire drills on raw metrics: in a backtest, and live on Kafka with a kill, through to a real Alertmanager."""

import json
from contextlib import ExitStack

import pandas as pd
import pytest

from benchmarks.scorers import drills
from support.alertmanager import Alertmanager
from support.backtests import command
from support.job import Job
from support.receiver import Receiver
from support.topics import produce, read_json
from support.waiting import wait_for

FAULTS = ("slow_dependency", "one_replica_slow", "nearly_full_disk_fills")
PRESETS = ("--preset", "node-exporter", "--preset", "http", "--preset", "kubernetes")


@pytest.fixture(scope="module")
def drill(tmp_path_factory):
    """Two calm days, and then a fault a day."""
    folder = tmp_path_factory.mktemp("drill") / "drill"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(drills, "HEALTHY_DAYS", 2)
        drills.write(folder, 7, {name: drills.FAULTS[name] for name in FAULTS})
    return folder


def backtest(path):
    command("backtest", path, *PRESETS, "--incidents", events := path.with_suffix(".jsonl"))
    return events


def test_each_fault_is_one_page_that_names_its_cause(drill):
    figures = drills.score(drill, backtest(drill / "samples.parquet"))
    assert (figures["paged"], figures["once"], figures["named"]) == (1, 1, 1) and figures["young_false"] <= 1


def distinct(events):
    return sorted({json.dumps(event, sort_keys=True) for event in events})


def test_live_with_two_workers_and_a_kill_a_cascade_is_the_backtests_and_pages_once(drill, brokers, topic, tmp_path):
    fault = pd.read_csv(drill / "truth.csv").set_index("fault").loc["slow_dependency"]
    samples = pd.read_parquet(drill / "samples.parquet")
    wanted = samples.series.str.contains('^(?:http|traces).*"(?:frontend|checkout|payments)"')
    samples = samples[wanted & samples.timestamp.between(fault.start - 30 * 3600, fault.end + 4 * 3600)]
    samples.to_parquet(tmp_path / "part.parquet")
    expected = [*map(json.loads, backtest(tmp_path / "part.parquet").read_bytes().splitlines())]
    (page,) = [event for event in expected if event["state"] == "firing"]
    source, alarms, incidents = topic(3), topic(), topic()

    def send(since, until):
        part = samples[(samples.timestamp >= fault.start + since) & (samples.timestamp < fault.start + until)]
        produce(brokers, source, zip(part.series, part.to_json(orient="records", lines=True).splitlines(), strict=True))

    with ExitStack() as stack:
        pager = stack.enter_context(Receiver())
        server = stack.enter_context(Alertmanager(tmp_path, pager.config("incident")))
        flags = *PRESETS, "--alertmanager", server.url, "--state-dir", tmp_path / "state"
        settings = {"incidents_topic": incidents, "workers": 2, "checkpoint_interval": 0.5, "lateness": 120}
        send(-float("inf"), 900)
        with Job(brokers, source, alarms, *flags, **settings).ready():
            wait_for(lambda: pager.posts, "the page", 180)
            send(900, 1500)
        with Job(brokers, source, alarms, *flags, **settings).ready():
            send(1500, float("inf"))
            wait_for(
                lambda: distinct(read_json(brokers, incidents)) == distinct(expected), "the backtest's events", 120
            )
            wait_for(lambda: not server.alerts(), "the alert to end")
    (post,) = pager.posts
    assert {alert["labels"]["incident"] for alert in post["alerts"]} == {page["id"]}
    assert '{job="payments"' in post["alerts"][-1]["annotations"]["summary"]
