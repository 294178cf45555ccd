"""How the scorer's arrays are stored, and how those of earlier releases are read."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import HurstwatchError
from ..layout import Layout
from ..signals.observe import SIGNALS
from ..signals.residuals import RESIDUALS
from .alarms import ALARM
from .kernel import SERIES

# Fields may come, go and move freely. Raise this when one changes its name, shape or meaning, and add a migration.
LAYOUT_VERSION = 2

_BY_RESIDUAL = [f"{side}.{name}" for side in ("up", "down") for name in ("cusum", "roberts", "posterior")] + ["recent"]
SERIES_LAYOUT = Layout(
    SERIES, axes={"recent.values": SIGNALS} | {f"learned.detectors.{name}": RESIDUALS for name in _BY_RESIDUAL}
)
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
    for older in range(version, LAYOUT_VERSION):
        state = _MIGRATIONS[older](state)
    series, alarms = SERIES_LAYOUT.load(state["series"]), ALARM_LAYOUT.load(state["alarms"])
    return series, alarms.reshape(len(series), -1 if len(series) else 0)


def _describe_layout_1(state: dict[str, Any]) -> dict[str, Any]:
    """Layout 1 was bare bytes. Its description is kept beside this file."""
    described = json.loads(Path(__file__).with_name("layout-1.json").read_bytes())
    return state | {part: {"description": described[part], "bytes": state[part]} for part in described}


_MIGRATIONS = {1: _describe_layout_1}
