"""What an input hands to the shards: samples, and how far in event time it has come."""

from collections.abc import Callable
from typing import NamedTuple

from ..data.samples import Samples
from ..data.stats import Stats
from .clock import Clock, Reading

JUST_BEFORE = 1e-3  # seconds; an input that knows the time of its next samples promises so much less


class Progress(NamedTuple):
    """Input `name`, one of `inputs`, will send nothing older than `promise` less the allowed lateness."""

    name: str
    inputs: int
    promise: float


class Batch(NamedTuple):
    progress: Progress
    samples: Samples | None = None
    reading: Reading | None = None


def read_clock(
    clock: Clock,
    samples: Samples,
    stats: Stats,
    written_at: Callable[[int], float | None] = lambda _: None,
    place: Callable[[int], str] = lambda _: "the input",
) -> Reading:
    """Advance `clock` over `samples`, and report the impossible timestamps. The callbacks take a sample's index."""
    reading = clock.read(samples.timestamps, written_at)
    stats.count("samples", len(samples))
    if count := int(reading.impossible.sum()):
        first = int(reading.impossible.argmax())
        detail = f"{samples.series[first]!r} is dated {samples.timestamps[first]:.0f}"
        stats.reject("impossible_time", count, f"{place(first)}: {detail}, before 1970 or further ahead than max_ahead")
    return reading
