"""Reads what `group` stored in state format 2."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...models.layout import Layout, Saved, stored_fields
from ...models.pooling.history import DAYS


def upgraded_groups(saved: Saved, layout: Layout) -> NDArray:
    groups = layout.load(saved)
    if "missing" in (old := stored_fields(saved)):
        past = groups["history"]
        past["lasting"], past["lasting_today"] = past["peaks"], past["today"]  # they were one
        roll, hour = groups["roll"], groups["history"]["hour"]
        roll["size"] = np.maximum(old["size"], old["answers"]).astype(int) - np.where(old["silent"], old["missing"], 0)
        roll["size"] = np.maximum(roll["size"], 0)
        roll["answers"], roll["size_hour"], roll["lost_at"] = old["answers"], hour - 1, old["missing_at"]
        roll["heard_at"], roll["stayed"] = 60 * hour, True
    return groups


def upgraded_silences(saved: Saved) -> dict[str, Any]:
    """The state of `SilentGroups`, which the groups' own records used to hold."""
    old = stored_fields(saved)
    columns = (old[name].tolist() for name in ("id", "silent", "missing", "size", "missing_at", "history.hour"))
    state: dict[str, Any] = {"stopped": {}, "newcomers": {}, "silences": {}, "past": {}}
    for group, silent, missing, size, minute, hour, days in zip(
        *columns, old["history.silent_days"].tolist(), strict=True
    ):
        if silent:
            state["silences"][group] = (missing, max(size, missing), minute)
        if days:
            state["past"][group] = {hour // 24 - age: 1.0 for age in range(DAYS) if days >> age & 1}
    return state


def upgraded_incident(state: dict[str, Any]) -> dict[str, Any]:
    """The state of an `OpenIncident`."""
    if "sightings" not in state:
        return state
    kept = {name: each for name, each in state.items() if name not in ("grew", "widespread", "sightings")}
    onsets = {"first_onset": state["started_at"], "last_onset": 60.0 * state["grew"]}
    return (
        kept
        | onsets
        | {"observations": state["sightings"], "marks": set(state["traits"]), "disturbed_until": state["ends"]}
    )
