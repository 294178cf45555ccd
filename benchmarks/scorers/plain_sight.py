"""Incidents that anyone sees on a chart of the last weeks, in series of everyday shapes. Needs numpy and pandas.

    plain_sight.py write DIR [--seed N] [--each N]
    hurstwatch backtest DIR/series --alarms alarms.jsonl
    plain_sight.py score DIR alarms.jsonl

Step, start time, level, noise and the incident's day are random. Each series is healthy for four weeks or more,
then has one incident. That is caught if an alarm fires between its start and its deadline. Any alarm that fires
before it is false: `young` in the series' first 15 days, `settled` afterwards. Default settings throughout.
"""

import argparse
import json
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

MINUTE, HOUR, DAY, WEEK = 60, 3600, 86_400, 604_800
MONDAY = 1_767_571_200
YOUNG = 15 * DAY


class Case(NamedTuple):
    values: np.ndarray
    start: float
    deadline: float  # seconds after the start
    unjudged: float = 0  # seconds before the start in which an alarm is not false


class Draw:
    """The clock and the randomness of one series. Times count from a Monday's midnight."""

    def __init__(self, rng: np.random.Generator, steps: tuple[int, ...]) -> None:
        self.uniform, self.pick, self.rng = rng.uniform, rng.choice, rng
        self.step = int(rng.choice(steps))
        self.day = 5 * WEEK + DAY * int(rng.integers(1, 4))  # of the incident: Tuesday to Thursday
        self.t = np.arange(rng.integers(WEEK // self.step) * self.step, self.day + 5 * DAY, self.step)
        self.level = 10 ** rng.uniform(1, 4)
        self.wave = 0.5 - 0.5 * np.cos(2 * np.pi * (self.t - 2 * HOUR) / DAY)  # 0 at 02:00, 1 at 14:00
        self.weekday = self.t // DAY % 7 < 5

    def during(self, start: float, length: float) -> np.ndarray:
        return (self.t >= start) & (self.t < start + length)

    def rough(self, mean: np.ndarray, share: float | np.ndarray | None = None) -> np.ndarray:
        """`mean` with correlated noise in proportion to it."""
        taps = self.uniform(0, 0.8) ** np.arange(30)
        noise = np.convolve(self.rng.normal(size=len(self.t) + 29), taps / np.linalg.norm(taps), "valid")
        return mean * np.exp((self.uniform(0.02, 0.06) if share is None else share) * noise)

    def daytime(self) -> float:
        return self.day + HOUR * int(self.rng.integers(10, 15))


KINDS: dict[str, tuple[Callable[[Draw], Case], tuple[int, ...]]] = {}


def kind(*steps: int) -> Callable:
    return lambda make: KINDS.setdefault(make.__name__, (make, steps))[0]


def _traffic(d: Draw) -> np.ndarray:
    return d.level * (1 + d.uniform(2, 15) * d.wave ** d.uniform(1, 2))


def _office(d: Draw, open_for_business: np.ndarray) -> np.ndarray:
    return d.level * (1 + d.uniform(4, 10) * d.wave**2 * np.where(open_for_business, 1, d.uniform(0.05, 0.3)))


def _opening_hours(d: Draw) -> np.ndarray:
    return d.weekday & (d.t % DAY >= 8 * HOUR) & (d.t % DAY < 18 * HOUR)


def _job(d: Draw, period: float, length: float) -> np.ndarray:
    return (d.t - d.step * d.rng.integers(period // d.step)) % period < length


@kind(30, 60, 300)
def traffic_halves_by_day(d: Draw) -> Case:
    start = d.daytime()
    return Case(d.rough(_traffic(d) * np.where(d.during(start, HOUR), 0.5, 1)), start, 20 * MINUTE)


@kind(30, 60, 300)
def traffic_halves_at_night(d: Draw) -> Case:
    start = d.day + 2 * HOUR
    return Case(d.rough(_traffic(d) * np.where(d.during(start, HOUR), 0.5, 1)), start, 30 * MINUTE)


@kind(60, 300, 3600)
def peak_never_comes(d: Draw) -> Case:
    start = d.day + 2 * HOUR
    return Case(d.rough(np.where(d.during(start, DAY), d.level, _traffic(d))), start, 8 * HOUR)


@kind(60, 300, 3600)
def weekday_at_weekend_level(d: Draw) -> Case:
    return Case(d.rough(_office(d, d.weekday & ~d.during(d.day, DAY))), d.day, 12 * HOUR)


@kind(60, 300)
def shop_never_opens(d: Draw) -> Case:
    start = d.day + 8 * HOUR
    return Case(d.rng.poisson(d.rough(3 * d.level * (_opening_hours(d) & ~d.during(start, 4 * HOUR)))), start, HOUR)


@kind(60, 300)
def shop_goes_down(d: Draw) -> Case:
    start = d.daytime()
    mean = 3 * d.level * (_opening_hours(d) & ~d.during(start, 2 * HOUR))
    return Case(d.rng.poisson(d.rough(mean)), start, 20 * MINUTE)


@kind(60, 300)
def nightly_job_skipped(d: Draw) -> Case:
    at, length = HOUR * int(d.rng.integers(5)), d.pick([30, 60, 120]) * MINUTE
    running = ((d.t - at) % DAY < length) & ~d.during(d.day, DAY)
    return Case(d.rough(d.level * np.where(running, d.uniform(4, 8), 1)), d.day + at, length + 30 * MINUTE)


@kind(30, 60, 300)
def hourly_job_stops(d: Draw) -> Case:
    start = d.daytime()
    running = _job(d, HOUR, 10 * MINUTE) & ~d.during(start, 12 * HOUR)
    return Case(d.rough(d.level * np.where(running, d.uniform(4, 8), 1)), start, 3 * HOUR)


@kind(15, 30, 60)
def load_pinned_beside_bursts(d: Draw) -> Case:
    start = d.daytime()
    busy = _job(d, d.pick([5, 10, 15]) * MINUTE, MINUTE) | d.during(start, 4 * HOUR)
    return Case(d.rough(np.where(busy, 80.0, 10.0)).clip(max=100), start, 30 * MINUTE)


@kind(60, 300)
def cycle_goes_flat(d: Draw) -> Case:
    start, period = d.daytime(), d.uniform(1.2, 5) * HOUR
    swing = 0.6 * np.sin(2 * np.pi * d.t / period) * ~d.during(start, 3 * period)
    return Case(d.rough(d.level * (1 + swing)), start, 2 * period)


@kind(30, 60)
def heap_floor_rises(d: Draw) -> Case:
    start = d.daytime()
    floor = 0.3 + 0.5 * ((d.t - start) / DAY).clip(0, 1)
    filled = np.cumsum(d.rough(np.full(len(d.t), d.step / (d.uniform(5, 40) * MINUTE)), 0.3)) % 1
    return Case(d.level * (floor + (0.9 - floor) * filled), start, DAY)


@kind(60, 300, 3600)
def memory_leaks(d: Draw) -> Case:
    start, doubling = d.daytime(), d.uniform(2, 7) * DAY
    return Case(d.rough(d.level * (1 + ((d.t - start) / doubling).clip(0)), 0.01), start, doubling / 2)


@kind(60, 300)
def latency_rises_by_day(d: Draw) -> Case:
    """Few requests at night make it noisy then."""
    start = d.daytime()
    share = 0.03 + 0.3 * (1 - d.wave) ** 4
    return Case(d.rough(d.level * np.where(d.during(start, HOUR), 1.6, 1), share), start, 30 * MINUTE)


@kind(60, 300)
def error_ratio_rises_by_day(d: Draw) -> Case:
    start, requests = d.daytime(), 1 + d.rng.poisson(4 + 2000 * d.wave**3)
    return Case(d.rng.binomial(requests, np.where(d.during(start, HOUR), 0.1, 0.01)) / requests, start, 30 * MINUTE)


@kind(60, 300)
def replicas_collapse(d: Draw) -> Case:
    start = d.daytime()
    wanted = np.ceil(d.rough(2 + d.uniform(8, 20) * d.wave))
    return Case(np.where(d.during(start, HOUR), 1, wanted), start, 20 * MINUTE)


@kind(30, 60)
def up_flag_drops_again(d: Draw) -> Case:
    """It was also down two days before. That alarm is right, and is not counted."""
    start = d.daytime()
    down = d.during(start, 5 * MINUTE) | d.during(start - 2 * DAY, 5 * MINUTE)
    return Case(1.0 - down, start, 5 * MINUTE, unjudged=2 * DAY)


def write(folder: Path, seed: int, each: int, kinds: dict = KINDS) -> None:
    (folder / "series").mkdir(parents=True)
    rng, truth = np.random.default_rng(seed), []
    for name, (make, steps) in kinds.items():
        for _ in range(each):
            draw, series = Draw(rng, steps), f"s{len(truth):04}"
            case = make(draw)
            table = pd.DataFrame({"timestamp": MONDAY + draw.t, "value": case.values})
            table.to_csv(folder / "series" / f"{series}.csv", index=False, float_format="%.6g")
            times = MONDAY + np.array([draw.t[0], case.start - case.unjudged, case.start, case.start + case.deadline])
            truth.append((series, name, draw.step, *times))
    columns = ["series", "kind", "step", "first", "healthy_until", "start", "deadline"]
    pd.DataFrame(truth, columns=columns).to_csv(folder / "truth.csv", index=False)


def score(folder: Path, alarms: Path) -> dict[str, float]:
    fired: dict[str, list[float]] = {}
    for event in map(json.loads, alarms.read_text().splitlines()):
        if event["state"] == "firing":
            fired.setdefault(event["series"], []).append(pd.Timestamp(event["timestamp"]).timestamp())
    rows = []
    for row in pd.read_csv(folder / "truth.csv").itertuples():
        at, settled = np.array(fired.get(row.series, [])), row.first + YOUNG
        caught = ((at >= row.start) & (at <= row.deadline)).any()
        false = np.sum((at >= settled) & (at < row.healthy_until)) / ((row.healthy_until - settled) / WEEK)
        rows.append((row.kind, caught, np.sum(at < settled) / (YOUNG / WEEK), false))
    table = pd.DataFrame(rows, columns=["kind", "caught", "young_false_per_week", "settled_false_per_week"])
    by_kind = table.groupby("kind", sort=False).mean()
    print(by_kind.round(2).to_string())
    worst = {"worst_kind_caught": by_kind.caught.min(), "worst_kind_false": by_kind.settled_false_per_week.max()}
    return {name: round(float(value), 3) for name, value in (by_kind.mean().to_dict() | worst).items()}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("action", choices=["write", "score"])
    parser.add_argument("folder", type=Path)
    parser.add_argument("alarms", type=Path, nargs="?")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--each", type=int, default=10, help="series of each kind")
    args = parser.parse_args()
    if args.action == "write":
        write(args.folder, args.seed, args.each)
    else:
        print(json.dumps(score(args.folder, args.alarms)))
