"""The count and log of what could not be read."""

import logging
from collections import Counter
from collections.abc import Callable, Sequence

logger = logging.getLogger(__name__)

_LOGGED_PER_CAUSE = 5


class Rejections:
    """Counts every rejected row or cell by cause, and logs the first few of each cause."""

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self._first: list[tuple[str, str]] = []

    def add(self, cause: str, messages: Sequence[str]) -> None:
        self.add_many(cause, len(messages), messages.__getitem__)

    def add_many(self, cause: str, count: int, describe: Callable[[int], str]) -> None:
        """`describe(n)` says where the n-th is and what is wrong with it. It is called only for those logged."""
        self._first += [(cause, describe(n)) for n in range(min(count, _LOGGED_PER_CAUSE - self.counts[cause]))]
        if count:
            self.counts[cause] += count

    def take(self, of_file: "Rejections") -> None:
        """Add and log those of a file that was read to its end."""
        room = Counter({cause: _LOGGED_PER_CAUSE - self.counts[cause] for cause in of_file.counts})
        for cause, message in of_file._first:
            if room[cause] > 0:
                logger.warning("%s; skipped", message)
            room[cause] -= 1
        self.counts += of_file.counts

    def log_totals(self) -> None:
        for cause, count in self.counts.items():
            if count > _LOGGED_PER_CAUSE:
                logger.warning("%d more skipped as %s", count - _LOGGED_PER_CAUSE, cause)
