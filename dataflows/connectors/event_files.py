"""Stands in for the topics of a job with no Kafka: a file of JSON lines for each, of bounded size."""

import os
import threading
from pathlib import Path

from ..kafka.client import Headers
from ..logs import die

LARGEST = 50_000_000  # bytes; a full file becomes NAME.1.jsonl, in place of the one before


class EventFiles:
    """With no folder, it writes nothing."""

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder
        self._lines: dict[str, list[bytes]] = {}
        self._lock = threading.Lock()

    def send(self, topic: str, key: bytes | None, value: bytes | None, headers: Headers | None = None) -> None:
        if self._folder and value:
            with self._lock:
                self._lines.setdefault(topic, []).append(value + b"\n")

    def poll(self) -> None:
        with self._lock:
            while self._folder and self._lines:
                topic, lines = self._lines.popitem()
                try:
                    _append(self._folder / f"{topic}.jsonl", b"".join(lines))
                except OSError as error:
                    die(f"cannot write events to {self._folder}: {error.strerror} (is the disk full?)")

    flush = poll


def _append(path: Path, lines: bytes) -> None:
    path.parent.mkdir(exist_ok=True)
    if path.exists() and path.stat().st_size > LARGEST:
        path.replace(path.with_suffix(".1.jsonl"))
    with path.open("ab") as file:
        file.write(lines)
        file.flush()
        os.fsync(file.fileno())
