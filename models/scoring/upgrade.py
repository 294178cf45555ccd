"""Brings series that release 0.1.0 learned up to today's state, so that none has to warm up again.

That release kept one daily profile and no history, so the profile stands in for the last days.
"""

from collections.abc import Mapping

import numpy as np

from ..compiler.jit import compiled
from ..signals import habits, history, peaks
from ..signals.catalogue import LAGGED_SIGNALS
from ..signals.clock import DAY
from .ensemble import LAG_UNIT, LAGGED

Fields = Mapping[str, np.ndarray]

# What the moves of `ratios.py` are taken to have been, in scales.
TYPICAL_RMS = 1.5
_SEEDED_DAYS = 6  # less than a week, which would pass for a known week


def from_layout_1(series: np.ndarray, old: Fields) -> None:
    """Fill in what could not be matched by name."""
    learned, sample = series["learned"], series["learned"]["sample"]
    normal, ratios = learned["old"], learned["ratios"]
    _fill_history(series, old)
    _fill_peaks(series["history"]["peaks"], old)
    for name in ("quick", "slow"):
        level = learned["baseline"][name]
        level["value"] += level["trust"] * (sample["season"] - level["season"])
        level["season"] = sample["season"]
    normal["usual"] = old["learned.old.level"] + old["learned.old.slow.trust"] * old["learned.old.season"]
    normal["trust"] = np.c_[old["learned.old.quick.trust"], old["learned.old.slow.trust"]]
    normal["established"] = sample["seconds"] > 7 * DAY
    learned["texture"]["lowest"] = np.minimum(learned["level"]["usual"]["lowest"], sample["value"])
    learned["texture"]["highest"] = np.maximum(learned["level"]["usual"]["highest"], sample["value"])
    ratios["means"] = np.c_[old["learned.jolt.mean"], learned["baseline"]["ewma"], learned["baseline"]["slow"]["value"]]
    ratios["rms"] = np.maximum(TYPICAL_RMS * sample["scale"], np.sqrt(old["learned.jolt.variance"]))[:, None]
    series["shown"]["expected"] = series["shown"]["low"] = series["shown"]["high"] = sample["expected"]
    series["pattern_is_stale"] = True

    ring = old["recent.values"].reshape(len(series), 3, -1)
    last_two = np.take_along_axis(ring, (old["recent.newest"][:, None, None] + [[-1], [0]]).astype(int) % 3, axis=1)
    earlier = np.zeros((len(series), 2, LAGGED))
    earlier[..., [LAGGED_SIGNALS.index(name) for name in old["signals"]]] = last_two
    series["recent"]["earlier"] = (earlier / LAG_UNIT).round().clip(0, 255).reshape(len(series), -1)
    series["recent"]["newest"] = 1


def _fill_peaks(stored: np.ndarray, old: Fields) -> None:
    """A peak was the upper half of its float32 bits. Codes up to 3 were no peak, and negative ones set aside."""

    def recoded(codes: np.ndarray) -> np.ndarray:
        sizes = (codes.astype(np.int32).clip(1) << 16).view(np.float32).astype(float)
        return ((np.log2(sizes) * peaks.PER_DOUBLING + peaks.UNIT_CODE).round().clip(peaks.NO_SIZE, 255)) * (codes > 0)

    hourly = old["history.peaks.hourly"]
    hours = old["learned.habits.hour"][:, None, None] - np.arange(1, habits.HOURS)
    recent = recoded(np.take_along_axis(hourly, hours % hourly.shape[2], axis=2))
    np.put_along_axis(stored["by_hour"], hours % habits.HOURS, recent, axis=2)
    stored["by_day"] = recoded(old["history.peaks.daily"])


def _fill_history(series: np.ndarray, old: Fields) -> None:
    slow = series["learned"]["baseline"]["slow"]
    profile = slow["value"][:, None] + slow["trust"][:, None] * (old["history.knots.heights"] - slow["season"][:, None])
    formerly = (
        old["learned.old.level"][:, None] + old["learned.old.slow.trust"][:, None] * old["history.old_knots.heights"]
    )
    _replay_profile(
        series, profile, formerly, np.ascontiguousarray(old["history.knots.days"]), old["learned.profile.knots"].copy()
    )


@compiled
def _replay_profile(
    all_series: np.ndarray, now: np.ndarray, formerly: np.ndarray, days: np.ndarray, knots: np.ndarray
) -> None:
    for row in range(len(all_series)):
        series, count = all_series[row], knots[row]
        slot, means, clock, normal = series.slot, series.history.means, series.clock, series.learned.old
        if count == 0:
            continue
        history.fit_to_step(slot, means, clock.step, clock.local_time - _SEEDED_DAYS * DAY)
        for left in range(_SEEDED_DAYS * slot.per_day, 0, -1):
            position = ((slot.place + 0.5) * DAY / slot.per_day - slot.shift) % DAY / DAY * count
            knot, age = int(position) % count, left * DAY / slot.per_day
            heights = formerly[row] if normal.kept and clock.time - age < normal.since else now[row]
            value = heights[knot] + position % 1 * (heights[(knot + 1) % count] - heights[knot])
            if min(days[row, knot], days[row, (knot + 1) % count]) * DAY >= age:
                history.add(slot, means, value, value)
            history.move_to(slot, means, history.current(slot) + 1, True)
