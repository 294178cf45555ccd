"""The console of one job, apart from HTTP. Only that of process 0 keeps anything, since it has the incidents."""

import logging
import threading
import time
from collections import Counter
from collections.abc import Callable, Sequence
from math import inf
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from ...operators.data.series_key import series_key
from ...operators.incidents import coverage
from ...operators.incidents.answers import Control
from ...operators.incidents.membership import Membership
from ...operators.incidents.pager import Change
from ...operators.shards.shard import Engine
from ..connectors.partitions import Partitions
from ..logs import Reminders
from ..settings import Settings
from .answer_log import AnswerLog
from .charts import ChartLog, Trace
from .cluster import Cluster
from .incident_log import IncidentLog, LoggedIncident
from .lookups import Lookups
from .memo import Memo
from .paging import Paging
from .store import Store, StoreError

UPKEEP_INTERVAL = 1.0  # seconds at least
UPKEEP_SHARE = 0.02  # of a core at most
CHARTED_AT_ONCE = 10
PRUNE_INTERVAL = 10.0
REPLAY_MARGIN = 120.0  # seconds of event time by which a replay may open an incident later than it first did
SORTED_BY_NAME = 5000  # groups; more would take too long to name
STALE_AFTER = 600.0  # seconds behind the newest sample of all, from which a group is listed first

log = logging.getLogger("hurstwatch")


class JobState(NamedTuple):
    """How the job is, as far as only the job knows."""

    input: str
    is_live: bool
    preparing: str | None  # what it does before it reads its input
    problem: str | None  # what keeps it from watching


class Console:
    def __init__(
        self, settings: Settings, engine: Engine, partitions: Partitions, state: Callable[[], JobState]
    ) -> None:
        self.settings, self.engine, self.state, self._partitions = settings, engine, state, partitions
        self.is_home = settings.process_id == 0
        self.control = Control()
        self._lookups = Lookups(engine, settings.incidents)
        self.cluster = Cluster(partitions.processes, settings.process_id, self._lookups)
        self.store = Store(settings.state_dir if self.is_home else None, settings.console.max_megabytes)
        self.incidents, self.charts = IncidentLog(self.store), ChartLog(self.store)
        self.answers = AnswerLog(self.store, self.control)
        alertmanager = settings.alertmanager if self.is_home else settings.alertmanager.model_copy(update={"urls": ()})
        self.paging = Paging(alertmanager, self.incidents, partitions, self.control)
        self.memo, self._reminders = Memo(), Reminders()
        self._store_trouble: tuple[float, str] = -inf, ""
        self._all_replied = True
        self._closed = threading.Event()
        self._upkeep = threading.Thread(target=self._keep_up, name="console", daemon=True)

    def start(self, url: str | None) -> None:
        self.paging.console_url = url
        self.paging.start()
        self._upkeep.start()

    def close(self) -> None:
        self._closed.set()
        self._upkeep.join()
        self.paging.close()

    def supervise(self) -> None:
        try:
            self.answers.drop_ended_mutes()
        except StoreError as error:
            self._note_trouble(error)
        self.paging.supervise(self.state().problem)

    def record(self, keyed: list[tuple[str, Change]]) -> list[tuple[str, Change]]:
        """A step of the dataflow, so no checkpoint comes before its changes are stored. Pages go out even if not."""
        changes = [change for _, change in keyed]
        try:
            events = self.incidents.record(changes)
        except StoreError as error:
            self._note_trouble(error)
            events = [change.event.to_json() for change in changes if change.event]
        self.paging.tell(events)
        return keyed

    @property
    def newest(self) -> float | None:
        """The time of the newest sample."""
        newest = self._partitions.newest()
        return newest if newest > -inf else None

    @property
    def now(self) -> float:
        """By the clock, unless the samples are from files."""
        return time.time() if self.state().is_live else self.newest or time.time()

    def overview(self) -> dict[str, Any]:
        counts, advice = Counter(), []
        for own_counts, own_advice in self.memo.get("overview", lambda: self._ask("overview")):
            counts.update(own_counts)
            advice += own_advice
        state, senders = self.state(), self.paging.senders
        problems = [state.problem, not self._all_replied and "a process of the cluster does not answer the console"]
        problems += [f"Alertmanager at {sender.name} takes no alerts" for sender in senders if not sender.up]
        problems += [self._store_trouble[1]] * (time.monotonic() - self._store_trouble[0] < 60)
        if not self.engine.evidence:
            advice.append("the job finds no incidents: pass --incidents-topic or --alertmanager")
        elif state.is_live and not (senders or self.settings.incidents_topic):
            advice.append("nobody is paged: pass --alertmanager URL")
        return {
            "input": state.input,
            "preparing": state.preparing,
            "catching_up": self._partitions.slowest() < self.now - STALE_AFTER and not state.preparing,
            "problems": list(filter(None, problems)),
            "advice": list(dict.fromkeys(advice)),
            "finds_incidents": self.engine.evidence,
            "newest_sample": self.newest,
            "series": counts["active"] + counts["warming"],
            "warm_series": counts["active"],
            "alertmanagers": [sender.name for sender in senders],
        }

    def unwatched(self) -> list[str]:
        return list(dict.fromkeys(sentence for own in self._ask("unwatched") for sentence in own))

    def groups(self, words: tuple[str, ...], offset: int, limit: int) -> tuple[dict[str, int], list[dict[str, Any]]]:
        """Counts of the groups that have the words, and some of them. Those that want attention come first."""
        table, order, counts = self.memo.get(("groups", words), lambda: self._ordered_groups(words))
        groups = coverage.describe(table, order[offset : offset + limit], self.settings.incidents, self.control)
        stale_before = (self.newest or 0) - STALE_AFTER
        return counts, [group | {"stale": (group["last_sample"] or 0) < stale_before} for group in groups]

    def explain(self, pattern: str, limit: int) -> list[dict[str, Any]]:
        found = [each for own in self._ask("explain", pattern, limit) for each in own]
        found = [each for each in found if each["series"] == pattern] or found
        return [self._with_pages(each) for each in sorted(found[:limit], key=itemgetter("series"))]

    def search(self, words: tuple[str, ...], after: str, limit: int) -> tuple[int, list[dict[str, Any]]]:
        counts, found = zip(*self._ask("search", words, after, limit), strict=True)
        return sum(counts), sorted((each for own in found for each in own), key=itemgetter("series"))[:limit]

    def traces(self, keys: Sequence[str]) -> dict[str, Trace]:
        return {key: trace for own in self._ask("traces", keys) for key, trace in own.items()}

    def member_traces(self, incident: LoggedIncident) -> dict[str, Trace]:
        """Those that are stored, and what has come since."""
        stored = self.charts.load(incident.id)
        fresh = {} if self.charts.is_whole(incident.id) else self.traces(incident.charted)
        return {key: stored.get(key, Trace()).with_newer(fresh.get(key, Trace())) for key in incident.charted}

    def _ask(self, question: str, *arguments: Any) -> list[Any]:
        replies, complete = self.cluster.ask(question, *arguments)
        self._all_replied = complete or not self.cluster.is_running
        return replies

    def _with_pages(self, series: dict[str, Any]) -> dict[str, Any]:
        reasons = self.control.why_no_page(series["series"]) if self.is_home else []
        return series | {"pages": "; ".join(reasons) or None}

    def _ordered_groups(self, words: tuple[str, ...]) -> tuple[coverage.GroupTable, np.ndarray, dict[str, int]]:
        table = coverage.merged(self._ask("groups"))
        keys = table.keys.tolist()  # of a series of each group, which has the group's labels among its own
        rows = range(len(keys))
        if len(keys) <= SORTED_BY_NAME:
            labels_of = Membership(self.settings.incidents.group_by).labels_of
            keys = [series_key("", labels_of(*each)) for each in zip(keys, table.alone.tolist(), strict=True)]
            rows = sorted(rows, key=keys.__getitem__)
        for word in map(str.lower, words):
            rows = [row for row in rows if word in keys[row].lower()]
        rows = np.fromiter(rows, np.intp)
        stale, cold = table.last[rows] < (self.newest or 0) - STALE_AFTER, table.warm[rows] == 0
        order = rows[np.lexsort((table.expected[rows] > 0, ~cold, ~stale))]
        return table, order, {"all": len(rows), "warming": int(cold.sum()), "stale": int(stale.sum())}

    def _keep_up(self) -> None:
        pause, pruned_at = UPKEEP_INTERVAL, -inf
        inherited, missing = self.incidents.open_ids(), set[str]()
        while True:
            closing, started = self._closed.wait(pause), time.thread_time()
            try:
                if time.monotonic() - pruned_at > PRUNE_INTERVAL or not self.store.has_room_for_charts():
                    self.store.prune(self.settings.console.keep)
                    pruned_at = time.monotonic()
                if (now := self.control.judged_until) > -inf and not (closing and self.cluster.processes > 1):
                    for incident in self.charts.due(now, CHARTED_AT_ONCE):
                        self.charts.save(incident, self.traces(incident.charted), now)
                missing = self._withdraw_lost(inherited, missing)
                if self.settings.listen != "off" and not closing:
                    self._lookups.prepare()
            except StoreError as error:
                self._note_trouble(error)
            except Exception:  # charts are not worth a page
                log.exception("the console's upkeep failed")
            if closing:
                return
            pause = max(UPKEEP_INTERVAL, (time.thread_time() - started) / UPKEEP_SHARE)

    def _withdraw_lost(self, inherited: dict[str, float], missing_before: set[str]) -> set[str]:
        """End the incidents of an earlier run that this one has passed without finding them, twice in a row.

        The first time, an incident's own end may be on its way.
        """
        judged, still_open = self.control.judged_until, self.control.open_ids
        missing = {name for name in inherited.keys() - still_open if inherited[name] + REPLAY_MARGIN < judged}
        for name in missing & missing_before:
            del inherited[name]
            if name in self.incidents.open_ids():
                self.paging.tell(self.incidents.withdraw(name, judged))
        return missing

    def _note_trouble(self, error: StoreError) -> None:
        self._store_trouble = time.monotonic(), f"{error}; pages still go out, but the console may lack them"
        self._reminders.log("store", logging.ERROR, self._store_trouble[1])
