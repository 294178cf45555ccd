"""An incident as a sentence."""

from collections.abc import Mapping, Sequence

from ...models.pooling.history import NEVER_SEEN
from ..data.incident import RARITIES, Member
from ..data.readable import comparison
from ..data.series_key import series_key, split_key
from .membership import NAME

LONGEST_PART = 200  # characters of a key or a list of labels


def summary(
    shared: Mapping[str, str],
    groups: Sequence[Mapping[str, str]],
    members: Sequence[Member],
    counts: tuple[int, int],
    severity: int,
    days: int,
) -> str:
    """Where, what to look at first, and how rare it is. `counts` has the groups and the members in all."""
    first, (group_count, member_count) = members[0], counts
    alone = NAME in groups[0]
    said = shared if group_count > 1 else {} if alone else groups[0]
    name, labels = split_key(first.series)
    series = _shortened(series_key(name, {label: value for label, value in labels.items() if label not in said}))
    if first.value is None or first.expected is None:
        what = f"{series} has stopped reporting"
    else:
        what = f"{series} {comparison(first.value, first.expected, first.series)}"
    if member_count > 1:
        alike = first.value is None and all(member.value is None for member in members)
        has, seems = ("has", "is") if member_count == 2 else ("have", "are")
        more = f"{member_count - 1:,} more series"
        what += f", and so {has} {more}" if alike else f", and {more} {seems} unusual"
    where = _listed(said)
    if group_count > 1:
        where = f"{group_count:,} {_noun(groups)}" + (f" with {where}" if where else "")
    return f"{where}: " * bool(where) + f"{what}. {_rarity(severity, days)}."


def _noun(groups: Sequence[Mapping[str, str]]) -> str:
    if all(NAME in group for group in groups):
        return "series"
    labels = {label.replace(".", "_").removesuffix("_name") for group in groups for label in group}
    return f"{labels.pop()}s" if len(labels) == 1 and labels <= {"service", "host", "instance", "job"} else "groups"


def _rarity(severity: int, days: int) -> str:
    if not days:
        return "There is no history to compare with yet"
    if severity == NEVER_SEEN:
        return f"Never seen in {days} day{'s' * (days > 1)} of history"
    return f"Seen {RARITIES[severity]}"


def _listed(labels: Mapping[str, str]) -> str:
    return _shortened(series_key("", labels)[1:-1].replace('",', '", '))


def _shortened(text: str) -> str:
    return text if len(text) <= LONGEST_PART else f"{text[: LONGEST_PART // 2]}…{text[-LONGEST_PART // 2 :]}"
