"""The client on confluent-kafka, which wraps librdkafka."""

import logging
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

from confluent_kafka import (
    IsolationLevel,
    KafkaException,
    Producer,
    TopicCollection,
    TopicPartition,
)
from confluent_kafka import KafkaError as Code
from confluent_kafka.admin import AdminClient, OffsetSpec  # pyright: ignore[reportPrivateImportUsage]
from confluent_kafka.cimpl import NewTopic

from ..client import CONNECT, EARLIEST, LATEST, Client, KafkaError, Reader, Refused, TryAgain, Writer
from ..client_log import LOGIN_CUT_OFF, ClientLog
from ..connection import Connection
from .groups import GroupOffsets
from .streams import GONE, PASSING, STALE_LEADER, ConfluentReader, ConfluentWriter

_CUT_OFF_IN_LOGIN = re.compile(r"Disconnected.* in state AUTH_REQ")


class ConfluentClient(Client):
    def __init__(self, connection: Connection) -> None:
        super().__init__(connection, ClientLog(connection.secrets()))
        self._admin: AdminClient | None = None
        self._groups: dict[str, GroupOffsets] = {}
        self._embedded = False
        self._ask(CONNECT, self._greet)

    def reader(self, topic: str, partition: int, offset: int) -> Reader:
        return ConfluentReader(self, self._open, topic, partition, offset)

    def writer(self) -> Writer:
        return ConfluentWriter(self, self._open)

    def close(self) -> None:
        self._admin = None  # It has no `close`, and disconnects when it is freed.
        while self._groups:
            self._groups.popitem()[1].close()

    def _open(self, kind: type, config: dict[str, Any]) -> Any:
        """Make an admin client, consumer or producer."""
        connection, log = self.connection, self.log

        def on_error(error: Code) -> None:
            if error.code() != Code._ALL_BROKERS_DOWN:  # That one only sums up the errors before it.
                log.connection_failed(LOGIN_CUT_OFF if _CUT_OFF_IN_LOGIN.search(error.str()) else error.str())

        logger = logging.Logger("librdkafka")
        logger.addHandler(log)
        common = {
            "bootstrap.servers": connection.brokers.replace(" ", ""),
            "client.id": "hurstwatch",
            "reconnect.backoff.max.ms": 1000,
            "socket.keepalive.enable": True,
            "socket.nagle.disable": True,
            "enable.metrics.push": False,
            "security.protocol": connection.security_protocol,
            "ssl.ca.location": connection.tls_ca_file,
            "ssl.certificate.location": connection.tls_cert_file,
            "ssl.key.location": connection.tls_key_file,
            "ssl.key.password": connection.read_key_password() or None,
            "sasl.mechanism": connection.sasl_mechanism if connection.uses_sasl else None,
            "sasl.username": connection.username,
            "sasl.password": connection.read_password(),
            "error_cb": on_error,
            "logger": logger,
        }
        passed = {name: value.get_secret_value() for name, value in connection.properties.items()}
        try:
            return kind({name: value for name, value in (common | config | passed).items() if value is not None})
        except KafkaException as error:
            raise KafkaError(f"confluent-kafka refuses its settings: {log.clean(error.args[0].str())}") from None

    @contextmanager
    def _request(self) -> Iterator[AdminClient]:
        admin = self._admin
        if admin is None:
            admin = self._admin = self._open(AdminClient, {"allow.auto.create.topics": False})
        try:
            yield admin
        except KafkaException as failure:
            error = failure.args[0]
            if error.code() in STALE_LEADER:
                self._admin = None  # A new one has no leaders cached.
            if error.code() not in PASSING and not error.retriable():
                raise Refused(error.str()) from None
            raise TryAgain(error.str()) from None
        finally:
            admin.poll(0)  # Hands over its queued log lines and errors.

    def _greet(self, seconds: float) -> None:
        with self._request() as admin:
            cluster = admin.list_topics("__consumer_offsets", timeout=seconds)  # One, to be spared the list of all.
            self._embedded = str(cluster.cluster_id).startswith("mockCluster")

    def _partitions(self, topic: str, seconds: float) -> list[int]:
        with self._request() as admin:
            found = admin.list_topics(topic, timeout=seconds).topics[topic]
            if found.error and found.error.code() not in GONE:
                raise KafkaException(found.error)
            return list(found.partitions)

    def _topic_id(self, topic: str, seconds: float) -> int:
        if self._embedded:
            return 0
        with self._request() as admin:
            answer = admin.describe_topics(TopicCollection([topic]), request_timeout=seconds)[topic]
            if (error := answer.exception()) and error.args[0].code() in GONE:
                return 0
            found = answer.result().topic_id
            return found.get_most_significant_bits() % 2**64 << 64 | found.get_least_significant_bits() % 2**64

    def _create(self, topic: str, partitions: int, config: dict[str, str], seconds: float) -> None:
        with self._request() as admin:
            cluster = admin.list_topics(topic, timeout=seconds)
            if cluster.controller_id not in cluster.brokers:  # The request would wait for one until it timed out.
                raise Refused("the cluster has no controller")
            wanted = NewTopic(topic, partitions, -1, config=config)
            error = admin.create_topics([wanted], request_timeout=seconds)[topic].exception()
            if error and error.args[0].code() != Code.TOPIC_ALREADY_EXISTS:
                raise error

    def _auto_create(self, topic: str) -> None:
        with suppress(KafkaException):
            self._open(Producer, {"allow.auto.create.topics": True}).list_topics(topic, self.connection.timeout)

    def _offset(self, topic: str, partition: int, when: int, committed: bool, seconds: float) -> int:
        ends = {EARLIEST: OffsetSpec.earliest(), LATEST: OffsetSpec.latest()}
        spec: Any = ends[when] if when in ends else OffsetSpec.for_timestamp(when)
        wanted = {TopicPartition(topic, partition): spec}
        isolation = IsolationLevel.READ_COMMITTED if committed else IsolationLevel.READ_UNCOMMITTED
        with self._request() as admin:
            answers = admin.list_offsets(wanted, isolation_level=isolation, request_timeout=seconds)
            return next(iter(answers.values())).result().offset

    def _commit(self, group: str, offsets: Mapping[tuple[str, int], int], seconds: float) -> None:
        with self._request():
            self._group(group).commit(offsets, seconds)

    def _committed(self, group: str, topic: str, partition: int, seconds: float) -> int:
        with self._request():
            return self._group(group).committed(topic, partition, seconds)

    def _group(self, name: str) -> GroupOffsets:
        if name not in self._groups:
            self._groups[name] = GroupOffsets(self._open, name)
        return self._groups[name]
