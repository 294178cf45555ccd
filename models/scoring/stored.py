"""How the scorer's arrays are stored, and how those of earlier releases are read."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import HurstwatchError
from ..layout import Layout, stored_fields
from ..signals import residuals, time_scales
from ..signals.catalogue import LAGGED_SIGNALS
from . import upgrade
from .alarms import ALARM, EXPLAINED
from .kernel import SERIES

# Fields may come, go and move freely. Raise this when one changes its name, shape or meaning, and add a migration.
LAYOUT_VERSION = 3

_DAY_PEAKS = ("peaks.today", "peaks.usual", "peaks.rough")
_YARDSTICKS = ("rms", "size", "recent", "fading", "this_hour", "usual_hour", *_DAY_PEAKS)
_AXES = {
    "earlier": LAGGED_SIGNALS,
    "slot_signals": time_scales.SIGNALS,
    **{f"learned.yardsticks.{name}": residuals.NAMES for name in _YARDSTICKS},
    **{f"history.sample_peaks.{name}.codes": residuals.NAMES for name in ("days", "hours")},
    **{f"time_scales.{name}": time_scales.NAMES for name in ("size", *_DAY_PEAKS)},
    "history.slot_peaks.codes": time_scales.NAMES,
}
SERIES_LAYOUT = Layout(SERIES, axes=_AXES)
ALARM_LAYOUT = Layout(ALARM, starts={"cyclic": True}, codes={"explanation.signals": EXPLAINED})


def save(series: np.ndarray, alarms: np.ndarray) -> dict[str, Any]:
    return {"layout": LAYOUT_VERSION, "series": SERIES_LAYOUT.save(series), "alarms": ALARM_LAYOUT.save(alarms)}


def load(state: dict[str, Any]) -> tuple[np.ndarray, np.ndarray]:
    """The series, and their alarms by series and lane."""
    version = state.get("layout", 0)
    if version not in range(1, LAYOUT_VERSION + 1):
        raise HurstwatchError(
            f"this release cannot read the saved series state, which has layout {version}: "
            "run the release that wrote it, or start with an empty state folder"
        )
    if version == 1:
        state = _described(state)
    saved = state["series"] if version == LAYOUT_VERSION else upgrade.without_changed_fields(state["series"])
    series, alarms = SERIES_LAYOUT.load(saved), ALARM_LAYOUT.load(state["alarms"])
    if version < LAYOUT_VERSION and len(series):
        upgrade.fill_in(series, stored_fields(state["series"]))
    return series, alarms.reshape(len(series), -1 if len(series) else 0)


def _described(state: dict[str, Any]) -> dict[str, Any]:
    """Layout 1 was bare bytes. Its description is kept beside this file."""
    described = json.loads(Path(__file__).with_name("layout-1.json").read_bytes())
    return state | {part: {"description": described[part], "bytes": state[part]} for part in described}
