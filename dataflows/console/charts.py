"""The lines of a chart, and their keeping for as long as their incident is kept."""

from collections.abc import Mapping
from math import inf
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...operators.shards.recent import POINT
from ..report.units import axis_unit
from .incident_log import LoggedIncident
from .store import Store

MEAN = np.dtype([("time", "f8"), ("value", "f4")])
WEEK = 7 * 86_400.0
BEFORE, AFTER = 3 * 3600.0, 3600.0  # what an incident's charts show around it
BUCKETS = 300  # of a chart; each keeps its lowest and its highest point
GAP_STEPS = 4
RECHART_AFTER = 60.0  # seconds of event time


class Trace(NamedTuple):
    """What is known of a series' past: scored samples with their bands, and the coarser means of its last weeks."""

    points: NDArray[np.void] = np.empty(0, POINT)
    means: NDArray[np.void] = np.empty(0, MEAN)

    def with_newer(self, other: "Trace") -> "Trace":
        """Each kind of its rows takes over from where it begins."""
        earlier = (old[old["time"] < new["time"].min(initial=inf)] for old, new in zip(self, other, strict=True))
        return Trace(*(np.concatenate(both) for both in zip(earlier, other, strict=True)))

    def outside(self, since: float, until: float = inf) -> NDArray[np.float64]:
        """When it was outside its band."""
        points = _between(self.points, since, until)
        return points["time"][(points["value"] < points["low"]) | (points["value"] > points["high"])]

    def within(self, since: float, until: float) -> "Trace":
        """Only what a chart of that time draws."""
        times = self.means["time"]
        shown = ((times >= since) & (times <= until)) | ((times + WEEK >= since) & (times + WEEK <= until))
        return Trace(_thinned(_between(self.points, since, until), (until - since) / BUCKETS), self.means[shown])

    def drawing(self, series: str, since: float, until: float) -> dict[str, Any]:
        """What band_chart.js takes. The means stand in for the time before the first point."""
        points, means = self.within(since, until)
        earlier = _between(means, since, points["time"][0] if len(points) else until)
        week_before = _between(means, since - WEEK, until - WEEK).copy()
        week_before["time"] += WEEK
        size = max(float(np.abs(rows["value"]).max(initial=0)) for rows in (points, earlier, week_before))
        width = (until - since) / BUCKETS
        others = {"before": _line(week_before, width), "mean": _line(earlier, width)}
        return {
            "from": since,
            "to": until,
            "unit": axis_unit(series, size),
            "line": _line(points, width),
            "others": others,
        }


def span(incident: LoggedIncident, now: float) -> tuple[float, float]:
    end = now if incident.ended is None else min(now, incident.ended + AFTER)
    return incident.started - BEFORE, max(end, incident.ended or incident.opened)


class ChartLog:
    def __init__(self, store: Store) -> None:
        self._store = store

    def due(self, now: float, limit: int) -> list[LoggedIncident]:
        """Incidents whose stored charts lack something, the neediest first."""
        rows = self._store.query(
            "SELECT * FROM incidents WHERE id IN (SELECT id FROM incidents WHERE charted IS NULL UNION ALL "
            "SELECT id FROM incidents WHERE charted <= ?) ORDER BY paged IS NULL, charted LIMIT ?",
            *(now - RECHART_AFTER, limit),
        )
        return [LoggedIncident.of(row) for row in rows]

    def is_whole(self, incident_id: str) -> bool:
        return bool(self._store.query("SELECT 1 FROM incidents WHERE id = ? AND charted = ?", incident_id, inf))

    def load(self, incident_id: str) -> dict[str, Trace]:
        rows = self._store.query("SELECT series, points, means FROM charts WHERE incident = ?", incident_id)
        return {key: Trace(np.frombuffer(points, POINT), np.frombuffer(means, MEAN)) for key, points, means in rows}

    def save(self, incident: LoggedIncident, traces: Mapping[str, Trace], now: float) -> None:
        """Add to what is stored. `traces` are those of its members, as of `now`."""
        if not self._store.has_room_for_charts():
            return
        stored, shown = self.load(incident.id), span(incident, now)
        merged = {key: stored.get(key, Trace()).with_newer(new).within(*shown) for key, new in traces.items()}
        is_whole = incident.ended is not None and now >= incident.ended + AFTER
        with self._store.transaction() as database:
            database.executemany(
                "INSERT OR REPLACE INTO charts SELECT id, ?, ?, ? FROM incidents WHERE id = ?",
                [(key, points.tobytes(), means.tobytes(), incident.id) for key, (points, means) in merged.items()],
            )
            database.execute("UPDATE incidents SET charted = ? WHERE id = ?", (inf if is_whole else now, incident.id))


def _between(rows: NDArray[np.void], since: float, until: float) -> NDArray[np.void]:
    return rows[(rows["time"] >= since) & (rows["time"] <= until)]


def _thinned(points: NDArray[np.void], width: float) -> NDArray[np.void]:
    if len(points) <= 2 * BUCKETS + 4:
        return points
    buckets = (points["time"] // width).astype(np.int64)
    order = np.lexsort((points["value"], buckets))
    firsts = np.flatnonzero(np.diff(buckets, prepend=-1))
    return points[np.unique(np.r_[order[firsts], order[firsts - 1], 0, len(points) - 1])]


def _line(rows: NDArray[np.void], width: float) -> dict[str, Any]:
    rows = rows[np.isfinite(rows["value"])]
    step = float(np.median(np.diff(rows["time"]))) if len(rows) > 1 else 0.0
    line = {"times": rows["time"].copy(), "values": rows["value"].copy(), "gap": max(GAP_STEPS * step, 2 * width)}
    bands = ("expected", "low", "high") if rows.dtype == POINT else ()
    return line | {name: np.where(np.isfinite(rows[name]), rows[name], rows["value"]) for name in bands}
