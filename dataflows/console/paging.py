"""Pages from the job itself, with the senders of `hurstwatch notify`."""

import secrets
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import UTC, datetime
from math import inf

from ...errors import HurstwatchError
from ...operators.incidents.answers import Control
from ..connectors.partitions import Partitions
from ..console_settings import AlertmanagerOptions
from ..notify.alarms import AlarmEvent, OpenAlarms
from ..notify.alert import parse_labels
from ..notify.alertmanager import TIMEOUT_SECONDS, Alertmanager
from ..notify.backlog import Backlog
from ..notify.links import ChartLink
from ..notify.sender import Sender
from .incident_log import IncidentLog
from .store import StoreError

TEST_LASTS = 300.0  # seconds; longer than Alertmanager's usual group_wait
PROBLEM_AFTER = 180.0  # seconds, which outlast a restart of Prometheus or a broker
CAUGHT_UP_AFTER = 3.0  # seconds with nothing waiting, in which the last samples reach the judging step


class _CatchingUp:
    """Tells `Backlog` whether the job has judged the moment at which it was asked, or all that there is."""

    def __init__(self, partitions: Partitions, control: Control) -> None:
        self._partitions, self._control, self._busy_at = partitions, control, time.monotonic()

    def watch(self) -> None:
        if self._partitions.slowest() < inf:
            self._busy_at = time.monotonic()

    def ends(self) -> float:
        return time.time()

    def has_passed(self, ends: float) -> bool:
        self.watch()
        return self._control.judged_until >= ends or time.monotonic() - self._busy_at > CAUGHT_UP_AFTER


class Paging:
    def __init__(
        self, options: AlertmanagerOptions, log: IncidentLog, partitions: Partitions, control: Control
    ) -> None:
        self.console_url: str | None = None
        self._chart = ChartLink(options.chart_url) if options.chart_url else None
        labels, urls = parse_labels(options.labels), dict.fromkeys(url.get_secret_value() for url in options.urls)
        self.senders = [
            Sender(Alertmanager(url), labels, options.resend, self, annotate=self._annotate) for url in urls
        ]
        self._log, self._alarms = log, OpenAlarms()
        self._catching_up = _CatchingUp(partitions, control)
        self._backlog = Backlog(self._catching_up)
        self._waiting: set[str] = set()
        self._tests: list[AlarmEvent] = []
        self._problem: AlarmEvent | None = None
        self._fine_at = time.monotonic()
        self._lock = threading.Lock()

    def of(self, event: AlarmEvent) -> str:
        """An alert's link."""
        return self._chart.of(event) if self._chart and event.kind == "incident" else self._console_link(event)

    def start(self) -> None:
        self.tell(self._log.open_events())
        for sender in self.senders:
            sender.start()

    def close(self) -> None:
        with self._lock:
            self._send(map(_resolved, self._tests))
        for sender in self.senders:
            sender.stop()
        for sender in self.senders:
            sender.join(TIMEOUT_SECONDS)

    def tell(self, events: Iterable[bytes]) -> None:
        """Incident events, which may be repeats. Those of the past wait until the job has caught up."""
        with self._lock:
            for text in events if self.senders else ():
                if (event := self._alarms.apply(AlarmEvent.model_validate_json(text))) is None:
                    continue
                if self._backlog.holds(event):
                    self._waiting.add(event.id)
                else:
                    self._send([event])

    def supervise(self, problem: str | None) -> None:
        """Call often, with what keeps the job from watching, if anything."""
        if not self.senders:
            return
        if not all(sender.is_alive() for sender in self.senders):
            raise HurstwatchError("a thread that posts to Alertmanager has failed")
        with self._lock:
            self._catching_up.watch()
            if self._backlog.is_over():
                self._send(self._backlog.release())
            while self._tests and time.time() - self._tests[0].timestamp.timestamp() > TEST_LASTS:
                self._send([_resolved(self._tests.pop(0))])
            if not problem:
                self._send(map(_resolved, filter(None, [self._problem])))
                self._problem, self._fine_at = None, time.monotonic()
            elif not self._problem and time.monotonic() - self._fine_at > PROBLEM_AFTER:
                self._problem = _own_event("input_problem", "hurstwatch", f"Hurstwatch watches nothing: {problem}")
                self._send([self._problem])

    def test(self, who: str) -> dict[str, bool]:
        """Send a test page. Returns whether each Alertmanager took it."""
        if not self.senders:
            raise HurstwatchError("the job pages nobody itself: start it with --alertmanager URL")
        event = _own_event("test", f"test-{secrets.token_hex(4)}", f"A test page from Hurstwatch, sent by {who}.")
        with self._lock:
            self._tests.append(event)
            self._send([event])
        _wait_until(lambda: not any(sender.unsent for sender in self.senders), TIMEOUT_SECONDS / 2)
        return {sender.name: sender.up and not sender.unsent for sender in self.senders}

    def _send(self, events: Iterable[AlarmEvent]) -> None:
        for event in events:
            for sender in self.senders:
                sender.tell([event])
            waited = event.id in self._waiting
            self._waiting.discard(event.id)
            with suppress(StoreError):  # the console says so already
                if not event.is_over:
                    self._log.note(event.id, time.time(), "Sent to Alertmanager.")
                elif waited and event.state == "resolved":
                    self._log.note(event.id, event.timestamp.timestamp(), "It was over before the job had caught up.")

    def _console_link(self, event: AlarmEvent) -> str:
        if not self.console_url:
            return ""
        return self.console_url + (f"/incidents/{event.id}" if event.kind == "incident" else "/")

    def _annotate(self, event: AlarmEvent) -> dict[str, str]:
        return {"console_url": self._console_link(event)} if self.console_url else {}


def _own_event(kind: str, series: str, summary: str) -> AlarmEvent:
    now = datetime.now(UTC)
    fields = {"schema": 1, "id": secrets.token_hex(12), "state": "firing", "started_at": now, "timestamp": now}
    return AlarmEvent.model_validate(fields | {"kind": kind, "series": series, "summary": summary})


def _resolved(event: AlarmEvent) -> AlarmEvent:
    return event.model_copy(update={"state": "resolved"})


def _wait_until(condition: Callable[[], bool], seconds: float) -> None:
    deadline = time.monotonic() + seconds
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.02)
