"""Kinds of input that users of detectors report: counts and shares of few events, and changes on top of changes."""

from functools import partial

import numpy as np

from hurstwatch.models import SeriesOptions, load_model, score_series
from hurstwatch.models.options import COUNT, PLAIN, SHARE, SUMMARY
from hurstwatch.models.scoring.scorer import Scorer
from support.rates import mostly

MONDAY = 1_767_571_200.0
MINUTE, HOUR, DAY = 60, 3600, 86_400
SEEDS = [partial(np.random.default_rng, seed) for seed in range(10)]


def clock(days, step=MINUTE):
    return np.arange(0, days * DAY, step, dtype=float)


def during(time, start, length):
    return (time >= start) & (time < start + length)


def load(time, night, weekend):
    """1 at two in the afternoon of a working day."""
    wave = (0.5 - 0.5 * np.cos(2 * np.pi * (time - 2 * HOUR) / DAY)) ** 1.3
    return night + (1 - night) * wave * np.where((time - 2 * HOUR) // DAY % 7 >= 5, weekend, 1.0)


def new_scorer(**options):
    scorer = Scorer()
    scorer.grow(1)
    scorer.reset(0, SeriesOptions(**options))
    return scorer


def scored(time, values, measure=PLAIN, events=1.0, scorer=None):
    count = len(time)
    batch = np.zeros(count, int), MONDAY + time, values, [load_model()], np.zeros((1, count)), np.zeros(count, bool)
    return (scorer or new_scorer()).score(
        *batch, measures=np.full(count, measure), events=np.broadcast_to(events, count)
    )


def openings(time, *arguments, **named):
    return [time[change.index] for change in scored(time, *arguments, **named).changes if change.firing]


@mostly(0.9, rng=SEEDS, measure=[SHARE, PLAIN])
def test_a_share_that_was_always_zero_alarms_within_three_minutes(rng, measure):
    time, at = clock(8), 7.5 * DAY
    requests = rng.poisson(3000, len(time))
    share = rng.binomial(requests, 0.05 * during(time, at, HOUR)) / requests
    (opened,) = openings(time, share, measure, requests)
    assert at <= opened < at + 3 * MINUTE


def test_the_band_of_a_share_is_as_narrow_as_its_events_make_it():
    time = clock(7)
    assert scored(time, 0 * time, SHARE, 3000).high[-1] < 0.001


@mostly(1.0, days=[2, 10], step=[30, 60, 300], measure=[COUNT, PLAIN])
def test_one_restart_is_no_alarm_and_one_every_five_minutes_is(days, step, measure):
    time, at = clock(days + 1, step), days * DAY
    assert openings(time, 1.0 * (time == at), measure) == []
    result = scored(time, 1.0 * (during(time, at, 5 * HOUR) & (time % 300 == 0)), measure)
    opened, closed = (time[change.index] for change in result.changes)
    assert at < opened <= at + HOUR / 2 and closed >= at + 5 * HOUR
    assert result.expected[result.alarm[0]].max() < 0.2


@mostly(1.0, step=[15, 60, 300], level=[0, 2 / 3, 0.9])
def test_a_share_of_targets_that_were_always_up_alarms_at_once(step, level):
    time, at = clock(9, step), 8.5 * DAY
    (opened,) = openings(time, np.where(during(time, at, HOUR), level, 1))
    assert at <= opened <= at + step


@mostly(0.9, rng=SEEDS)
def test_the_few_requests_of_the_night_do_not_hide_an_afternoon_of_errors(rng):
    time, at = clock(23), 22 * DAY + 14 * HOUR
    requests = rng.poisson(30 * (0.01 + load(time, 0, 0.1) ** 2))
    time, requests = time[requests > 0], requests[requests > 0]
    share = rng.binomial(requests, np.where(during(time, at, HOUR), 0.3, 0.01)) / requests
    *false, opened = openings(time, share, SHARE, requests)
    assert at <= opened <= at + HOUR / 4 and len(false) <= 1


@mostly(0.9, rng=SEEDS)
def test_errors_of_a_quiet_night_add_up(rng):
    time, at = clock(16), 15 * DAY + HOUR
    requests = 1 + rng.poisson(1 + 100 * load(time, 0, 1))
    share = rng.binomial(requests, np.where(during(time, at, 2 * HOUR), 1.0, 0.01)) / requests
    assert any(at <= opened <= at + HOUR / 4 for opened in openings(time, share, SHARE, requests))


@mostly(0.9, rng=SEEDS)
def test_a_quiet_service_that_stops_is_one_alarm_that_lasts(rng):
    time, at = clock(30, 300), 24 * DAY + 10 * HOUR
    stopped = during(time, at, 4 * DAY)
    result = scored(time, 1.0 * rng.poisson(2.5 * load(time, 0.06, 0.5)) * ~stopped)
    assert result.alarm[0, stopped & (time > at + 4 * HOUR)].all()
    assert [change.firing for change in result.changes if time[change.index] > at] == [True, False]


@mostly(0.9, rng=SEEDS, left=[0.5, 0.2])
def test_an_outage_during_a_sale_is_no_recovery(rng, left):
    time, at = clock(27, 300), 26 * DAY + 13 * HOUR
    lift = (1 + 2 * np.clip((time - 24.5 * DAY) / HOUR, 0, 1)) * np.where(during(time, at, 2 * HOUR), left, 1)
    orders = rng.poisson(800 * load(time, 0.3, 0.75) * lift * rng.lognormal(0, 0.04, len(time)))
    assert any(at <= opened <= at + HOUR / 4 for opened in openings(time, 1.0 * orders))


@mostly(0.9, rng=SEEDS)
def test_flat_weekends_are_quiet_after_a_first_week_that_starts_on_a_sunday(rng):
    time = clock(29, 180)[6 * 480 + 140 :]
    day = (time // DAY).astype(int)
    office = np.exp(-(((time % DAY / HOUR - 17.5) / 4.5) ** 4)) * np.where(
        day % 7 < 5, rng.normal(1, 0.05, 30)[day], 0.05
    )
    wander = np.convolve(rng.normal(0, 0.016, len(time)), 0.98 ** np.arange(300))[: len(time)]
    result = scored(time, (170 + 480 * office) * np.exp(wander) * rng.lognormal(0, 0.015, len(time)))
    assert not result.alarm[0, time > 13.5 * DAY].any()
    assert result.high[during(time, 20 * DAY + 17 * HOUR, HOUR)].mean() < 400


@mostly(0.9, rng=SEEDS)
def test_a_mild_weekend_is_expected_though_a_slot_has_one_sample(rng):
    time = clock(56, 900)
    usual = 2000 * load(time, 0.3, 0.75)
    result = scored(time, usual * rng.lognormal(0, 0.045, len(time)))
    afternoons = (time > 28 * DAY) & (time // DAY % 7 >= 5) & during(time % DAY, 10 * HOUR, 8 * HOUR)
    assert np.mean(result.expected[afternoons] / usual[afternoons]) < 1.03


@mostly(0.9, rng=SEEDS)
def test_a_burst_at_the_same_minute_on_a_restless_server_is_learned_within_a_week(rng):
    time, minute = clock(28), MINUTE * rng.integers(1440)
    restless = 20 * rng.lognormal(0, 0.2, len(time)) + (rng.random(len(time)) < 0.01) * rng.lognormal(
        2.3, 0.4, len(time)
    )
    bursts = during((time - minute) % DAY, 0, 2 * MINUTE) * rng.normal(150, 15, len(time))
    opened = np.array(openings(time, restless + bursts))
    assert not during((opened[opened > 7 * DAY] - minute) % DAY, 0, HOUR / 2).any()


@mostly(0.9, rng=SEEDS, coarse=[60, 300])
def test_a_slow_quantile_just_after_a_warm_start_alarms_as_in_a_backtest(rng, coarse):
    history, live, scorer = clock(8, coarse), 8 * DAY + clock(0.02), new_scorer()
    scored(history, rng.lognormal(-1, 0.1 * (60 / coarse) ** 0.5, len(history)), SUMMARY, 50 * coarse, scorer)
    scorer.hand_over()
    values = rng.lognormal(-1, 0.1, len(live)) * np.where(live >= live[4], 15, 1)
    assert openings(live, values, SUMMARY, 3000, scorer) == [live[4]]


def test_a_series_that_decays_to_zero_is_expected_at_zero():
    time = clock(6)
    values = np.random.default_rng(0).gamma(2, 0.05, len(time)) * (time < HOUR)
    expected = score_series(time, values).expected
    assert (expected[time > 3 * DAY + HOUR] == 0).all() and expected[expected > 0].min() > 1e-12


@mostly(0.9, rng=SEEDS, hours=[1, 4, 24])
def test_a_leak_that_scored_high_while_it_was_too_small_alarms_once_it_is_large_enough(rng, hours):
    time, at = clock(11), 9.4 * DAY
    course = 1 + 2.5 * np.clip((time - at) / (hours * HOUR), 0, 1)
    scorer = new_scorer(direction="up", min_relative_deviation=0.3)
    (opened,) = openings(time, course * rng.lognormal(0, 0.02, len(time)), scorer=scorer)
    assert 1.2 < np.interp(opened, time, course) < 1.7
