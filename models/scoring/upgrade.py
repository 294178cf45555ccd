"""Brings series that releases 0.1.0 and 0.2.0 learned up to today's state, so that none has to warm up again.

Those releases kept no yardsticks. So a few generous days of peaks are made from their scales and history, which real
days soon outvote. Release 0.1.0 kept one daily profile and no history, so the profile stands in for the last days.
"""

from collections.abc import Mapping

import numpy as np

from ..compiler.jit import compiled
from ..layout import Saved
from ..signals import history, residuals, time_scales, yardsticks
from ..signals.clock import DAY
from ..signals.peaks import PER_DOUBLING

Fields = Mapping[str, np.ndarray]

_PROFILE_DAYS = 6  # less than a week, which would pass for a known week
_SEEDED_DAYS = 4  # of peaks
_PEAK = 4.0  # a day's peak, in standard deviations
# What a residual's peak is made of, beside the noise. The others take in how much the days differ.
_NOISE_ALONE = ("expected", "pattern", "expected_4")
_WITH_MOVES = ("trend", "forecast", "leap", "mean_3", "mean_20", "moved_4", "jitter", "step_15m")
_WITH_SWING = ("mean_200",)
_CHANGED = ("learned.detectors.", "learned.noise.samples")


def without_changed_fields(saved: Saved) -> Saved:
    """Some fields have kept their name, but not their shape or range."""
    fields = {path: each for path, each in saved["description"]["fields"].items() if not path.startswith(_CHANGED)}
    return saved | {"description": saved["description"] | {"fields": fields}}


def fill_in(series: np.ndarray, old: Fields) -> None:
    """Fill in what could not be matched by name."""
    learned, sample = series["learned"], series["learned"]["sample"]
    if "history.knots.heights" in old:
        _fill_history(series, old)
        learned["texture"]["lowest"] = np.minimum(old["learned.level.usual.lowest"], sample["value"])
        learned["texture"]["highest"] = np.maximum(old["learned.level.usual.highest"], sample["value"])
    else:
        learned["noise"]["samples"] = old["learned.noise.samples"].clip(max=255)
    series["pattern_is_stale"], series["value"], sample["weight"] = True, sample["value"], 1
    for name in ("usual", "usual_low", "usual_middle", "usual_high"):
        sample[name] = sample["expected"]
    for name in ("quick", "medium", "slow"):
        learned["means"][name] = sample["expected"]
    learned["level"]["height"] = sample["expected"] - sample["cycle"]

    low, high, move, far = _survey(series)
    scale = np.maximum(sample["scale"], old["learned.scales.quick"])
    noise = np.maximum(_PEAK * scale, old["learned.habits.any_hour"].max(axis=1))
    _seed_texture(series, old, low - noise / 2, high + noise / 2)

    def peaks_of(names: tuple[str, ...]) -> np.ndarray:
        beside = {**dict.fromkeys(_NOISE_ALONE, 0 * far), **dict.fromkeys(_WITH_MOVES, move + noise / 2)}
        beside |= dict.fromkeys(_WITH_SWING, (high - low) / 2)
        return np.stack([noise + beside.get(name, far) for name in names], axis=1)

    own, sizes = learned["yardsticks"], peaks_of(residuals.NAMES)
    _seed_peaks(own["peaks"], series["history"]["sample_peaks"]["days"], sizes)
    own["rms"] = own["recent"] = own["size"] = (sizes - noise[:, None]) / _PEAK + sample["scale"][:, None]
    own["fading"], own["usual_hour"] = np.tile(sizes, 2) / 2, sizes
    own["samples"] = sample["count"].clip(max=yardsticks.SIZE_SAMPLES)
    learned["means"]["recent_jump"] = learned["means"]["usual_jump"] = sample["scale"]
    sizes = peaks_of(time_scales.NAMES) - noise[:, None] / 2
    _seed_peaks(series["time_scales"]["peaks"], series["history"]["slot_peaks"], sizes)
    series["time_scales"]["size"], series["time_scales"]["slots"] = sizes / _PEAK, history.MOST_SLOTS
    for name in ("mean", "hour_level"):
        series["time_scales"][name] = sample["expected"]
    series["time_scales"]["day_level"] = series["time_scales"]["week_level"] = (low + high) / 2


def _seed_peaks(peaks: np.ndarray, rows: np.ndarray, sizes: np.ndarray) -> None:
    sizes = np.tile(sizes, 2).clip(1e-37, 1e37)
    peaks["usual"] = peaks["rough"] = sizes
    largest = sizes.max(axis=1, keepdims=True)
    rows["largest"][:, :_SEEDED_DAYS] = largest
    rows["codes"][:, :_SEEDED_DAYS] = (np.log2(largest / sizes) * PER_DOUBLING).round().clip(max=255)[:, None]


def _seed_texture(series: np.ndarray, old: Fields, low: np.ndarray, high: np.ndarray) -> None:
    sample, texture, ranges = series["learned"]["sample"], series["learned"]["texture"], series["history"]["ranges"]
    low, high = np.maximum(low, texture["lowest"]), np.minimum(high, texture["highest"])
    texture["days"] = _SEEDED_DAYS * (sample["seconds"] > DAY)
    texture["usual"], texture["widest"] = np.c_[low, high], np.c_[texture["lowest"], texture["highest"]]
    texture["today"], texture["level"] = np.c_[low, high], sample["value"]
    texture["usual_range"], texture["magnitude"] = high - low, np.maximum(abs(low), abs(high))
    texture["day_began"], texture["since_gap"] = sample["seconds"] * (sample["seconds"] > DAY), sample["count"]
    texture["longest_run"] = old["learned.texture.usual_run"]
    ranges["low"][:, :_SEEDED_DAYS], ranges["high"][:, :_SEEDED_DAYS] = low[:, None], high[:, None]


def _survey(series: np.ndarray) -> np.ndarray:
    """Of each series' last days: the usual lowest and highest slot, and the largest move and change between days."""
    by_day = np.zeros((len(series), _PROFILE_DAYS, 4))
    _survey_days(series, by_day)
    return np.median(by_day, axis=1).T


@compiled
def _survey_days(all_series: np.ndarray, out: np.ndarray) -> None:
    for row in range(len(all_series)):
        series = all_series[row]
        slot, means, expected = series.slot, series.history.means, series.learned.sample.expected
        known = min(max(slot.day - slot.first_day - 1, 1), _PROFILE_DAYS)
        for day in range(_PROFILE_DAYS):
            low, high, move, far, back = np.inf, -np.inf, 0.0, 0.0, 1 + day % known
            for place in range(slot.per_day):
                mean = history.mean_at(slot, means, back, place)
                if not np.isnan(mean):
                    low, high = min(low, mean), max(high, mean)
                    moved = abs(mean - history.mean_at(slot, means, back, place - 1))
                    apart = abs(mean - history.mean_at(slot, means, back + 1, place))
                    move, far = moved if moved > move else move, apart if apart > far else far
            low, high = (low, high) if low <= high else (expected, expected)
            out[row, day, 0], out[row, day, 1], out[row, day, 2], out[row, day, 3] = low, high, move, far


def _fill_history(series: np.ndarray, old: Fields) -> None:
    value, trust, season = (old[f"learned.baseline.slow.{name}"][:, None] for name in ("value", "trust", "season"))
    now = value + trust * (old["history.knots.heights"] - season)
    value, trust = old["learned.old.level"][:, None], old["learned.old.slow.trust"][:, None]
    formerly = value + trust * old["history.old_knots.heights"]
    moved_at = np.where(old["learned.old.kept"], old["learned.old.since"], -np.inf)
    days, knots = np.ascontiguousarray(old["history.knots.days"]), old["learned.profile.knots"].copy()
    _replay_profile(series, (now, formerly, moved_at), days, knots)


@compiled
def _replay_profile(
    all_series: np.ndarray, profiles: tuple[np.ndarray, ...], days: np.ndarray, knots: np.ndarray
) -> None:
    now, formerly, moved_at = profiles
    for row in range(len(all_series)):
        series, count = all_series[row], knots[row]
        slot, means, clock = series.slot, series.history.means, series.clock
        if count == 0:
            continue
        history.fit_to_step(slot, means, clock.step, clock.local_time - _PROFILE_DAYS * DAY)
        for left in range(_PROFILE_DAYS * slot.per_day, 0, -1):
            position = ((slot.place + 0.5) * DAY / slot.per_day - slot.shift) % DAY / DAY * count
            knot, age = int(position) % count, left * DAY / slot.per_day
            heights = formerly[row] if clock.time - age < moved_at[row] else now[row]
            value = heights[knot] + position % 1 * (heights[(knot + 1) % count] - heights[knot])
            if min(days[row, knot], days[row, (knot + 1) % count]) * DAY >= age:
                history.add(slot, means, value, value)
            history.move_to(slot, means, history.current(slot) + 1, True)
