"""Says how many live series found a history."""

import logging
import threading
import time

from ....operators.data.series_key import split_key
from ....operators.shards.origins import history_end, keys_by_origin, origins
from ....operators.shards.shard import Engine

INTERVAL = 1.0
PATIENCE = 360.0  # seconds before it says that none was found: derived series come minutes after the others
REPEATS = (120.0, 900.0)  # seconds after which it is said again if it has changed, since slow series come late
NEWS_FOR = 86_400.0  # seconds of event time after the history

log = logging.getLogger("hurstwatch")


def announce_matches(engine: Engine) -> None:
    threading.Thread(target=_announce, args=(engine,), name="matches", daemon=True).start()


def _announce(engine: Engine) -> None:
    while not engine.shards:
        time.sleep(INTERVAL / 100)
    resumed_at, before, patience = engine.shards[0].sequencer.watermark, None, PATIENCE
    while (counts := origins(engine)) != before or not (counts["found"] or (counts["none"] and patience <= 0)):
        before, patience = counts, patience - INTERVAL * bool(counts["none"])
        time.sleep(INTERVAL)
    if resumed_at > history_end(engine) + NEWS_FOR:
        return
    said = None
    for pause in (0.0, *REPEATS):
        time.sleep(pause)
        if (text := describe_matches(engine)) != said:
            log.info("%s", said := text)


def describe_matches(engine: Engine) -> str:
    counts = origins(engine)
    text = f"{counts['found']:,} of {counts['found'] + counts['none']:,} live series found a history"
    if not counts["none"]:
        return text
    unused = {split_key(key)[0]: key for key in keys_by_origin(engine, "unused")}
    cold = keys_by_origin(engine, "none")
    example = next((key for key in cold if split_key(key)[0] in unused), next(iter(cold), ""))
    text += f"; the others, such as {example!r}, learn from now on"
    if namesake := unused.get(split_key(example)[0], next(iter(unused.values()), None)):
        text += f". {counts['unused']:,} series of the history, such as {namesake!r}, have not come so far"
    return text
