"""Keeps every incident, paged or held back, with what happened to it."""

import sqlite3
import time
from collections.abc import Iterable
from datetime import datetime
from typing import Any, NamedTuple

import orjson

from ...errors import HurstwatchError
from ...operators.data.events import rfc3339
from ...operators.incidents.pager import Change
from ..report.titles import group_title
from .store import Store

CHARTED_MEMBERS = 8
LONGEST_TIMELINE = 60  # entries, beyond which an incident's growth is no longer noted
NAMED_GROUPS = 3
HOLDS = {"budget": "the budget of pages", "mute": "a mute", "noise": "an earlier answer that its like is noise"}
ENDINGS = {
    "recovered": "its series recovered",
    "new_normal": "it did not recover, and its new level became the normal one",
    "returned": "its samples came again",
    "evicted": "its series stayed away, and were forgotten",
    "accepted": "its level was accepted as normal",
    "withdrawn": "the job did not find it again after a restart",
}
KINDS = {
    "open": "ended IS NULL AND held_by IS NULL",
    "held": "ended IS NULL AND held_by IS NOT NULL",
    "ended": "ended IS NOT NULL",
}


class UnknownIncident(HurstwatchError):
    """No incident has this id, or it is no longer kept."""


class LoggedIncident(NamedTuple):
    id: str
    opened: float
    ended: float | None
    paged: float | None
    held_by: str | None
    latest: dict[str, Any]  # as `Incident.to_dict` gives it

    @classmethod
    def of(cls, row: sqlite3.Row) -> "LoggedIncident":
        return cls(row["id"], row["opened"], row["ended"], row["paged"], row["held_by"], orjson.loads(row["latest"]))

    @property
    def started(self) -> float:
        return _seconds(self.latest["started_at"])

    @property
    def title(self) -> str:
        return _titles(self.latest["groups"], self.latest["group_count"])

    @property
    def charted(self) -> list[str]:
        return _charted(self.latest)


class IncidentLog:
    def __init__(self, store: Store) -> None:
        self._store = store

    def record(self, changes: Iterable[Change]) -> list[bytes]:
        """Store changes, which come again after a crash. Returns the events that Alertmanager should hear of."""
        with self._store.transaction() as database:
            events = [
                _record(database, change.incident.to_dict(), change.event and change.event.to_json())
                for change in changes
            ]
        return list(filter(None, events))

    def withdraw(self, incident_id: str, time: float) -> list[bytes]:
        resolved = {"state": "resolved", "reason": "withdrawn", "timestamp": rfc3339(time)}
        latest = self.get(incident_id).latest
        with self._store.transaction() as database:
            return list(filter(None, [_record(database, latest | resolved, None)]))

    def note(self, incident_id: str, time: float, text: str) -> None:
        """Add to its timeline, unless that has the same words already."""
        self._store.query(
            "INSERT INTO timeline SELECT id, ?2, ?3 FROM incidents WHERE id = ?1 "
            "AND NOT EXISTS (SELECT 1 FROM timeline WHERE incident = ?1 AND text = ?3)",
            *(incident_id, time, text),
        )

    def get(self, incident_id: str) -> LoggedIncident:
        """By its id, or by a start of it that no other has."""
        rows = self._store.query("SELECT * FROM incidents WHERE id >= ?1 AND id < ?1 || 'z' LIMIT 2", incident_id)
        if len(rows) != 1 or not incident_id:
            several = f"several incidents have an id that starts with {incident_id!r}"
            raise UnknownIncident(several if len(rows) > 1 else f"the job keeps no incident {incident_id!r}")
        return LoggedIncident.of(rows[0])

    def page(self, kind: str, offset: int, limit: int) -> tuple[int, list[LoggedIncident]]:
        """How many there are of one of KINDS, and some of them, the newest first."""
        ((count,),) = self._store.query(f"SELECT count(*) FROM incidents WHERE {KINDS[kind]}")
        order = "ended" if kind == "ended" else "opened"
        sql = f"SELECT * FROM incidents WHERE {KINDS[kind]} ORDER BY {order} DESC LIMIT ? OFFSET ?"
        return count, [LoggedIncident.of(row) for row in self._store.query(sql, limit, offset)]

    def timeline(self, incident_id: str) -> list[tuple[float, str]]:
        rows = self._store.query("SELECT time, text FROM timeline WHERE incident = ? ORDER BY rowid", incident_id)
        return [tuple(row) for row in rows]

    def open_events(self) -> list[bytes]:
        return [event for (event,) in self._store.query("SELECT event FROM events ORDER BY rowid")]

    def open_ids(self) -> dict[str, float]:
        """With the time of each one's last change."""
        return dict(map(tuple, self._store.query("SELECT id, updated FROM incidents WHERE ended IS NULL")))


def _record(database: sqlite3.Connection, incident: dict[str, Any], event: bytes | None) -> bytes | None:
    name, now, ends = incident["id"], _seconds(incident["timestamp"]), incident["state"] == "resolved"
    row = database.execute("SELECT * FROM incidents WHERE id = ?", (name,)).fetchone()
    before = LoggedIncident.of(row) if row else None
    if before and before.ended is not None and now <= before.ended:
        return None
    if before and before.paged is not None and ends:  # whatever a replay made of it, its alert has to end
        event = event or orjson.dumps(incident)
    held_by = incident["held_by"]
    paged = before.paged if before and before.paged is not None else now if event and not (held_by or ends) else None
    if not row or now >= row["updated"] or ends or paged != row["paged"]:
        same_charts = before and before.charted == _charted(incident) and before.ended is None
        fields = name, now, now if ends else None, paged, held_by, row["charted"] if same_charts else None
        database.execute(
            "INSERT INTO incidents VALUES (?1, ?2, ?2, ?3, ?4, ?5, ?6, ?7, ?8) ON CONFLICT DO UPDATE SET "
            "(updated, ended, paged, held_by, charted, stored_at, latest) = (?2, ?3, ?4, ?5, ?6, ?7, ?8)",
            (*fields, time.time(), orjson.dumps(incident)),
        )
        ((entries,),) = database.execute("SELECT count(*) FROM timeline WHERE incident = ?", (name,))
        news = _news(before, incident, in_full=entries < LONGEST_TIMELINE)
        database.executemany("INSERT OR IGNORE INTO timeline VALUES (?, ?, ?)", [(name, now, text) for text in news])
    if ends:
        database.execute("DELETE FROM events WHERE incident = ?", (name,))
    elif event:
        database.execute("INSERT INTO events VALUES (?, ?)", (name, event))
    return event


def _news(before: LoggedIncident | None, incident: dict[str, Any], in_full: bool) -> list[str]:
    if incident["state"] == "resolved":
        return [f"Ended: {ENDINGS.get(incident['reason'], incident['reason'] or 'it calmed down')}."]
    news = []
    if before is None:
        news.append(f"Opened on {_titles(incident['groups'], incident['group_count'])}.")
    elif in_full:
        if (more := incident["group_count"] - before.latest["group_count"]) > 0:
            joined = [group for group in incident["groups"] if group not in before.latest["groups"]]
            news.append(f"Spread to {_titles(joined, more)}.")
        if incident["severity"] > before.latest["severity"] and incident["rarity"] != before.latest["rarity"]:
            news.append(f"Grew worse: {incident['rarity']}.")
    if (held_by := incident["held_by"]) != (before and before.held_by):
        news.append(f"Held back by {HOLDS.get(held_by, held_by)}." if held_by else "No longer held back.")
    return news


def _titles(groups: list[dict[str, str]], count: int) -> str:
    named = [group_title(group) for group in groups[: min(NAMED_GROUPS, count)]]
    if not named:
        return f"{count:,} more"
    return " · ".join(named) + f" and {count - len(named):,} more" * (count > len(named))


def _charted(incident: dict[str, Any]) -> list[str]:
    return [member["series"] for member in incident["members"][:CHARTED_MEMBERS]]


def _seconds(text: str) -> float:
    return datetime.fromisoformat(text).timestamp()
