"""A shard whose series are stored a page at a time. See the `checkpoints` package."""

import ctypes
from collections.abc import Iterable
from typing import Any

from ..checkpoints.pages import PagedScorer
from ..checkpoints.steps import EpochStart, PageBuffer
from ..data.stored import Sealed, unseal
from ..ordering.routing import ShardBatch
from .shard import Engine, Shard

Shelf = PageBuffer  # its released name


class PagedShard(Shard):
    scorer_type = PagedScorer
    scorer: PagedScorer  # pyright: ignore[reportIncompatibleVariableOverride]

    def __init__(self, engine: Engine, buffer: PageBuffer, stored: Sealed | None) -> None:
        super().__init__(engine, stored)
        self._buffer, self._as_loaded = buffer, stored
        self._assembled = self._in_epoch = False
        if self._rules_changed and stored and "paged" in unseal(stored)["scorer"]:
            engine.moves.put_off(self._offer_moves)

    def on_batch(self, values: list[ShardBatch]) -> tuple[Iterable[Any], bool]:
        number = values[0].shard
        self._engine.moves.make_late_offers()
        self._assemble(number)
        start = [] if self._in_epoch else [EpochStart(number, self.sequencer.watermark)]
        self._in_epoch = True
        found, complete = super().on_batch(values)
        return [*start, *found], complete

    def _assemble(self, number: int) -> None:
        if not self._assembled:
            self.scorer.written = self._buffer.written[number]
            self.scorer.assemble(self._buffer.loaded[number], self._buffer.paging)
            self._assembled, self._as_loaded = True, None
            _return_free_memory()

    def _offer_moves(self) -> None:
        """What its series have learned is known only once the pages are loaded. No journal sees a series move in."""
        self._assemble(self.number or 0)
        self._engine.moves.offer(self._obsolete, self.roster, self.sequencer, self.scorer)
        self.scorer.write_all_pages()

    def snapshot(self) -> Sealed | None:
        self._in_epoch = False
        return super().snapshot() if self._assembled else self._as_loaded


def _return_free_memory() -> None:
    """glibc keeps what the loaded pages took, so that a restart would need twice the memory."""
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)
