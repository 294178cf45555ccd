"""`hurstwatch run` on real Apache Kafka."""

import json
import signal
import sys

import numpy as np
import pytest
from confluent_kafka.admin import NewPartitions

from hurstwatch.dataflows.kafka.connect import connect
from hurstwatch.dataflows.kafka.connection import Connection
from hurstwatch.dataflows.kafka.embedded import embedded_broker
from support.broker import free_port
from support.job import Job, hurstwatch, refusal
from support.live import events_on, expected_events, send
from support.streams import DAY, HOUR, START, as_json, fleet, in_time_order, wave, without
from support.topics import admin_for, delete_records, produce, read_all, read_json, unique_name
from support.waiting import wait_for

SAMPLES = fleet()


@pytest.fixture(scope="module")
def expected():
    events = expected_events(SAMPLES)
    assert len(events) == 8
    return events


def test_samples_in_alarms_out(brokers, topic, client_name, expected):
    source, output = topic(3), unique_name()
    send(brokers, source, SAMPLES)
    with Job(brokers, source, output, "--client", client_name) as job:
        job.drained(len(SAMPLES))
        assert job.metric("scored_total") == len(SAMPLES)
        assert job.metric("series", phase="active") == 12
        assert job.metric("events_total", state="firing") == 4
        assert job.metric("model_info", name="default") == 1
        assert job.get("/healthz") == (200, "ok\n")
        assert job.stop(signal.SIGINT) == 0
        assert "no --state-dir" in job.log
    assert events_on(brokers, output) == expected
    assert all(message.key().decode() == json.loads(message.value())["series"] for message in read_all(brokers, output))


def test_bytewax_runner_starts_the_flow(brokers, topic, expected):
    source, output = topic(2), unique_name()
    send(brokers, source, SAMPLES)
    command = [sys.executable, "-m", "bytewax.run", "hurstwatch.dataflows.live.flow:from_settings()"]
    with Job(brokers, source, output, command=command) as job:
        assert job.drained(len(SAMPLES)).stop() == 0
    assert events_on(brokers, output) == expected


def test_it_works_on_the_embedded_broker(client_name, expected):
    with embedded_broker() as brokers:
        send(brokers, "metrics", SAMPLES)
        hurstwatch(
            "model", "publish", "default", "--brokers", brokers, "--model-topic", "models", "--client", client_name
        )
        with Job(brokers, "metrics", "alarms", "--client", client_name, "--model-topic", "models") as job:
            assert job.drained(len(SAMPLES)).stop() == 0
        assert events_on(brokers, "alarms") == expected


def test_a_catch_up_with_partitions_days_apart_gives_the_same_alarms_in_bounded_memory(brokers, topic):
    """Padding makes one partition slow to read, so that the others would run far ahead of it."""
    samples = in_time_order(*(wave(f"s{n}", 6, 60, n, [5] * (n % 10 == 0)) for n in range(50)))
    source, output = topic(3), unique_name()
    places = np.random.default_rng(0).integers(3, size=len(samples))
    for partition, padding in enumerate(["", "", " " * 1000]):
        records = (json.dumps(as_json(s)) + padding for s, at in zip(samples, places, strict=True) if at == partition)
        produce(brokers, source, records, partition=partition, config={"compression.type": "lz4"})
    with Job(brokers, source, output) as job:
        held = []
        wait_for(
            lambda: held.append(job.metric("held_samples")) or job.metric("records_total") == len(samples), timeout=180
        )
        job.drained()
        assert job.metric("scored_total") == len(samples)
        assert job.stop() == 0
    assert max(held) < 80_000
    assert events_on(brokers, output) == expected_events(samples)


def test_several_topics_and_an_empty_partition_hold_nothing_up(brokers, topic):
    first, second, output = topic(2), topic(1), unique_name()
    stopping, steady = without(wave("stops"), 3), wave("steady", incidents=[3.5])
    with Job(brokers, f"{first},{second}", output) as job:
        job.ready()
        produce(brokers, first, map(as_json, stopping), partition=0)
        produce(brokers, second, map(as_json, steady))
        wait_for(lambda: len(read_all(brokers, output)) == 3, "the events")
        assert job.metric("open_alarms", kind="no_data") == 1
    assert events_on(brokers, output) == expected_events(in_time_order(stopping, steady))


def test_bad_records_are_counted_logged_and_dead_lettered(brokers, topic, expected):
    source, output, dead = topic(), unique_name(), unique_name()
    bad = [(b"k", b"\xff\x00garbage"), (b"k", None), (None, b"[" * 5000), (None, b'{"series":"a","value":"x"}')]
    ahead = {"series": "svc-1", "timestamp": START + 36_500 * DAY, "value": 1}
    produce(brokers, source, [*map(as_json, SAMPLES[:100]), *bad * 50, ahead, *map(as_json, SAMPLES[100:])])
    with Job(brokers, source, output, "--dead-letter-topic", dead, "--log-format", "json") as job:
        job.drained(len(SAMPLES) + 201)
        assert job.metric("rejected_total") == 201
        assert job.metric("rejected_total", cause="tombstone") == 50
        assert job.metric("rejected_total", cause="impossible_time") == 1
        assert job.stop() == 0
        lines = [json.loads(line)["message"] for line in job.log.splitlines()]
    assert any("tombstone" in line and f"topic {source} partition 0 offset 101" in line for line in lines)
    assert len(lines) < 40
    letters = read_all(brokers, dead)
    assert [(letter.key(), letter.value()) for letter in letters] == bad * 50
    assert dict(letters[1].headers())["hurstwatch.cause"] == b"tombstone"
    assert events_on(brokers, output) == expected


def test_scores_topic_and_explain(brokers, topic):
    source, scores = topic(), unique_name()
    samples = without(wave("cart", incidents=[3], labels={"zone": "eu"}), 3 + HOUR / DAY / 2)
    send(brokers, source, [*samples, samples[-1]._replace(series="new", labels=None)])
    with Job(brokers, source, unique_name(), "--scores-topic", scores) as job:
        job.drained(len(samples) + 1)
        assert "ALARMING since 2026-01-04T00:0" in hurstwatch("explain", "cart", "--job", job.address).stdout
        assert "warming up" in hurstwatch("explain", "ne*", "--job", job.address).stdout
        (found,) = json.loads(hurstwatch("explain", 'cart{zone="eu"}', "--job", job.address, "--json").stdout)
        assert (found["step"], found["samples"]) == (300, len(samples))
        assert "knows no series" in refusal("explain", "other", "--job", job.address)
        assert job.stop() == 0
    rows = [row for row in read_json(brokers, scores) if row["series"] != "new"]
    assert [row["timestamp"] for row in rows] == [sample.timestamp for sample in samples]
    assert rows[-1]["alarm"] == 1
    assert rows[-1]["low"] < rows[-1]["expected"] < rows[-1]["high"] < rows[-1]["value"]


def test_from_latest_skips_the_history(brokers, topic):
    source = topic()
    send(brokers, source, SAMPLES[:100])
    with Job(brokers, source, unique_name(), "--from", "latest") as job:
        job.ready()
        send(brokers, source, SAMPLES[100:130])
        assert job.drained(30).metric("records_total") == 30


def test_a_restart_resumes_and_commits_only_what_is_checkpointed(brokers, topic, client_name, expected, tmp_path):
    source, output = topic(), unique_name()
    during_an_alarm = len(without(SAMPLES, 3.02))
    send(brokers, source, SAMPLES[:during_an_alarm])
    flags = ["--state-dir", tmp_path, "--client", client_name]
    with connect(Connection(brokers=brokers)) as client:
        with Job(brokers, source, output, *flags, checkpoint_interval="1h") as job:
            assert job.drained(during_an_alarm).metric("open_alarms") == 1
            assert client.committed(f"hurstwatch.{output}", source, 0) is None
            assert "in use by another job" in refusal("run", "--input", source, "--output", output, *flags)
            assert job.stop() == 0
        assert client.committed(f"hurstwatch.{output}", source, 0) == during_an_alarm
        send(brokers, source, SAMPLES[during_an_alarm:])
        with Job(brokers, source, output, *flags, checkpoint_interval=1) as job:
            wait_for(lambda: client.committed(f"hurstwatch.{output}", source, 0) == len(SAMPLES), "a commit")
            assert job.metric("records_total") == len(SAMPLES) - during_an_alarm
    assert events_on(brokers, output) == expected


def test_an_expired_offset_is_a_loud_error_with_a_way_on(brokers, topic, tmp_path):
    source, output = topic(), unique_name()
    send(brokers, source, SAMPLES[:100])
    with Job(brokers, source, output, "--state-dir", tmp_path) as job:
        assert job.drained(100).stop() == 0
    send(brokers, source, SAMPLES[100:300])
    delete_records(brokers, source, 0, 250)
    with Job(brokers, source, output, "--state-dir", tmp_path) as job:
        assert job.process.wait(120) == 1
        assert "offset 100" in job.log and "--skip-expired" in job.log and "Traceback" not in job.log
    with Job(brokers, source, output, "--state-dir", tmp_path, "--skip-expired") as job:
        assert job.drained(50).metric("rejected_total", cause="expired_offset") == 150


def test_added_partitions_are_picked_up_or_reported(brokers, topic, expected, tmp_path):
    source, output = topic(), unique_name()
    half = len(SAMPLES) // 2
    send(brokers, source, SAMPLES[:half])
    with Job(brokers, source, output, "--state-dir", tmp_path) as job, Job(brokers, source, unique_name()) as stateless:
        job.drained(half)
        stateless.ready()
        admin = admin_for(brokers)
        admin.create_partitions([NewPartitions(source, 2)])[source].result(60)
        produce(brokers, source, map(as_json, SAMPLES[half:]), partition=1)
        wait_for(lambda: len(read_all(brokers, output)) == len(expected), "the events")
        wait_for(lambda: "restart the job" in stateless.log, "the report")
        assert stateless.metric("unread_partitions") == 1
        assert stateless.get("/readyz")[0] == 503
    assert events_on(brokers, output) == expected


def test_a_signal_to_one_process_stops_the_whole_cluster_cleanly(brokers, topic, expected, tmp_path):
    source, output = topic(3), unique_name()
    send(brokers, source, SAMPLES, keyed=False)
    flags = ["--addresses", f"127.0.0.1:{free_port()},127.0.0.1:{free_port()}", "--state-dir", tmp_path, "--process-id"]
    with Job(brokers, source, output, *flags, 0) as first, Job(brokers, source, output, *flags, 1) as second:
        wait_for(lambda: first.metric("scored_total") + second.metric("scored_total") == len(SAMPLES), "every score")
        assert second.stop() == 0
        assert first.process.wait(60) == 0
    assert events_on(brokers, output) == expected


def test_a_process_that_waits_for_its_cluster_can_be_stopped(brokers, topic):
    with Job(brokers, topic(), unique_name(), "--addresses", f"127.0.0.1:{free_port()},127.0.0.1:{free_port()}") as job:
        wait_for(lambda: "waits for all" in job.log, "the job to wait")
        assert job.get("/readyz") == (503, "starting\n")
        assert job.stop() == 0


def test_a_stalled_input_shows_in_the_log_and_the_metrics_and_raises_no_alarm(brokers, topic):
    source, output = topic(2), unique_name()
    send(brokers, source, without(SAMPLES, 1))
    sooner = "import hurstwatch.dataflows.live.job as j; stalled = j.Job.stalled_for.fget; "
    sooner += "j.Job.stalled_for = property(lambda job: 200 * stalled(job)); import hurstwatch.dataflows.cli.__main__"
    with Job(brokers, source, output, command=[sys.executable, "-c", sooner, "run"]) as job:
        job.drained(len(without(SAMPLES, 1)))
        wait_for(lambda: job.metric("input_stalled_seconds") > 800 and "has stalled" in job.log, "the stall to show")
        assert job.stop() == 0
    assert read_all(brokers, output) == []


def test_failures_at_start_are_one_clear_line(brokers, topic, client_name, tmp_path):
    def run(address, source, *more):
        flags = ["--brokers", address, "--input", source, "--output", unique_name(), "--client", client_name]
        return refusal("run", *flags, *more, env={"HURSTWATCH_KAFKA__TIMEOUT": "2" if address != brokers else "30"})

    (tmp_path / "model.json").write_text('{"name": ')
    assert "cannot reach Kafka" in run(f"127.0.0.1:{free_port()}", "metrics")
    assert "'absent-topic' does not exist" in run(brokers, "absent-topic")
    assert "model.json" in run(brokers, topic(), "--model", tmp_path / "model.json")
