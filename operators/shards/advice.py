"""What a shard says about its input: what it dropped, and what the user could do better."""

from collections.abc import Iterable
from functools import cache

import numpy as np

from ..config.derive import name_matcher
from ..config.preset import load_preset
from ..data.stats import CONFLICT_CURE, Stats
from ..presets import PRESET_NAMES

MANY_ONE_OFFS = 50


def suggest_presets(keys: Iterable[str], stats: Stats) -> None:
    """For new series that are scored although no preset is set."""
    for name in {key.partition("{")[0] for key in keys if "{" in key}:
        for preset, is_input in _presets():
            if is_input(name.removesuffix("_rate")):
                stats.advise(
                    f"preset {preset}",
                    f"the input has series such as {name}, and no preset is set: "
                    f"--preset {preset} watches the few that matter in place of them all",
                )


def report(tally: np.void, names: np.ndarray, stats: Stats) -> None:
    """`tally` is that of an `Outbox`."""
    _, _, repeated, late, late_row, conflicting, conflicting_row, one_off = tally.item()
    if repeated:
        stats.reject("repeated", repeated)
    if late:
        stats.reject("late", late, f"{names[late_row]!r} came after the allowed lateness")
    if conflicting:
        stats.reject("conflicting", conflicting, f"{names[conflicting_row]!r} {CONFLICT_CURE}")
    if one_off:
        stats.count("one_off", one_off)
        if stats.counts["one_off"] >= max(MANY_ONE_OFFS, stats.counts["admitted"] / 10):
            stats.advise(
                "one-off series",
                "many series have sent one sample and no second, so nothing can be learned about them. Unless they are "
                "just slow, their keys hold something that never repeats: set series_field in [decode] if they are "
                "named after the records' keys, or give a rule drop_labels",
            )


@cache
def _presets() -> list:
    return [
        (
            name,
            name_matcher(
                tuple({pattern for each in load_preset(name).derive for pattern in each.input_names} - {"up"})
            ),
        )
        for name in PRESET_NAMES
    ]
