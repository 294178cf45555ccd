"""`hurstwatch backtest` on real Apache Kafka, held against the live job."""

import os
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest

from hurstwatch.dataflows.files import read_table
from hurstwatch.dataflows.kafka.connect import connect
from hurstwatch.dataflows.kafka.connection import Connection
from hurstwatch.errors import HurstwatchError
from hurstwatch.models import load_model
from support.backtests import command, read_events, write_csv
from support.job import Job
from support.live import events_on, expected_events, send
from support.streams import DAY, START, in_time_order, wave, without
from support.topics import admin_for, produce, read_all, unique_name

SAMPLES = in_time_order(
    *(wave(f"svc-{n}", 6, seed=n, incidents=[2.2 + n / 10, 4.2 + n / 10]) for n in range(4)),
    without(wave("gappy", 6), 3, 3.2),
)


def test_a_backtest_gives_the_live_jobs_events_and_touches_nothing(brokers, topic, tmp_path):
    source, output, models = topic(3), unique_name(), unique_name()
    config = tmp_path / "job.toml"
    config.write_text(
        f'input = "{source}"\noutput = "{output}"\nmodel_topic = "{models}"\nstate_dir = "{tmp_path / "state"}"\n'
        f'lateness = 1\n[kafka]\nbrokers = "{brokers}"\n'
    )
    for name, day, *flags in [("second", 4), ("shade", 3, "--shadow")]:
        (tmp_path / "model.json").write_bytes(replace(load_model(), name=name).to_json())
        command("model", "publish", tmp_path / "model.json", "--at", START + day * DAY, *flags, "--config", config)
    send(brokers, source, SAMPLES, keyed=False)
    with Job(brokers, source, output, "--config", config) as job:
        assert job.drained(len(SAMPLES)).stop() == 0
    live, shadow = events_on(brokers, output), events_on(brokers, f"{output}.shadow")
    assert {(event["kind"], event["model"]) for event in live + shadow} == {
        ("deviation", "default"), ("deviation", "second"), ("deviation", "shade"), ("no_data", "default")
    }  # fmt: skip
    produce(brokers, source, [b"garbage, which a committing reader would move the offsets past"])

    def traces():
        with connect(Connection(brokers=brokers)) as client:
            offsets = [client.committed(f"hurstwatch.{output}", source, partition) for partition in range(3)]
        files = {path: path.read_bytes() for path in (tmp_path / "state").rglob("*") if path.is_file()}
        return offsets, files, [len(read_all(brokers, name)) for name in (output, f"{output}.shadow", models)]

    before = traces()
    assert sum(before[0]) == len(SAMPLES) and before[1]
    for client in ("confluent", "kafka-python"):
        command("backtest", "--config", config, "--client", client, "--alarms", tmp_path / "a.jsonl")
        assert read_events(tmp_path / "a.jsonl") == live
        assert read_events(tmp_path / "a.shadow.jsonl") == shadow
    assert traces() == before


def test_a_range_of_a_topic_after_a_warm_up(brokers, topic, tmp_path):
    source = topic(2)
    send(brokers, source, SAMPLES)
    produce(brokers, source, [None])
    span = ("--since", "2026-01-05", "--until", "2026-01-06")
    text = command("backtest", "--brokers", brokers, "--topic", source, *span, "--alarms", tmp_path / "a.jsonl")
    expected = [event for event in expected_events(SAMPLES) if event["timestamp"].startswith("2026-01-05")]
    assert read_events(tmp_path / "a.jsonl") == expected != []
    assert "1,440 scored, after" in text
    assert "1 tombstone" in text


def test_an_empty_or_missing_topic_is_an_error_and_is_not_created(brokers, topic):
    missing, empty = unique_name(), topic(2)
    with pytest.raises(HurstwatchError, match=f"nothing to score in topic {empty}: no samples"):
        command("backtest", "--brokers", brokers, "--topic", empty)
    for flags in (["--topic", missing], ["--topic", empty, "--model-topic", missing]):
        with pytest.raises(HurstwatchError, match=f"'{missing}' does not exist"):
            command("backtest", "--brokers", brokers, *flags)
    assert missing not in admin_for(brokers).list_topics(timeout=60).topics


@pytest.fixture(scope="module")
def abilene(brokers, tmp_path_factory):
    """A topic with the flows, of which the busiest triple or vanish for an hour; those hours; the backtest's events."""
    if not (shared := os.environ.get("HURSTWATCH_SHARED")):
        pytest.skip("NOT TESTED: set HURSTWATCH_SHARED to the folder that holds data/abilene")
    flows = list(read_table([Path(shared) / "data" / "abilene"]).by_series())
    assert len(flows) == 144
    times, incidents = flows[0][1], {}
    for rank, (name, _, values, _) in enumerate(sorted(flows, key=lambda flow: -np.median(flow[2]))[:8]):
        hour = slice(2200 + 200 * rank, 2212 + 200 * rank)
        values[hour] *= 0 if rank % 2 else 3
        incidents[name] = times[hour]
    folder, source = tmp_path_factory.mktemp("abilene"), unique_name()
    rows = np.column_stack([times, *(flow[2] for flow in flows)]).tolist()
    data = write_csv(folder / "flows.csv", ["timestamp", *(flow[0] for flow in flows)], rows)
    command("feed", data, "--brokers", brokers, "--topic", source)
    command("backtest", data, "--alarms", folder / "a.jsonl")
    return source, len(flows) * len(times), incidents, read_events(folder / "a.jsonl")


def test_incidents_injected_into_abilene_reach_the_output_topic(brokers, abilene, client_name):
    source, records, incidents, backtested = abilene
    output = unique_name()
    with Job(brokers, source, output, "--client", client_name) as job:
        assert job.drained(records).stop() == 0
    events = events_on(brokers, output)
    assert events == backtested
    fired = [(event["series"], datetime.fromisoformat(event["started_at"]).timestamp()) for event in events]
    assert {series for series, time in fired if time in incidents.get(series, ())} == set(incidents)
