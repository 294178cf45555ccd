"""Input topics that are deleted, made anew, cut or held up: the job never skips a record in silence."""

import json
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

import pytest
from confluent_kafka import Producer

from hurstwatch.dataflows.connectors.cursor import Cursor
from hurstwatch.dataflows.kafka.client import OffsetExpired, Unreachable
from hurstwatch.dataflows.kafka.connect import connect
from hurstwatch.dataflows.kafka.connection import Connection
from support.job import Job
from support.live import events_on, send
from support.streams import as_json, fleet, wave, without
from support.topics import admin_for, config_for, create_topic, delete_records, produce, unique_name
from support.waiting import wait_for

SAMPLES = fleet()
CLIENTS = ["confluent", "kafka-python"]


def delete_topic(brokers, name):
    admin = admin_for(brokers)
    admin.delete_topics([name])[name].result(60)
    wait_for(lambda: not exists(brokers, name), "the topic to go")


def exists(brokers, name):
    return name in admin_for(brokers).list_topics(timeout=60).topics


def read(cursor, count):
    values = []
    wait_for(lambda: values.extend(cursor.poll(count - len(values), None).values) or len(values) == count, "records")
    return values


def test_a_topic_made_anew_while_the_job_is_down_is_like_an_expired_offset(brokers, topic, client_name, tmp_path):
    source, output = topic(), unique_name()
    send(brokers, source, SAMPLES[:500])
    (other_client,) = set(CLIENTS) - {client_name}
    with Job(brokers, source, output, "--state-dir", tmp_path, "--client", other_client) as job:
        assert job.drained(500).stop() == 0
    delete_topic(brokers, source)
    send(brokers, topic(name=source), SAMPLES[:800])
    flags = ["--state-dir", tmp_path, "--client", client_name]
    with Job(brokers, source, output, *flags) as job:
        assert job.process.wait(120) == 1
        assert "made anew" in job.log and "--skip-expired" in job.log and "Traceback" not in job.log
    with Job(brokers, source, output, *flags, "--skip-expired") as job:
        assert job.drained(800).metric("records_total") == 800
        assert job.metric("rejected_total", cause="expired_offset")


def test_both_clients_give_a_topic_the_same_id(brokers, topic):
    name, ids = topic(), set()
    for client_name in CLIENTS:
        with connect(Connection(brokers=brokers, client=client_name)) as client:
            ids.add(client.topic_id(name))
            assert client.topic_id(unique_name()) is None
    assert len(ids) == 1 and None not in ids


def test_a_topic_deleted_under_the_job_makes_it_unready_and_stays_deleted(brokers, topic, client_name):
    source = topic(2)
    send(brokers, source, SAMPLES[:500])
    with Job(brokers, source, unique_name(), "--client", client_name, "--skip-expired") as job:
        job.drained(500)
        delete_topic(brokers, source)
        wait_for(lambda: f"topic '{source}' partition 0 does not exist" in job.get("/readyz")[1], "the cause")
        assert job.get("/readyz")[0] == 503
        with connect(Connection(brokers=brokers, client=client_name)) as client, client.reader(source, 0, 0):
            wait_for(lambda: job.metric("input_stalled_seconds") > 4, "the readers to have asked for it again")
        assert not exists(brokers, source)
        send(brokers, topic(2, name=source), SAMPLES[500:1500])
        job.drained(1500)
        assert job.metric("scored_total") == 1500


@pytest.mark.parametrize("last_is_gone", [False, True])
def test_a_cursor_resumes_after_the_last_record_that_it_read(brokers, topic, client_name, last_is_gone):
    name = topic()
    produce(brokers, name, [b"a", b"b", b"c", b"d"])
    with connect(Connection(brokers=brokers, client=client_name)) as client:
        with closing(Cursor(client, name, 0, {"offset": 0})) as cursor:
            assert read(cursor, 2) == [b"a", b"b"]
        delete_records(brokers, name, 0, before=2 * last_is_gone)
        with closing(Cursor(client, name, 0, cursor.state())) as cursor:
            assert read(cursor, 2) == [b"c", b"d"]


def test_a_broker_that_comes_back_is_found_at_once_and_a_log_that_it_lost_is_noticed(private_broker):
    address = private_broker.address
    name = create_topic(address)
    produce(address, name, [b"a", b"b"])
    with ExitStack() as stack:
        clients = [stack.enter_context(connect(Connection(brokers=address, client=c, timeout=2))) for c in CLIENTS]
        with closing(Cursor(clients[0], name, 0, {"offset": 0})) as cursor:
            read(cursor, 2)

        def answered_at(client):
            def answers():
                try:
                    return client.high_watermark(name, 0) >= 0
                except Unreachable:  # and never a refusal
                    return False

            wait_for(answers, "the broker", timeout=180)
            return time.monotonic()

        assert all(map(answered_at, clients))
        private_broker.kill()
        (segment,) = (private_broker.data / f"{name}-0").glob("*.log")
        segment.write_bytes(b"")
        times = stack.enter_context(ThreadPoolExecutor(2)).map(answered_at, clients)
        private_broker.start()
        produce(address, name, [b"x", b"y", b"z"])
        serving_at = time.monotonic()
        assert max(times) < serving_at + 15
        for client in clients:
            with closing(Cursor(client, name, 0, cursor.state())) as resumed:
                with pytest.raises(OffsetExpired, match=r"offset 2 .* the log was cut"):
                    read(resumed, 1)
                assert resumed.rewind() == 0
                assert read(resumed, 3) == [b"x", b"y", b"z"]


def test_kafka_python_finds_a_broker_that_it_has_forgotten(brokers, topic):
    """A broker that is starting leaves itself out of its answers, and kafka-python keeps those for five minutes."""
    name = topic()
    with connect(Connection(brokers=brokers, client="kafka-python")) as client:
        cluster = client._admin._manager.cluster
        cluster._brokers = {7: next(iter(cluster._brokers.values()))}
        cluster.broker_metadata = lambda _: None
        client._admin._manager._conns.clear()
        assert client.offsets(name, 0) == (0, 0)


def open_transaction(brokers, topic, partition, samples) -> Producer:
    producer = Producer(config_for(brokers) | {"transactional.id": unique_name(), "transaction.timeout.ms": 600_000})
    producer.init_transactions(60)
    producer.list_topics(topic, 60)
    producer.begin_transaction()
    for sample in samples:
        producer.produce(topic, json.dumps(as_json(sample)), partition=partition)
    assert producer.flush(60) == 0
    return producer


def test_an_open_transaction_is_waited_for_in_plain_sight_and_not_for_ever(brokers, topic, client_name):
    source, output, hasty_output = topic(2), unique_name(), unique_name()
    free, held = wave("free"), wave("held", seed=1)
    early = without(held, 3)
    produce(brokers, source, map(as_json, free), partition=0)
    produce(brokers, source, map(as_json, early), partition=1)
    producer = open_transaction(brokers, source, 1, held[len(early) :])
    with (
        Job(brokers, source, output, "--client", client_name) as job,
        Job(brokers, source, hasty_output, "--client", client_name, kafka__max_transaction_wait=2) as hasty,
    ):
        wait_for(lambda: hasty.metric("open_alarms", kind="no_data"), "the hasty job to go on")
        assert "max_transaction_wait" in hasty.log
        wait_for(lambda: job.metric("transaction_wait_seconds", partition="1") > 3, "a wait beyond idle_after")
        assert job.metric("lag_records") == len(held) - len(early)
        producer.commit_transaction(60)
        job.drained(len(free) + len(held))
        assert (job.metric("scored_total"), job.metric("transaction_wait_seconds")) == (len(free) + len(held), 0)
    assert events_on(brokers, output) == []


def test_a_job_with_lag_that_reads_nothing_is_never_ready(brokers, topic):
    source = topic()
    send(brokers, source, SAMPLES[:100])
    deaf = "import hurstwatch.dataflows.kafka.confluent.streams as s; s.ConfluentReader.poll = lambda *_: s.NO_RECORDS"
    command = [sys.executable, "-c", f"{deaf}; import hurstwatch.dataflows.cli.__main__", "run"]
    with Job(brokers, source, unique_name(), command=command) as job:
        answers = []
        wait_for(lambda: answers.append(job.get("/readyz")) or "100 records waiting" in answers[-1][1], "the cause")
        assert 200 not in dict(answers)
