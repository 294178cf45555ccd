import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hurstwatch.errors import HurstwatchError
from hurstwatch.models import SeriesOptions, load_model, score_series
from hurstwatch.models.scoring.alarms import ALARM
from hurstwatch.models.scoring.kernel import SERIES
from hurstwatch.models.scoring.scorer import Scorer

MODELS = [load_model("default"), load_model("paper")]
OPTIONS = [SeriesOptions(), SeriesOptions(counter=True), SeriesOptions(time_zone="Europe/Berlin", step=600)]
MARCH = 1_774_000_000.0
seeded = settings(max_examples=15, derandomize=True, deadline=None, database=None)
seeds = st.integers(0, 2**32)


def rough_series(rng, length=1500):
    """Jitter, gaps, heavy tails, a lasting shift and a stuck stretch, across a change to summer time."""
    times = MARCH + np.cumsum(rng.choice([600, 590, 20, 1800, 50_000], length, p=[0.6, 0.36, 0.02, 0.018, 0.002]))
    values = 100 + 20 * np.sin(times * 2 * np.pi / 86_400) + rng.standard_t(2, length)
    values[rng.integers(400, length) :] += 200
    values[700:740] = values[700]
    return times, values


def scorer_of(options, lanes=2):
    scorer = Scorer(lanes)
    scorer.grow(len(options))
    for row, option in enumerate(options):
        scorer.reset(row, option)
    return scorer


def feed(scorer, rows, times, values, choice=(0, 1), muted=False, models=MODELS):
    count = len(times)
    choices = np.repeat(np.array(choice)[:, None], count, axis=1)
    return scorer.score(np.broadcast_to(rows, count), times, values, models, choices, np.broadcast_to(muted, count))


def table(scored):
    """Every output, one column a sample."""
    changes = np.zeros((4, len(scored.value)))
    for change in scored.changes:
        changes[:, change.index] += change.started_at, change.peak_score, change.hurst, change.signals[0][1]
    return np.vstack([*scored[:5], scored.score, scored.alarm, changes])


def alone(times, values, options):
    return table(feed(scorer_of([options]), 0, times, values))


@seeded
@given(seeds, st.sampled_from(OPTIONS), st.integers(0, 1500))
def test_cutting_off_the_future_changes_nothing(seed, options, end):
    times, values = rough_series(np.random.default_rng(seed))
    np.testing.assert_array_equal(alone(times[:end], values[:end], options), alone(times, values, options)[:, :end])


@seeded
@given(seeds, st.sampled_from(OPTIONS), st.lists(st.integers(0, 1500), max_size=30), st.booleans())
def test_batches_and_restarts_change_nothing(seed, options, cuts, restart):
    times, values = rough_series(np.random.default_rng(seed))
    scorer, parts = scorer_of([options]), []
    for part in np.split(np.arange(len(times)), sorted(cuts)):
        parts.append(table(feed(scorer, 0, times[part], values[part])))
        if restart:
            scorer = Scorer.restore(pickle.loads(pickle.dumps(scorer.snapshot(1))), 2)
    np.testing.assert_array_equal(np.hstack(parts), alone(times, values, options))


@seeded
@given(seeds)
def test_other_series_coming_and_going_change_nothing(seed):
    rng = np.random.default_rng(seed)
    times, values = rough_series(rng)
    scorer, parts = scorer_of([SeriesOptions(time_zone="Asia/Tokyo"), SeriesOptions()]), []
    feed(scorer, 1, *rough_series(rng))
    scorer.reset(1, OPTIONS[2])
    for turn, part in enumerate(np.array_split(np.arange(len(times)), 5)):
        scorer.grow(3 + turn)
        other = [0, 2 + turn][turn % 2]
        scorer.reset(other, OPTIONS[turn % 3])
        rows = rng.permutation(np.repeat([1, other], [len(part), 800]))
        batch = np.empty((2, len(rows)))
        batch[:, rows == 1], batch[:, rows != 1] = (times[part], values[part]), rough_series(rng, 800)
        parts.append(table(feed(scorer, rows, *batch))[:, rows == 1])
    np.testing.assert_array_equal(np.hstack(parts), alone(times, values, OPTIONS[2]))


@settings(seeded, max_examples=60)
@given(
    seeds,
    st.sampled_from(OPTIONS),
    st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=6),
    st.lists(st.sampled_from([1e-5, 1.0, 60.0, 3600.0, 86_400.0, 1e8]), min_size=1, max_size=3),
)
def test_no_finite_input_gives_nan_or_infinity(seed, options, levels, intervals):
    rng = np.random.default_rng(seed)
    values = np.repeat(rng.choice(levels, 60), rng.choice([1, 2, 200], 60))
    values = np.where(rng.random(len(values)) < rng.choice([0, 0.5]), values * rng.random(len(values)), values)
    scorer = scorer_of([options])
    times = np.cumsum(np.repeat(rng.choice(intervals, len(values)), rng.choice([1, 300]))[: len(values)]) - 1e6
    times, first = np.unique(times, return_index=True)
    assert np.isfinite(np.vstack(feed(scorer, 0, times, values[first])[:6])).all()
    assert floats_are_finite(scorer.snapshot(1)["series"]["bytes"].view(SERIES))


def floats_are_finite(state):
    if state.dtype.names:
        return all(floats_are_finite(state[name]) for name in state.dtype.names)
    return np.isfinite(state).all()


@pytest.fixture
def incident():
    """Noise of 1 around 100, which is 30 higher from sample 1000 to 1019."""
    values = np.random.default_rng(0).normal(100, 1, 1200)
    values[1000:1020] += 30
    return np.arange(1200) * 300.0, values


def test_an_incident_is_one_firing_and_one_resolved(incident):
    scored = score_series(*incident)
    firing, resolved = scored.changes
    assert (firing.index, firing.firing, firing.direction, firing.reason) == (1000, True, "up", None)
    assert (resolved.started_at, resolved.reason) == (1000 * 300, "recovered")
    assert resolved.peak_score == scored.score.max() and resolved.peak_value > 125
    assert np.flatnonzero(scored.alarm).tolist() == list(range(1000, resolved.index))
    assert scored.low[1010] < 100 < scored.high[1010] < 110


@pytest.mark.parametrize(
    ("options", "alarms"),
    [
        ({"direction": "up"}, 1),
        ({"direction": "down"}, 0),
        ({"min_deviation": 25}, 1),
        ({"min_deviation": 40}, 0),
        ({"min_relative_deviation": 0.25}, 1),
        ({"min_relative_deviation": 0.4}, 0),
    ],
)
def test_options_choose_which_deviations_alarm(incident, options, alarms):
    assert len(score_series(*incident, options=SeriesOptions(**options)).changes) == 2 * alarms


@pytest.mark.parametrize(
    ("options", "held"),
    [
        ({"direction": "down"}, "direction"),
        ({"min_deviation": 40}, "min_deviation"),
        ({"min_relative_deviation": 0.4}, "min_relative_deviation"),
        ({}, None),
    ],
)
def test_the_description_names_the_setting_that_keeps_an_alarm_shut(incident, options, held):
    times, values = incident
    scorer = scorer_of([SeriesOptions(**options)], 1)
    feed(scorer, 0, times[:100], values[:100], (0,))
    assert scorer.describe(0)["held"] == "warming"
    feed(scorer, 0, times[100:1001], values[100:1001], (0,))
    assert scorer.describe(0)["held"] == held and scorer.describe(0)["score"] > MODELS[0].threshold


def test_an_open_alarm_shows_the_level_that_was_left_as_expected(incident):
    times, values = incident
    scored = score_series(times, values + 30 * (np.arange(1200) >= 1020))
    assert scored.changes[1].reason == "new_normal"
    assert scored.expected[scored.alarm] == pytest.approx(100, abs=3)
    assert scored.expected[scored.changes[1].index :] == pytest.approx(130, abs=3)


def test_more_sensitivity_gives_more_alarms():
    times, values = np.arange(30_000) * 300.0, np.random.default_rng(1).standard_t(3, 30_000)
    counts = [len(score_series(times, values, options=SeriesOptions(sensitivity=s)).changes) for s in (0, 5, 10)]
    assert counts[0] < counts[1] < counts[2]


def test_a_mute_stops_an_alarm_from_opening_but_not_from_closing(incident):
    assert feed(scorer_of([SeriesOptions()], 1), 0, *incident, (0,), muted=True).changes == []
    assert len(feed(scorer_of([SeriesOptions()], 1), 0, *incident, (0,), muted=np.arange(1200) > 1000).changes) == 2


def test_a_new_model_needs_no_warm_up_and_takes_over_an_open_alarm(incident):
    times, values = incident
    scorer = scorer_of([SeriesOptions()], 1)
    (firing,) = feed(scorer, 0, times[:1005], values[:1005], (0,)).changes
    strict = replace(MODELS[1], threshold=1e3)
    after = feed(scorer, 0, times[1005:], values[1005:], (0,), models=[strict])
    assert [(change.firing, change.started_at) for change in after.changes] == [(False, firing.started_at)]
    np.testing.assert_array_equal(after.score[0], score_series(times, values, strict).score[1005:])


def test_an_open_alarm_closes_when_its_lane_or_its_series_goes(incident):
    times, values = incident
    scorer = scorer_of([SeriesOptions()])
    feed(scorer, 0, times[:1005], values[:1005], (0, 0))
    assert scorer.counts()[1].tolist() == [[True], [True]] and scorer.describe(0)["alarm"]
    (change,) = feed(scorer, 0, times[1005:1006], values[1005:1006], (0, -1)).changes
    assert (change.lane, change.reason) == (1, "model_removed")
    assert [(change.lane, change.reason) for change in scorer.abandon(0)] == [(0, "evicted")]
    assert not scorer.counts()[1].any()


@pytest.mark.parametrize("step", [1, 300, 3600, 86_400])
def test_a_series_is_warm_when_its_description_said_it_would_be(step):
    scorer, times = scorer_of([SeriesOptions()]), np.arange(400.0) * step
    feed(scorer, 0, times[:10], np.ones(10))
    last = 10 + scorer.describe(0)["samples_until_warm"]
    feed(scorer, 0, times[10 : last - 1], np.ones(last - 11))
    assert not scorer.describe(0)["warm"]
    feed(scorer, 0, times[last - 1 : last], np.ones(1))
    assert scorer.describe(0)["warm"] and scorer.describe(0)["step"] == step


def test_new_options_keep_what_was_learned(incident):
    times, values = incident
    scorer = scorer_of([SeriesOptions(direction="down")], 1)
    feed(scorer, 0, times[:990], values[:990], (0,))
    scorer.configure(0, SeriesOptions(time_zone="Asia/Kolkata"))
    assert feed(scorer, 0, times[990:], values[990:], (0,)).changes[0].index == 10


def test_a_row_or_a_model_that_does_not_exist_is_refused(incident):
    for row, choice in ((1, (0, 1)), (-1, (0, 1)), (0, (0, 2))):
        with pytest.raises(IndexError):
            feed(scorer_of([SeriesOptions()]), row, *incident, choice)


def test_state_of_another_layout_is_refused():
    with pytest.raises(HurstwatchError, match="layout 99"):
        Scorer.restore(scorer_of(OPTIONS).snapshot(3) | {"layout": 99}, 2)


def test_a_series_fits_in_the_state_budget():
    assert SERIES.itemsize + ALARM.itemsize + 140 <= 9 * 1024  # with its name and timing


def test_a_scored_series_unpacks_as_in_the_first_release():
    result = score_series(np.arange(10) * 60.0, np.ones(10))
    assert result._fields == ("scored", "value", "expected", "low", "high", "score", "alarm", "changes")


def test_models_that_share_their_weights_give_what_each_gives_alone():
    times, values = rough_series(np.random.default_rng(0))
    default, paper = MODELS
    eager = replace(default, threshold=default.threshold - 3)
    models = [default, eager, replace(default, hidden=None), paper, eager, replace(default, bias=default.bias + 1)]
    choice = np.arange(len(models)).repeat(len(times)).reshape(len(models), -1)
    rows = np.zeros(len(times), int)
    together = scorer_of([SeriesOptions()], len(models)).score(rows, times, values, models, choice, rows)
    for lane, model in enumerate(models):
        alone = score_series(times, values, model)
        assert np.array_equal(together.score[lane], alone.score)
        assert np.array_equal(together.alarm[lane], alone.alarm)
    assert together.alarm[1].sum() > together.alarm[0].sum()
