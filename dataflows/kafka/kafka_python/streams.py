"""The reader and writer on kafka-python."""

import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from queue import Full, Queue
from typing import Any

from kafka import errors
from kafka.errors import LogTruncationError, RetriableError, UnknownBrokerIdError  # pyright: ignore  # Old stubs.
from kafka.structs import TopicPartition

from ....operators.data.samples import Records
from ..client import NO_RECORDS, Client, DeliveryFailed, Headers, Reader, Unreachable, Writer

PASSING = (RetriableError, UnknownBrokerIdError, errors.KafkaTimeoutError, errors.Cancelled)

_CHUNK_RECORDS = 5000
_PREFETCHED_CHUNKS = 2
_WAIT_SECONDS = 1.0  # The longest that the fetching thread takes to notice a lone transaction marker, or `close`.
_MAX_QUEUED_RECORDS, _MAX_QUEUED_BYTES = 20_000, 32 << 20
_LINGER_MS = 5
_GRACE_SECONDS = 5  # For the producer to report a timeout of its own, which tells more than ours.


def reader_config(mock: bool) -> dict[str, Any]:
    return {
        "enable_auto_commit": False,
        "auto_offset_reset": "none",
        "isolation_level": "read_committed",
        "allow_auto_create_topics": False,
        "enable_incremental_fetch_sessions": False,  # They save nothing on one partition.
        # A broker answers as soon as it has a record, so a long wait only saves work. The mock sits the wait out.
        "fetch_max_wait_ms": 200 if mock else 5000,
    }


def writer_config(delivery_timeout: float) -> dict[str, Any]:
    milliseconds = round(1000 * delivery_timeout)
    return {
        "enable_idempotence": True,
        "acks": "all",
        "linger_ms": _LINGER_MS,
        "batch_size": 256 << 10,
        "delivery_timeout_ms": milliseconds,
        "request_timeout_ms": min(30_000, milliseconds // 2),
        "max_block_ms": milliseconds,
    }


def describe(error: BaseException) -> str:
    """kafka-python's errors may have no text but their class name."""
    return str(error) or type(error).__name__


class PythonReader(Reader):
    """A thread does the waiting, because even an empty `KafkaConsumer.poll` makes two trips to its network thread."""

    def __init__(self, client: Client, connect: Callable[[], Any], partition: TopicPartition, offset: int) -> None:
        self.position = self._fetched = offset
        self._client, self._partition = client, partition
        self._chunks: Queue[tuple[list[Any], int]] = Queue(_PREFETCHED_CHUNKS)  # Records, and the position after them.
        self._buffer: list[Any] = []
        self._after_buffer = offset
        self._failure: Exception | None = None
        self._closed = threading.Event()
        threading.Thread(target=self._run, args=(connect(), connect), name="kafka-reader", daemon=True).start()

    def poll(self, limit: int) -> Records:
        failure = self._failure  # Read first: whatever was fetched before it is then in the queue.
        while len(self._buffer) < limit and not self._chunks.empty():
            chunk, self._after_buffer = self._chunks.get()
            self._buffer += chunk
        records, self._buffer = self._buffer[:limit], self._buffer[limit:]
        self.position = self._buffer[0].offset if self._buffer else self._after_buffer
        if records:
            return Records(
                values=[record.value for record in records],
                key=lambda index: records[index].key,
                time=lambda index: _seconds(records[index].timestamp),
                offset=lambda index: records[index].offset,
            )
        if isinstance(failure, errors.OffsetOutOfRangeError | LogTruncationError):
            raise self._client.expired(*self._partition, self.position)
        if failure is not None:
            raise self._client.unreadable(*self._partition, self.position, describe(failure))
        return NO_RECORDS

    def close(self) -> None:
        self._closed.set()

    def _run(self, consumer: Any, connect: Callable[[], Any]) -> None:
        """A consumer that has lost track of the brokers is replaced."""
        try:
            while not self._closed.is_set():
                with suppress(Unreachable, *PASSING):
                    self._fetch(consumer or connect())
                consumer = None
                self._closed.wait(_WAIT_SECONDS)
        except Exception as error:
            self._failure = error
        if consumer:
            consumer.close(autocommit=False)

    def _fetch(self, consumer: Any) -> None:
        try:
            consumer.assign([self._partition])
            consumer.seek(self._partition, self._fetched)
            while not self._closed.is_set():
                records = consumer.poll(1000 * _WAIT_SECONDS, _CHUNK_RECORDS).get(self._partition, [])
                position = consumer.position(self._partition, timeout_ms=0)
                if position is None:  # It is being validated after a change of leader.
                    position = records[-1].offset + 1 if records else self._fetched
                if position != self._fetched:
                    self._hand_over(records, position)
                    self._fetched = position
        finally:
            consumer.close(autocommit=False)

    def _hand_over(self, records: list[Any], position: int) -> None:
        while not self._closed.is_set():
            with suppress(Full):
                return self._chunks.put((records, position), timeout=_WAIT_SECONDS)


def _seconds(milliseconds: int | None) -> float | None:
    return milliseconds / 1000 if milliseconds is not None and milliseconds >= 0 else None


class PythonWriter(Writer):
    """`KafkaProducer` has no bound on its queue, and reports a failure only to the future of that record."""

    def __init__(self, client: Client, producer: Any) -> None:
        self._client, self._producer = client, producer
        self._queued: deque[tuple[Any, str, int]] = deque()  # Future, topic, bytes.
        self._queued_bytes = 0
        self._failure: DeliveryFailed | None = None

    def send(
        self,
        topic: str,
        key: bytes | None,
        value: bytes | None,
        headers: Headers | None = None,
        partition: int | None = None,
    ) -> None:
        self._raise_failure()
        while len(self._queued) >= _MAX_QUEUED_RECORDS or self._queued_bytes >= _MAX_QUEUED_BYTES:
            self._await_oldest()
        if key is None and value is None:
            value = b""  # kafka-python refuses a record with neither.
        try:
            future = self._producer.send(topic, value, key, list(headers or ()), partition)
        except (errors.KafkaError, ValueError, AssertionError) as error:
            self._fail(topic, error)
            return self._raise_failure()
        future.add_errback(self._fail, topic)
        size = len(key or b"") + len(value or b"")
        self._queued.append((future, topic, size))
        self._queued_bytes += size

    def poll(self) -> None:
        while self._queued and self._queued[0][0].is_done:
            self._await_oldest()
        self._raise_failure()

    def flush(self) -> None:
        self._raise_failure()
        while self._queued:
            self._await_oldest()

    def close(self) -> None:
        with suppress(errors.KafkaError):
            self._producer.close(timeout=0)

    def _await_oldest(self) -> None:
        future, topic, size = self._queued.popleft()
        self._queued_bytes -= size
        try:
            future.get(self._client.connection.delivery_timeout + _GRACE_SECONDS)
        except errors.KafkaError as error:
            self._fail(topic, error)
        self._raise_failure()

    def _fail(self, topic: str, error: BaseException) -> None:
        self._failure = self._failure or self._client.undelivered(topic, describe(error))

    def _raise_failure(self) -> None:
        if self._failure is not None:
            raise self._failure from None
