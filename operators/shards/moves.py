"""Carries what a series has learned over to its new key, and so to another shard of the same process.

Bytewax restores every shard before it reads any input. So shards offer their renamed series as they are restored, and
take those that are now theirs with their first batch.
"""

import threading
from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...models.layout import as_bytes
from ...models.scoring.scorer import Scorer
from ..ordering.routing import FIRST_IDS, series_id
from ..ordering.sequencer import Sequencer
from .obsolete import Obsolete
from .roster import Roster


class Move(NamedTuple):
    key: str
    kind: int
    presence: NDArray[np.void]  # one record
    learned: NDArray[np.uint8]


class Moves:
    def __init__(self) -> None:
        self._by_shard: dict[int, dict[str, Move]] = defaultdict(dict)
        self._lock, self._late = threading.RLock(), list[Callable[[], None]]()

    def put_off(self, make_offers: Callable[[], None]) -> None:
        """For a shard that is whole only when all steps have been restored."""
        self._late.append(make_offers)

    def make_late_offers(self) -> None:
        """Every such shard calls this before a batch."""
        with self._lock:
            while self._late:
                self._late.pop()()

    def offer(self, obsolete: Obsolete, roster: Roster, sequencer: Sequencer, scorer: Scorer) -> None:
        """Of several series that get one key, the last to have had a sample goes on."""
        for row in roster.rows().tolist():
            kind = int(roster.kind[row])
            if (key := obsolete.new_key(roster.names[row], kind)) == roster.names[row]:
                continue
            move = Move(key, kind, sequencer.presence(row).copy(), _learned(scorer, row).copy())
            with self._lock:
                offers = self._by_shard[int(FIRST_IDS.searchsorted(np.uint64(series_id(key)), "right")) - 1]
                if key not in offers or offers[key].presence["last"] < move.presence["last"]:
                    offers[key] = move

    def take(self, shard: int, roster: Roster) -> list[Move]:
        """Those that the shard does not have already, in the order of their ids."""
        with self._lock:
            offers = self._by_shard.pop(shard, {})
        return [offers[key] for key in sorted(offers.keys() - set(roster.names), key=series_id)]


def settle(moves: list[Move], roster: Roster, sequencer: Sequencer, scorer: Scorer) -> None:
    """Give them rows, which still need their policies. No journal sees this, so the scorer must be stored whole."""
    rows = [roster.take_row(move.key, 0, move.kind) for move in moves]
    roster.register(np.array([series_id(move.key) for move in moves], np.uint64), np.array(rows, np.int32))
    for row, move in zip(rows, moves, strict=True):
        sequencer.presence(row)[:], _learned(scorer, row)[:] = move.presence, move.learned


def _learned(scorer: Scorer, row: int) -> NDArray[np.uint8]:
    return as_bytes(scorer._series)[row]
