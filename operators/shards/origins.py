"""After a warm start: which live series "found" a history, which have "none", and which histories are "unused"."""

from collections import Counter
from math import inf

import numpy as np
from numpy.typing import NDArray

from .shard import Engine, Shard

ORIGINS = ("found", "none", "unused")
MOST_KEYS = 1000  # of each shard


def origins(engine: Engine) -> Counter[str]:
    counts: Counter[str] = Counter()
    for shard in engine.shards:
        counts.update({origin: len(rows) for origin, rows in _rows(shard).items()})
    return counts


def keys_by_origin(engine: Engine, origin: str) -> list[str]:
    """Examples, in order."""
    keys = (key for shard in engine.shards for key in shard.roster.names[_rows(shard)[origin][:MOST_KEYS]])
    return sorted(filter(None, keys))


def history_end(engine: Engine) -> float:
    """Minus infinity if no series has a history."""
    ends = (shard.sequencer.column("history_until").max(initial=0) for shard in engine.shards)
    return float(max(ends, default=0)) or -inf


def _rows(shard: Shard) -> dict[str, NDArray[np.int32]]:
    rows = shard.roster.rows()
    until, last = (shard.sequencer.column(name)[rows] for name in ("history_until", "last"))
    return {"found": rows[(until > 0) & (last > until)], "none": rows[until == 0], "unused": rows[until == last]}
