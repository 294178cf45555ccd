"""The little that Hurstwatch needs from a Kafka client library, and the logic that does not depend on which one."""

import re
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Self, TypeVar

from ...errors import HurstwatchError
from ...operators.data.samples import Records
from .client_log import ClientLog
from .connection import Connection

T = TypeVar("T")
Headers = Sequence[tuple[str, bytes]]

EARLIEST, LATEST = -2, -1  # What the protocol takes in place of a time, to ask for either end of a partition.
CONNECT = "connect"
NO_RECORDS = Records((), ().__getitem__, ().__getitem__, ().__getitem__)

_TOPIC_NAME = re.compile(r"[A-Za-z0-9._-]{1,249}")
_FIRST_ATTEMPT_SECONDS = 0.5  # Short, so that a refused login shows at once. Each further attempt gets twice as long.
_RETRY_PAUSE_SECONDS = 0.1


class KafkaError(HurstwatchError):
    """Kafka refused or failed to do something."""


class Unreachable(KafkaError):
    """The cluster gave no answer in time, or did not let us in."""


class MissingTopic(KafkaError):
    """A topic, or a partition of it, does not exist."""


class OffsetExpired(KafkaError):
    """The next offset to read is not in its partition."""


class DeliveryFailed(KafkaError):
    """A record was not written."""


class TryAgain(Exception):
    """Raised by a request that may succeed if it is repeated. It never leaves the client."""


class Refused(Exception):
    """Raised by a request that the cluster will refuse again. It never leaves the client."""


class _Closing(ABC):
    @abstractmethod
    def close(self) -> None: ...

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class Reader(_Closing):
    """Reads the committed records of one partition, and prefetches a few megabytes of them at most."""

    position: int
    """The next offset to read. It also moves past transaction markers and aborted records."""

    @abstractmethod
    def poll(self, limit: int) -> Records:
        """Up to `limit` records that have already arrived. While the broker is down there are none."""


class Writer(_Closing):
    """Writes records once and in order. After one failed delivery, every call but `close` raises `DeliveryFailed`."""

    @abstractmethod
    def send(
        self,
        topic: str,
        key: bytes | None,
        value: bytes | None,
        headers: Headers | None = None,
        partition: int | None = None,
    ) -> None:
        """Queue a record, and wait if the queue is full."""

    @abstractmethod
    def poll(self) -> None:
        """Raise if a delivery has failed. Never waits."""

    @abstractmethod
    def flush(self) -> None:
        """Wait until every in-sync replica has all that was sent."""

    @abstractmethod
    def close(self) -> None:
        """Give up what is still queued. Call `flush` first to keep it."""


class Client(_Closing):
    """A connection to a cluster, safe to share between threads. Its readers and writers are closed on their own."""

    def __init__(self, connection: Connection, log: ClientLog) -> None:
        self.connection = connection
        self.log = log

    def partitions(self, topic: str) -> list[int]:
        """The partitions that the topic has now. Never creates it."""
        if not _TOPIC_NAME.fullmatch(topic):
            raise KafkaError(f"{topic!r} is not a topic name: use up to 249 letters, digits, '.', '_' and '-'")
        found = self._ask(f"look up topic {topic!r}", lambda seconds: self._partitions(topic, seconds))
        if not found:
            raise MissingTopic(f"topic {topic!r} does not exist at {self.connection.brokers}")
        return sorted(found)

    def ensure_topic(self, topic: str, *, compact: bool = False) -> None:
        """Create the topic if it is missing. `compact` makes it one partition that keeps each key's last record."""
        with suppress(MissingTopic):
            self.partitions(topic)
            return
        count, config = (1, {"cleanup.policy": "compact", "retention.ms": "-1"}) if compact else (-1, {})
        try:
            self._ask(f"create topic {topic!r}", lambda seconds: self._create(topic, count, config, seconds))
            failure = f"topic {topic!r} was created but did not appear"
        except Unreachable:
            raise
        except KafkaError as error:
            failure = f"{error}; create it, or let the brokers create topics on first use"
            self._auto_create(topic)
        deadline = time.monotonic() + self.connection.timeout
        while time.monotonic() < deadline:
            with suppress(MissingTopic):
                self.partitions(topic)
                return
            time.sleep(_RETRY_PAUSE_SECONDS)
        raise MissingTopic(failure)

    def offsets(self, topic: str, partition: int) -> tuple[int, int]:
        """The first offset of a partition, and the one after the last record that a reader can get now."""
        return self._look_up(topic, partition, EARLIEST), self._look_up(topic, partition, LATEST)

    def high_watermark(self, topic: str, partition: int) -> int:
        """The offset after the last record written. A transaction that is open keeps readers short of it."""
        return self._look_up(topic, partition, LATEST, committed=False)

    def topic_id(self, topic: str) -> str | None:
        """What tells a topic from an earlier one so named. None on brokers before 2.8, and on the embedded one."""
        found = self._ask(f"look up topic {topic!r}", lambda seconds: self._topic_id(topic, seconds))
        return f"{found:032x}" if found else None

    def offset_at(self, topic: str, partition: int, epoch_seconds: float) -> int | None:
        """The first offset whose record time is at or after the given one, if there is such a record."""
        offset = self._look_up(topic, partition, max(0, round(epoch_seconds * 1000)))
        return offset if offset >= 0 else None

    def offset_before(self, topic: str, partition: int, epoch_seconds: float) -> int:
        """An offset that no record written since then lies before.

        A broker that finds no such record may just be unable to look it up, so then it is the first.
        """
        first, end = self.offsets(topic, partition)
        found = self.offset_at(topic, partition, epoch_seconds)
        return first if found is None else min(found, end)

    def commit(self, group: str, offsets: Mapping[tuple[str, int], int]) -> None:
        """Store the next offset of each `(topic, partition)` under a group, without joining it."""
        if offsets:
            self._ask(f"commit offsets to group {group!r}", lambda seconds: self._commit(group, offsets, seconds))

    def committed(self, group: str, topic: str, partition: int) -> int | None:
        task = f"read the offsets of group {group!r}"
        offset = self._ask(task, lambda seconds: self._committed(group, topic, partition, seconds))
        return offset if offset >= 0 else None

    @abstractmethod
    def reader(self, topic: str, partition: int, offset: int) -> Reader: ...

    @abstractmethod
    def writer(self) -> Writer: ...

    def expired(self, topic: str, partition: int, offset: int) -> OffsetExpired:
        """The error for a reader whose offset the broker does not have."""
        where = f"offset {offset} of topic {topic!r} partition {partition}"
        try:
            first, end = self.offsets(topic, partition)
        except KafkaError:
            return OffsetExpired(f"{where} is out of range")
        if offset < first:
            return OffsetExpired(f"{where} has expired: the partition now holds offsets {first} to {end}")
        return OffsetExpired(f"{where} is out of range: the partition was cut or made anew, and holds {first} to {end}")

    def unreadable(self, topic: str, partition: int, offset: int, cause: object) -> KafkaError:
        """The error for a reader that fails in any other way."""
        where = f"topic {topic!r} partition {partition} at offset {offset}"
        return KafkaError(f"cannot read {where}: {self.log.clean(cause)}")

    def undelivered(self, topic: str, cause: object) -> DeliveryFailed:
        """The error for a writer whose record was refused or timed out."""
        detail = f" ({self.log.cause})" if self.log.cause else ""
        where = f"topic {topic!r} at {self.connection.brokers}"
        return DeliveryFailed(f"cannot write to {where}: {self.log.clean(cause)}{detail}")

    def _look_up(self, topic: str, partition: int, when: int, committed: bool = True) -> int:
        def attempt(seconds: float) -> int:
            try:
                return self._offset(topic, partition, when, committed, seconds)
            except (TryAgain, Refused):
                if partition not in self._partitions(topic, seconds):
                    raise MissingTopic(f"topic {topic!r} partition {partition} does not exist") from None
                raise

        return self._ask(f"read the offsets of topic {topic!r} partition {partition}", attempt)

    def _ask(self, task: str, attempt: Callable[[float], T]) -> T:
        """Repeat a request, which takes its time limit in seconds, until it is answered or the timeout has passed."""
        brokers, timeout = self.connection.brokers, self.connection.timeout
        deadline = time.monotonic() + timeout
        seconds = min(_FIRST_ATTEMPT_SECONDS, timeout)
        while True:
            try:
                return attempt(seconds)
            except Refused as error:
                raise KafkaError(f"cannot {task} at {brokers}: {self.log.clean(error)}") from None
            except TryAgain as error:
                if self.log.refused:
                    raise Unreachable(f"cannot connect to Kafka at {brokers}: {self.log.cause}") from None
                seconds = min(2 * seconds, deadline - time.monotonic() - _RETRY_PAUSE_SECONDS)
                if seconds < _RETRY_PAUSE_SECONDS:
                    cause = self.log.cause or self.log.clean(error)
                    hint = "check the address and security_protocol" if task == CONNECT else f"asked to {task}"
                    raise Unreachable(f"cannot reach Kafka at {brokers} in {timeout:g} s: {cause} ({hint})") from None
            time.sleep(_RETRY_PAUSE_SECONDS)

    # One attempt at each request. These raise `TryAgain` or `Refused`.

    @abstractmethod
    def _partitions(self, topic: str, seconds: float) -> list[int]:
        """Empty if there is no such topic."""

    @abstractmethod
    def _topic_id(self, topic: str, seconds: float) -> int:
        """Zero if there is no such topic, or it has no id."""

    @abstractmethod
    def _create(self, topic: str, partitions: int, config: dict[str, str], seconds: float) -> None:
        """With -1 partitions the broker chooses. A topic that exists already is no failure."""

    @abstractmethod
    def _auto_create(self, topic: str) -> None:
        """Ask for the topic as a producer does, which makes a willing broker create it. Never raises."""

    @abstractmethod
    def _offset(self, topic: str, partition: int, when: int, committed: bool, seconds: float) -> int:
        """`when` is epoch milliseconds, `EARLIEST` or `LATEST`. Negative if there is no such offset."""

    @abstractmethod
    def _commit(self, group: str, offsets: Mapping[tuple[str, int], int], seconds: float) -> None: ...

    @abstractmethod
    def _committed(self, group: str, topic: str, partition: int, seconds: float) -> int:
        """Negative if nothing is committed."""
