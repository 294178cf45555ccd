"""What people have said about incidents, and how that reaches a running `group`. It changes pages, never a score."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, Protocol

from ..config.selector import selector
from ..data.events import rfc3339
from ..data.incident import Incident
from ..data.series_key import split_key

CLEARLY_STRONGER = 2.0  # than an incident that was called noise


@dataclass(frozen=True)
class Answer:
    """A mute has a `selector`, and lasts `until` an event time. The others have an incident's last `to_dict()`."""

    id: str
    kind: Literal["mute", "accept", "noise", "real"]
    selector: str = ""
    until: float = math.inf
    incident: Mapping[str, Any] | None = None

    @cached_property
    def selects(self) -> Callable[[str], bool]:
        """Tells whether a series' key fits the selector."""
        return selector(self.selector)

    def is_like(self, incident: Incident) -> bool:
        """Whether an incident has no group, and no metric and direction, that the answered one did not have."""
        known = self.incident
        if not known or incident.group_count > known["group_count"]:
            return False
        if any(group not in known["groups"] for group in incident.groups):
            return False
        seen = {(split_key(member["series"])[0], member["direction"]) for member in known["members"]}
        return all((split_key(member.series)[0], member.direction) in seen for member in incident.members)

    @property
    def strength(self) -> float:
        return self.incident["strength"] if self.incident else -math.inf


class StandingAnswers:
    """Those that hold at one event time."""

    def __init__(self, answers: Sequence[Answer] = (), time: float = -math.inf) -> None:
        self.all = tuple(answer for answer in answers if time < answer.until)
        self.mutes = self.of_kind("mute")

    def of_kind(self, kind: str) -> list[Answer]:
        return [answer for answer in self.all if answer.kind == kind]

    def muted(self, key: str) -> bool:
        return bool(self.mutes) and any(answer.selects(key) for answer in self.mutes)

    def hold(self, incident: Incident) -> str | None:
        """What keeps an incident from paging, if anything does."""
        if not self.all:
            return None
        if all(self.muted(member.series) for member in incident.members):
            return "mute"
        noise, real = (
            [each.strength for each in self.of_kind(kind) if each.is_like(incident)] for kind in ("noise", "real")
        )
        needed = min([max(noise, default=-math.inf) + CLEARLY_STRONGER, *real])
        return "noise" if round(incident.strength, 2) < needed else None

    def sentences(self, key: str, group: Mapping[str, str]) -> list[str]:
        """Those that hold back the pages of a series, in words."""
        mutes = [
            f"{each.selector!r} is muted" + (f" until {rfc3339(each.until)}" if each.until < math.inf else "")
            for each in self.mutes
            if each.selects(key)
        ]
        return mutes + [
            f"incident {each.incident['id']} was noise, so its like needs a strength of "
            f"{each.strength + CLEARLY_STRONGER:.1f} to page"
            for each in self.of_kind("noise")
            if each.incident and group in each.incident["groups"]
        ]


class GroupFacts(Protocol):
    """What the running step can tell another thread."""

    def why_no_page(self, key: str) -> list[str]: ...

    def standing_of(self, group: int) -> tuple[int, bool]:
        """A group's days of history, and whether it is one that stays."""
        ...


class Control:
    """Shared between `group` and other threads of the process that runs it.

    Assign all standing answers to `answers` at once. To undo one, leave it out.
    """

    def __init__(self) -> None:
        self.answers: Sequence[Answer] = ()
        self.open_ids: frozenset[str] = frozenset()  # whether or not they have paged
        self.judged_until = -math.inf  # in event time
        self.facts: GroupFacts | None = None

    def why_no_page(self, key: str) -> list[str]:
        """What would hold back a page for this series now, in words."""
        return self.facts.why_no_page(key) if self.facts else []
