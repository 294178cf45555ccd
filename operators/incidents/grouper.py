"""The one stateful step of `group`. Evidence is sparse, so one worker can judge it all and relate any two groups."""

from collections.abc import Iterable
from math import inf
from typing import Any

from bytewax.operators import StatefulBatchLogic

from ..config.grouping import GroupOptions
from ..data.events import Evidence
from ..data.stored import Sealed, seal, unseal
from .jury import Jury
from .membership import Membership
from .pager import Change, Pager
from .tracker import Tracker


class Grouper(StatefulBatchLogic[Evidence, Change, Sealed]):
    def __init__(self, options: GroupOptions, stored: Sealed | None) -> None:
        state: dict[str, Any] = unseal(stored) if stored else {}
        self._jury = Jury(state.get("jury"))
        self._tracker = Tracker(Membership(options.group_by), state.get("tracker"))
        self._pager = Pager(options.pages_per_week, state.get("pager"))
        self._history_until: float = state.get("history_until", -inf)
        self._in_history = False

    def on_batch(self, values: list[Evidence]) -> tuple[Iterable[Change], bool]:
        for evidence in values:
            self._jury.hear(evidence)
            self._history_until = max(self._history_until, evidence.history_until)
            self._in_history = evidence.history_until > -inf
        judged, changes = self._jury.judge(), []
        for incident in self._tracker.follow(judged) if judged else ():
            if incident.timestamp <= self._history_until and not self._pager.knows(incident):
                self._pager.learn(incident)
            else:
                changes.append(self._pager.decide(incident))
        return changes, self.RETAIN

    def on_eof(self) -> tuple[Iterable[Change], bool]:
        """Nobody was told of the incidents that a history leaves open, so they go: trouble that lasts opens its own."""
        if self._in_history:
            self._jury.forget_trouble()
            self._tracker.forget_cases()
        return [], self.RETAIN

    def snapshot(self) -> Sealed:
        parts = {"jury": self._jury.state(), "tracker": self._tracker.state(), "pager": self._pager.state()}
        return seal(parts | {"history_until": self._history_until})
