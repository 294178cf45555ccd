"""One contract, over both client libraries."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from confluent_kafka import Producer

from hurstwatch.dataflows.kafka.client import (
    DeliveryFailed,
    KafkaError,
    MissingTopic,
    OffsetExpired,
    Unreachable,
)
from hurstwatch.dataflows.kafka.connect import connect
from hurstwatch.dataflows.kafka.connection import Connection
from hurstwatch.dataflows.kafka.embedded import embedded_broker
from support.broker import free_port
from support.reading import read_until
from support.topics import (
    config_for,
    configure_topic,
    create_topic,
    delete_records,
    produce,
    read_all,
    topic_config,
    unique_name,
)
from support.waiting import wait_for

CLIENTS = ["confluent", "kafka-python"]


def numbers(start, stop):
    return [b"%d" % number for number in range(start, stop)]


@pytest.fixture
def client(brokers, client_name):
    with connect(Connection(brokers=brokers, client=client_name)) as client:
        yield client


def test_asking_for_a_missing_topic_does_not_create_it(client):
    name = unique_name()
    with pytest.raises(MissingTopic, match=name):
        client.partitions(name)
    with pytest.raises(MissingTopic, match=name):
        client.offsets(name, 0)
    client.ensure_topic(unique_name())  # The controller works in order, so it would have made the first by now.
    with pytest.raises(MissingTopic):
        client.partitions(name)


def test_missing_partition_and_bad_name_are_explained(client, topic):
    with pytest.raises(MissingTopic, match="partition 5"):
        client.offsets(topic(), 5)
    with pytest.raises(KafkaError, match="not a topic name"):
        client.partitions("my metrics")


def test_ensure_topic_creates_or_leaves_alone(client, brokers, topic):
    existing, models = topic(3), unique_name()
    client.ensure_topic(existing, compact=True)
    client.ensure_topic(models, compact=True)
    assert client.partitions(existing) == [0, 1, 2]
    assert topic_config(brokers, existing)["cleanup.policy"] == "delete"
    assert client.partitions(models) == [0]
    assert topic_config(brokers, models)["cleanup.policy"] == "compact"


def test_records_come_back_as_written(client, brokers, topic):
    name, before = topic(2), time.time()
    with client.writer() as writer:
        writer.send(name, b"a", b"first", [("cause", b"why")], partition=1)
        writer.send(name, b"b", None, partition=1)
        writer.send(name, None, b"", partition=1)
        writer.send(name, None, None, partition=0)
        writer.flush()
    assert (client.offsets(name, 0), client.offsets(name, 1)) == ((0, 1), (0, 3))
    assert [message.headers() for message in read_all(brokers, name) if message.key() == b"a"] == [[("cause", b"why")]]
    seen = []
    with client.reader(name, 1, 0) as reader:
        while reader.position < 3:
            records = wait_for(lambda: reader.poll(2))
            assert len(records) <= 2
            assert reader.position == records.offset(len(records) - 1) + 1
            assert before - 0.001 <= records.time(0) <= time.time() + 0.001
            seen += [(records.offset(i), records.key(i), value) for i, value in enumerate(records.values)]
        assert len(reader.poll(2)) == 0
    assert seen == [(0, b"a", b"first"), (1, b"b", None), (2, None, b"")]


@pytest.mark.parametrize("codec", ["none", "gzip", "snappy", "lz4", "zstd"])
def test_reading_starts_inside_a_compressed_batch(client, brokers, topic, codec):
    name = topic()
    produce(brokers, name, numbers(0, 12_000), config={"compression.type": codec})
    with client.reader(name, 0, 77) as reader:
        assert read_until(reader, 12_000) == numbers(77, 12_000)


def test_aborted_and_open_transactions_are_not_read(client, brokers, topic):
    name = topic()
    producer = Producer(config_for(brokers) | {"transactional.id": unique_name()})
    producer.init_transactions(60)
    producer.list_topics(name, 60)

    def begin(value):
        producer.begin_transaction()
        producer.produce(name, value)
        producer.flush(60)

    begin(b"kept")
    producer.commit_transaction(60)
    begin(b"aborted")
    producer.abort_transaction(60)
    begin(b"open")
    wait_for(lambda: client.offsets(name, 0) == (0, 4), "two records and two markers")
    with client.reader(name, 0, 0) as reader:
        assert read_until(reader, 4) == [b"kept"]
        producer.commit_transaction(60)
        assert read_until(reader, 6) == [b"open"]


@pytest.mark.parametrize(("offset", "cause"), [(2, "has expired"), (50, "is out of range")])
def test_an_offset_that_is_gone_is_never_skipped(client, brokers, topic, offset, cause):
    name = topic()
    produce(brokers, name, numbers(0, 10))
    delete_records(brokers, name, 0, before=6)
    message = f"offset {offset} of topic '{name}' partition 0 {cause}.* 6 to 10"
    with client.reader(name, 0, offset) as reader, pytest.raises(OffsetExpired, match=message):
        wait_for(lambda: reader.poll(10))


def test_a_paused_reader_prefetches_little(client, brokers, topic):
    name, count = topic(), 300
    produce(brokers, name, [bytes(100_000)] * count)
    with client.reader(name, 0, 0) as paused, client.reader(name, 0, 0) as running:
        read_until(running, count)  # The paused one has had as long to fetch.
        delete_records(brokers, name, 0, before=count)
        with pytest.raises(OffsetExpired):
            read_until(paused, count)
        assert paused.position * 100_000 < 8 << 20


def test_offset_at_finds_the_first_record_at_or_after_a_time(client, brokers, topic):
    name = topic()
    producer = Producer(config_for(brokers))
    producer.list_topics(name, 60)
    for seconds in (1000, 2000, 3000):
        producer.produce(name, b"x", timestamp=1000 * seconds)
    producer.flush(60)
    assert [client.offset_at(name, 0, at) for at in (-5, 1000, 1000.5, 3000, 3001)] == [0, 0, 1, 2, None]


def test_commits_from_several_threads(client, topic):
    name, group = topic(4), unique_name()
    assert client.committed(group, name, 0) is None

    def round_trip(partition):
        client.commit(group, {(name, partition): 10 * partition})
        return client.committed(group, name, partition)

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(round_trip, range(4))) == [0, 10, 20, 30]


def test_both_clients_put_a_key_in_the_same_partition_and_keep_its_order(brokers, topic):
    name = topic(5)
    for turn, client_name in enumerate(CLIENTS):
        with connect(Connection(brokers=brokers, client=client_name)) as client, client.writer() as writer:
            for number in range(1000 * turn, 1000 * turn + 1000):
                writer.send(name, b"series-%d" % (number % 50), b"%d" % number)
            writer.flush()
    messages = read_all(brokers, name)
    assert len({message.partition() for message in messages}) == 5
    assert len({(message.key(), message.partition()) for message in messages}) == 50
    assert [int(message.value()) for message in messages if message.key() == b"series-7"] == list(range(7, 2000, 50))


def test_send_waits_when_its_queue_is_full(client, topic):
    name = topic()
    with client.writer() as writer:
        for _ in range(100):
            writer.send(name, None, bytes(500_000))
        assert client.offsets(name, 0)[1] > 25
        writer.flush()
    assert client.offsets(name, 0) == (0, 100)


def test_a_refused_write_fails_poll_and_all_that_follows(client, brokers, topic):
    name = topic()
    configure_topic(brokers, name, "max.message.bytes", 100)
    with client.writer() as writer:
        writer.send(name, b"key", bytes(1000))
        with pytest.raises(DeliveryFailed, match=f"{name}.*(?i:too ?large)"):
            wait_for(writer.poll)
        with pytest.raises(DeliveryFailed):
            writer.flush()
        with pytest.raises(DeliveryFailed):
            writer.send(name, b"key", b"small")


def test_a_record_too_large_to_send_is_a_failed_delivery(client, topic):
    with client.writer() as writer, pytest.raises(DeliveryFailed, match=r"(?i)too ?large"):
        writer.send(topic(), None, bytes(2 << 20))


def test_an_unreachable_broker_is_named_with_the_cause(client_name):
    address, threads = f"127.0.0.1:{free_port()}", set(threading.enumerate())
    with pytest.raises(Unreachable, match=f"{address}.*(?i:refused)"):
        connect(Connection(brokers=address, client=client_name, timeout=1))
    assert set(threading.enumerate()) <= threads


def test_an_unknown_property_is_named(brokers, client_name):
    with pytest.raises(KafkaError, match=r"fetch.speed"):
        connect(Connection(brokers=brokers, client=client_name, properties={"fetch.speed": 3}))


def test_properties_reach_the_client(brokers, client_name, topic):
    name = topic(config={"max.message.bytes": 5000})  # Only a compressed record fits.
    properties = {"compression.type": "gzip", "linger_ms": 1, "fetch": {"min": {"bytes": 1}}}
    with connect(Connection(brokers=brokers, client=client_name, properties=properties)) as client:
        with client.writer() as writer:
            writer.send(name, None, bytes(50_000))
            writer.flush()
        with client.reader(name, 0, 0) as reader:
            assert read_until(reader, 1) == [bytes(50_000)]


def test_everything_a_job_needs_works_on_the_embedded_broker(client_name):
    with embedded_broker() as address, connect(Connection(brokers=address, client=client_name)) as client:
        assert address.startswith("127.0.0.1:")
        with pytest.raises(MissingTopic):
            client.partitions("models")
        client.ensure_topic("models", compact=True)
        assert client.partitions("models") == [0, 1, 2, 3]
        with client.writer() as writer:
            for value in numbers(0, 100):
                writer.send("models", b"key", value, partition=2)
            writer.flush()
        assert client.offsets("models", 2) == (0, 100)
        with client.reader("models", 2, 40) as reader:
            assert read_until(reader, 100) == numbers(40, 100)
        assert client.committed("job", "models", 2) is None
        client.commit("job", {("models", 2): 100})
        assert client.committed("job", "models", 2) == 100


def test_a_broker_restart_loses_and_repeats_nothing(private_broker):
    address = private_broker.address
    topics = {name: create_topic(address) for name in CLIENTS}
    clients = {name: connect(Connection(brokers=address, client=name, timeout=30)) for name in CLIENTS}
    hasty = [connect(Connection(brokers=address, client=name, timeout=1, delivery_timeout=1)) for name in CLIENTS]
    hasty_writers = [client.writer() for client in hasty]
    readers = {name: clients[name].reader(topics[name], 0, 0) for name in CLIENTS}
    writers = {name: clients[name].writer() for name in CLIENTS}
    for name, writer in writers.items():
        for value in numbers(0, 100):
            writer.send(topics[name], b"key", value)
        assert read_until(readers[name], 100) == numbers(0, 100)
        clients[name].commit("job", {(topics[name], 0): 100})

    private_broker.kill()
    for name, writer in writers.items():
        for value in numbers(100, 200):
            writer.send(topics[name], b"key", value)
        assert len(readers[name].poll(10)) == 0
    for client, writer in zip(hasty, hasty_writers, strict=True):
        with client, writer:
            with pytest.raises(Unreachable, match=address):
                client.offsets(topics["confluent"], 0)
            with pytest.raises(DeliveryFailed, match=f"'late' at {address}"):
                writer.send("late", b"key", b"value")
                writer.flush()

    private_broker.start()
    for name in CLIENTS:
        with clients[name] as client, readers[name] as reader, writers[name] as writer:
            writer.flush()
            assert read_until(reader, 200) == numbers(100, 200)
            assert client.offsets(topics[name], 0) == (0, 200)
            assert client.committed("job", topics[name], 0) == 100
