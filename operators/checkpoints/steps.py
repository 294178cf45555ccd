"""The Bytewax steps that store pages.

Bytewax sends a key to the same worker in every step, so each page's step has its shard's key. These steps come after
the shards: at the end of an epoch, a shard leaves the pages that it has written in a buffer, and their steps hand them
to Bytewax. At a restart they go the other way. Bytewax reads no input before every step has been restored, nor in a
new epoch before the last one is stored.
"""

from collections import defaultdict
from collections.abc import Iterable
from functools import partial
from typing import Any, NamedTuple

import bytewax.operators as op
from bytewax.dataflow import Stream, operator

from ..data.stored import UNCHANGED, Sealed
from .pages import PAGES


class EpochStart(NamedTuple):
    """A shard's first output after a checkpoint. All that it found up to `watermark` has been written."""

    shard: int
    watermark: float


class PageBuffer:
    """The pages of one process on their way from and to Bytewax, by shard and page.

    `paging` needs a recovery database that skips UNCHANGED. Without it, pages are only read, and snapshots are whole.
    """

    def __init__(self, paging: bool) -> None:
        self.paging = paging
        self.loaded: dict[int, dict[int, Sealed]] = defaultdict(dict)
        self.written: dict[int, dict[int, Sealed]] = defaultdict(dict)


@operator
def keep_pages(step_id: str, up: Stream[tuple[str, EpochStart]], buffer: PageBuffer) -> None:
    """Every page is woken in every epoch, since Bytewax asks only woken keys for a snapshot."""
    for number in range(PAGES):
        op.stateful_batch(f"{number:02}", up, partial(_Page, buffer, number))


class _Page(op.StatefulBatchLogic[EpochStart, None, Any]):
    def __init__(self, buffer: PageBuffer, number: int, stored: Sealed | None) -> None:
        self._buffer, self._number = buffer, number
        self._shard: int = stored["shard"] if stored else -1
        if stored:
            buffer.loaded[self._shard][number] = stored

    def on_batch(self, values: list[EpochStart]) -> tuple[Iterable[None], bool]:
        self._shard = values[0].shard
        return (), self.RETAIN

    def snapshot(self) -> Sealed | str | None:
        if not self._buffer.paging:
            return self._buffer.loaded[self._shard].get(self._number)
        page = self._buffer.written[self._shard].pop(self._number, None)
        return page | {"shard": self._shard} if page else UNCHANGED
