"""What the sections share: topics, state folders and the settings of a run."""

import shutil
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hurstwatch.dataflows.live import state_dir
from support.topics import create_topic, produce, unique_name

from .memory_kafka import MemoryKafka
from .ours import Run, in_processes
from .warm import write_warm_state
from .workload import records

SERIES, PARTITIONS = 10_000, 4
REPEATS = 3  # the median counts; rivals take turns, so that a slow spell of the machine hits both

Row = tuple[str, str, str]  # what, figure and ratio


def rate_text(rate: float) -> str:
    return f"{rate / 1000:,.0f} k/s"


def ratio_text(ratio: float, of: str) -> str:
    return f"{ratio:.2f} x {of}"


def alone(*call: Any) -> Any:
    return in_processes(call)[0]


@dataclass
class Bench:
    brokers: str
    folder: Path
    _topics: dict[tuple[str, int, bool], str] = field(default_factory=dict)

    def topic_of(self, form: str, ticks: int, labelled: bool = True) -> str:
        if (form, ticks, labelled) not in self._topics:
            topic = self._topics[form, ticks, labelled] = create_topic(self.brokers, PARTITIONS)
            produce(self.brokers, topic, records(form, SERIES, ticks, labelled), config={"linger.ms": 100})
        return self._topics[form, ticks, labelled]

    def on_kafka(self, topic: str, ticks: int, client: str = "confluent", output: str = "") -> Run:
        settings = {"kafka.brokers": self.brokers, "kafka.client": client, "incidents_topic": unique_name()}
        return Run(settings | self._state(SERIES, topic, output or unique_name()), samples=SERIES * ticks)

    def in_memory(self, series: int, tick_seconds: float | None = None, **until: float) -> Run:
        settings = {"incidents_topic": "incidents", "max_series": series} | self._state(series, "metrics", "alarms")
        return Run(settings, MemoryKafka(series, PARTITIONS, tick_seconds), **until)

    def _state(self, series: int, topic: str, output: str) -> dict[str, Any]:
        """A fresh folder with warm series, in place of that of the run before."""
        warm, folder = self.folder / f"warm-{series}", self.folder / "state"
        if not warm.exists():
            write_warm_state(warm, series)
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir()
        state_dir.prepare(folder, {topic: list(range(PARTITIONS))}, output)
        (shutil.copy if series < 500_000 else shutil.move)(warm / state_dir.DATABASE, folder / state_dir.DATABASE)
        if series >= 500_000:  # too large to keep twice
            shutil.rmtree(warm)
        return {"input": topic, "output": output, "state_dir": folder}
