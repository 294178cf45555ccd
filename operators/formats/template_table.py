"""What is known of each template, by its hash, in bounded memory."""

import time

import numpy as np
from numpy.typing import NDArray

from ...models.compiler.jit import compiled, record
from .cutting import NOT_CUT

UNTRIED, TRUSTED, UNTRUSTED = range(3)
ENTRY = record(hash="u8", id="u8", start="f8", sender="u8", kind="i1", verdict="i1", again="?", recent="?")

FEWEST_PLACES, MOST_PLACES = 2**10, 2**22  # at most half of them are taken
MOST_KEY_BYTES = 400 * 2**20
KEY_OVERHEAD = 50  # of a Python string
RENEWAL_SECONDS = 600.0  # several scrapes


@compiled
def _find(entries: NDArray, hashes: NDArray, room: int, places: NDArray) -> int:
    """Open addressing. Returns how many were added. Place 0 stands for every hash that has none."""
    mask, added = np.uint64(len(entries) - 1), 0
    for index in range(len(hashes)):
        wanted = hashes[index]
        place = wanted & mask
        while wanted != NOT_CUT and (place == 0 or entries[place]["hash"] not in (wanted, np.uint64(NOT_CUT))):
            place = (place + np.uint64(1)) & mask
        entry = entries[place]
        if entry["hash"] == wanted:
            entry["again"] = entry["recent"] = True
        elif added < room:
            entry["hash"], entry["recent"], added = wanted, True, added + 1
        else:
            place = np.uint64(0)
        places[index] = place
    return added


class TemplateTable:
    """`entries` and `keys` run side by side. A full table keeps what it has, and in time forgets what is unused."""

    def __init__(self) -> None:
        self._fill(FEWEST_PLACES, np.zeros(0, ENTRY), np.empty(0, object))
        self._renewed_at = time.monotonic()

    def find(self, hashes: NDArray[np.uint64]) -> NDArray[np.intp]:
        """The place of each hash, which holds until the next call. A new one is added if there is room."""
        if time.monotonic() - self._renewed_at > RENEWAL_SECONDS:
            self._keep(self.entries["recent"], len(hashes))
            self.entries["recent"], self._renewed_at = False, time.monotonic()
        elif 2 * (self._count + len(hashes)) > len(self.entries) and len(self.entries) < MOST_PLACES:
            self._keep(self.entries["hash"] != NOT_CUT, len(hashes))
        places = np.empty(len(hashes), np.intp)
        room = len(self.entries) // 2 - self._count if self._key_bytes < MOST_KEY_BYTES else 0
        self._count += _find(self.entries, hashes, room, places)
        return places

    def set_keys(self, places: NDArray[np.intp], keys: list[str]) -> None:
        self.keys[places] = keys
        self._key_bytes += sum(map(len, keys)) + KEY_OVERHEAD * len(keys)

    def _keep(self, wanted: NDArray[np.bool_], spare: int) -> None:
        kept = 1 + np.flatnonzero(wanted[1:])
        size = min(max(FEWEST_PLACES, 1 << (2 * (len(kept) + spare)).bit_length()), MOST_PLACES)
        self._fill(size, self.entries.take(kept), self.keys[kept])

    def _fill(self, size: int, entries: NDArray, keys: NDArray) -> None:
        self.entries, self.keys = np.zeros(size, ENTRY), np.empty(size, object)
        self.entries[0]["verdict"] = UNTRUSTED
        self._count = self._key_bytes = 0
        if len(entries):
            places = np.empty(len(entries), np.intp)
            self._count = _find(self.entries, entries["hash"].copy(), len(entries), places)
            self.entries[places] = entries
            trusted = entries["verdict"] == TRUSTED
            self.set_keys(places[trusted], keys[trusted].tolist())
