"""What comes out: alarm events, and scores in columns. docs/events.md describes the JSON."""

import hashlib
import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, Literal, NamedTuple

import numpy as np
import orjson
from numpy.typing import NDArray

from .series_key import split_key

SCHEMA = 1


def rfc3339(seconds: float) -> str:
    moment = datetime.fromtimestamp(round(seconds, 3), UTC)
    return moment.isoformat(timespec="milliseconds" if moment.microsecond else "seconds").replace("+00:00", "Z")


def _rounded(number: float | None, digits: int = 7) -> float | None:
    """An estimate, without the digits that mean nothing."""
    return None if number is None or not math.isfinite(number) else float(f"{number:.{digits}g}")


@dataclass(frozen=True, slots=True, kw_only=True)
class Event:
    """An alarm that opens or closes. Times are epoch seconds, in event time."""

    state: Literal["firing", "resolved"]
    kind: Literal["deviation", "no_data", "limit"]
    series: str
    started_at: float
    timestamp: float
    model: str
    value: float | None = None
    expected: float | None = None
    direction: str | None = None
    score: float | None = None
    hurst: float | None = None
    signals: tuple[tuple[str, float], ...] = ()
    reason: str | None = None
    peak_score: float | None = None
    peak_value: float | None = None
    summary: str | None = None
    time_scale: float | None = None
    since: float | None = None
    limit: float | None = None
    seconds_left: float | None = None

    @property
    def id(self) -> str:
        """The same for an alarm's two events, and in every run over the same data."""
        return hashlib.sha256(f"{self.series}\n{self.kind}\n{rfc3339(self.started_at)}".encode()).hexdigest()[:24]

    @property
    def labels(self) -> dict[str, str]:
        return split_key(self.series)[1]

    def to_dict(self) -> dict[str, Any]:
        fields = {
            "schema": SCHEMA,
            "id": self.id,
            "state": self.state,
            "kind": self.kind,
            "series": self.series,
            "labels": self.labels,
            "started_at": rfc3339(self.started_at),
            "timestamp": rfc3339(self.timestamp),
            "value": self.value,
            "expected": _rounded(self.expected, 12),
            "direction": self.direction,
            "score": _rounded(self.score),
            "model": self.model,
            "hurst": None if self.hurst is None else round(self.hurst, 3),
            "signals": [{"name": name, "contribution": round(share, 3)} for name, share in self.signals],
        }
        if self.summary is not None and self.since is not None:
            fields |= {
                "summary": self.summary,
                "time_scale": _rounded(self.time_scale, 6),
                "since": rfc3339(self.since),
            }
        if self.kind == "limit":
            fields |= {"summary": self.summary, "limit": self.limit, "seconds_left": _rounded(self.seconds_left, 3)}
        if self.state == "resolved":
            peak = None if self.peak_score is None else {"score": _rounded(self.peak_score), "value": self.peak_value}
            fields |= {"reason": self.reason, "peak": peak}
        return fields

    def to_json(self) -> bytes:
        return orjson.dumps(self.to_dict())


@dataclass(frozen=True, slots=True)
class Scores:
    """Scored samples in columns of equal length, in time order within each series.

    `values` holds a counter's rate per second. `low` and `high` bound the expected band.
    """

    series: NDArray[np.object_]
    timestamps: NDArray[np.float64]
    values: NDArray[np.float64]
    expected: NDArray[np.float64]
    low: NDArray[np.float64]
    high: NDArray[np.float64]
    score: NDArray[np.floating]
    alarm: NDArray[np.bool_]

    def __len__(self) -> int:
        return len(self.timestamps)


class Evidence(NamedTuple):
    """What a shard tells `group`. Within the allowed lateness, it has nothing more for the time before `watermark`."""

    shard: int
    watermark: float
    records: NDArray[np.void]  # see models/pooling/evidence.py
    names: NDArray[np.object_]  # the series of each
    history_until: float = -math.inf  # what happened before this teaches, but pages nobody
    sources: Mapping[tuple[int, float], str] = {}  # see Samples.sources; by a record's series and time


class Finding(NamedTuple):
    """An output of one lane (see `Assignment`)."""

    lane: int
    item: Event | Scores | Evidence
