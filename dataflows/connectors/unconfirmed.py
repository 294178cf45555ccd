"""Resolves the alarms that fired just before a crash, and that the restarted job does not fire again.

After a crash the job scores the samples since its last checkpoint once more. With another model or other rules it may
find nothing there, and would never close what it has already announced. So each `firing` goes into a file before it
goes to Kafka, and a restart watches for those that the checkpoint does not know.
"""

import os
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

import bytewax.operators as op
import orjson
from bytewax.dataflow import Stream, operator

from ...operators.checkpoints.steps import EpochStart
from ...operators.data.stored import Sealed, seal, unseal
from ..logs import die
from .message import Message

WITHDRAWN = "withdrawn"
MARGIN = 120.0  # seconds of event time; an incident is judged only when its minute is over
FIRING_MARK = b'"state":"firing"'

Keyed = Stream[tuple[str, list[Message]]]


@operator
def resolve_unconfirmed(
    step_id: str,
    up: Keyed,
    epoch_starts: Stream[tuple[str, EpochStart]],
    folder: Path | None,
    on_withdrawal: Callable[[str, dict[str, Any]], None],
) -> Keyed:
    """Pass the messages on. `on_withdrawal` is told the topic and the event of each `resolved` that is added."""
    if folder is None:
        return up
    named = op.map("name", op.merge("merge", up, epoch_starts), lambda keyed: (keyed[0], keyed))
    return op.stateful_batch("watch", named, partial(_Watch, folder / "fired", on_withdrawal))


class _Watch(op.StatefulBatchLogic[tuple[str, list[Message] | EpochStart], list[Message], Sealed]):
    """The file of a shard has a line for each `firing`: how many checkpoints came before, topic, key and event."""

    def __init__(
        self, folder: Path, on_withdrawal: Callable[[str, dict[str, Any]], None], stored: Sealed | None
    ) -> None:
        state = unseal(stored) if stored else {}
        self._folder, self._on_withdrawal = folder, on_withdrawal
        self._checkpoints: int = state.get("checkpoints", 0)
        self._unconfirmed: dict[tuple[str, str], tuple[str, dict[str, Any]]] = state.get("unconfirmed", {})
        self._path: Path | None = None
        self._file_is_stale = False

    def on_batch(self, values: list[tuple[str, list[Message] | EpochStart]]) -> tuple[Iterable[list[Message]], bool]:
        batches = [item for _, item in values if not isinstance(item, EpochStart)]
        try:
            path = self._path or self._read_file(values[0][0])
            if self._file_is_stale:  # no batch comes before the last checkpoint is complete
                path.unlink(missing_ok=True)
                self._file_is_stale = False
            self._note(path, [each for batch in batches for each in batch if FIRING_MARK in (each.value or b"")])
        except OSError as error:
            die(f"cannot write to the state folder {self._folder.parent}: {error.strerror} (is the disk full?)")
        withdrawals = [self._withdraw(item.watermark) for _, item in values if isinstance(item, EpochStart)]
        return [*filter(None, withdrawals), *batches], self.RETAIN

    def snapshot(self) -> Sealed:
        if self._path:  # or else its lines have not been read, and must still count
            self._checkpoints += 1
            self._file_is_stale = True
        return seal({"checkpoints": self._checkpoints, "unconfirmed": self._unconfirmed})

    def _read_file(self, shard_key: str) -> Path:
        self._folder.mkdir(exist_ok=True)
        self._path = self._folder / f"{shard_key}.jsonl"
        for line in self._path.read_bytes().splitlines() if self._path.exists() else ():
            with suppress(orjson.JSONDecodeError):  # cut short by the crash, so its event was not sent
                checkpoints, topic, key, event = orjson.loads(line)
                if checkpoints >= self._checkpoints:
                    self._unconfirmed[topic, event["id"]] = key, event
        return self._path

    def _note(self, path: Path, firing: list[Message]) -> None:
        lines = []
        for message in firing:
            event = orjson.loads(message.value or b"")
            if event.get("state") == "firing":
                self._unconfirmed.pop((message.topic, event["id"]), None)
                lines.append(
                    b"\n" + orjson.dumps([self._checkpoints, message.topic, (message.key or b"").decode(), event])
                )
        if lines:
            with path.open("ab") as file:
                file.write(b"".join(lines))
                file.flush()
                os.fsync(file.fileno())

    def _withdraw(self, watermark: float) -> list[Message]:
        """Resolve what the job has now passed in event time without firing it."""
        messages = []
        for (topic, alarm), (key, event) in list(self._unconfirmed.items()):
            if datetime.fromisoformat(event["timestamp"]).timestamp() + MARGIN < watermark:
                del self._unconfirmed[topic, alarm]
                resolved = event | {"state": "resolved", "reason": WITHDRAWN}
                if event["kind"] != "incident":
                    resolved["peak"] = None
                self._on_withdrawal(topic, resolved)
                messages.append(Message(topic, key.encode(), orjson.dumps(resolved)))
        return messages
