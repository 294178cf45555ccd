"""Tells when a group has fallen silent: most of its series stopped together, and no new ones took their place."""

from bisect import bisect_right
from collections.abc import Callable
from dataclasses import astuple, dataclass
from typing import Any, NamedTuple

from ...models.pooling.evidence import EVICTED, JOINED, LEFT, RETURNED, SILENT
from ...models.pooling.history import DAYS, MINUTES_A_DAY
from ...models.pooling.pool import CERTAIN_STRENGTH, LONGEST_SILENCE
from .candidate import GroupScore, Observation
from .pooling import Pooled

SILENT_SHARE, HEARD_SHARE = 0.5, 0.25  # of its series, that are missing
TOGETHER = 900.0  # seconds between their last samples
REPLACED_WITHIN = 600.0  # seconds after a stop
MEMORY = 120  # minutes, for which the series that stopped or began are remembered
# To lose this share again, give or take a little, is routine if it happened on so many days of the last week.
ROUTINE_DAYS, ALIKE, NEARLY_ALL = 3, 0.1, 0.95

Stops = dict[int, tuple[int, float, str]]  # by series: the minute in which it was noticed, its last time and its key


@dataclass
class Silence:
    missing: int
    size: int
    changed_at: int
    silent: bool = True  # one that is over is kept a while, since its new series may stop too
    evicted: bool = False


class Outcome(NamedTuple):
    """What a minute's news means. `observations` are the series that a silent group has newly lost."""

    score: GroupScore
    observations: list[Observation]
    ended: str | None = None  # why the silence is over


class SilentGroups:
    def __init__(self, state: dict[str, Any] | None = None) -> None:
        state = state or {"stopped": {}, "newcomers": {}, "silences": {}, "past": {}}
        self._stopped: dict[int, Stops] = state["stopped"]
        self._newcomers: dict[int, dict[int, int]] = state["newcomers"]  # the minute in which each began
        self._silences = {group: Silence(*each) for group, each in state["silences"].items()}
        self._past: dict[int, dict[int, float]] = state["past"]  # the share that was lost on each day
        self._swept_hour: int = state.get("swept_hour", 0)

    def state(self) -> dict[str, Any]:
        silences = {group: astuple(each) for group, each in self._silences.items()}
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
        return group in self._silences and self._silences[group].silent

    def routine_share(self, group: int, today: int) -> float:
        """The share of its series that the group can lose without a page, as it does on most days."""
        shares = sorted(share for day, share in [*self._past.get(group, {}).items()] if today - 7 <= day < today)
        return min(shares[-ROUTINE_DAYS] + ALIKE, NEARLY_ALL) if len(shares) >= ROUTINE_DAYS else 0.0

    def follow(self, score: GroupScore, pooled: Pooled, established: bool) -> Outcome | None:
        """Take in a group's news. Unless it is `established`, its series may leave as they please."""
        self._sweep(score.minute)
        lost, left = self._note(score, pooled)
        if silence := self._silences.get(score.group):
            return self._follow_silence(silence, score, lost)
        if not established or not left or not (loss := self._largest_loss(score)):
            return None
        missing, size, since = loss
        today, share = score.minute // MINUTES_A_DAY, missing / size
        past = self._past.setdefault(score.group, {})
        recurrences = sum(today - DAYS <= day < today for day in past)
        past[today] = max(share, past.get(today, 0))
        if share <= self.routine_share(score.group, today):
            return None
        self._silences[score.group] = Silence(missing, size, score.minute)
        stopped = {series: stop for series, stop in self._stopped[score.group].items() if stop[1] >= since}
        return _outcome(score._replace(recurrences=recurrences or -1), stopped)

    def _note(self, score: GroupScore, pooled: Pooled) -> tuple[Stops, bool]:
        """Returns the series that have just fallen silent, and whether any that counts has stopped."""
        span, lost, left = slice(score.fresh, score.end), {}, False
        stopped, newcomers = self._stopped.pop(score.group, {}), self._newcomers.pop(score.group, {})
        silence = self._silences.get(score.group) or Silence(0, 0, 0)
        records = pooled.evidence[span][["kind", "series", "time"]].tolist()
        for (kind, series, time), name in zip(records, pooled.names[span], strict=True):
            if kind == SILENT or (kind == LEFT and series in newcomers):
                newcomers.pop(series, None)
                silence.missing, left = silence.missing + 1, True
                if kind == SILENT or silence.size:
                    lost[series] = stopped[series] = (score.minute, time, name)
            elif kind in (JOINED, RETURNED, EVICTED):
                stopped.pop(series, None)
                lost.pop(series, None)
                silence.missing, silence.evicted = max(silence.missing - 1, 0), kind == EVICTED
                if kind == JOINED:
                    newcomers[series] = score.minute
        for known, own in ((self._stopped, stopped), (self._newcomers, newcomers)):
            if own:
                known[score.group] = own  # pyright: ignore[reportArgumentType]
        return lost, left

    def _follow_silence(self, silence: Silence, score: GroupScore, lost: Stops) -> Outcome | None:
        if score.alive > (1 - HEARD_SHARE) * silence.size and silence.silent:
            silence.missing = 0
        was_silent = silence.silent
        silence.silent = silence.missing > (HEARD_SHARE if was_silent else SILENT_SHARE) * silence.size
        if silence.silent != was_silent:
            silence.changed_at = score.minute
        if silence.silent and lost:
            return _outcome(score, lost)
        if was_silent and not silence.silent:
            return Outcome(score, [], "evicted" if silence.evicted else "returned")
        return None

    def _largest_loss(self, score: GroupScore) -> tuple[int, int, float] | None:
        """How many series are missing, of how many, and since when. None unless they are most."""
        times = sorted(stop[1] for stop in self._stopped.get(score.group, {}).values())
        begun = sorted(60.0 * minute for minute in self._newcomers.get(score.group, {}).values())
        losses = []
        for first, since in enumerate(times):
            end = bisect_right(times, since + TOGETHER)
            missing = end - first - bisect_right(begun, times[end - 1] + REPLACED_WITHIN)
            if missing > SILENT_SHARE * (size := score.alive + len(times) - first):
                losses.append((missing, size, since))
        return max(losses, default=None)

    def _sweep(self, minute: int) -> None:
        """Forget by whole hours, so that the result does not depend on which minutes had news."""
        if minute // 60 == self._swept_hour:
            return
        self._swept_hour = minute // 60
        now = 60 * self._swept_hour
        self._stopped = _filtered(self._stopped, lambda _, stop: stop[0] >= now - MEMORY)
        self._newcomers = _filtered(self._newcomers, lambda _, began: began >= now - MEMORY)
        self._past = _filtered(self._past, lambda day, _: day >= now // MINUTES_A_DAY - DAYS)
        self._silences = {
            group: each
            for group, each in self._silences.items()
            if each.changed_at >= now - (LONGEST_SILENCE if each.silent else MEMORY)
        }


def _outcome(score: GroupScore, stopped: Stops) -> Outcome:
    stops = sorted(stopped.items(), key=lambda item: item[1][2])
    seen = [Observation(CERTAIN_STRENGTH, name, time, id=series, onset=time) for series, (_, time, name) in stops]
    return Outcome(score._replace(strength=CERTAIN_STRENGTH, certain=True), seen)


def _filtered(by_group: dict[int, dict], wanted: Callable[[int, Any], bool]) -> dict[int, dict]:
    kept = {group: {key: each for key, each in own.items() if wanted(key, each)} for group, own in by_group.items()}
    return {group: own for group, own in kept.items() if own}
