"""Cuts a series of any length down to the points of a chart, one chunk at a time."""

import math
from collections.abc import Iterator, Sequence, Sized
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...models.fgn.trend import WINDOW, smooth_trend
from .spool import CHUNK, Track

CLOSE_UP = 48  # samples that are all kept on each side of a moment of interest
GAP_STEPS = 5


def sample_lines(track: Track, points: int, moments: Sequence[float]) -> dict[str, Any]:
    """Value, expected value, band and smooth trend. Thinning keeps each bucket's lowest and highest value."""
    rows, trends = [], []
    for chunk, kept in _thinned(track, "values", points, moments):
        rows.append(chunk[kept])
        trends.append(smooth_trend(chunk["values"])[kept])
    table = np.concatenate(rows)
    columns = {name: table[name] for name in ("values", "expected", "low", "high")} | {"trend": np.concatenate(trends)}
    digits = _digits(table)
    return _time_axis(track, table, points) | {name: _rounded(column, digits) for name, column in columns.items()}


def score_line(track: Track, points: int, moments: Sequence[float]) -> dict[str, Any]:
    table = np.concatenate([chunk[kept] for chunk, kept in _thinned(track, "score", points, moments)])
    return _time_axis(track, table, points) | {"score": table["score"].astype(float).round(1).tolist()}


def window_lines(track: Track, since: float, until: float, points: int) -> dict[str, Any] | None:
    """Value and band within a span of time, or None if it has no sample."""
    rows = track.between(since, until)
    if not len(rows):
        return None
    bucket = _bucket(rows, points)
    step = float(np.median(np.diff(rows["timestamps"]))) if len(rows) > 1 else 60.0
    table = rows[np.unique(_extremes(rows["values"], bucket))]
    columns = {name: _rounded(table[name], _digits(table)) for name in ("values", "low", "high")}
    return {"times": table["timestamps"].tolist(), "gap": GAP_STEPS * step * bucket} | columns


def _extremes(numbers: NDArray[np.floating], bucket: int) -> NDArray[np.intp]:
    """The places of each bucket's lowest and highest."""
    buckets = np.pad(numbers, (0, -len(numbers) % bucket), "edge").reshape(-1, bucket)
    firsts = bucket * np.arange(len(buckets))
    return np.r_[firsts + buckets.argmin(axis=1), firsts + buckets.argmax(axis=1)]


def _bucket(track: Sized, points: int) -> int:
    return 1 if len(track) <= points else math.ceil(2 * len(track) / points)


def _thinned(
    track: Track, column: str, points: int, moments: Sequence[float]
) -> Iterator[tuple[NDArray[np.void], NDArray[np.intp]]]:
    """Chunks, with a margin for the trend's windows, and which of their rows to keep."""
    bucket, length = _bucket(track, points), len(track)
    size = bucket * math.ceil(CHUNK / bucket)
    for start in range(0, length, size):
        margin = min(start, WINDOW)
        chunk = track.read(start - margin, start + size + WINDOW)
        own = chunk[column][margin : margin + size]
        times = chunk["timestamps"]
        near = times.searchsorted([moment for moment in moments if times[0] <= moment <= times[-1]])
        close_ups = np.add.outer(near, np.arange(-CLOSE_UP, CLOSE_UP + 1)).ravel()
        ends = margin, margin + len(own) - 1
        kept = np.unique(np.r_[ends, margin + _extremes(own, bucket), close_ups])
        yield chunk, kept[(kept >= ends[0]) & (kept <= ends[1])]


def _time_axis(track: Track, table: NDArray[np.void], points: int) -> dict[str, Any]:
    """Times as differences in milliseconds, which compress well. No line is drawn across more than `gap` seconds."""
    first_steps = np.diff(track.read(0, 1000)["timestamps"])
    step = float(np.median(first_steps)) if len(first_steps) else 60.0
    strides = np.diff(np.rint(table["timestamps"] * 1000).astype(np.int64), prepend=0)
    usual_stride = max(step * _bucket(track, points), float(np.median(strides)) / 1000 if len(strides) > 2 else 0)
    return {"strides": strides.tolist(), "step": step, "gap": GAP_STEPS * usual_stride, "samples": len(track)}


def _digits(table: NDArray[np.void]) -> int:
    """Enough significant digits to draw the noise, however high the level above which it plays."""
    level, band = np.median(np.abs(table["values"])), np.median(table["high"] - table["low"])
    return 4 + int(min(math.log10(level) - math.log10(band), 11)) if np.inf > level > band > 0 else 4


def _rounded(numbers: NDArray[np.float64], digits: int) -> list[float]:
    return [float(f"{number:.{digits}g}") for number in numbers.tolist()]
