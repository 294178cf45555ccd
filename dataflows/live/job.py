"""Everything that one process of the live job holds around its dataflow."""

import logging
import os
import threading
import time
from collections.abc import Callable

from ...errors import HurstwatchError
from ...operators.checkpoints.steps import PageBuffer
from ...operators.data.stats import Stats
from ...operators.ordering.presence import MISSED_STEPS
from ...operators.shards.recent import RecentScores
from ...operators.shards.shard import Engine
from ..console.console import Console, JobState
from ..kafka.connect import connect
from ..logs import Reminders, die
from ..settings import Settings
from ..swap.watch import ModelWatch
from .compiling import compile_kernels
from .shutdown import Shutdown
from .wiring import KafkaWiring, PrometheusWiring, Wiring

SUPERVISION_INTERVAL = 0.5
NO_PARTITION_GRACE = 10.0  # seconds for the same signal to reach a process that has partitions
STUCK_AFTER = 600.0  # seconds without a poll; longer than any checkpoint or retried write

Wire = Callable[[Settings, Stats, Shutdown], Wiring]

log = logging.getLogger("hurstwatch")


def wire_live(settings: Settings, stats: Stats, shutdown: Shutdown) -> Wiring:
    if settings.prometheus.url and not (settings.kafka.brokers or settings.input):
        return PrometheusWiring(settings, stats, shutdown)
    if not settings.input or not settings.output:
        raise HurstwatchError(
            "an input and an output topic are needed: pass --input TOPIC --output TOPIC, "
            "or --prometheus URL and no --brokers to do without Kafka"
        )
    return KafkaWiring(settings, connect(settings.kafka), stats, shutdown)


class Job:
    """The constructor fails early and quietly on whatever is wrong with the model, the brokers or the topics."""

    def __init__(self, settings: Settings, shutdown: Shutdown, *, checkpoints: bool, wire: Wire = wire_live) -> None:
        self.settings, self.shutdown, self.stats = settings, shutdown, Stats()
        self.models = ModelWatch(settings.model, settings.shadow_model, self.stats)
        self.wiring = wiring = wire(settings, self.stats, shutdown)
        self.layout, self.source, self.partitions = wiring.layout, wiring.source, wiring.partitions
        self.client = wiring.client if isinstance(wiring, KafkaWiring) else None
        scores = settings.scores_topic is not None
        self.engine = Engine(self.models.schedule, settings, self.stats, scores, bounded=False, checkpoints=checkpoints)
        self.engine.evidence = bool(wiring.outputs.incidents_topic or settings.alertmanager.urls)
        if settings.console.recent_samples and settings.listen != "off":
            self.engine.recent = RecentScores(settings.console.recent_samples)
        self.preparing = "starting"  # what it does until it reads its input
        self.console = Console(settings, self.engine, self.partitions, self.state)
        self.page_buffer = PageBuffer(paging=False) if checkpoints else None
        self.after_first_checkpoint: Callable[[], None] | None = None
        self._reminders = Reminders()
        self._closed = threading.Event()
        self._supervisor = threading.Thread(target=self._supervise, name="supervisor", daemon=True)

    def start(self, console_url: str | None = None) -> None:
        if client := self.client:
            self.models.prepare_shadow = lambda: client.ensure_topic(self.wiring.outputs.shadow_topic)
            if self.settings.model_topic:
                self.models.follow(client, self.settings.model_topic, self.settings.state_dir)
        self.models.start()
        self.console.start(console_url)
        self._supervisor.start()
        self.preparing = "compiling for this machine"
        compile_kernels(self.engine)
        self.preparing = "loading its state"
        log.info("reading %s%s", self.wiring.title, f"; alarms go to {self.settings.output}" if client else "")

    def close(self) -> None:
        """Call after the flow has ended cleanly."""
        self._closed.set()
        self._supervisor.join()
        self.models.close()
        self.console.close()
        self.wiring.close()

    def note_checkpoint(self) -> None:
        action, self.after_first_checkpoint = self.after_first_checkpoint, None
        if action:
            action()

    @property
    def stalled_for(self) -> float:
        """Seconds since event time last moved on, on any partition."""
        return time.monotonic() - self.partitions.advanced_at

    def stall(self) -> str | None:
        running = self.partitions.heard_at is not None and self.wiring.is_live
        if running and self.stalled_for > max(self.settings.silence_after, MISSED_STEPS * self.wiring.step):
            return f"the input has stalled: no newer sample for {self.stalled_for:.0f} s"
        return None

    def state(self) -> JobState:
        preparing = self.preparing if self.partitions.heard_at is None else None
        problem = self.unhealthy() or self.wiring.trouble() or self.stall()
        return JobState(self.wiring.title, self.wiring.is_live, preparing, problem)

    def unhealthy(self) -> str | None:
        heard_at, patience = self.partitions.heard_at, STUCK_AFTER + self.settings.kafka.delivery_timeout
        return "the dataflow is stuck" if heard_at is not None and time.monotonic() - heard_at > patience else None

    def unready(self) -> str | None:
        if self.partitions.heard_at is None:
            return "starting"
        return "stopping" if self.partitions.stopping else self.unhealthy() or self.wiring.trouble()

    def _supervise(self) -> None:
        while not self._closed.wait(SUPERVISION_INTERVAL):
            try:
                self.wiring.supervise()
                self.console.supervise()
            except HurstwatchError as error:
                die(error)
            if self.partitions.epoch > 0:
                self.note_checkpoint()
            if stall := self.stall():
                self._reminders.log("stall", logging.WARNING, stall)
            if self.shutdown.requested and not self.wiring.reads_here:
                self._leave()

    def _leave(self) -> None:
        """A process stops the flow through its partitions. This one has none, or none yet."""
        if self.partitions.heard_at is not None and self._closed.wait(NO_PARTITION_GRACE):
            return
        if not self.wiring.reads_here and not self.partitions.stopping:
            log.info("stopped; the last checkpoint stands")
            os._exit(0)
