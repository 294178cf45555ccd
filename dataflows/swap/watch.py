"""Keeps a running job's schedule up to date with the model file and the model topic.

Bytewax has no broadcast, and a second input would have no order relative to the samples. So each process reads the
models itself, before its first sample and then on this thread.
"""

import logging
import os
import threading
from collections.abc import Callable
from pathlib import Path

from ...errors import HurstwatchError
from ...models.model import load_model
from ...operators.data.events import rfc3339
from ...operators.data.stats import Stats
from ...operators.shards.schedule import Assignment, ModelSchedule
from ..atomic import replace_file
from ..kafka.client import Client, KafkaError
from ..logs import die
from .publications import LANES, LIVE, SHADOW, Publication, assignments, parse
from .topic import ModelTopic

WATCH_INTERVAL = 0.2

log = logging.getLogger("hurstwatch")


class ModelWatch:
    def __init__(self, live: str, shadow: str | None, stats: Stats) -> None:
        """Load the base model and its shadow, if any. Each is a file, or the name of a pretrained one."""
        self._sources, self._stats = {LIVE: live} | ({SHADOW: shadow} if shadow else {}), stats
        self._signatures = {lane: _signature(source) for lane, source in self._sources.items()}
        self._bases = {lane: Assignment(load_model(source), lane) for lane, source in self._sources.items()}
        self.schedule = ModelSchedule(list(self._bases.values()), LANES)
        self._topic: ModelTopic | None = None
        self._saved: list[Publication] = []
        self._saved_in: Path | None = None
        self.prepare_shadow: Callable[[], None] = lambda: None
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._watch, name="model-watch", daemon=True)

    def follow(self, client: Client, topic: str, folder: Path | None) -> None:
        """Read the model topic to its end. A copy in `folder` keeps what the topic's retention later deletes."""
        client.ensure_topic(topic, compact=True)
        self._topic = ModelTopic(client, topic, self._refuse)
        self._saved_in = folder and folder / f"models-{topic}.jsonl"
        if self._saved_in and self._saved_in.exists():
            try:
                self._saved = [parse(line, 0.0) for line in self._saved_in.read_bytes().splitlines()]
            except HurstwatchError as error:
                way_out = "Delete that file to go by the topic alone"
                raise HurstwatchError(f"cannot use the saved models in {self._saved_in}: {error}. {way_out}") from None

    def start(self) -> None:
        self._update()
        self._thread.start()

    def close(self) -> None:
        self._closed.set()
        self._thread.join()
        if self._topic:
            self._topic.close()

    def _watch(self) -> None:
        while not self._closed.wait(WATCH_INTERVAL):
            try:
                if self._file_changed() | bool(self._topic and self._topic.poll()):
                    self._update()
            except (KafkaError, OSError) as error:
                die(f"cannot follow the model topic: {error}")

    def _file_changed(self) -> bool:
        changed = False
        for lane, source in self._sources.items():
            if (signature := _signature(source)) != self._signatures[lane]:
                self._signatures[lane] = signature
                try:
                    self._bases[lane], changed = Assignment(load_model(source), lane), True
                except (HurstwatchError, OSError) as error:
                    self._refuse(str(error))
        return changed

    def _update(self) -> None:
        published = self._topic.publications if self._topic else []
        ids = {each.envelope.id for each in published}
        publications = [each for each in self._saved if each.envelope.id not in ids] + published
        schedule = [*self._bases.values(), *assignments(publications)]
        if any(each.lane == SHADOW for each in schedule):
            try:
                self.prepare_shadow()
            except KafkaError as error:
                self._refuse(f"a shadow model has nowhere to write: {error}")
                schedule = [each for each in schedule if each.lane != SHADOW]
        self.schedule.assignments = tuple(schedule)
        log.info("models in use: %s", "; ".join(map(_describe, self.schedule.in_force())))
        if self._saved_in and publications:
            replace_file(self._saved_in, b"".join(each.envelope.to_json() + b"\n" for each in publications))

    def _refuse(self, cause: str) -> None:
        self._stats.count("refused_models")
        log.error("refused a model and kept the current one: %s", cause)


def _signature(path: str) -> tuple[int, ...] | None:
    """Changes when the file is rewritten, renamed over, or reached through a symlink that moved."""
    try:
        stat = os.stat(path)
    except OSError:
        return None
    return stat.st_dev, stat.st_ino, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns


def _describe(each: Assignment) -> str:
    words = [repr(each.model.name), "as a shadow" * (each.lane == SHADOW), each.pattern and f"for {each.pattern!r}"]
    words += [each.since > 0 and f"from {rfc3339(each.since)}", each.until < 2**36 and f"until {rfc3339(each.until)}"]
    return " ".join(word for word in words if word)
