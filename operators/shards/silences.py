"""The `no_data` alarms of one shard."""

from collections.abc import Iterator
from typing import NamedTuple


class Silence(NamedTuple):
    started_at: float  # the series' last sample
    due: float  # when the alarm fires; a mute window puts it off


class SilenceChange(NamedTuple):
    row: int
    firing: bool
    started_at: float
    timestamp: float


class Silences:
    def __init__(self, state: dict[str, dict[int, tuple[float, float]]] | None = None) -> None:
        self._waiting = {row: Silence(*each) for row, each in state["waiting"].items()} if state else {}
        self.open = {row: Silence(*each) for row, each in state["open"].items()} if state else {}

    def state(self) -> dict[str, dict[int, tuple[float, ...]]]:
        return {
            "waiting": {row: tuple(each) for row, each in self._waiting.items()},
            "open": {row: tuple(each) for row, each in self.open.items()},
        }

    def begin(self, row: int, started_at: float, due: float) -> None:
        self._waiting[row] = Silence(started_at, due)

    def fire_due(self, watermark: float) -> Iterator[SilenceChange]:
        for row in [row for row, silence in self._waiting.items() if silence.due <= watermark]:
            yield self._fire(row)

    def end(self, row: int, time: float) -> Iterator[SilenceChange]:
        """A silence that began and ended within one batch still gives both events, as it would have live."""
        if row in self._waiting and self._waiting[row].due <= time:
            yield self._fire(row)
        self._waiting.pop(row, None)
        if silence := self.open.pop(row, None):
            yield SilenceChange(row, False, silence.started_at, max(time, silence.due))

    def _fire(self, row: int) -> SilenceChange:
        silence = self.open[row] = self._waiting.pop(row)
        return SilenceChange(row, True, silence.started_at, silence.due)
