"""What anyone sees on a chart of the last weeks is one alarm, and what is as usual is none."""

from datetime import datetime
from functools import partial
from zoneinfo import ZoneInfo

import numpy as np
from scipy.signal import lfilter

from hurstwatch.models import SeriesOptions, score_series
from support.rates import mostly

MONDAY = 1_767_571_200.0  # 5 January 2026
HOUR = 3600
DAY = 24 * HOUR
WEEK = 7 * DAY
WEDNESDAY = 4 * WEEK + 2 * DAY


SEEDS = [partial(np.random.default_rng, seed) for seed in range(5)]


def clock(step, days=34, start=0):
    return np.arange(start, days * DAY, step, dtype=float)


def during(time, start, length):
    return (time >= start) & (time < start + length)


def wave(time):
    return 0.5 - 0.5 * np.cos(2 * np.pi * (time - 2 * HOUR) / DAY)


def noisy(rng, course, share=0.04):
    return course * (1 + share * lfilter([0.8], [1, -0.6], rng.normal(size=len(course))))


def office(time, working):
    return 100 + 700 * wave(time) ** 2 * np.where(working & (time // DAY % 7 < 5), 1, 0.2)


def firings(time, values, after=0.0, start=MONDAY, **options):
    changes = score_series(start + time, values, None, SeriesOptions(**options)).changes
    return [(time[change.index], change) for change in changes if change.firing and time[change.index] >= after]


def only_alarm(time, values, at, within, **options):
    ((opened, change),) = firings(time, values, 15 * DAY, **options)
    assert at <= opened <= at + within
    return change


@mostly(0.9, rng=SEEDS, step=[15, 300, 3600])
def test_a_wednesday_at_weekend_level_says_what_it_is_below(rng, step):
    time = clock(step)
    change = only_alarm(time, noisy(rng, office(time, ~during(time, WEDNESDAY, DAY))), WEDNESDAY, 11 * HOUR)
    assert change.direction == "down"
    assert change.comparison.summary.endswith("% below the last four Wednesdays at this time")
    assert MONDAY + WEDNESDAY <= change.comparison.since <= change.started_at


@mostly(0.9, rng=SEEDS)
def test_the_expected_value_knows_the_week_and_its_band_follows_the_level(rng):
    time = clock(300)
    course = office(time, True)
    scored = score_series(MONDAY + time, noisy(rng, course))
    weekday, sunday, night = (during(time, 3 * WEEK + start, HOUR) for start in (14 * HOUR, 6.6 * DAY, 2 * HOUR))
    width = scored.high - scored.low
    assert np.abs(scored.expected / course - 1)[time > 3 * WEEK].mean() < 0.03
    assert width[weekday].mean() > max(3 * width[night].mean(), 2 * width[sunday].mean())


@mostly(0.9, rng=SEEDS)
def test_the_band_stays_above_zero_for_a_series_that_does(rng):
    time = clock(300, 10)
    assert score_series(time, rng.lognormal(0, 1, len(time))).low.min() > 0


@mostly(0.9, rng=SEEDS)
def test_a_shop_that_does_not_open(rng):
    time, at = clock(300), WEDNESDAY + 9 * HOUR
    is_open = (time // DAY % 7 < 5) & during(time % DAY, 9 * HOUR, 9 * HOUR) & ~during(time, at, 3 * HOUR)
    only_alarm(time, rng.poisson(400 * is_open).astype(float), at, HOUR / 2)


@mostly(0.9, rng=SEEDS, minutes=[15, 90])
def test_a_nightly_job_that_is_skipped(rng, minutes):
    time, at = clock(60), WEDNESDAY + 3 * HOUR
    running = during(time % DAY, 3 * HOUR, 60 * minutes) & ~during(time, WEDNESDAY, DAY)
    only_alarm(time, noisy(rng, 20 + 100 * running, 0.02), at, HOUR / 2)


@mostly(0.9, rng=SEEDS, given=[(60, 7 * 60), (15, 20 * 60), (300, 2.7 * HOUR)])
def test_the_expected_value_finds_other_periods(rng, given):
    step, period = given
    time = clock(step, 9)
    course = 100 + 60 * (time % period < 120) if period < HOUR else 100 + 40 * np.sin(2 * np.pi * time / period)
    scored = score_series(MONDAY + time, course + rng.normal(0, 2, len(time)))
    assert np.quantile(np.abs(scored.expected - course)[time > WEEK], 0.99) < 8
    assert not scored.alarm[time > 3 * DAY].any()


@mostly(0.9, rng=SEEDS)
def test_a_load_that_bursts_and_is_then_pinned(rng):
    time, at = clock(60, 20), 18.5 * DAY
    only_alarm(time, noisy(rng, np.where((time % 600 < 60) | during(time, at, 4 * HOUR), 90.0, 10.0)), at, HOUR / 2)


@mostly(0.9, rng=SEEDS)
def test_an_hourly_job_that_stops_for_half_a_day_is_one_alarm_and_is_learned_again_within_six_runs(rng):
    time, at = clock(60, 20), 18.25 * DAY
    values = noisy(rng, 20 + 100.0 * ((time % HOUR < 600) & ~during(time, at, 12 * HOUR)))
    first, *later = (opened for opened, _ in firings(time, values, 15 * DAY))
    assert at <= first <= at + 2 * HOUR
    assert during(np.array(later), at + 12 * HOUR, 6 * HOUR).all()


@mostly(0.9, rng=SEEDS, step=[300, 3600])
def test_a_leak_is_one_alarm_that_lasts_for_days(rng, step):
    """On about its fourth day, the median of the last week begins to follow it."""
    time, at = clock(step, 30), 22 * DAY
    values = noisy(rng, 1000 + 200 * (time - at).clip(0) / DAY, 0.01)
    change = only_alarm(time, values, at, DAY)
    assert change.comparison.value > change.comparison.expected
    assert score_series(MONDAY + time, values).alarm[during(time, at + DAY, 2 * DAY)].all()


@mostly(0.9, rng=SEEDS, holidays=[("DE",), ("2026-05-14",)], day_off=[True, False])
def test_a_holiday_may_be_a_day_off_or_a_working_day(rng, holidays, day_off):
    start, time, ascension = MONDAY + 14 * WEEK, clock(300, 42), 4 * WEEK + 3 * DAY
    values = noisy(rng, office(time, ~during(time, ascension, DAY * day_off)))
    assert firings(time, values, 3 * WEEK, start, holidays=holidays) == []
    assert len(firings(time, values, 3 * WEEK, start)) == day_off
    values[during(time, ascension + 14 * HOUR, HOUR)] = 0
    assert len(firings(time, values, 3 * WEEK, start, holidays=holidays)) == 1


@mostly(0.9, rng=SEEDS)
def test_holidays_are_not_learned_as_normal(rng):
    time, wednesdays = clock(300), ("2026-01-14", "2026-01-21", "2026-01-28")
    values = noisy(rng, office(time, (time // DAY % 7 != 2) | (time < WEEK)))
    only_alarm(time, values, WEDNESDAY, 11 * HOUR, holidays=wednesdays)


@mostly(0.9, rng=SEEDS, first_hour=[0, 4, 8, 13, 19])
def test_healthy_counts_are_quiet_from_any_starting_hour(rng, first_hour):
    time = clock(60, 15, first_hour * HOUR)
    assert firings(time, rng.poisson(noisy(rng, 200 + 2800 * wave(time) ** 2)).astype(float)) == []


@mostly(0.9, rng=SEEDS, step=[1, 5, 15])
def test_a_short_job_every_half_minute_is_quiet_at_any_step(rng, step):
    time = clock(step, 2)
    assert firings(time, noisy(rng, 10 + 70.0 * (time % 30 < 3))) == []


@mostly(0.9, rng=SEEDS)
def test_errors_that_burst_during_warm_up_and_then_rest_at_zero_are_quiet(rng):
    time = clock(15, 3)
    assert firings(time, rng.gamma(2, 0.05, len(time)) * during(time, 600, 3300)) == []


@mostly(0.9, rng=SEEDS, given=[("Europe/Berlin", 3, 9), ("America/New_York", 10, 12)])
def test_a_clock_change_with_no_zone_set_is_two_alarms_at_most(rng, given):
    zone, month, day = given
    start, time = datetime(2026, month, day, tzinfo=ZoneInfo(zone)).timestamp(), clock(300)
    offsets = [
        datetime.fromtimestamp(start + h * HOUR, ZoneInfo(zone)).utcoffset().total_seconds() for h in range(34 * 24)
    ]
    local = start + time + np.take(offsets, (time // HOUR).astype(int))
    for course in (100 + 300 * wave(local), 100 + 200.0 * during(local % DAY, 9 * HOUR, 8 * HOUR)):
        assert len(firings(time, rng.normal(course, 0.02 * course), WEEK, start)) <= 2


@mostly(0.2, rng=SEEDS)
def test_one_sample_a_day_with_a_low_wednesday(rng):
    time, at = clock(DAY, 70), 8 * WEEK + 2 * DAY
    values = noisy(rng, np.where((time // DAY % 7 >= 5) | (time == at), 300.0, 1000.0), 0.03)
    assert [opened for opened, _ in firings(time, values, 4 * WEEK)] == [at]


@mostly(0.9, rng=SEEDS)
def test_one_sample_a_day_with_a_wednesday_at_zero(rng):
    time, at = clock(DAY, 70), 8 * WEEK + 2 * DAY
    values = noisy(rng, np.where(time // DAY % 7 >= 5, 300.0, 1000.0), 0.03) * (time != at)
    assert [opened for opened, _ in firings(time, values, 4 * WEEK)] == [at]


def test_a_counter_that_passes_its_old_total_after_a_reset_is_scored():
    readings = np.r_[np.arange(0, 1000, 10), np.arange(5, 2000, 10)].astype(float)
    scored = score_series(np.arange(len(readings)) * 60.0, readings, options=SeriesOptions(counter=True))
    assert np.flatnonzero(~scored.scored).tolist() == [0, 100]
