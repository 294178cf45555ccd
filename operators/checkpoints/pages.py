"""A scorer whose snapshot costs what has changed, and not all that it holds.

Its rows are dealt into pages, which take turns to be written. With the last page of a turn goes the journal since the
turn before. By the time that page is written again, so is every other, and none needs that journal any more.

    checkpoint    7                  8                  9
    written       page 3, journal    page 4, journal    page 5, page 6, journal

Page 3 is restored from its copy at checkpoint 7, and the journals of checkpoints 8 and 9.
"""

from copy import copy
from math import ceil
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...models.layout import Saved, as_bytes
from ...models.options import SeriesOptions
from ...models.scoring.kernel import SERIES
from ...models.scoring.scorer import Scored, Scorer
from ...models.scoring.stored import ALARM_LAYOUT
from ..data.stored import Sealed, StateError, seal, unseal
from .journal import Journal, replay

PAGES = 32  # part of the stored format: row r is on page r % PAGES
SAMPLE_BYTES = 10  # about what a sample takes in the journal
MOST_JOURNALED = 4_000_000  # samples in all journals of a shard; a restart scores half of them again
TURN_AFTER = 0.5  # samples a series; a journal with fewer is not worth a page, and waits in the snapshot itself
MOST_WAITING = 16  # checkpoints


class PagedScorer(Scorer):
    """After `restore`, it is whole only once `assemble` has given it its pages."""

    def __init__(self, lanes: int = 1) -> None:
        super().__init__(lanes)
        self.journal: Journal | None = None
        self.written: dict[int, Sealed] = {}  # the pages of the last snapshot, for the caller to take and store
        self._checkpoint = 0
        self._written_at = [0] * PAGES  # the checkpoint of each page's copy; 0 if there is none
        self._next_page = 0
        self._waiting: list[tuple[int, list[bytes]]] = []  # checkpoint and chunks of the journals that are on no page
        self._waiting_samples = 0
        self._stored_alarms: Saved | None = None
        self._all_due = False

    @classmethod
    def restore(cls, state: dict[str, Any], lanes: int) -> "PagedScorer":
        scorer: Any = super().restore(state, lanes)
        if paged := state.get("paged"):
            scorer.grow(paged["rows"])
            scorer._checkpoint, scorer._written_at = paged["checkpoint"], paged["written_at"]
            scorer._next_page, scorer._stored_alarms = paged["next_page"], paged["alarms"]
            scorer._waiting, scorer._waiting_samples = paged["waiting"], paged["waiting_samples"]
        scorer._all_due = not paged
        return scorer

    def assemble(self, pages: dict[int, Sealed], paging: bool) -> None:
        """Take the stored pages out of `pages`, and bring them up to date. Without `paging`, snapshots are whole."""
        if self._stored_alarms is not None:
            journals = list(self._waiting)
            for number in np.flatnonzero(self._written_at).tolist():
                journals += self._load_page(number, pages.pop(number, None))
            written_at = np.array(self._written_at)
            for checkpoint, chunks in sorted(journals):
                behind = written_at < checkpoint
                for chunk in chunks if behind.any() else ():
                    replay(chunk, self, lambda rows, behind=behind: behind[rows % PAGES])
            self._load_alarms(self._stored_alarms)
        pages.clear()
        self._stored_alarms = None
        self.journal = Journal() if paging else None

    def reset(self, row: int, options: SeriesOptions) -> None:
        journal, self.journal = self.journal, None  # a reset configures too
        super().reset(row, options)
        self.journal = journal
        if journal:
            journal.set_up(row, options, fresh=True)

    def configure(self, row: int, options: SeriesOptions) -> None:
        super().configure(row, options)
        if self.journal:
            self.journal.set_up(row, options, fresh=False)

    def score(self, rows: NDArray, times: NDArray, values: NDArray, *more: Any, **named: Any) -> Scored:
        if self.journal:
            plain = np.zeros(len(rows), np.int8)
            counted = (plain if named.get(name) is None else named[name] for name in ("measures", "events"))
            self.journal.add((rows, times, values, *counted), self.capacity)
            if self.journal.samples > _room(self.capacity):  # of no more use, and it could grow for long
                self.journal, self._all_due = Journal(), True
        return super().score(rows, times, values, *more, **named)

    def write_all_pages(self) -> None:
        """With the next snapshot."""
        self._all_due = True

    def snapshot(self, used_rows: int) -> dict[str, Any]:
        """All but the series' rows. The pages whose turn it is are left in `written`."""
        if self.journal is None:
            return super().snapshot(used_rows)
        self._checkpoint += 1
        if chunks := self.journal.chunks():
            self._waiting.append((self._checkpoint, chunks))
        self._waiting_samples += self.journal.samples
        self.journal = Journal()
        if due := self._pages_due(used_rows):
            self._write_pages(due, used_rows)
        paged = {
            "rows": used_rows,
            "checkpoint": self._checkpoint,
            "written_at": list(self._written_at),
            "next_page": self._next_page,
            "waiting": list(self._waiting),
            "waiting_samples": self._waiting_samples,
            "alarms": ALARM_LAYOUT.save(self._alarms[:used_rows]),
        }
        return super().snapshot(0) | {"paged": paged}

    def _pages_due(self, rows: int) -> int:
        """While the job catches up, enough of them that the journals outgrow neither the pages nor a quick restart."""
        if self._all_due:
            return PAGES
        if self._waiting_samples <= TURN_AFTER * rows and len(self._waiting) < MOST_WAITING:
            return 0
        return min(PAGES, max(1, ceil(PAGES * self._waiting_samples / _room(rows))))

    def _write_pages(self, count: int, rows: int) -> None:
        for turn in range(count):
            number = (self._next_page + turn) % PAGES
            journals = self._waiting if turn == count - 1 and count < PAGES else []
            page = {
                "checkpoint": self._checkpoint,
                "rows": self._save_rows(slice(number, rows, PAGES)),
                "journals": journals,
            }
            self.written[number], self._written_at[number] = seal(page, compress=False), self._checkpoint
        self._next_page = (self._next_page + count) % PAGES
        self._waiting, self._waiting_samples, self._all_due = [], 0, False

    def _load_page(self, number: int, sealed: Sealed | None) -> list[tuple[int, list[bytes]]]:
        page = unseal(sealed) if sealed else {}
        if page.get("checkpoint") != self._written_at[number]:
            raise StateError(f"the stored state is corrupt: page {number} of a shard is missing or out of date")
        part = Scorer.restore(page["rows"], self.lanes)
        as_bytes(self._series)[number::PAGES][: part.capacity] = as_bytes(part._series)
        return page["journals"]

    def _save_rows(self, rows: slice) -> dict[str, Any]:
        """The snapshot of a scorer with only these rows."""
        part = copy(self)
        part._series = as_bytes(self._series)[rows].copy().view(SERIES).reshape(-1)
        part._alarms = self._alarms[rows].copy()
        return Scorer.snapshot(part, part.capacity)

    def _load_alarms(self, saved: Saved) -> None:
        self._alarms = np.zeros_like(self._alarms)
        if self.capacity:
            alarms = ALARM_LAYOUT.load(saved).reshape(self.capacity, -1)[:, : self.lanes]
            self._alarms[:, : alarms.shape[1]] = alarms


def _room(rows: int) -> float:
    """How many samples the journals of all pages may hold together."""
    return min(MOST_JOURNALED, rows * SERIES.itemsize / SAMPLE_BYTES)
