"""The step that forms incidents, fed with made-up evidence. So no test of it depends on what a model scores."""

import numpy as np

from hurstwatch.models.pooling.evidence import EVIDENCE, SAMPLE
from hurstwatch.operators import GroupOptions
from hurstwatch.operators.data.events import Evidence
from hurstwatch.operators.incidents.answers import Control
from hurstwatch.operators.incidents.grouper import Grouper
from hurstwatch.operators.incidents.membership import Membership
from hurstwatch.operators.ordering.routing import SHARD_KEYS, series_id

from .streams import DAY, START


def evidence_of(time, keys, history_until=-np.inf, sources=None, **fields) -> list[Evidence]:
    """All shards' evidence of one minute."""
    records = np.zeros(len(keys), EVIDENCE)
    records["series"] = np.fromiter(map(series_id, keys), np.uint64)
    for field, value in ({"minute": time // 60, "time": time, "step": 60, "ready": True, "value": 1} | fields).items():
        records[field] = value
    named = {(series_id(key), time): source for key, source in (sources or {}).items()}
    first = Evidence(0, time + 60, records, np.array(keys, object), history_until, named)
    others = [Evidence(shard, time + 60, records[:0], first.names[:0]) for shard in range(1, len(SHARD_KEYS))]
    return [Membership(None).assign(first), *others]


class Grouping:
    """Series that have been calm for two weeks. `run` then goes on minute by minute."""

    def __init__(self, keys, **options):
        self.options, self.control, self.changes = GroupOptions(**options), Control(), []
        self.grouper, self.now, self._since = Grouper(self.options, None, self.control), START + 14 * DAY, {}
        for time in range(START, self.now, DAY // 2):
            self.grouper.on_batch(evidence_of(time, keys, answers=True, step=DAY / 2))

    def run(self, minutes, alarms=None, value=5.0, kind=SAMPLE, **fields) -> list:
        """The events while the series in `alarms` alarm with these weights."""
        alarms, start = alarms or {}, len(self.changes)
        self._since = {key: self._since.get(key, self.now) for key in alarms}
        for _ in range(minutes):
            weights, lasted = [*alarms.values()], [self.now - self._since[key] for key in alarms]
            alarming = {"alarm": True, "persistence": weights, "excess": weights, "lasted": lasted, "kind": kind}
            evidence = evidence_of(self.now, [*alarms], value=value, expected=1, **alarming | fields)
            self.changes += self.grouper.on_batch(evidence)[0]
            self.now += 60
        return [change.event for change in self.changes[start:] if change.event]

    def answer(self, *answers) -> list:
        """The events that these standing answers bring, with no new sample."""
        self.control.answers = answers
        self.changes += (changes := self.grouper.on_notify()[0])
        return [change.event for change in changes if change.event]

    def restart(self):
        self.grouper = Grouper(self.options, self.grouper.snapshot(), self.control)
