"""Answers from the shards of a running process: how many series there are, and why one is or is not alarming."""

from collections import Counter
from dataclasses import asdict
from itertools import islice
from typing import Any

import numpy as np

from ..config.options import DetectOptions
from ..config.rules import Policy
from ..config.selector import selector
from ..data.events import rfc3339
from ..ordering.routing import series_id
from .shard import Engine, Shard

MOST_EXPLAINED = 20


def census(engine: Engine) -> Counter[str]:
    """Series that are "warming" and "active", open "deviation" and "no_data" alarms, and "pending" samples."""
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
            pending=len(shard.sequencer.pending),
        )
    return counts


def explain(engine: Engine, pattern: str) -> list[dict[str, Any]]:
    """The series with the key `pattern` or, failing that, the first few that fit it."""
    exact = [(shard, row) for shard in engine.shards if (row := shard.roster.row_of(series_id(pattern))) >= 0]
    fits = selector(pattern)
    fitting = (
        (shard, row)
        for shard in engine.shards
        for row, name in enumerate(shard.roster.names)
        if name is not None and fits(name)
    )
    return [_describe(shard, row, engine.options) for shard, row in exact or islice(fitting, MOST_EXPLAINED)]


def _type(policy: Policy) -> str:
    if policy.options.counter:
        return "counter, since it has only ever risen" if policy.undeclared else "counter"
    return "gauge"


def _describe(shard: Shard, row: int, options: DetectOptions) -> dict[str, Any]:
    policy, last = shard.policy(row), shard.sequencer.last_time(row)
    seen = bool(np.isfinite(last))
    learned, model = shard.scorer.describe(row), shard.model(row, max(last, 0))
    built_in = len(options.all_rules()) - len(options.rules)
    return {
        "series": shard.roster.names[row],
        "last_sample": rfc3339(last) if seen else None,
        **learned,
        "alarm_started_at": learned["alarm_started_at"] and rfc3339(learned["alarm_started_at"]),
        "threshold": model and model.threshold + policy.options.threshold_shift,
        **shard.sequencer.describe(row),
        "no_data_alarm": row in shard.silences.open,
        "muted": seen and bool(policy.muted(np.array([last]))[0]),
        "model": model and model.name,
        "type": _type(policy),
        "rules": [place - built_in + 1 for place in policy.rules if place >= built_in],
        "settings": asdict(policy.options) | {"silence": policy.silence},
    }
