"""Chooses the client library."""

from importlib.util import find_spec

from .client import Client, KafkaError
from .connection import Connection


def connect(connection: Connection) -> Client:
    """Reach the cluster with the chosen client library, or raise `Unreachable`."""
    connection.check()
    has_confluent = find_spec("confluent_kafka") is not None
    if connection.client == "confluent" and not has_confluent:
        raise KafkaError("the confluent client is not installed: install Hurstwatch with its `fast` extra")
    if has_confluent and connection.client != "kafka-python":
        from .confluent.client import ConfluentClient

        return ConfluentClient(connection)
    from .kafka_python.client import PythonClient

    return PythonClient(connection)
