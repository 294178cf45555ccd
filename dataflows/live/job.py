"""Everything that one process of the live job holds around its dataflow."""

import logging
import os
import threading
import time
from collections.abc import Callable

from ...errors import HurstwatchError
from ...operators.data.stats import Stats
from ...operators.shards.paged_shard import Shelf
from ...operators.shards.shard import Engine
from ..connectors.board import Board
from ..connectors.source import DecodingKafkaSource
from ..connectors.watcher import Watcher
from ..kafka.client import KafkaError
from ..kafka.connect import connect
from ..logs import Reminders, die
from ..settings import Settings
from ..swap.watch import ModelWatch
from .compiling import compile_kernels
from .outputs import Outputs
from .shutdown import Shutdown

BOARD_MEMORY = 60.0  # seconds beyond idle_after, for a probe that comes late
SUPERVISION_INTERVAL = 0.5
NO_PARTITION_GRACE = 10.0  # seconds for the same signal to reach a process that has partitions

log = logging.getLogger("hurstwatch")


class Job:
    """The constructor fails early and quietly on whatever is wrong with the model, the brokers or the topics."""

    def __init__(self, settings: Settings, shutdown: Shutdown, *, checkpoints: bool) -> None:
        if not settings.input or not settings.output:
            raise HurstwatchError("an input and an output topic are needed: pass --input TOPIC --output TOPIC")
        self.settings, self.shutdown, self.stats = settings, shutdown, Stats()
        self.models = ModelWatch(settings.model, self.stats)
        self.client = connect(settings.kafka)
        self.layout = {topic: self.client.partitions(topic) for topic in settings.input}
        self.outputs = Outputs(settings, settings.output, self.stats)
        for topic in self.outputs.topics:
            self.client.ensure_topic(topic)
        self.writer = self.client.writer()
        group = settings.group or f"hurstwatch.{settings.output}"
        partitions, processes = sum(map(len, self.layout.values())), max(1, len(settings.addresses))
        self.board = Board(partitions, settings.idle_after + BOARD_MEMORY, processes)
        self.watcher = Watcher(self.client, group, self.layout)
        self.source = DecodingKafkaSource(
            settings, self.client, self.layout, group, self.board, self.watcher, self.stats, self._stopping
        )
        scores = settings.scores_topic is not None
        self.engine = Engine(self.models.lineup, settings, self.stats, scores, bounded=False, checkpoints=checkpoints)
        self.engine.evidence = settings.incidents_topic is not None
        self.shelf = Shelf(paging=False) if checkpoints else None
        self.after_first_checkpoint: Callable[[], None] | None = None
        self._reminders = Reminders()
        self._closed = threading.Event()
        self._supervisor = threading.Thread(target=self._supervise, name="supervisor", daemon=True)

    def start(self) -> None:
        if topic := self.settings.model_topic:
            self.models.follow(self.client, topic, self.settings.state_dir, self._prepare_shadow)
        self.models.start()
        self._supervisor.start()
        compile_kernels(self.engine)
        topics = ", ".join(f"{topic} ({len(partitions)} partitions)" for topic, partitions in self.layout.items())
        log.info("reading %s; alarms go to %s", topics, self.settings.output)

    def close(self) -> None:
        """Call after the flow has ended cleanly."""
        self._closed.set()
        self._supervisor.join()
        self.writer.flush()
        for part in (self.models, self.watcher, self.writer, self.client):
            part.close()

    def note_checkpoint(self) -> None:
        action, self.after_first_checkpoint = self.after_first_checkpoint, None
        if action:
            action()

    @property
    def stalled_for(self) -> float:
        """Seconds since event time last moved on, on any partition."""
        return time.monotonic() - self.board.advanced_at

    def _prepare_shadow(self) -> None:
        self.client.ensure_topic(self.outputs.shadow_topic)

    def _stopping(self) -> bool:
        """With a state folder, the runner starts the flow again to pick up added partitions."""
        return self.shutdown.requested or bool(self.watcher.unread and self.settings.state_dir)

    def _supervise(self) -> None:
        while not self._closed.wait(SUPERVISION_INTERVAL):
            try:
                self.writer.poll()
            except KafkaError as error:
                die(error)
            if self.board.epoch > 0:
                self.note_checkpoint()
            if self.board.heard_at is not None and self.stalled_for > self.settings.silence_after:
                self._reminders.log(
                    "stall", logging.WARNING, f"the input has stalled: no newer sample for {self.stalled_for:.0f} s"
                )
            if self.watcher.unread and not self.settings.state_dir:
                self._reminders.log(
                    "unread",
                    logging.ERROR,
                    f"partitions {self.watcher.unread} were added and are not read: restart the job",
                )
            if self.shutdown.requested and not self.watcher.offsets:
                self._leave()

    def _leave(self) -> None:
        """A process stops the flow through its partitions. This one has none, or none yet."""
        if self.board.heard_at is not None and self._closed.wait(NO_PARTITION_GRACE):
            return
        if not self.watcher.offsets and not self.board.stopping:
            log.info("stopped; the last checkpoint stands")
            os._exit(0)
