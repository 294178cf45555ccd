"""Counts of what the operators of one process did, and rate-limited log lines for what they rejected."""

import logging
import threading
import time
from collections import Counter

from .unwatched import Unwatched

LOG_INTERVAL = 10.0  # seconds between lines for one cause, after the first few
FIRST_LINES = 5
CONFLICT_CURE = (
    "has differing values at one time, so two sources share its key. Give each a label of its own; "
    "for OTLP, see scope_label and drop_attributes in [decode]"
)

log = logging.getLogger("hurstwatch")


class Stats:
    """`counts` holds totals such as "samples" and "scored"; `rejected` holds dropped input by cause.

    `advice` holds what the user should hear once, by subject.
    """

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self.rejected: Counter[str] = Counter()
        self.advice: dict[str, str] = {}
        self.unwatched = Unwatched()
        self._lock = threading.Lock()
        self._lines: Counter[str] = Counter()
        self._logged_at: dict[str, float] = {}

    def count(self, name: str, amount: int = 1) -> None:
        with self._lock:
            self.counts[name] += amount

    def advise(self, subject: str, sentence: str) -> None:
        with self._lock:
            if subject in self.advice:
                return
            self.advice[subject] = sentence
        log.warning("%s", sentence)

    def reject(self, cause: str, amount: int, detail: str | None = None) -> None:
        """Count dropped input. Without a `detail` it is routine, and is not logged."""
        with self._lock:
            self.rejected[cause] += amount
            now = time.monotonic()
            if detail is None or (self._lines[cause] >= FIRST_LINES and now < self._logged_at[cause] + LOG_INTERVAL):
                return
            self._lines[cause] += 1
            self._logged_at[cause] = now
        log.warning("rejected (%s, %d so far): %s", cause, self.rejected[cause], detail)
