"""Turns what the scorer, the silences and the limits report into events."""

from ...models.model import Model
from ...models.scoring.scorer import AlarmChange, Scored
from ..data.events import Event
from ..data.readable import running_out
from .limits import LimitChange
from .silences import SilenceChange

NO_MODEL = "none"  # closes the alarms of a shadow model that was withdrawn


def deviation_event(
    change: AlarmChange, series: str, timestamp: float, model: Model | None, scored: Scored | None
) -> Event:
    """`scored` is the batch that the change points into, or None if no sample caused it."""
    at, closing = change.index, not change.firing
    value, expected = (float(scored.value[at]), float(scored.expected[at])) if scored else (None, None)
    if (compared := change.comparison) and change.firing:
        value, expected = compared.value, compared.expected
    return Event(
        state="resolved" if closing else "firing",
        kind="deviation",
        series=series,
        started_at=float(change.started_at),
        timestamp=timestamp,
        model=model.name if model else NO_MODEL,
        value=value,
        expected=expected,
        score=float(scored.score[change.lane, at]) if scored else None,
        direction=change.direction,
        hurst=float(change.hurst),
        signals=tuple((name, float(share)) for name, share in change.signals),
        reason=change.reason if closing else None,
        peak_score=change.peak_score if closing else None,
        peak_value=change.peak_value if closing else None,
        summary=compared.summary if compared else None,
        time_scale=compared.time_scale if compared else None,
        since=compared.since if compared else None,
    )


def no_data_event(change: SilenceChange, series: str, model: Model | None, reason: str | None) -> Event:
    return Event(
        state="firing" if change.firing else "resolved",
        kind="no_data",
        series=series,
        started_at=change.started_at,
        timestamp=change.timestamp,
        model=model.name if model else NO_MODEL,
        reason=None if change.firing else reason,
    )


def limit_event(change: LimitChange, series: str, model: Model | None, reason: str) -> Event:
    left = change.seconds_left
    return Event(
        state="firing" if change.firing else "resolved",
        kind="limit",
        series=series,
        started_at=change.started_at,
        timestamp=change.timestamp,
        model=model.name if model else NO_MODEL,
        value=change.value,
        direction="up" if change.upwards else "down",
        reason=None if change.firing else reason,
        summary=None if left is None else running_out(change.limit, left, change.upwards, series),
        limit=change.limit,
        seconds_left=left,
    )
