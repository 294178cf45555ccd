"""Keeps costly results for a while, so that a page that is polled takes little from the detection."""

import threading
import time
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

T = TypeVar("T")

KEPT_FOR = 300  # times the processor time that a result took, which bounds its share of a core
LONGEST = 30.0  # seconds
MOST_KEPT = 100


class Memo:
    def __init__(self) -> None:
        self._kept: dict[Hashable, tuple[float, Any]] = {}
        self._lock = threading.Lock()

    def get(self, key: Hashable, make: Callable[[], T]) -> T:
        until, result = self._kept.get(key, (0.0, None))
        if time.monotonic() < until:
            return result  # pyright: ignore[reportReturnType]
        started = time.thread_time()
        result = make()
        until = time.monotonic() + min(KEPT_FOR * (time.thread_time() - started), LONGEST)
        with self._lock:
            self._kept.pop(key, None)
            self._kept[key] = until, result
            if len(self._kept) > MOST_KEPT:
                del self._kept[next(iter(self._kept))]
        return result
