"""Carries what a series has learned over to its new key, and so to another shard of the same process.

Bytewax restores every shard before it reads any input. So shards offer their renamed series as they are restored, and
take those that are now theirs with their first batch.
"""

import threading
from collections import defaultdict
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...models.layout import as_bytes
from ...models.scoring.scorer import Scorer
from ..ordering.routing import FIRST_IDS, series_id


class Move(NamedTuple):
    key: str
    kind: int
    presence: NDArray[np.void]  # one record
    learned: NDArray[np.uint8]


def learned_by(scorer: Scorer, row: int) -> NDArray[np.uint8]:
    """A view. Writing to it is not journaled, so it is only for a scorer that will next be stored whole."""
    return as_bytes(scorer._series)[row]


class Moves:
    def __init__(self) -> None:
        self._by_shard: dict[int, dict[str, Move]] = defaultdict(dict)
        self._lock = threading.Lock()

    def offer(self, move: Move) -> None:
        """Of several series that get one key, the last to have had a sample goes on."""
        with self._lock:
            offers = self._by_shard[int(FIRST_IDS.searchsorted(np.uint64(series_id(move.key)), "right")) - 1]
            if move.key not in offers or offers[move.key].presence["last"] < move.presence["last"]:
                offers[move.key] = move

    def take(self, shard: int) -> list[Move]:
        with self._lock:
            return list(self._by_shard.pop(shard, {}).values())
