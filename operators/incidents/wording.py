"""An incident as a sentence."""

from collections.abc import Mapping, Sequence

from ..data.incident import NEVER_SEEN, TOO_NEW, Incident, Member
from ..data.places import CLUSTER_LABELS
from ..data.readable import comparison, readable, running_out
from ..data.series_key import series_key, split_key
from .membership import NAME, NAMESPACE_LABELS

LONGEST_PART = 200  # characters of a key or a list of labels


def summary(incident: Incident, one_thing: bool) -> str:
    """Where, what to look at first, and how rare it is. `one_thing`: all its groups are one service or host."""
    first, groups, count = incident.members[0], incident.groups, incident.member_count
    several = incident.group_count > 1 and not one_thing
    said = incident.labels if several else {} if NAME in groups[0] else groups[0]
    name, labels = split_key(first.series)
    series = _shortened(series_key(name, {label: value for label, value in labels.items() if label not in said}))
    what = f"{series} {state_of(first)}"
    if count > 1:
        alike = all(member.value is None for member in incident.members)
        has, seems = ("has", "is") if count == 2 else ("have", "are")
        more = f"{count - 1:,} more series"
        what += f", and so {has} {more}" if alike else f", and {more} {seems} unusual"
    where = _spelled(said)
    if several:
        where = f"{incident.group_count:,} {_noun(groups)}" + (f" with {where}" if where else "")
    return f"{where}: " * bool(where) + f"{what}. {_rarity(incident)}."


def state_of(member: Member) -> str:
    """
    >>> state_of(Member("disk_used_percent", 93.0, None, "up", limit=100, seconds_left=10_000))
    'is 93%, full in about 3 hours'
    >>> state_of(Member("p99_seconds", 0.9, 0.1, "up", source={"pod": "cart-2"}))
    'is 900 ms, expected 100 ms, mostly from pod="cart-2"'
    """
    if member.value is not None and member.limit is not None:
        outlook = running_out(member.limit, member.seconds_left or 0, member.direction == "up", member.series)
        state = f"is {readable(member.value, member.series)}, {outlook}"
    elif member.value is None or member.expected is None:
        return "has stopped reporting"
    else:
        state = comparison(member.value, member.expected, member.series)
    return f"{state}, mostly from {_spelled(member.source)}" if member.source else state


def _noun(groups: Sequence[Mapping[str, str]]) -> str:
    if all(NAME in group for group in groups):
        return "series"
    labels = {
        label.replace(".", "_").removesuffix("_name")
        for group in groups
        for label in group
        if label not in (*CLUSTER_LABELS, *NAMESPACE_LABELS)
    }
    labels = {"service"} if labels == {"service", "job"} else labels
    return f"{labels.pop()}s" if len(labels) == 1 and labels <= {"service", "host", "instance", "job"} else "groups"


def _rarity(incident: Incident) -> str:
    if incident.rarity == TOO_NEW:
        return "Its history is too short to tell how rare this is"
    if incident.severity == NEVER_SEEN:
        return f"Never seen in {incident.history_days} days of history"
    return f"Seen {incident.rarity}"


def _spelled(labels: Mapping[str, str]) -> str:
    return _shortened(series_key("", labels)[1:-1].replace('",', '", '))


def _shortened(text: str) -> str:
    return text if len(text) <= LONGEST_PART else f"{text[: LONGEST_PART // 2]}…{text[-LONGEST_PART // 2 :]}"
