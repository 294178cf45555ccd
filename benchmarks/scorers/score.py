"""Score a detector's output against a labelled data set. Needs numpy and pandas.

    score.py LABELLED_DIR SCORES.csv [--nab]

LABELLED_DIR holds one `<series>.csv.gz` per series: timestamp (epoch seconds), value, label. If it also
holds `labelled_from.txt`, samples before that epoch time are history: nobody labelled them, and they are not scored.
SCORES.csv has the columns series, timestamp, score and, optionally, alarm (1 while an alarm is
open). A sample without a row counts as the lowest score. Prints one JSON object.

The first day of a series (15% of it, if that is less) is warm-up and is not scored. Flagged samples
at most MERGE apart form one alarm; it is false if it touches no labelled incident. `best_*` figures
take the best single threshold for the whole set, as published tables do, among thresholds that flag
at most 2% of the normal samples. `shipped` figures use the alarm column, and are what a user gets.
"""

import argparse
import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

MERGE = 10
AIOPS_DELAY = 7
NAB_FALSE_ALARM_COST = 0.11
DAY = 86_400


@dataclass
class Series:
    score: np.ndarray
    alarm: np.ndarray
    label: np.ndarray
    starts: np.ndarray
    ends: np.ndarray
    weeks: float


def load(labelled: Path, scores: Path, nab: bool) -> list[Series]:
    wanted = {"series", "timestamp", "score", "alarm"}
    table = pd.read_csv(scores, usecols=lambda name: name in wanted, dtype={"series": "category"})
    groups = dict(iter(table.dropna(subset="score").groupby("series", observed=True)))
    history = labelled / "labelled_from.txt"
    labelled_from = float(history.read_text()) if history.exists() else -np.inf
    found = []
    for path in sorted(labelled.glob("*.csv.gz")):
        truth = pd.read_csv(path).dropna().sort_values("timestamp", kind="stable")
        time = truth.timestamp.to_numpy(float)
        score, alarm = np.full(len(time), -np.inf), np.zeros(len(time), bool)
        if (rows := groups.get(path.name.removesuffix(".csv.gz"))) is not None:
            at = np.searchsorted(time, rows.timestamp.to_numpy(float)).clip(max=len(time) - 1)
            np.maximum.at(score, at, rows.score.to_numpy(float))
            if "alarm" in rows:
                alarm[at[rows.alarm.to_numpy() > 0]] = True
        warm_up = 750 if nab else np.searchsorted(time, time[0] + DAY)
        skip = max(min(int(0.15 * len(time)), warm_up), np.searchsorted(time, labelled_from))
        label = truth.label.to_numpy()[skip:] > 0
        edges = np.diff(np.r_[0, label, 0])
        starts, ends = np.flatnonzero(edges == 1), np.flatnonzero(edges == -1)
        weeks = (time[-1] - time[skip]) / (7 * DAY)
        found.append(Series(score[skip:], alarm[skip:], label, starts, ends, weeks))
    if not any(np.isfinite(s.score).any() for s in found):
        raise SystemExit(f"no series of {scores} is named like a file in {labelled}")
    return found


def alarms(flagged: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """First and last index of each alarm, given the indices of the flagged samples."""
    if not len(flagged):
        return flagged, flagged
    breaks = np.flatnonzero(np.diff(flagged) > MERGE)
    return flagged[np.r_[0, breaks + 1]], flagged[np.r_[breaks, -1]]


def event_figures(data: list[Series], flags: list[np.ndarray]) -> dict[str, float]:
    false, delays, in_alarm = 0, [], 0
    for s, flag in zip(data, flags, strict=True):
        flagged = np.flatnonzero(flag)
        first = np.searchsorted(flagged, s.starts)
        caught = first < np.searchsorted(flagged, s.ends)
        delays.extend(flagged[first[caught]] - s.starts[caught])
        opened, closed = alarms(flagged)
        false += np.sum(np.searchsorted(s.starts, closed, "right") == np.searchsorted(s.ends, opened, "right"))
        in_alarm += np.sum(~s.label[flagged])
    incidents = sum(len(s.starts) for s in data)
    return {
        "event_f1": 2 * len(delays) / max(1, len(delays) + false + incidents),
        "recall": len(delays) / max(1, incidents),
        "median_delay": np.median(delays) if delays else -1,
        "false_alarms_per_series_week": false / sum(s.weeks for s in data),
        "normal_time_in_alarm": in_alarm / sum(np.sum(~s.label) for s in data),
    }


def precision_recall(score: np.ndarray, label: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    order = np.argsort(-score)
    ranked = score[order]
    cuts = np.flatnonzero(np.r_[ranked[1:] != ranked[:-1], True])
    hits = np.cumsum(label[order])[cuts]
    return hits / (cuts + 1), hits / label.sum()


def average_precision(s: Series) -> float:
    precision, recall = precision_recall(s.score, s.label)
    return np.sum(precision * np.diff(np.r_[0, recall]))


def delay_f1(data: list[Series]) -> float:
    """AIOps 2018 rule: an incident counts whole if flagged in its first eight samples, else not at all."""
    adjusted = [s.score.copy() for s in data]
    for s, score in zip(data, adjusted, strict=True):
        for start, end in zip(s.starts, s.ends, strict=True):
            score[start:end] = score[start : min(end, start + AIOPS_DELAY + 1)].max()
    precision, recall = precision_recall(np.concatenate(adjusted), np.concatenate([s.label for s in data]))
    return np.max(2 * precision * recall / np.maximum(precision + recall, 1e-12))


def rate_error(data: list[Series], normal: np.ndarray) -> float:
    """Average Relative Error Rate with equal costs: false-positive plus false-negative rate."""
    levels = np.quantile(normal, 1 - np.geomspace(0.5, 1e-4, 60), method="lower")

    def share_above(scores: np.ndarray) -> np.ndarray:
        return 1 - np.searchsorted(np.sort(scores), levels, "right") / len(scores)

    false_alarm = np.mean([share_above(s.score[~s.label]) for s in data if not s.label.all()], axis=0)
    silence = np.mean([1 - share_above(s.score[s.label]) for s in data if s.label.any()], axis=0)
    return np.min(false_alarm + silence)


def nab_score(data: list[Series], detections: list[np.ndarray]) -> float:
    """NAB's standard profile, for the given detection indices."""

    def weight(position: np.ndarray) -> np.ndarray:
        return np.where(position > 3, -1.0, -np.tanh(2.5 * position))

    total = 0.0
    for s, at in zip(data, detections, strict=True):
        for start, end in zip(s.starts, s.ends, strict=True):
            inside = at[(at >= start) & (at < end)]
            total += weight((inside[0] - end) / (end - start)) / np.tanh(2.5) if len(inside) else -1
        outside = at[~s.label[at]]
        before = np.searchsorted(s.ends, outside, "right") - 1
        after_window = before >= 0
        ends, starts = s.ends[before[after_window]], s.starts[before[after_window]]
        distance = (outside[after_window] - ends + 1) / (ends - starts - 1)
        total += NAB_FALSE_ALARM_COST * (weight(distance).sum() - np.sum(~after_window))
    windows = sum(len(s.starts) for s in data)
    return 100 * (total + windows) / (2 * windows)


def figures(data: list[Series], nab: bool) -> dict:
    normal = np.concatenate([s.score[~s.label] for s in data])
    levels = np.unique(np.quantile(normal, 1 - np.geomspace(0.02, 2e-6, 60), method="higher"))
    shipped = event_figures(data, [s.alarm for s in data])
    if nab:

        def openings(flags: list[np.ndarray]) -> list[np.ndarray]:
            return [alarms(np.flatnonzero(flag))[0] for flag in flags]

        best = max(nab_score(data, openings([s.score > h for s in data])) for h in levels)
        return {"best_nab": best, "shipped": {"nab": nab_score(data, openings([s.alarm for s in data])), **shipped}}
    return {
        "best_event_f1": max(event_figures(data, [s.score > h for s in data])["event_f1"] for h in levels),
        "best_delay_f1": delay_f1(data),
        "mean_average_precision": np.mean([average_precision(s) for s in data if s.label.any()]),
        "least_rate_error": rate_error(data, normal),
        "shipped": shipped,
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("labelled", type=Path)
    parser.add_argument("scores", type=Path)
    parser.add_argument("--nab", action="store_true", help="labels are NAB windows; report the NAB score")
    args = parser.parse_args()
    result = json.dumps(figures(load(args.labelled, args.scores, args.nab), args.nab), default=float)
    print(json.dumps(json.loads(result, parse_float=lambda text: round(float(text), 4))))
