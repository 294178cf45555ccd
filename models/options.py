"""What a user can set for a series."""

from dataclasses import dataclass
from typing import Literal

DEFAULT_SENSITIVITY = 5.0
SENSITIVITY_RANGE = (0.0, 10.0)
# How far one point of sensitivity lowers the model's threshold, in log-odds.
THRESHOLD_PER_SENSITIVITY = 0.75

# What a sample measures, which says how to read the number of `events` that comes with it.
PLAIN = 0  # nothing is known to have been counted, and `events` is not read
COUNT = 1  # a count or a rate: the value times `events` is the number that were counted
SHARE = 2  # the part, from 0 to 1, of so many events
SUMMARY = 3  # a mean or a quantile of so many events


@dataclass(frozen=True)
class SeriesOptions:
    """How one series is read, and which of its deviations may open an alarm."""

    step: float | None = None  # seconds between samples; inferred if None, or if samples come further apart
    counter: bool = False  # score the increase per second
    time_zone: str = "UTC"  # IANA name of the zone whose clock the daily and weekly patterns follow
    direction: Literal["both", "up", "down"] = "both"
    min_deviation: float = 0.0  # least distance from the expected value
    min_relative_deviation: float = 0.0  # the same, as a share of the expected value
    sensitivity: float = DEFAULT_SENSITIVITY  # higher gives more alarms
    holidays: tuple[str, ...] = ()  # countries such as "DE", regions such as "US-CA", and dates such as "2026-12-24"

    @property
    def threshold_shift(self) -> float:
        """What the sensitivity adds to a model's threshold."""
        return (DEFAULT_SENSITIVITY - self.sensitivity) * THRESHOLD_PER_SENSITIVITY
