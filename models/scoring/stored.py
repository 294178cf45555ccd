"""How the scorer's arrays are stored, and how those of earlier releases are read."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import HurstwatchError
from ..layout import Layout, stored_fields
from ..signals import views
from ..signals.catalogue import LAGGED_SIGNALS, SIGNALS
from ..signals.ratios import MOVES
from ..signals.residuals import RESIDUALS
from . import upgrade
from .alarms import ALARM
from .kernel import SERIES

# Fields may come, go and move freely. Raise this when one changes its name, shape or meaning, and add a migration.
LAYOUT_VERSION = 2

_BY_RESIDUAL = [f"{side}.{name}" for side in ("up", "down") for name in ("cusum", "roberts", "posterior")] + ["recent"]
_AXES = {
    "recent.earlier": LAGGED_SIGNALS,
    "views.signals": views.VIEWS,
    **{f"learned.detectors.{name}": RESIDUALS for name in _BY_RESIDUAL},
    **{f"views.detectors.{name}": views.RESIDUALS for name in _BY_RESIDUAL},
    "learned.ratios.rms": MOVES,
}
SERIES_LAYOUT = Layout(SERIES, axes=_AXES)
ALARM_LAYOUT = Layout(ALARM, codes={"explanation.signals": SIGNALS})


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
    series, alarms = SERIES_LAYOUT.load(state["series"]), ALARM_LAYOUT.load(state["alarms"])
    if version == 1 and len(series):
        signals = state["series"]["description"]["axes"]["recent.values"]
        upgrade.from_layout_1(series, stored_fields(state["series"]) | {"signals": np.array(signals)})
    return series, alarms.reshape(len(series), -1 if len(series) else 0)


def _described(state: dict[str, Any]) -> dict[str, Any]:
    """Layout 1 was bare bytes. Its description is kept beside this file."""
    described = json.loads(Path(__file__).with_name("layout-1.json").read_bytes())
    return state | {part: {"description": described[part], "bytes": state[part]} for part in described}
