"""Turns one partition's records into batches, at a pace that keeps it level with the other partitions."""

from collections import deque
from collections.abc import Sequence
from math import ceil, inf

from ...operators.data.samples import Records
from ...operators.data.stats import Stats
from ...operators.formats import Decoded, Decoder, Reject
from ...operators.ordering.batch import Batch, Progress, read_clock
from ...operators.ordering.clock import Clock
from .message import Message
from .partitions import Partitions

# Over a process's partitions. Each round costs every shard a fixed amount, but a long one holds up the alarms.
RECORDS_PER_ROUND = 32_000
FEWEST_RECORDS = 2000
LEAD_BATCHES = 3  # how far a partition may run ahead of the slowest, which bounds the samples that wait
EARLIEST_RECORD_TIME = 1e9  # older record times are a producer's mistake, such as seconds for milliseconds
LARGEST_DEAD_LETTER = 900_000  # bytes; brokers refuse more than a megabyte by default


def partition_name(topic: str, partition: int) -> str:
    return f"{topic}:{partition}"


def within(decoded: Decoded, since: float, until: float = inf) -> Decoded:
    """The samples from `since` and before `until`."""
    kept = (decoded.samples.timestamps >= since) & (decoded.samples.timestamps < until)
    if kept.all():
        return decoded
    return Decoded(decoded.samples.take(kept.nonzero()[0]), decoded.origin[kept], decoded.rejects)


class Intake:
    def __init__(
        self, topic: str, partition: int, clock: Clock, decoder: Decoder, partitions: Partitions, stats: Stats
    ) -> None:
        self.topic, self.partition, self.clock = topic, partition, clock
        self.name = partition_name(topic, partition)
        self.limit = max(FEWEST_RECORDS, RECORDS_PER_ROUND // ceil(partitions.count / partitions.processes))
        self._decoder = decoder
        self._partitions, self._stats = partitions, stats
        self._lead: deque[tuple[float, int]] = deque()  # clock and size of the batches that passed the slowest
        self._lead_size = 0

    def is_ahead(self) -> bool:
        slowest = self._partitions.slowest()
        while self._lead and self._lead[0][0] <= slowest:
            self._lead_size -= self._lead.popleft()[1]
        return self._lead_size >= LEAD_BATCHES * self.limit

    def decode(self, records: Records) -> Decoded:
        decoded = self._decoder.decode(records)
        self._stats.count("records", len(records))
        for index, cause, detail in decoded.rejects:
            self._stats.reject(cause, 1, f"{self._place(records, index)}: {detail}")
        return decoded

    def batch(self, records: Records, decoded: Decoded) -> Batch:
        def written_at(sample: int) -> float | None:
            written = records.time(int(decoded.origin[sample]))
            return written if written and written > EARLIEST_RECORD_TIME else None

        def place(sample: int) -> str:
            return self._place(records, int(decoded.origin[sample]))

        reading = read_clock(self.clock, decoded.samples, self._stats, written_at, place)
        self._lead.append((self.clock.present(), len(decoded.samples)))
        self._lead_size += len(decoded.samples)
        return Batch(self.progress(self.clock.present()), decoded.samples, reading)

    def progress(self, promise: float) -> Progress:
        return Progress(self.name, self._partitions.count, promise)

    def dead_letters(self, topic: str, records: Records, rejects: Sequence[Reject]) -> list[Message]:
        """Each rejected record once, with its first cause and its origin in headers."""
        letters = []
        for index, cause, detail in {reject.index: reject for reject in reversed(rejects)}.values():
            key, value = records.key(index), records.values[index]
            notes = {"cause": cause, "detail": detail, "topic": self.topic, "partition": self.partition}
            notes["offset"] = records.offset(index)
            if len(key or b"") + len(value or b"") > LARGEST_DEAD_LETTER:
                notes["truncated_from"] = len(value or b"")
                key, value = key and key[:1000], value and value[:LARGEST_DEAD_LETTER]
            headers = [(f"hurstwatch.{name}", str(note).encode(errors="replace")) for name, note in notes.items()]
            letters.append(Message(topic, key, value, headers))
        return letters[::-1]

    def _place(self, records: Records, index: int) -> str:
        return f"topic {self.topic} partition {self.partition} offset {records.offset(index)}"
