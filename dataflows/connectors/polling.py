"""Follows Prometheus step by step, so that the job gets the samples that a backtest of the same hours gets.

A step is asked for `poll_delay` after its end. If series of the step before are missing from it, it is asked for
again until they have come, or until the store has samples that are newer by `lateness`. Some minutes later each step
is read once more, to count what was stored later still.
"""

import logging
import math
import threading
import time
from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ...errors import HurstwatchError
from ...operators.data.events import rfc3339
from ...operators.data.samples import Samples, series_ids
from ...operators.data.stats import Stats
from ..logs import Reminders
from ..prometheus.client import TooMuch
from ..settings import Settings
from .reading import Stretch

MOST_STEPS = 10_000  # in one query; the API refuses more than 11,000
WINDOW_SAMPLES = 200_000  # what an answer should hold
LONGEST_PAUSE = 10.0  # seconds before a step is asked for again
CHECK_AFTER = 5  # times the lateness

log = logging.getLogger("hurstwatch")


class Poller:
    """`read` gives the samples of a range of steps, counted from 1970, in order of time."""

    def __init__(self, read: Callable[[range], Samples], settings: Settings, stats: Stats) -> None:
        self.trouble: str | None = None
        self._read, self._stats = read, stats
        self._step, self._delay = settings.prometheus.step, settings.poll_delay
        self._patience = math.ceil(settings.lateness / self._step)  # in steps
        self._check_after = self._delay + CHECK_AFTER * max(settings.lateness, self._step)
        self._size, self._largest = self._patience + 1, MOST_STEPS  # of a query, in steps
        self._expected = np.empty(0, np.uint64)  # the series of the last step that was handed on
        self._unchecked: dict[int, NDArray[np.uint64]] = {}  # the fingerprints of each recent step's samples
        self._reminders = Reminders()

    def follow(self, after: float, closed: threading.Event) -> Iterator[Stretch]:
        """All samples later than `after`, until `closed` is set. No failure ends it, and none leaves a gap."""
        after = after if after > -math.inf else time.time() - self._delay
        first = math.floor(after / self._step) + 1
        while not closed.is_set():
            newest, backlog = math.floor((time.time() - self._delay) / self._step), False
            if steps := range(first, min(first + self._size, newest + 1)):
                try:
                    samples, last = self._complete_part(steps, is_newest=steps[-1] == newest)
                    backlog = steps[-1] < newest
                    if last >= first or not backlog:
                        first, fresh = last + 1, np.flatnonzero(samples.timestamps > after)
                        yield Stretch(samples.take(fresh), max(last * self._step, after), backlog)
                    self._count_late_samples()
                    self._note(None)
                except HurstwatchError as error:
                    backlog = isinstance(error, TooMuch) and len(steps) > 1
                    if backlog:
                        self._size = self._largest = max(len(steps) // 4, 1)
                    else:
                        self._note(str(error))
            else:
                yield Stretch(None, max((first - 1) * self._step, after), backlog=False)
            if not backlog:
                until_next = (newest + 1) * self._step + self._delay - time.time()
                closed.wait(min(until_next, self._step / 2, LONGEST_PAUSE))

    def _complete_part(self, steps: range, is_newest: bool) -> tuple[Samples, int]:
        """The samples of those first steps to which no more are likely to come, and the last of these steps."""
        samples = self._read(steps)
        ids, edges = series_ids(samples.series), self._edges(samples, steps)
        filled = np.flatnonzero(np.diff(edges))
        if not is_newest and len(steps) >= self._largest:  # no query can look further
            count = len(steps)
        else:
            count = max(int(filled[-1]) + 1 - self._patience, 0) if len(filled) else 0
        if count:
            self._expected = ids[edges[count - 1] : edges[count]]
        for start, end in pairwise(edges[count : filled[-1] + 2] if len(filled) else ()):
            if not np.isin(self._expected, ids[start:end]).all():
                break
            self._expected, count = ids[start:end], count + 1

        fitting = WINDOW_SAMPLES // max(int(np.diff(edges).max()), 1) + self._patience + 1
        self._size = min(fitting if count else 2 * len(steps), 2 * max(len(steps), self._size), self._largest)
        for place, step in enumerate(steps[:count]):
            if step * self._step > time.time() - self._check_after:
                self._unchecked[step] = _fingerprints(samples.take(np.arange(edges[place], edges[place + 1])))
        return samples.take(np.arange(edges[count])), steps[0] + count - 1

    def _edges(self, samples: Samples, steps: range) -> NDArray[np.intp]:
        """Where each step's samples begin, and where the last one's end."""
        inner = samples.timestamps.searchsorted(self._step * np.array(steps[:-1]) + 5e-4)
        return np.r_[0, inner, len(samples)].astype(np.intp)

    def _count_late_samples(self) -> None:
        for step in [step for step in self._unchecked if step * self._step <= time.time() - self._check_after]:
            samples = self._read(range(step, step + 1))
            if len(late := np.flatnonzero(~np.isin(_fingerprints(samples), self._unchecked.pop(step)))):
                example = f"{samples.series[late[0]]!r} at {rfc3339(samples.timestamps.item(late[0]))}"
                self._stats.reject("late", len(late), f"{example} reached Prometheus after its step was read")
                advice = f"some samples, such as {example}, reach Prometheus too late to be watched: raise poll_delay"
                self._stats.advise("stored late", advice)

    def _note(self, trouble: str | None) -> None:
        if trouble:
            self._reminders.log("prometheus", logging.WARNING, f"{trouble}; waiting for it")
        elif self.trouble:
            log.info("Prometheus answers again")
        self.trouble = trouble


def _fingerprints(samples: Samples) -> NDArray[np.uint64]:
    """Of series, time and value. A query's result may differ in its last digits, so those are left out."""
    with np.errstate(over="ignore"):
        values = np.nan_to_num(samples.values).astype(np.float32).view(np.uint32).astype(np.uint64)
    return (series_ids(samples.series) ^ samples.timestamps.view(np.uint64)) + values
