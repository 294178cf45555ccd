"""Fixtures for the tests that need Apache Kafka."""

import os
from contextlib import ExitStack
from functools import partial

import pytest

from hurstwatch.models import load_model
from hurstwatch.operators.detection import compile_kernels
from hurstwatch.operators.shards.schedule import ModelSchedule
from hurstwatch.operators.shards.shard import Engine
from support.broker import Broker, Unavailable
from support.topics import create_topic
from support.waiting import unavailable


def pytest_xdist_setupnodes():
    """Fill the kernels' cache once, or every worker would compile them."""
    compile_kernels(Engine(ModelSchedule.of(load_model("default"))))


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if {"brokers", "start_broker"} & set(getattr(item, "fixturenames", ())):
            item.add_marker(pytest.mark.kafka)


@pytest.fixture(scope="session")
def start_broker(tmp_path_factory):
    """Starts a `Broker` with the given arguments. What still runs at the end of the session is killed."""
    with ExitStack() as running:

        def start(**arguments) -> Broker:
            try:
                return running.enter_context(Broker(tmp_path_factory.mktemp("kafka"), **arguments))
            except Unavailable as error:
                unavailable(str(error))

        yield start


@pytest.fixture(scope="session")
def brokers(start_broker) -> str:
    """The address of a broker that all tests share: KAFKA_BROKERS, or one started for them."""
    return os.environ.get("KAFKA_BROKERS") or start_broker().address


@pytest.fixture
def private_broker(start_broker):
    """A broker of the test's own, to kill and start again."""
    broker = start_broker()
    yield broker
    broker.kill()


@pytest.fixture(params=["confluent", "kafka-python"])
def client_name(request) -> str:
    return request.param


@pytest.fixture
def topic(brokers):
    """`topic(partitions=1, config=None)` creates a topic on the shared broker and returns its unique name."""
    return partial(create_topic, brokers)
