"""The client on kafka-python."""

import json
import logging
import re
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any
from uuid import UUID

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, errors
from kafka.net.compat import KafkaNetClient
from kafka.structs import OffsetAndMetadata, TopicPartition

from ..client import CONNECT, Client, KafkaError, Reader, Refused, TryAgain, Writer
from ..client_log import LOGIN_CUT_OFF, ClientLog
from ..connection import Connection, is_secret
from .streams import PASSING, PythonReader, PythonWriter, describe, reader_config, writer_config

_KINDS = (KafkaAdminClient, KafkaConsumer, KafkaProducer)
# librdkafka's mock cluster answers the newest version request in a form that kafka-python cannot decode.
_MOCK_SYMPTOM, _MOCK_VERSION = "Unable to decode response", (2, 3)
_SASL_AUTHENTICATE = 36  # The protocol's number for that request.
_OUR_IMPATIENCE = re.compile("KafkaTimeoutError|RequestTimedOutError|Cancelled")  # These tell no cause.


class _PythonLog(ClientLog):
    """kafka-python tells why a connection failed only in its log, which all clients of a process share."""

    def emit(self, record: logging.LogRecord) -> None:
        super().emit(record)
        _, lost, cause = record.getMessage().partition("Connection lost: ")
        if lost and not _OUR_IMPATIENCE.search(cause):
            unanswered = "socket disconnected" in cause and _awaits_login(record)
            self.connection_failed(LOGIN_CUT_OFF if unanswered else cause.removeprefix("KafkaConnectionError: "))


def _awaits_login(record: logging.LogRecord) -> bool:
    """Whether the connection that a log record is about has sent its credentials, and has had no answer."""
    parser = getattr(record.args[0], "parser", None) if isinstance(record.args, tuple) and record.args else None
    return any(header.request_api_key == _SASL_AUTHENTICATE for header in getattr(parser, "in_flight_requests", ()))


class PythonClient(Client):
    def __init__(self, connection: Connection) -> None:
        super().__init__(connection, _PythonLog(connection.secrets()))
        self._config = _common_config(connection) | _passed_config(connection)
        self._admin: Any = None
        self._lock = threading.Lock()
        logger = logging.getLogger("kafka")
        logger.setLevel(logging.WARNING)  # Below this level it logs passwords.
        logger.propagate = False
        logger.addHandler(self.log)
        try:
            self._ask(CONNECT, self._greet)
        except BaseException:
            self.close()
            raise

    def reader(self, topic: str, partition: int, offset: int) -> Reader:
        config = reader_config(mock=self._config.get("api_version") == _MOCK_VERSION)
        connect = partial(self._ask, CONNECT, partial(self._open, KafkaConsumer, config))
        return PythonReader(self, connect, TopicPartition(topic, partition), offset)

    def writer(self) -> Writer:
        config = writer_config(self.connection.delivery_timeout)
        return PythonWriter(self, self._ask(CONNECT, lambda seconds: self._open(KafkaProducer, config, seconds)))

    def close(self) -> None:
        self._disconnect()
        logging.getLogger("kafka").removeHandler(self.log)

    def _disconnect(self) -> None:
        admin, self._admin = self._admin, None
        if admin is not None:
            admin.close()

    def _open(self, kind: Any, config: dict[str, Any], seconds: float) -> Any:
        """Make an admin client, consumer or producer, which connects at once."""
        networks: list[KafkaNetClient] = []

        def network(**settings: Any) -> KafkaNetClient:
            networks.append(KafkaNetClient(**settings))
            # kafka-python takes this setting, and does not pass it on to the part that asks for topics.
            networks[-1].cluster.config["allow_auto_create_topics"] = settings.get("allow_auto_create_topics", False)
            return networks[-1]

        known = {name: value for name, value in self._config.items() if name in kind.DEFAULT_CONFIG}
        try:
            return kind(**config | known | {"bootstrap_timeout_ms": 1000 * seconds, "kafka_client": network})
        except (errors.KafkaError, ValueError, TypeError, AssertionError, RuntimeError) as error:
            for made in networks:  # A constructor that fails leaves its thread and sockets behind.
                made.close()
            if not isinstance(error, errors.KafkaTimeoutError):
                raise Refused(describe(error)) from None
            if _MOCK_SYMPTOM in self.log.cause and "api_version" not in self._config:
                self._config["api_version"] = _MOCK_VERSION
                self.log.connection_failed("")
            raise TryAgain("no answer") from None

    @contextmanager
    def _request(self, seconds: float) -> Iterator[Any]:
        if not self._lock.acquire(timeout=seconds):
            raise TryAgain("an earlier request is still waiting")
        try:
            if self._admin is None:
                timeout = {"request_timeout_ms": round(1000 * self.connection.timeout)}
                self._admin = self._open(KafkaAdminClient, timeout, seconds)
            yield self._admin
        except errors.KafkaError as error:
            if not isinstance(error, PASSING):
                raise Refused(describe(error)) from None
            self._disconnect()  # It would go on asking the brokers and the coordinator that it has cached.
            raise TryAgain(describe(error)) from None
        finally:
            self._lock.release()

    def _greet(self, seconds: float) -> None:
        with self._request(seconds):
            pass

    def _partitions(self, topic: str, seconds: float) -> list[int]:
        with self._request(seconds) as admin:
            (found,) = admin.describe_topics([topic])
            _check(errors.for_code(found["error_code"]), errors.UnknownTopicOrPartitionError)
            return [partition["partition_index"] for partition in found["partitions"]]

    def _topic_id(self, topic: str, seconds: float) -> int:
        with self._request(seconds) as admin:
            (found,) = admin.describe_topics([topic])
            _check(errors.for_code(found["error_code"]), errors.UnknownTopicOrPartitionError)
            return UUID(str(found["topic_id"])).int if found.get("topic_id") else 0

    def _create(self, topic: str, partitions: int, config: dict[str, str], seconds: float) -> None:
        with self._request(seconds) as admin:
            wanted = {topic: {"num_partitions": partitions, "configs": config}}
            (answer,) = admin.create_topics(wanted, raise_errors=False)["topics"]
            _check(errors.for_code(answer["error_code"]), errors.TopicAlreadyExistsError)

    def _auto_create(self, topic: str) -> None:
        with suppress(errors.KafkaError, TryAgain, Refused):
            config = {"enable_idempotence": False, "max_block_ms": 1000 * self.connection.timeout}
            producer = self._open(KafkaProducer, config, self.connection.timeout)
            try:
                producer.partitions_for(topic)
            finally:
                producer.close(timeout=0)

    def _offset(self, topic: str, partition: int, when: int, committed: bool, seconds: float) -> int:
        key = TopicPartition(topic, partition)
        isolation = "read_committed" if committed else "read_uncommitted"
        with self._request(seconds) as admin:
            return admin.list_partition_offsets({key: when}, isolation, 1000 * seconds)[key].offset

    def _commit(self, group: str, offsets: Mapping[tuple[str, int], int], seconds: float) -> None:
        wanted = {TopicPartition(*key): OffsetAndMetadata(offset, "", -1) for key, offset in offsets.items()}
        with self._request(seconds) as admin:
            for result in admin.alter_group_offsets(group, wanted).values():
                _check(result)

    def _committed(self, group: str, topic: str, partition: int, seconds: float) -> int:
        key = TopicPartition(topic, partition)
        with self._request(seconds) as admin:
            found = admin.list_group_offsets({group: [key]})[group].get(key)
            return -1 if found is None else found.offset


def _check(result: type[Exception], *harmless: type[Exception]) -> None:
    if result is not errors.NoError and result not in harmless:
        raise result()


def _common_config(connection: Connection) -> dict[str, Any]:
    return {
        "bootstrap_servers": connection.brokers.replace(" ", "").split(","),
        "client_id": "hurstwatch",
        "metrics_enabled": False,
        "reconnect_backoff_max_ms": 1000,
        "security_protocol": connection.security_protocol,
        "ssl_cafile": connection.tls_ca_file,
        "ssl_certfile": connection.tls_cert_file,
        "ssl_keyfile": connection.tls_key_file,
        "ssl_password": connection.read_key_password(),
        "sasl_mechanism": connection.sasl_mechanism if connection.uses_sasl else None,
        "sasl_plain_username": connection.username,
        "sasl_plain_password": connection.read_password(),
    }


def _passed_config(connection: Connection) -> dict[str, Any]:
    """The pass-through properties, as the keyword arguments and types that kafka-python wants."""
    defaults = {name: value for kind in _KINDS for name, value in kind.DEFAULT_CONFIG.items()}
    config = {}
    for dotted, secret in connection.properties.items():
        name = dotted.replace(".", "_")
        if name not in defaults:
            raise KafkaError(f"kafka-python has no property {name!r}")
        config[name] = text = secret.get_secret_value()
        if name == "api_version":
            config[name] = tuple(int(part) for part in text.split(".") if part.isdigit())
        elif not isinstance(defaults[name], str) and not is_secret(dotted):
            with suppress(ValueError):
                config[name] = json.loads(text)
    return config
