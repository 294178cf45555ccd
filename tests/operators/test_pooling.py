"""The kernels that weigh samples and pool them by group, against a naive reading of their formulas."""

from collections import defaultdict
from math import ceil, exp, log, log1p

import numpy as np
import pytest

from hurstwatch.models.pooling import evidence as e
from hurstwatch.models.pooling import history as h
from hurstwatch.models.pooling import pool as p
from hurstwatch.operators.data.events import Evidence
from hurstwatch.operators.incidents.membership import Membership
from hurstwatch.operators.incidents.pooling import Pooler
from hurstwatch.operators.ordering.batch import JUST_BEFORE
from hurstwatch.operators.ordering.routing import SHARD_KEYS
from support.evidence import evidence_of
from support.streams import DAY, HOUR, START


def naive_weights(deviations, alarms, step):
    """Surprise and persistence of each sample of a series whose band is 1 wide and score is at the threshold."""
    mean_square, peak, width, off, level, off_for, taught = 0, 0, 1, [], 0, 0, []
    for count, (deviation, alarm) in enumerate(zip(deviations, alarms, strict=True)):
        scales = (mean_square**0.5, peak) if count >= e.FIRST_SAMPLES else (1 / e.BAND_IN_RMS, 1)
        surprise, persistence = 2 * log(deviation / scales[0]) + log(deviation / scales[1]) - e.COMMONPLACE, 0
        is_news = not alarm or off_for <= e.NEWS_TIME
        if not alarm:
            width, off, level, off_for = min(1, max(peak, e.BAND_IN_RMS * mean_square**0.5)), [], 0, 0
        elif deviation > width:
            pause = step * (count - off[-1] if off else 1)
            counted, aim = min(pause, e.BUILD_UP), e.ALARMING + e.DISTANCE_WEIGHT * log(deviation / width)
            level = level * exp(-pause / e.BUILD_UP) + aim * (1 - exp(-counted / e.BUILD_UP))
            off, off_for = [*off, count], off_for + counted
            persistence = min(level, aim) + e.GROWTH * log1p((off_for - step) / e.GROWTH_TIME)
        telling = is_news and surprise >= e.LEAST_SURPRISE and deviation > e.NEAREST
        yield surprise * telling, persistence * (persistence >= e.LEAST_PERSISTENCE)
        if is_news:
            taught.append(deviation)
            mean_square, peak = np.mean(np.square(taught)), max(deviation, peak * (1 - step / e.PEAK_FADE))


@pytest.mark.parametrize("step", [15, 60, 300])
def test_the_weights_of_a_series(step):
    count, rng = 1000, np.random.default_rng(step)
    alarms = np.arange(count) % 300 > 250
    values = rng.normal(0, 0.2, count) + alarms * rng.uniform(0, 8, count)
    times, zero, one, yes = START + step * np.arange(1.0 * count), np.zeros(count), np.ones(count), np.ones(count, bool)
    samples = np.zeros(count, np.int64), np.ones(count, np.uint64), times, zero, zero, yes, zero
    results = yes, values, zero, -one, one, alarms, step * one, ~yes, yes, yes
    out, places = np.zeros(count, e.EVIDENCE), np.zeros(count, np.int64)
    written = e.weigh(np.zeros(1, e.MEMORY), samples, results, out, places)
    records, found = out[:written], np.zeros((count, 2))
    found[places[:written]] = np.c_[records["surprise"], records["persistence"]]
    assert found == pytest.approx(np.array([*naive_weights(np.abs(values), alarms, step)]), abs=1e-3)
    assert (np.abs(records["value"][records["persistence"] > 0]) > 0.7).all(), "what it reports is off"


def naive_surprise(by_series):
    first, second, third, *rest = [*sorted(by_series, reverse=True), 0, 0, 0]
    return (min(first, second + p.LARGEST_LEAD) + second + third) / 3 + p.BREADTH * log1p(sum(rest) / p.BREADTH_UNIT)


def stored(peak):
    return min(int(peak / h.PEAK_UNIT), 254) * h.PEAK_UNIT


def usual_peak(days, today, share):
    peaks = sorted((stored(peak) + h.PEAK_UNIT for day, peak in days.items() if day < today), reverse=True)
    needed = max(ceil(share * len(peaks)), h.FEWEST_DAYS)
    return peaks[needed - 1] if needed <= len(peaks) else 0


def naive_strengths(minutes, size, step):
    """`minutes` maps each minute with evidence to the surprise and persistence of its series. It keeps everything."""
    largeness = np.clip(log(size / p.FEW_SERIES) / log(p.MANY_SERIES / p.FEW_SERIES), 0, 1)
    kept, built = (1 - min(step / p.SURPRISE_BUILD_UP, 1)) * (1 - largeness), []
    hours, days, lasting_days, latest = defaultdict(float), defaultdict(float), defaultdict(float), {}
    for minute, weights in minutes.items():
        for series in np.flatnonzero(weights.any(1)):
            latest[series] = minute, weights[series, 0]
        built.append(
            (minute, raw := naive_surprise(each for then, each in latest.values() if minute - then < step / 60))
        )
        surprise = min(raw, sum((1 - kept) * kept ** (minute - then) * each for then, each in built[-60:]))
        past_hours = [stored(peak) for hour, peak in hours.items() if hour < minute // 60]
        mean = (h.FIRST_HOURS * h.FIRST_TYPICAL + sum(past_hours)) / (h.FIRST_HOURS + len(past_hours))
        typical, persistence = max(mean, h.LEAST_TYPICAL), weights[:, 1].max()
        usual = usual_peak(days, today := minute // 1440, h.USUAL_SHARE)
        lasting = max(usual_peak(lasting_days, today, h.LASTING_SHARE), usual + largeness * p.LARGE_GROUP_DOUBT)
        allowance = p.ALLOWANCE + largeness * (p.LARGE_GROUP_ALLOWANCE - p.ALLOWANCE)
        yield minute, max(surprise - max(typical, usual - allowance), persistence - max(typical, lasting - p.ALLOWANCE))
        hours[minute // 60] = max(hours[minute // 60], surprise)
        days[today], lasting_days[today] = max(days[today], surprise), max(lasting_days[today], persistence)


@pytest.mark.parametrize(("size", "step"), [(3, 60), (4, 300), (17, 60), (40, 60)])
def test_the_strength_of_a_group(size, step):
    rng, keys = np.random.default_rng(size), np.array([f'm{n}{{host="a"}}' for n in range(size)])
    pooler, minutes, found = Pooler(Membership(None)), {}, {}
    for hour in range(START, START + 6 * DAY, HOUR):
        for time in hour + 60 * np.unique([0, *rng.integers(8, size=3)]):
            trouble = rng.exponential(1) ** 2 * (time > START + HOUR)
            weights = (rng.exponential(trouble, (size, 2)) * (rng.random((size, 2)) < (0.8, 0.1))).astype("f4")
            weights[0, 0] += 0.5
            told = weights.any(1) | (time == hour)
            fields = {"surprise": weights[told, 0], "persistence": weights[told, 1], "alarm": weights[told, 1] > 0}
            for part in evidence_of(time, keys[told], answers=time == hour, step=step, **fields):
                pooler.add(part)
            minutes[time // 60] = weights
            if rng.random() < 0.3 or time == START + 6 * DAY - HOUR:
                found |= dict(pooler.pool().scores[["minute", "strength"]].tolist())
    wanted = {
        minute: each for minute, each in naive_strengths(minutes, size, step) if each > 3 and minute < pooler.minute
    }
    assert len(wanted) > 5
    assert {minute: each for minute, each in found.items() if each > 3} == pytest.approx(wanted, abs=1e-3)


@pytest.mark.parametrize(("short_by", "complete"), [(0, 2), (JUST_BEFORE, 2), (0.002, 1)])
def test_a_minute_is_pooled_once_only_the_next_minutes_derived_samples_can_come(short_by, complete):
    pooler = Pooler(Membership(None))
    for shard in range(len(SHARD_KEYS)):
        pooler.add(Evidence(shard, START + 120 - short_by, np.zeros(0, e.EVIDENCE), np.empty(0, object)))
    assert pooler.pool().until == START // 60 + complete
