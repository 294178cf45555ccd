"""Shards whose pages (see pages.py) take part in Bytewax's recovery.

Bytewax stores one value for each step and key, and sends a key to the same worker in every step. So each page has a
step of its own, under its shard's key. These steps come after the shards: at the end of an epoch, a shard leaves the
pages that it has written on a shelf, and their steps hand them to Bytewax. At a restart they go the other way. Bytewax
reads no input before every step has been restored, nor in a new epoch before the last one is stored.
"""

import ctypes
from collections import defaultdict
from collections.abc import Iterable
from functools import partial
from typing import Any, NamedTuple

import bytewax.operators as op
from bytewax.dataflow import Stream, operator

from ..data.stored import UNCHANGED, Sealed, unseal
from ..ordering.routing import ShardBatch
from .pages import PAGES, PagedScorer
from .shard import Engine, Shard


class EpochStart(NamedTuple):
    """A shard's first output after a checkpoint. All that it found up to `watermark` has been written."""

    shard: int
    watermark: float


class Shelf:
    """The pages of one process on their way from and to Bytewax, by shard and page.

    `paging` needs a recovery database that skips UNCHANGED. Without it, pages are only read, and snapshots are whole.
    """

    def __init__(self, paging: bool) -> None:
        self.paging = paging
        self.loaded: dict[int, dict[int, Sealed]] = defaultdict(dict)
        self.written: dict[int, dict[int, Sealed]] = defaultdict(dict)


class PagedShard(Shard):
    scorer_type = PagedScorer
    scorer: PagedScorer  # pyright: ignore[reportIncompatibleVariableOverride]

    def __init__(self, engine: Engine, shelf: Shelf, stored: Sealed | None) -> None:
        super().__init__(engine, stored)
        self._shelf, self._as_loaded = shelf, stored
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
            self.scorer.written = self._shelf.written[number]
            self.scorer.assemble(self._shelf.loaded[number], self._shelf.paging)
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


@operator
def keep_pages(step_id: str, up: Stream[tuple[str, EpochStart]], shelf: Shelf) -> None:
    """Every page is woken in every epoch, since Bytewax asks only woken keys for a snapshot."""
    for number in range(PAGES):
        op.stateful_batch(f"{number:02}", up, partial(_Page, shelf, number))


class _Page(op.StatefulBatchLogic[EpochStart, None, Any]):
    def __init__(self, shelf: Shelf, number: int, stored: Sealed | None) -> None:
        self._shelf, self._number = shelf, number
        self._shard: int = stored["shard"] if stored else -1
        if stored:
            shelf.loaded[self._shard][number] = stored

    def on_batch(self, values: list[EpochStart]) -> tuple[Iterable[None], bool]:
        self._shard = values[0].shard
        return (), self.RETAIN

    def snapshot(self) -> Sealed | str | None:
        if not self._shelf.paging:
            return self._shelf.loaded[self._shard].get(self._number)
        page = self._shelf.written[self._shard].pop(self._number, None)
        return page | {"shard": self._shard} if page else UNCHANGED


def _return_free_memory() -> None:
    """glibc keeps what the loaded pages took, so that a restart would need twice the memory."""
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)
