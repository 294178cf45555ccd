"""Where a job's samples come from and its events go: Kafka, or else Prometheus or files, and the state folder."""

import logging
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import suppress
from math import inf

from ...errors import HurstwatchError
from ...operators.data.stats import Stats
from ..connectors.event_files import EventFiles
from ..connectors.partitions import Partitions
from ..connectors.polling import Poller
from ..connectors.reading import ReadingSource, Stretch
from ..connectors.source import DecodingKafkaSource
from ..connectors.watcher import Watcher
from ..files.table import Table
from ..kafka.client import Client, Writer
from ..logs import Reminders
from ..prometheus.client import PrometheusClient
from ..prometheus.queries import queries_of
from ..prometheus.steps import StepReader
from ..settings import Settings
from .outputs import Outputs
from .shutdown import Shutdown

STATUS_MEMORY = 60.0  # seconds beyond idle_after, for a probe that comes late
LIST_INTERVAL = 3600.0  # seconds between two looks at which metrics Prometheus has
FILE_BATCH = 50_000
KAFKA_ONLY = (
    *("output", "incidents_topic", "dead_letter_topic", "scores_topic", "shadow_topic", "model_topic"),
    *("group", "addresses"),
)


class Wiring(ABC):
    title: str  # for the log and the console
    layout: dict[str, list[int]]  # the partitions of each input topic
    partitions: Partitions
    source: DecodingKafkaSource | ReadingSource
    outputs: Outputs
    writer: Writer | EventFiles
    is_live = True  # new samples should keep coming
    step = 0.0  # seconds in which none can come, if that is known

    @abstractmethod
    def trouble(self) -> str | None:
        """Why the input cannot be read, if it cannot."""

    @property
    def reads_here(self) -> bool:
        """Whether this process has a partition by now."""
        return self.partitions.heard_at is not None

    def supervise(self) -> None:
        """Called twice a second."""
        self.writer.poll()

    def has_grown(self) -> bool:
        """Whether partitions were added since the start."""
        return False

    def close(self) -> None:
        self.writer.flush()


class KafkaWiring(Wiring):
    def __init__(self, settings: Settings, client: Client, stats: Stats, shutdown: Shutdown) -> None:
        self.client, self._restarts = client, settings.state_dir is not None
        self.layout = {topic: client.partitions(topic) for topic in settings.input}
        self.outputs = Outputs(settings, str(settings.output), settings.incidents_topic, stats)
        for topic in self.outputs.topics:
            client.ensure_topic(topic)
        self.writer = self._writer = client.writer()
        group = settings.group or f"hurstwatch.{settings.output}"
        count, processes = sum(map(len, self.layout.values())), max(1, len(settings.addresses))
        self.partitions = Partitions(count, settings.idle_after + STATUS_MEMORY, processes)
        self.watcher = Watcher(client, group, self.layout)

        def stopping() -> bool:
            """With a state folder, the runner starts the flow again to pick up added partitions."""
            return shutdown.requested or bool(self.watcher.unread and self._restarts)

        self.source = DecodingKafkaSource(
            settings, client, self.layout, group, self.partitions, self.watcher, stats, stopping
        )
        self.title = ", ".join(f"{topic} ({len(numbers)} partitions)" for topic, numbers in self.layout.items())
        self._reminders = Reminders()

    def trouble(self) -> str | None:
        unread = "added partitions are not read" if self.watcher.unread else None
        return self.watcher.trouble or self.watcher.stuck() or unread

    @property
    def reads_here(self) -> bool:
        return bool(self.watcher.offsets)

    def supervise(self) -> None:
        super().supervise()
        if self.watcher.unread and not self._restarts:
            message = f"partitions {self.watcher.unread} were added and are not read: restart the job"
            self._reminders.log("unread", logging.ERROR, message)

    def has_grown(self) -> bool:
        return self.layout != {topic: self.client.partitions(topic) for topic in self.layout}

    def close(self) -> None:
        super().close()
        for part in (self.watcher, self._writer, self.client):
            part.close()


class _WithoutKafka(Wiring):
    def __init__(self, settings: Settings, stats: Stats, shutdown: Shutdown) -> None:
        self.layout, self.partitions = {}, Partitions(1)
        self.outputs = Outputs(settings, "alarms", "incidents", stats)
        self.writer = EventFiles(settings.state_dir and settings.state_dir / "events")
        self.source = ReadingSource(self._follow, settings, self.partitions, stats, lambda: shutdown.requested)

    @abstractmethod
    def _follow(self, after: float, closed: threading.Event) -> Iterator[Stretch]: ...


class PrometheusWiring(_WithoutKafka):
    def __init__(self, settings: Settings, stats: Stats, shutdown: Shutdown) -> None:
        if needless := [name for name in KAFKA_ONLY if getattr(settings, name)]:
            raise HurstwatchError(f"{needless[0]} needs Kafka: pass --brokers and --input too, or leave it out")
        if not (settings.prometheus.queries or settings.all_derives()):
            raise HurstwatchError("nothing is asked of Prometheus: pass --query PROMQL or --preset NAME")
        super().__init__(settings, stats, shutdown)
        # The poller tries again by itself, and shows meanwhile that something is wrong.
        client = PrometheusClient(settings.prometheus.model_copy(update={"retries": 1}))
        self.title, self.step = client.title, settings.prometheus.step
        reader = StepReader(client, queries_of(settings.prometheus, settings.all_derives()), settings.prometheus.step)
        self._poller = Poller(reader.samples, settings, stats)
        self._client, self._stats, self._presets_choose = client, stats, not settings.prometheus.queries

    def trouble(self) -> str | None:
        return self._poller.trouble

    def _follow(self, after: float, closed: threading.Event) -> Iterator[Stretch]:
        listed_at = -inf
        for stretch in self._poller.follow(after, closed):
            yield stretch
            if stretch.samples and self._presets_choose and (now := time.time()) > listed_at + LIST_INTERVAL:
                listed_at = now
                self._note_unread(now)

    def _note_unread(self, now: float) -> None:
        """Which of the store's metrics are not asked for, for the coverage."""
        with suppress(HurstwatchError):
            for name in self._client.metric_names(round(1000 * (now - LIST_INTERVAL)), round(1000 * now)):
                self._stats.unwatched.note_family(name, "unread")


class TableWiring(_WithoutKafka):
    """Reads past samples once, and then stands still."""

    is_live = False

    def __init__(self, table: Table, title: str, settings: Settings, stats: Stats, shutdown: Shutdown) -> None:
        super().__init__(settings, stats, shutdown)
        self._table, self.title = table, title

    def trouble(self) -> None:
        return None

    def _follow(self, after: float, closed: threading.Event) -> Iterator[Stretch]:
        for samples in self._table.batches(FILE_BATCH):
            yield Stretch(samples, float(samples.timestamps[-1]) - 1e-3, backlog=True)
        yield Stretch(None, 60 * (self._table.period[1] // 60 + 1), backlog=False)
