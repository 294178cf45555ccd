"""Answers from the shards of a running process: how many series there are, and why one is or is not alarming."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict
from heapq import nsmallest
from itertools import islice
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from ..config.options import DetectOptions
from ..config.rules import Policy, as_it_looks
from ..config.selector import selector
from ..data.events import rfc3339
from ..ordering.presence import MISSED_STEPS
from ..ordering.routing import series_id
from .shard import Engine, Shard

MOST_EXPLAINED = 20


def census(engine: Engine) -> Counter[str]:
    """Series that are "warming" and "active", open alarms by their kind, and "pending" samples."""
    counts: Counter[str] = Counter()
    for shard in engine.shards:
        rows = shard.roster.rows()
        warm, alarmed = shard.scorer.counts()
        active = int(np.count_nonzero(warm[rows]))
        counts.update(
            active=active,
            warming=len(rows) - active,
            deviation=int(np.count_nonzero(alarmed[0, rows])),
            no_data=len(shard.silences.open),
            limit=shard.limits.open_count,
            pending=len(shard.sequencer.pending),
        )
    return counts


class Place(NamedTuple):
    """Where a series is."""

    shard: Shard
    row: int
    key: str


def explain(engine: Engine, pattern: str, limit: int = MOST_EXPLAINED) -> list[dict[str, Any]]:
    """The series with the key `pattern` or, failing that, the first few that fit it."""
    exact = place_of(engine, pattern)
    return [describe(each, engine.options) for each in ([exact] if exact else islice(fitting(engine, pattern), limit))]


def place_of(engine: Engine, key: str) -> Place | None:
    """A series is mostly filed under the hash of its key. A derived one need not be."""
    for shard in engine.shards:
        if (row := shard.roster.row_of(series_id(key))) >= 0 and shard.roster.names[row] == key:
            return Place(shard, row, key)
    for shard in engine.shards:
        with suppress(ValueError):
            return Place(shard, shard.roster.names.tolist().index(key), key)
    return None


def fitting(engine: Engine, pattern: str) -> Iterator[Place]:
    """Trying a selector is slow, so it is tried only on the keys that have its plain words."""
    fits = selector(pattern)
    words = [] if "|" in pattern else re.findall(r"[\w.:-]+", re.sub(r"\[.*\]", "*", as_it_looks(pattern)), re.ASCII)
    for shard in _in_order(engine):
        candidates = _rows(shard)
        for word in sorted(words, key=len, reverse=True):
            candidates = [each for each in candidates if word in each[1] or not each[1].isascii()]
        yield from (Place(shard, row, key) for row, key in candidates if pattern == "*" or fits(key))


def named(engine: Engine, names: Collection[str]) -> Iterator[Place]:
    for shard in _in_order(engine):
        yield from (Place(shard, row, key) for row, key in _rows(shard) if key.partition("{")[0] in names)


def search(engine: Engine, words: Sequence[str], after: str, limit: int) -> tuple[int, list[Place]]:
    """How many keys have all the words, in any case, and the first of them in order that come after `after`."""
    count, firsts = 0, []
    for shard in engine.shards:
        names = shard.roster.names.tolist()
        keys = list(filter(None, names))
        for word in map(str.lower, words):
            keys = [key for key in keys if word in key.lower()]
        count += len(keys)
        firsts += [(key, shard, names) for key in nsmallest(limit, filter(after.__lt__, keys))]
    firsts.sort(key=itemgetter(0))
    return count, [Place(shard, names.index(key), key) for key, shard, names in firsts[:limit]]


def is_current(place: Place) -> bool:
    """Whether its last sample still says how it is."""
    presence = place.shard.sequencer.presence(place.row)[0]
    return bool(presence["last"] > presence["history_until"] and not presence["silent"])


def _in_order(engine: Engine) -> list[Shard]:
    return sorted(engine.shards, key=lambda shard: shard.number or 0)


def _rows(shard: Shard) -> list[tuple[int, str]]:
    return list(filter(itemgetter(1), enumerate(shard.roster.names.tolist())))


def _type(policy: Policy) -> str:
    if policy.options.counter:
        return "counter, since it has only ever risen" if policy.undeclared else "counter"
    return "gauge"


def describe(place: Place, options: DetectOptions) -> dict[str, Any]:
    shard, row, key = place
    policy, last = shard.policy(row), shard.sequencer.last_time(row)
    seen = bool(np.isfinite(last))
    learned, model = shard.scorer.describe(row), shard.model(row, max(last, 0))
    built_in = len(options.all_rules()) - len(options.rules)
    return {
        "series": key,
        "last_sample": rfc3339(last) if seen else None,
        "quiet_for": max(float(shard.sequencer.watermark) - last, 0.0) if seen else None,
        "only_history": bool(0 < last <= shard.sequencer.column("history_until")[row]),
        "silence_after": max(options.silence_after, MISSED_STEPS * (learned["step"] or 0)),
        **learned,
        "alarm_started_at": learned["alarm_started_at"] and rfc3339(learned["alarm_started_at"]),
        "threshold": model and model.threshold + policy.options.threshold_shift,
        **shard.sequencer.describe(row),
        **shard.limits.describe(row),
        "no_data_alarm": row in shard.silences.open,
        "muted": seen and bool(policy.muted(np.array([last]))[0]),
        "model": model and model.name,
        "type": _type(policy),
        "rules": [place - built_in + 1 for place in policy.rules if place >= built_in],
        "settings": asdict(policy.options) | {"silence": policy.silence},
    }
