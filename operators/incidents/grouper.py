"""The one stateful step of `group`. Evidence is sparse, so one worker can pool it all and relate any two groups."""

from collections.abc import Iterable, Iterator
from datetime import UTC, datetime, timedelta
from math import inf
from typing import Any

import numpy as np
from bytewax.operators import StatefulBatchLogic

from ...models.pooling.pool import bar_for
from ..config.grouping import GroupOptions
from ..data.events import Evidence
from ..data.incident import YOUNG_DAYS
from ..data.stored import Sealed, seal, unseal
from ..ordering.routing import series_id
from .accepted import AcceptedLevels
from .answers import Control, StandingAnswers
from .membership import Membership
from .open_incident import OpenIncident
from .pager import Change, Pager
from .pooling import NOT_BEGUN, Pooler
from .tracker import Tracker
from .upgrade import upgraded_silences

POLL = timedelta(seconds=1)  # for answers, while no sample comes


class Grouper(StatefulBatchLogic[Evidence, Change, Sealed]):
    def __init__(self, options: GroupOptions, stored: Sealed | None, control: Control | None = None) -> None:
        state: dict[str, Any] = unseal(stored) if stored else {}
        if state and "silent_groups" not in state["tracker"]:
            state["tracker"]["silent_groups"] = upgraded_silences(state["jury"]["groups"])
        if state.get("group_by", options.group_by) != options.group_by:  # all groups are new, and none comes and goes
            state["tracker"]["fleet"]["first_minute"] = None
        self._membership = Membership(options.group_by)
        self._pooler = Pooler(self._membership, state.get("jury"))
        self._tracker = Tracker(self._membership, options.calls, state.get("tracker"))
        self._pager = Pager(options.pages_per_week, state.get("pager"))
        self._accepted = AcceptedLevels(state.get("accepted"))
        self._silences: dict[str, dict[str, Any]] = state.get("accepted_silences", {})  # by answer, for an undo
        self._history_until: float = state.get("history_until", -inf)
        self._in_history = False
        self._control, self._answers = control, StandingAnswers()
        self._reviewed: tuple[Any, ...] = ()
        if control:
            control.facts = self

    def on_batch(self, values: list[Evidence]) -> tuple[Iterable[Change], bool]:
        for evidence in values:
            self._pooler.add(evidence)
            self._history_until = max(self._history_until, evidence.history_until)
            self._in_history = evidence.history_until > -inf
        changes = list(self._follow_answers())
        pooled = self._pooler.pool(self._accepted.excuse)
        for incident in self._tracker.follow(pooled) if pooled else ():
            if incident.timestamp <= self._history_until and not self._pager.knows(incident.id):
                self._pager.learn(incident)
            else:
                changes.append(self._pager.decide(incident, self._answers.hold(incident)))
        return [*changes, *self._follow_answers()], self.RETAIN

    def notify_at(self) -> datetime | None:
        return datetime.now(UTC) + POLL if self._control else None

    def on_notify(self) -> tuple[Iterable[Change], bool]:
        return list(self._follow_answers()), self.RETAIN

    def on_eof(self) -> tuple[Iterable[Change], bool]:
        """Nobody was told of the incidents that a history leaves open, so they go: trouble that lasts opens its own."""
        if self._in_history:
            self._pooler.forget_trouble()
            self._tracker.forget_trouble()
        return [], self.RETAIN

    def snapshot(self) -> Sealed:
        parts = {"jury": self._pooler.state(), "tracker": self._tracker.state(), "pager": self._pager.state()}
        answered = {"accepted": self._accepted.state(), "accepted_silences": self._silences}
        return seal(parts | answered | {"history_until": self._history_until, "group_by": self._membership.group_by})

    def standing_of(self, group: int) -> tuple[int, bool]:
        if (known := self._pooler.group(group)) is None:
            return 0, False
        stays = self._tracker.is_established(bool(known["roll"]["stayed"]), int(known["roll"]["since"]))
        return int(np.count_nonzero(known["history"]["peaks"])), stays

    def why_no_page(self, key: str) -> list[str]:
        series, alone = series_id(key), self._pooler.group(series_id(key)) is not None
        group = int(self._membership.ids(np.array([key], object), np.array([series], np.uint64), np.array([alone]))[0])
        days, stays = self.standing_of(group)
        routine = self._tracker.silent_groups.routine_share(group, self._pooler.minute // 1440)
        own = [each.id for each in self._tracker.incidents if group in each.until]
        reasons = {
            "its level was accepted, so only a further change pages": self._accepted.has(series, key),
            "pages_per_week holds back the incident of its group": any(map(self._pager.is_refused, own)),
            "its group is in its first week, so it takes more to page": days < YOUNG_DAYS,
            "its group has not yet stayed for a day, so it may fall silent with no page": not (stays or alone),
            f"its group loses up to {routine:.0%} of its series on most days, which is no page": routine > 0,
        }
        said = self._answers.sentences(key, self._membership.labels_of(key, alone))
        if (score := self._tracker.alarming.get(group)) and not own:
            bar = bar_for(self._tracker.fleet.size)
            said.append(
                f"its group's strength is {score.strength:.1f}, and a page needs {bar:.1f}: "
                "the trouble is still brief or slight, or the group has as much on most days"
            )
        return said + [sentence for sentence, holds in reasons.items() if holds]

    def _follow_answers(self) -> Iterator[Change]:
        """Look at the open incidents again whenever the answers or the time have changed."""
        if not self._control:
            return
        minute, given = self._pooler.minute, tuple(self._control.answers)
        if minute != NOT_BEGUN and self._reviewed != (minute, given):
            self._reviewed = minute, given
            self._answers = StandingAnswers(given, 60.0 * minute)
            self._tracker.muted = self._answers.muted
            yield from self._follow_accepts(60.0 * minute)
            for each in self._tracker.incidents:
                if self._pager.knows(each.id) and (self._answers.all or self._pager.answer_holding(each.id)):
                    incident = each.event("updated", 60.0 * minute, self._tracker.calls)
                    if (hold := self._answers.hold(incident)) != self._pager.answer_holding(each.id):
                        yield self._pager.decide(incident, hold)
        self._control.open_ids = frozenset(each.id for each in self._tracker.incidents)
        self._control.judged_until = -inf if minute == NOT_BEGUN else 60.0 * minute

    def _follow_accepts(self, time: float) -> Iterator[Change]:
        """After a crash, an accept waits until the replay has come as far as the person had seen."""
        accepts, tracker = self._answers.of_kind("accept"), self._tracker
        due = {each.incident["id"]: each.id for each in accepts if each.incident and _is_due(each.incident, time)}
        for incident in [each for each in tracker.incidents if each.id in due]:
            tracker.incidents.remove(incident)
            self._accepted.accept(due[incident.id], incident)
            if any(map(tracker.silent_groups.is_silent, incident.until)):
                self._silences[due[incident.id]] = incident.state()
            incident.reason = "accepted"
            yield self._pager.decide(incident.event("resolved", time, tracker.calls))
        standing = {each.id for each in accepts}
        self._accepted.keep(standing, time)
        for answer in sorted(self._silences.keys() - standing):
            incident = OpenIncident.resume(self._silences.pop(answer))
            if any(map(tracker.silent_groups.is_silent, incident.until)):
                tracker.incidents.append(incident := incident.reopened(int(time // 60)))
                event = incident.event("firing", time, tracker.calls)
                yield self._pager.decide(event, self._answers.hold(event))


def _is_due(incident: Any, time: float) -> bool:
    return datetime.fromisoformat(incident["timestamp"]).timestamp() < time + 60
