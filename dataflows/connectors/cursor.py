"""A place in a partition that can be stored, and that notices when the partition is no longer the one it was."""

from typing import Any

from xxhash import xxh3_64_intdigest

from ...operators.data.samples import Records
from ..kafka.client import NO_RECORDS, Client, OffsetExpired


class Cursor:
    """An offset alone does not tell: a topic that was made anew, or a log that was cut, may have grown past it again.

    So the topic's id and a hash of the last record are kept too, and a cursor that resumes reads that record again.
    """

    def __init__(self, client: Client, topic: str, partition: int, state: dict[str, Any]) -> None:
        """`state` needs only an offset."""
        self._client, self._place = client, (topic, partition)
        self.position: int = state["offset"]
        self._topic_id: str | None = state.get("topic_id")
        self._last: tuple[int, int] | None = state.get("last_record")  # its offset and hash
        first, _ = client.offsets(topic, partition)
        self._checking = bool(
            self._last and first <= self._last[0] and self.position <= client.high_watermark(topic, partition)
        )
        self._reader = client.reader(
            topic, partition, self._last[0] if self._last and self._checking else self.position
        )

    def state(self) -> dict[str, Any]:
        return {"offset": self.position, "topic_id": self._topic_id, "last_record": self._last}

    def poll(self, limit: int, topic_id: str | None) -> Records:
        """Raises `OffsetExpired` if the next record is gone. `topic_id` is what the brokers gave last, if anything."""
        self._topic_id = self._topic_id or topic_id
        if topic_id and topic_id != self._topic_id:
            raise self._gone("the topic was deleted and made anew")
        if self._checking:
            self._check_last_record()
            return NO_RECORDS
        records = self._reader.poll(limit)
        self.position = max(self.position, self._reader.position)
        if records:
            self._last = _fingerprint(records)
        return records

    def rewind(self) -> int:
        """Go on from the oldest record. Returns its offset."""
        self.position, _ = self._client.offsets(*self._place)
        self._topic_id = self._last = None
        self._reopen()
        return self.position

    def close(self) -> None:
        self._reader.close()

    def _check_last_record(self) -> None:
        """Retention or compaction may have removed it, which tells nothing."""
        assert self._last
        try:
            records = self._reader.poll(1)
        except OffsetExpired:
            return self._reopen()
        if records and _fingerprint(records) == self._last:
            self._checking = False
        elif records and records.offset(0) < self.position:
            raise self._gone("the log was cut, and other records have taken the place of those that were read")
        elif self._reader.position >= self.position:
            self._reopen()

    def _reopen(self) -> None:
        self._reader.close()
        self._reader, self._checking = self._client.reader(*self._place, self.position), False

    def _gone(self, cause: str) -> OffsetExpired:
        topic, partition = self._place
        return OffsetExpired(f"offset {self.position} of topic {topic!r} partition {partition} is gone: {cause}")


def _fingerprint(records: Records) -> tuple[int, int]:
    return records.offset(len(records) - 1), xxh3_64_intdigest(records.values[-1] or b"")
