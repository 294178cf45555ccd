"""The data of each series' chart, compressed. The page unpacks one only when it is shown."""

import base64
import gzip
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import orjson

from ..backtest.run import Outcome
from . import selection
from .spool import Spool
from .thinning import sample_lines, score_line
from .units import with_unit

# The points of a chart and its close-ups: for the first few series, and for the others.
FINE_CHARTS = 12
FINE, COARSE = (5000, 40), (700, 8)

Thresholds = Callable[[str], list[float | None]]


def packed_charts(
    outcome: Outcome, spool: Spool, names: Sequence[str], moments: dict[str, list[float]], thresholds: Thresholds
) -> Iterator[str]:
    """`moments` has the times of each series that deserve a close-up, the most deserving first."""
    tracks = []
    for number, candidate in enumerate(outcome.candidates):
        known = candidate.coverage.numbers
        tracks.append(spool.tracks(number, {name: known[name] for name in names if name in known}))
    spans = _alarm_spans(spool, set(names))
    for place, name in enumerate(names):
        points, close_ups = FINE if place < FINE_CHARTS else COARSE
        shown = moments.get(name, [])[:close_ups]
        chart = with_unit(name, sample_lines(tracks[0][name], points, shown)) | {
            "scores": [score_line(each[name], points, shown) if name in each else None for each in tracks],
            "thresholds": thresholds(name),
            "alarms": spans[name],
            "incidents": _incident_spans(outcome, name),
        }
        yield packed(chart)


def packed(data: dict[str, Any]) -> str:
    return base64.b64encode(gzip.compress(orjson.dumps(data), 6, mtime=0)).decode()


def _alarm_spans(spool: Spool, names: set[str]) -> dict[str, list[dict[str, Any]]]:
    alarms = (alarm for alarm in spool.alarms() if alarm.fired.series in names)
    groups = selection.strongest(alarms, selection.MOST_DRAWN, lambda a: (a.fired.series, a.lane, a.fired.kind))
    spans = defaultdict(list)
    for (series, lane, kind), group in groups.items():
        spans[series] += [
            {"model": lane, "kind": kind, "start": each.fired.timestamp, "end": each.resolved and each.closed_at}
            for each in group
        ]
    return spans


def _incident_spans(outcome: Outcome, series: str) -> list[tuple[float, float]]:
    if not (labels := outcome.labels):
        return []
    numbers = np.intersect1d(labels.of(series), outcome.candidates[0].incidents)
    longest = numbers[np.argsort(labels.starts[numbers] - labels.ends[numbers])][: selection.MOST_DRAWN]
    return list(zip(labels.starts[longest].tolist(), labels.ends[longest].tolist(), strict=True))
