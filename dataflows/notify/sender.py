"""Keeps one Alertmanager told of the open alarms, on a thread of its own so that a dead one holds up no other."""

import logging
import math
import threading
import time
from collections.abc import Callable, Iterable, Mapping
from datetime import UTC, datetime, timedelta
from itertools import islice

from .alarms import AlarmEvent, Subject
from .alert import standing_for, to_alert
from .alertmanager import Alertmanager, InvalidAlert, NotDelivered, UnreadablePost
from .links import Link

LEASE_RESENDS = 4  # As Prometheus does: an alert outlives three missed resends.
MIN_LEASE_SECONDS = 60.0
BATCH_ALERTS = 200
RETRY_SECONDS = 1.0
REMINDER_SECONDS = 60.0

log = logging.getLogger("hurstwatch")


class Sender(threading.Thread):
    def __init__(
        self,
        alertmanager: Alertmanager,
        labels: Mapping[str, str],
        resend: float,
        link: Link | None = None,
        annotate: Callable[[AlarmEvent], dict[str, str]] | None = None,
    ) -> None:
        super().__init__(name=alertmanager.name, daemon=True)
        self.up = False
        self._alertmanager, self._labels, self._resend = alertmanager, labels, resend
        self._link, self._annotate = link, annotate
        self._lease = timedelta(seconds=max(LEASE_RESENDS * resend, MIN_LEASE_SECONDS))
        self._firing: dict[Subject, AlarmEvent] = {}
        self._unsent: dict[Subject, AlarmEvent] = {}
        self._unheard: set[Subject] = set()  # Firing, and never yet delivered.
        self._stopping = False
        self._changed = threading.Condition()
        self._resend_at = self._remind_at = -math.inf

    @property
    def unsent(self) -> int:
        return len(self._unsent)

    def tell(self, events: Iterable[AlarmEvent]) -> None:
        now = datetime.now(UTC)
        with self._changed:
            for event in events:
                before = self._firing.get(event.subject)
                known = before is not None and before.id == event.id
                event = event.model_copy(update={"seen_at": before.seen_at if before and known else now})
                self._unsent[event.subject] = event
                if not event.is_over:
                    self._firing[event.subject] = event
                    if not known:
                        self._unheard.add(event.subject)
                    continue
                self._firing.pop(event.subject, None)
                if event.subject in self._unheard and not self.up:
                    log.warning("alarm %s on %s was over before %s could be told", event.id, event.series, self.name)
            self._changed.notify()

    def stop(self) -> None:
        """Let the thread end once it has sent what it can."""
        with self._changed:
            self._stopping = True
            self._changed.notify()

    def run(self) -> None:
        while (batch := self._next_batch()) is not None:
            delivered = self._post(batch)
            with self._changed:
                if delivered:
                    for event in batch:
                        if self._unsent.get(event.subject) is event:
                            del self._unsent[event.subject]
                            self._unheard.discard(event.subject)
                elif self._changed.wait_for(lambda: self._stopping, RETRY_SECONDS):
                    return
                else:
                    self._resend_at = -math.inf  # It may come back with an empty memory.

    def _next_batch(self) -> list[AlarmEvent] | None:
        """Wait for news, or for the time to resend. An empty batch is sent too: it shows whether anyone listens."""
        with self._changed:
            self._changed.wait_for(lambda: self._unsent or self._stopping, max(0, self._resend_at - time.monotonic()))
            if self._stopping and not self._unsent:
                return None
            if time.monotonic() >= self._resend_at and not self._stopping:
                self._resend_at = time.monotonic() + self._resend
                self._unsent.update(self._firing)
            return list(islice(self._unsent.values(), BATCH_ALERTS))

    def _post(self, batch: list[AlarmEvent]) -> bool:
        try:
            self._post_with_links([each for event in batch for each in standing_for(event)])
        except (InvalidAlert, UnreadablePost) as error:
            log.error("Alertmanager at %s refused some or all of %d alerts: %s", self.name, len(batch), error)
            self.up = False
            return True  # Trying again at once would not help. What is open comes again with the next resend.
        except NotDelivered as error:
            if self.up or time.monotonic() > self._remind_at:
                self._remind_at = time.monotonic() + REMINDER_SECONDS
                log.error("cannot post to Alertmanager at %s: %s; retrying, %d waiting", self.name, error, self.unsent)
            self.up = False
            return False
        if not self.up:
            log.info("Alertmanager at %s takes alerts", self.name)
        self.up = True
        return True

    def _post_with_links(self, events: list[AlarmEvent]) -> None:
        """A page never waits on its link."""
        alerts = [to_alert(event, self._labels, datetime.now(UTC), self._lease, self._link) for event in events]
        for alert, event in zip(alerts, events, strict=True):
            alert["annotations"] |= self._annotate(event) if self._annotate else {}
        try:
            self._alertmanager.post(alerts)
        except UnreadablePost as error:
            log.error("Alertmanager at %s cannot read the alerts, so they go without their links: %s", self.name, error)
            self._alertmanager.post(
                [{name: alert[name] for name in alert.keys() - {"generatorURL"}} for alert in alerts]
            )
