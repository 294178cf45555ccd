"""Keeps the answers, with who gave them and when, and tells the judging step which of them stand."""

import threading
import time
from math import inf
from typing import NamedTuple

import orjson

from ...errors import HurstwatchError
from ...operators.config.selector import selector as parse_selector
from ...operators.incidents.answers import Answer, Control
from .incident_log import LoggedIncident
from .store import Store

VERDICTS = ("accept", "noise", "real")
OPPOSITES = {"noise": "real", "real": "noise"}
LONGEST_TEXT, LONGEST_SELECTOR = 500, 2000
LONGEST_MUTE = 366 * 86_400.0
MOST_MUTES = 1000
MOST_OBEYED = 5000  # of the newest other answers
_STANDING = "undone_at IS NULL AND coalesce(until_at > ?, true)"


class LoggedAnswer(NamedTuple):
    id: int
    kind: str
    selector: str
    until_at: float | None
    incident: str | None
    who: str
    given_at: float
    comment: str
    undone_by: str | None
    undone_at: float | None

    @property
    def stands(self) -> bool:
        return self.undone_at is None and (self.until_at or inf) > time.time()


class AnswerLog:
    def __init__(self, store: Store, control: Control) -> None:
        self._store, self._control = store, control
        self._lock = threading.RLock()
        self._publish()

    def mute(self, selector: str, seconds: float, who: str, comment: str, incident: str | None = None) -> LoggedAnswer:
        if not 0 < len(selector := selector.strip()) <= LONGEST_SELECTOR:
            raise HurstwatchError("a mute needs a selector, such as '{host=\"web-7\"}', or * for everything")
        if not 0 < seconds <= LONGEST_MUTE:
            raise HurstwatchError("a mute lasts for more than no time, and for a year at most")
        parse_selector(selector)
        with self._lock:
            if len(self.mutes()) >= MOST_MUTES:
                raise HurstwatchError(f"{MOST_MUTES:,} mutes stand already: undo some, or use wider selectors")
            return self._add("mute", selector, time.time() + seconds, incident, who, comment, None)

    def judge(self, kind: str, incident: LoggedIncident, who: str, comment: str) -> LoggedAnswer:
        """`noise` takes the place of `real`, and the reverse. The same answer again changes nothing."""
        if kind not in VERDICTS:
            raise HurstwatchError(f"an answer is mute, {', '.join(VERDICTS)}, and not {kind[:20]!r}")
        with self._lock:
            standing = {each.kind: each for each in self.of(incident.id) if each.stands}
            if kind in standing:
                return standing[kind]
            if kind == "accept" and incident.ended is not None:
                raise HurstwatchError(f"incident {incident.id} has ended already, so there is no level to accept")
            if opposite := standing.get(OPPOSITES.get(kind, "")):
                self.undo(opposite.id, who)
            return self._add(kind, "", None, incident.id, who, comment, orjson.dumps(incident.latest))

    def undo(self, number: int, who: str) -> LoggedAnswer:
        with self._lock:
            sql = "UPDATE answers SET undone_by = ?, undone_at = ? WHERE id = ? AND undone_at IS NULL"
            self._store.query(sql, who, time.time(), number)
            if not (found := self._select("id = ?", number)):
                raise HurstwatchError(f"there is no answer {number}")
            self._publish()
        return found[0]

    def drop_ended_mutes(self) -> None:
        if any(answer.until <= time.time() for answer in self._control.answers):
            self._publish()

    def mutes(self) -> list[LoggedAnswer]:
        return self._select(f"kind = 'mute' AND {_STANDING} ORDER BY until_at", time.time())

    def of(self, incident_id: str) -> list[LoggedAnswer]:
        return self._select("incident = ? ORDER BY id DESC LIMIT 100", incident_id)[::-1]

    def page(self, offset: int, limit: int) -> tuple[int, list[LoggedAnswer]]:
        ((count,),) = self._store.query("SELECT count(*) FROM answers")
        return count, self._select("true ORDER BY id DESC LIMIT ? OFFSET ?", limit, offset)

    def _add(
        self,
        kind: str,
        selector: str,
        until: float | None,
        incident: str | None,
        who: str,
        comment: str,
        answered: bytes | None,
    ) -> LoggedAnswer:
        if len(comment := comment.strip()) > LONGEST_TEXT:
            raise HurstwatchError(f"a comment has {LONGEST_TEXT} characters at most")
        ((number,),) = self._store.query(
            "INSERT INTO answers VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, NULL, NULL, ?) RETURNING id",
            *(kind, selector, until, incident, who, time.time(), comment, answered),
        )
        self._publish()
        return self._select("id = ?", number)[0]

    def _select(self, condition: str, *values: object) -> list[LoggedAnswer]:
        rows = self._store.query(f"SELECT {', '.join(LoggedAnswer._fields)} FROM answers WHERE {condition}", *values)
        return [LoggedAnswer(*row) for row in rows]

    def _publish(self) -> None:
        with self._lock:
            rows = self._store.query(
                f"SELECT id, kind, selector, until_at, answered FROM answers WHERE {_STANDING} "
                "ORDER BY kind = 'mute' DESC, id DESC LIMIT ?",
                *(time.time(), MOST_MUTES + MOST_OBEYED),
            )
            self._control.answers = tuple(
                Answer(str(number), kind, selector, until or inf, answered and orjson.loads(answered))
                for number, kind, selector, until, answered in sorted(map(tuple, rows))
            )
