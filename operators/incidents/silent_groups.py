"""Tells when a group has fallen silent: most of its series stopped together, and no new ones took their place."""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from ...models.pooling.evidence import EVICTED, JOINED, LEFT, RETURNED, SILENT
from ...models.pooling.history import DAYS, MINUTES_A_DAY
from ...models.pooling.pool import CERTAIN_STRENGTH, LONGEST_SILENCE
from .candidate import GroupScore, Observation
from .pooling import Pooled

SILENT_SHARE, HEARD_SHARE = 0.5, 0.25  # of its series, that are missing
TOGETHER = 900.0  # seconds between their last samples
MEMORY = 120  # minutes, for which the series that stopped or began are remembered
# To lose this share again, give or take a little, is routine if it happened on so many days of the last week.
ROUTINE_DAYS, ALIKE, NEARLY_ALL = 3, 0.1, 0.95

Stops = dict[int, tuple[int, float, str]]  # by series: the minute in which it was noticed, its last time and its key


class GroupSilence(NamedTuple):
    missing: int
    size: int
    since: int  # a minute


class SilenceNews(NamedTuple):
    """What a minute's news means. `observations` are the series that a silent group has newly lost."""

    score: GroupScore
    observations: list[Observation]
    ended: str | None = None  # why the silence is over


class SilentGroups:
    def __init__(self, state: dict[str, Any] | None = None) -> None:
        state = state or {"stopped": {}, "newcomers": {}, "silences": {}, "past": {}}
        self._stopped: dict[int, Stops] = state["stopped"]
        self._newcomers: dict[int, dict[int, int]] = state["newcomers"]  # the minute in which each began
        self._silences = {group: GroupSilence(*each) for group, each in state["silences"].items()}
        self._past: dict[int, dict[int, float]] = state["past"]  # the share that was lost on each day
        self._swept_hour: int = state.get("swept_hour", 0)

    def state(self) -> dict[str, Any]:
        silences = {group: tuple(each) for group, each in self._silences.items()}
        remembered = {"stopped": self._stopped, "newcomers": self._newcomers, "past": self._past}
        return remembered | {"silences": silences, "swept_hour": self._swept_hour}

    def rename(self, old: int, new: int) -> None:
        if old in self._silences:
            self._silences[new] = self._silences.pop(old)
        if old in self._past:
            self._past[new] = dict(self._past[old])

    def forget_trouble(self) -> None:
        self._stopped, self._silences = {}, {}

    def is_silent(self, group: int) -> bool:
        return group in self._silences

    def routine_share(self, group: int, today: int) -> float:
        """The share of its series that the group can lose without a page, as it does on most days."""
        shares = sorted(share for day, share in [*self._past.get(group, {}).items()] if today - 7 <= day < today)
        return min(shares[-ROUTINE_DAYS] + ALIKE, NEARLY_ALL) if len(shares) >= ROUTINE_DAYS else 0.0

    def follow(self, score: GroupScore, pooled: Pooled, established: bool) -> SilenceNews | None:
        """Take in a group's news. Unless it is `established`, its series may leave as they please."""
        self._sweep(score.minute)
        if score.group in self._silences:
            return self._follow_silence(score, pooled)
        if not self._note(score, pooled) or not established or not (loss := self._largest_loss(score)):
            return None
        missing, size, since = loss
        today, share = score.minute // MINUTES_A_DAY, missing / size
        past = self._past.setdefault(score.group, {})
        recurrences = sum(today - DAYS <= day < today for day in past)
        past[today] = max(share, past.get(today, 0))
        if share <= self.routine_share(score.group, today):
            return None
        stopped = {series: stop for series, stop in self._stopped.pop(score.group).items() if stop[1] >= since}
        self._silences[score.group] = GroupSilence(len(stopped), size, score.minute)
        return _outcome(score._replace(recurrences=recurrences or -1), stopped)

    def _note(self, score: GroupScore, pooled: Pooled) -> bool:
        """Returns whether any series has stopped."""
        stopped, any_stopped = self._stopped.setdefault(score.group, {}), False
        newcomers = self._newcomers.setdefault(score.group, {})
        for (kind, series, time, _), name in _news(score, pooled):
            if kind == SILENT:
                stopped[series] = score.minute, time, name
            elif kind in (RETURNED, EVICTED):
                stopped.pop(series, None)
            elif kind == JOINED:
                newcomers[series] = score.minute
            if kind in (SILENT, LEFT):
                newcomers.pop(series, None)
                any_stopped = True
        return any_stopped

    def _follow_silence(self, score: GroupScore, pooled: Pooled) -> SilenceNews | None:
        """A new series helps to end it only once it is old enough to be missed, which a short job never is."""
        (missing, size, since), reason = self._silences[score.group], "returned"
        self._note(score, pooled)
        lost, newcomers = self._stopped.pop(score.group), self._newcomers[score.group]
        for (kind, series, _, established), _ in _news(score, pooled):
            missing += (kind == SILENT) - (kind in (RETURNED, EVICTED) or (established and series in newcomers))
            reason = "evicted" if kind == EVICTED else reason
        if missing <= HEARD_SHARE * size or score.alive > (1 - HEARD_SHARE) * size:
            del self._silences[score.group]
            return SilenceNews(score, [], reason)
        self._silences[score.group] = GroupSilence(missing, size, since)
        return _outcome(score, lost) if lost else None

    def _largest_loss(self, score: GroupScore) -> tuple[int, int, float] | None:
        """How many series are missing, of how many, and since when. None unless they are most."""
        stops = sorted((time, noticed) for noticed, time, _ in self._stopped.get(score.group, {}).values())
        begun, losses = sorted(self._newcomers.get(score.group, {}).values()), []
        for first, (since, _) in enumerate(stops):
            end = bisect_right(stops, (since + TOGETHER, math.inf))
            missing = end - first - bisect_right(begun, stops[end - 1][1])
            if missing > SILENT_SHARE * (size := score.alive + len(stops) - first):
                losses.append((missing, size, since))
        return max(losses, key=lambda loss: loss[0] / loss[1], default=None)

    def _sweep(self, minute: int) -> None:
        """Forget by whole hours, so that the result does not depend on which minutes had news."""
        if minute // 60 == self._swept_hour:
            return
        self._swept_hour = minute // 60
        now = 60 * self._swept_hour
        self._stopped = _filtered(self._stopped, lambda _, stop: stop[0] >= now - MEMORY)
        self._newcomers = _filtered(self._newcomers, lambda _, began: began >= now - MEMORY)
        self._past = _filtered(self._past, lambda day, _: day >= now // MINUTES_A_DAY - DAYS)
        self._silences = {group: each for group, each in self._silences.items() if each.since >= now - LONGEST_SILENCE}


def _news(score: GroupScore, pooled: Pooled) -> Iterator[tuple[tuple[int, int, float, bool], str]]:
    span = slice(score.fresh, score.end)
    return zip(
        pooled.evidence[span][["kind", "series", "time", "established"]].tolist(), pooled.names[span], strict=True
    )


def _outcome(score: GroupScore, stopped: Stops) -> SilenceNews:
    stops = sorted(stopped.items(), key=lambda item: item[1][2])
    seen = [Observation(CERTAIN_STRENGTH, name, time, id=series, onset=time) for series, (_, time, name) in stops]
    return SilenceNews(score._replace(strength=CERTAIN_STRENGTH, certain=True), seen)


def _filtered(by_group: dict[int, dict], wanted: Callable[[int, Any], bool]) -> dict[int, dict]:
    kept = {group: {key: each for key, each in own.items() if wanted(key, each)} for group, own in by_group.items()}
    return {group: own for group, own in kept.items() if own}
