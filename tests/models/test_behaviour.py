"""What the default model does, with default settings, on four weeks of the faults that users of detectors report."""

from datetime import datetime
from functools import partial
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from hurstwatch.models import SeriesOptions, score_series
from support.rates import mostly

MONDAY = 1_767_571_200.0
HOUR = 3600
DAY = 24 * HOUR
WEEK = 7 * DAY


class Case:
    """A daily wave of 100 +- 30 with noise of 2. Times are seconds from its start, and `at` is when to disturb it."""

    def __init__(self, seed, step):
        self.rng = np.random.default_rng(seed)
        self.step = step
        self.time = np.arange(0, 4 * WEEK, step, dtype=float)
        self.noise = self.rng.normal(0, 2, len(self.time))
        self.values = 100 + 30 * np.sin(2 * np.pi * (self.time / DAY + self.rng.random())) + self.noise
        self.at = float(self.rng.choice(self.time[(self.time > 9 * DAY) & (self.time < 17 * DAY)]))

    def during(self, start, length):
        return (self.time >= start) & (self.time < start + length)

    def alarms(self, values=None, start=MONDAY, **options):
        """(opened, closed, reason) of each alarm."""
        scored = score_series(
            start + self.time, self.values if values is None else values, None, SeriesOptions(**options)
        )
        assert np.isfinite([scored.score, scored.expected, scored.low, scored.high]).all()
        closed = {change.started_at: change for change in scored.changes if not change.firing}
        return [
            (
                opened - start,
                *((self.time[closed[opened].index], closed[opened].reason) if opened in closed else (np.inf, None)),
            )
            for opened in (change.started_at for change in scored.changes if change.firing)
        ]

    def only_alarm(self, within, values=None):
        """Check that there is one alarm, soon after `at`."""
        values = self.values if values is None else values
        alarms = self.alarms(values)
        assert len(alarms) == 1, (self.at, alarms)
        assert self.at <= alarms[0][0] < self.at + within
        return alarms[0]


CASES = [partial(Case, seed, step) for seed, step in enumerate([300] * 8 + [60, 60, 600])]


@mostly(0.9, case=CASES)
def test_an_undisturbed_wave_is_quiet(case):
    assert case.alarms() == []


@mostly(0.9, case=CASES, unit=[1e12, 1e-9])
def test_the_unit_makes_no_difference(case, unit):
    values = case.values - 50 * (case.time // DAY % 7 >= 5) + 80 * (case.time % DAY < 900) + 25 * (case.time >= case.at)
    assert case.alarms(values * unit) == case.alarms(values) != []


@mostly(0.9, case=CASES)
def test_one_count_more_on_a_constant_is_no_alarm(case):
    assert case.alarms(np.where(case.time == case.at, 3.0, 2.0)) == []


@mostly(0.9, case=CASES)
def test_a_constant_that_drops_to_zero_is_one_alarm(case):
    _, closed, reason = case.only_alarm(case.step, np.where(case.during(case.at, HOUR), 0.0, 500.0))
    assert reason == "recovered" and closed < case.at + 2 * HOUR


@mostly(0.9, case=CASES)
def test_an_up_gauge_that_stays_down_is_one_alarm(case):
    alarms = case.alarms(np.where(case.during(case.at, 3 * HOUR), 0.0, 1.0))
    assert len(alarms) == 1 and case.at <= alarms[0][0] < case.at + 12 * case.step


@mostly(0.9, case=CASES, rate=[0.001, 0.01, 0.05])
def test_rare_errors_are_quiet_but_for_a_burst(case, rate):
    errors = np.where(case.during(case.at, HOUR), 50.0, case.rng.random(len(case.time)) < rate)
    assert [opened for opened, _, _ in case.alarms(errors) if opened > WEEK] == [case.at]


@mostly(0.85, case=CASES, shift=[60, -60, 25, 1e6])
def test_a_lasting_shift_becomes_the_new_normal(case, shift):
    _, closed, reason = case.only_alarm(3 * case.step, case.values + shift * (case.time >= case.at))
    assert reason == "new_normal" and closed <= case.at + 18 * HOUR


@mostly(0.9, case=CASES, first_weekday=[0, 3, 5, 6], lower=[(1, 50), (0.5, 0)])
def test_quiet_weekends_are_learned(case, first_weekday, lower):
    values = np.where((case.time // DAY + first_weekday) % 7 >= 5, lower[0] * case.values - lower[1], case.values)
    alarms = case.alarms(values, MONDAY + first_weekday * DAY)
    assert [alarm for alarm in alarms if alarm[0] >= 3 * WEEK] == []


@mostly(0.9, case=CASES)
def test_an_incident_on_a_quiet_weekend_is_caught(case):
    at = 26.5 * DAY + case.at % DAY
    values = case.values - 50 * (case.time // DAY % 7 >= 5) - 30 * case.during(at, HOUR)
    alarms = [opened for opened, _, _ in case.alarms(values) if opened >= 3 * WEEK]
    assert len(alarms) == 1 and at <= alarms[0] < at + HOUR


@mostly(0.9, case=CASES, given=[(3 * HOUR, 900), (14.7 * HOUR, 2400), (9 * HOUR, 8 * HOUR)])
def test_a_daily_job_is_learned(case, given):
    start, length = given
    values = case.values + 80 * ((case.time - start) % DAY < length)
    assert [alarm for alarm in case.alarms(values) if alarm[0] > (DAY if length < HOUR else 3 * DAY)] == []


@mostly(0.9, case=CASES)
def test_a_weekly_job_is_learned_by_its_fourth_run(case):
    values = case.values + 80 * ((case.time - case.at % (5 * DAY) - DAY) % WEEK < 1800)
    assert [alarm for alarm in case.alarms(values) if alarm[0] >= 3 * WEEK] == []


@mostly(0.9, case=CASES)
def test_a_job_at_another_hour_is_an_alarm(case):
    case.at += 12 * HOUR - case.at % DAY
    values = case.values + 80 * (((case.time - 3 * HOUR) % DAY < 900) | case.during(case.at, 900))
    case.only_alarm(2 * case.step, values)


@mostly(0.9, case=CASES)
def test_a_small_drop_in_availability_is_one_alarm(case):
    case.only_alarm(case.step, np.where(case.during(case.at, HOUR), 99.9, 99.99) + case.noise / 1000)


@mostly(0.9, case=CASES, size=[40, -40])
def test_a_creep_alarms_while_it_lasts(case, size):
    case.only_alarm(3 * HOUR, case.values + size * case.during(case.at, 3 * HOUR) * (case.time - case.at) / (3 * HOUR))


@mostly(0.7, case=CASES, hours=[3, 8, 30, 60])
def test_a_stuck_value_is_one_alarm(case, hours):
    case.values[case.during(case.at, hours * HOUR)] = case.values[case.time == case.at]
    case.only_alarm(3 * HOUR)


@mostly(1.0, case=CASES)
def test_a_stuck_value_is_caught(case):
    case.values[case.time >= case.at] = case.values[case.time == case.at]
    assert case.at <= case.alarms()[0][0] < case.at + 3 * HOUR


INCIDENTS = {
    "shift": lambda case: case.values + 60,
    "zero": lambda case: 0.0,
    "tenfold": lambda case: case.values * 10,
    "huge": lambda case: 1e12,
    "largest": lambda case: -1.7e308,
    "wild": lambda case: case.noise * 1e9,
    "noisy": lambda case: case.values + 30 * case.noise,
}


def incident_and_another(case, kind, hours):
    """The end of the first, the start of the second, and the alarms."""
    end = case.at + hours * HOUR
    following = end + case.rng.choice([4 * HOUR, DAY, 3 * DAY])
    values = np.where(case.during(case.at, end - case.at), INCIDENTS[kind](case), case.values)
    return end, following, case.alarms(values + 30 * case.during(following, HOUR))


@mostly(0.85, case=CASES, kind=INCIDENTS, hours=[0.25, 4, 14])
def test_an_incident_does_not_hide_the_next(case, kind, hours):
    _, following, alarms = incident_and_another(case, kind, hours)
    assert case.at <= alarms[0][0] <= case.at + 3 * case.step
    assert any(following <= opened <= following + 3 * case.step for opened, _, _ in alarms)


@mostly(0.55, case=CASES, kind=INCIDENTS, hours=[0.25, 4, 14, 50, 130])
def test_an_incident_leaves_no_trace(case, kind, hours):
    end, following, alarms = incident_and_another(case, kind, hours)
    assert len(alarms) == 2, (case.at, end, following, alarms)
    assert case.at <= alarms[0][0] <= case.at + 3 * case.step and alarms[0][1] <= end + 2 * HOUR
    assert following <= alarms[1][0] <= following + 3 * case.step


@mostly(0.55, case=CASES, days=[2.3, 5.4, 9.1])
def test_a_gap_that_was_filled_with_a_line_teaches_nothing(case, days):
    kept = ~case.during(case.at, days * DAY)
    following = case.at + (days + 1.5) * DAY
    values = np.interp(case.time, case.time[kept], case.values[kept]) + 30 * case.during(following, HOUR)
    opened = [alarm[0] for alarm in case.alarms(values) if alarm[0] > following - DAY]
    assert opened == [pytest.approx(following, abs=3 * case.step)]


@mostly(0.7, case=CASES, share=[0.5, 0.7, 0.85], days=[4.6, 8])
def test_days_with_a_flatter_pattern_leave_the_old_one_whole(case, share, days):
    flatter = share * (case.values - case.noise) + case.noise - 60
    case.only_alarm(case.step, np.where(case.during(case.at, days * DAY), flatter, case.values))


@mostly(0.8, case=CASES)
def test_a_lost_daily_pattern_is_no_new_alarm_whenever_the_old_one_passes(case):
    flat = case.values[case.time == case.at] + case.noise
    alarms = case.alarms(np.where(case.during(case.at, 4 * DAY), flat, case.values))
    assert case.at <= alarms[0][0] < case.at + DAY / 2
    assert [opened for opened, _, _ in alarms if case.at + DAY < opened < case.at + 4 * DAY] == []


@mostly(0.5, case=CASES, shift=[60, -60, 1000], hours=[0.25, 1, 3])
def test_a_gradual_recovery_from_a_new_normal_is_no_alarm(case, shift, hours):
    left = np.clip(1 - (case.time - case.at - 20 * HOUR) / (hours * HOUR), 0, 1) * (case.time >= case.at)
    case.only_alarm(case.step, case.values + shift * left)


@mostly(0.9, case=CASES)
def test_a_step_that_stops_halfway_to_the_old_normal_is_an_alarm(case):
    step = case.at + 2 * DAY
    alarms = case.alarms(case.values + 60 * (case.time >= case.at) - 30 * case.during(step, HOUR))
    assert len(alarms) == 2 and step <= alarms[1][0] <= step + 6 * case.step


@mostly(0.9, case=CASES, later=[DAY, WEEK])
def test_the_same_incident_again_is_caught_again(case, later):
    values = case.values + 60 * (case.during(case.at, HOUR) | case.during(case.at + later, HOUR))
    assert [opened for opened, _, _ in case.alarms(values)] == [case.at, case.at + later]


@mostly(0.9, case=CASES, position=[0, 3, 40, 120])
def test_an_absurd_value_during_warm_up_does_not_blind(case, position):
    case.values[position] = 1e15
    alarms = case.alarms(case.values + 30 * case.during(case.at, HOUR))
    assert [opened for opened, _, _ in alarms] == [case.at]


@mostly(0.9, case=CASES, given=[("Europe/Berlin", 3, 9), ("America/New_York", 10, 12)])
def test_daylight_saving_is_no_alarm_once_the_zone_is_set(case, given):
    zone, month, day = given
    start = datetime(2026, month, day, tzinfo=ZoneInfo(zone)).timestamp()
    hourly = [
        datetime.fromtimestamp(start + h * HOUR, ZoneInfo(zone)).utcoffset().total_seconds() for h in range(28 * 24)
    ]
    hour = (start + case.time + np.take(hourly, (case.time // HOUR).astype(int))) % DAY / HOUR
    wave = 100 + 30 * np.sin(2 * np.pi * (hour / 24 + case.rng.random())) + case.noise
    office = wave + 80 * ((hour >= 9) & (hour < 17)) + 80 * ((hour >= 3.5) & (hour < 3.75))
    for values in (wave, office):
        assert [alarm for alarm in case.alarms(values, start, time_zone=zone) if alarm[0] > 3 * DAY] == []
    nightly = wave + 80 * ((hour >= 3.5) & (hour < 3.75))
    assert [alarm for alarm in case.alarms(nightly, start, time_zone=zone) if alarm[0] > DAY] == []
    assert [alarm for alarm in case.alarms(nightly, start) if alarm[0] > 2 * WEEK] != []
