"""Each compiled stage against a naive reference."""

import numba
import numpy as np
import pandas as pd
import pytest

from hurstwatch.models import Model, score_series, simulate_fgn
from hurstwatch.models.compiler.simd import load, log1p, maximum, softplus, store
from hurstwatch.models.fgn.hurst import estimate_hurst
from hurstwatch.models.fgn.trend import WINDOW, trend_filters
from hurstwatch.models.model import Head
from hurstwatch.models.scoring.ensemble import LAG_UNIT
from hurstwatch.models.scoring.series import series_signals
from hurstwatch.models.signals import burstiness, detectors, habits, history, level, peaks, rarity, ratios, window
from hurstwatch.models.signals.catalogue import LAGGED_SIGNALS, SIGNALS, STALENESS
from hurstwatch.models.signals.sample import FIRST_SAMPLES, SAMPLE

HOUR = 3600.0
DAY = 24 * HOUR


def test_the_fast_logarithms_are_accurate():
    @numba.njit
    def apply(x, logs, softs):
        for start in range(0, len(x), 8):
            store(logs, start, log1p(load(x, start) * load(x, start)))
            store(softs, start, softplus(load(x, start)))

    x = np.linspace(-60, 60, 8000, dtype=np.float32)
    logs, softs = np.empty_like(x), np.empty_like(x)
    apply(x, logs, softs)
    assert logs == pytest.approx(np.log1p(x.astype(float) ** 2), abs=1e-5)
    assert softs == pytest.approx(np.logaddexp(0, x.astype(float)), abs=1e-4)


def naive_detectors(residuals):
    """The statistics for an upward change, as the literature defines them."""

    def ratio(residual, shift):
        return shift * residual - shift**2 / 2

    prior, cap = detectors.CHANGE_PROBABILITY, detectors.CAP
    cusum, roberts, odds = 0.0, 1.0, prior
    for t, residual in enumerate(residuals):
        sums = np.cumsum(np.r_[residuals[t::-1], np.zeros(8)][: detectors.CHANGEPOINT_SAMPLES])
        cusum = min(max(0, cusum + ratio(residual, detectors.CUSUM_SHIFT)), cap)
        roberts = min((1 + roberts) * np.exp(ratio(residual, detectors.ROBERTS_SHIFT)), np.exp(cap))
        odds = min(
            (prior + odds) * np.exp(ratio(residual, detectors.POSTERIOR_SHIFT)) / (1 - prior), prior * np.exp(cap)
        )
        last = np.r_[residuals[t::-1], np.zeros(8)][: detectors.SHEWHART_SAMPLES]
        changepoint = max(max(total, 0) ** 2 / (2 * count) for count, total in enumerate(sums, 1))
        shewhart = ratio(last, detectors.SHEWHART_SHIFT).sum()
        yield residual - detectors.NOISE, cusum, np.log(roberts), shewhart, changepoint, np.log(odds)


def test_the_detectors_follow_their_definitions():
    @numba.njit
    def run(state, residuals, up, down, out):
        for t in range(len(residuals)):
            keep = maximum(1.0, 1.0)
            detectors.detect(state[0], keep * 7.0, detectors.Masks(keep, keep, keep, keep * 0.0), out[t])  # provisional
            detectors.detect(
                state[0], load(residuals[t], 0), detectors.Masks(load(up, 0), load(down, 0), keep, keep), out[t]
            )

    residuals = np.random.default_rng(0).normal(size=(300, 8)).astype(np.float32)
    residuals[100:130] += 4
    residuals[200:210] -= 9
    up, down = np.float32([1, 1, 1, 0, 0, 0, 1, 1]), np.float32([0, 0, 0, 1, 1, 1, 1, 1])
    out = np.empty((300, 8 * len(detectors.DETECTORS)), np.float32)
    run(np.zeros(1, detectors.DETECTOR_STATE), residuals, up, down, out)
    for lane in range(8):
        rises, falls = (np.array(list(naive_detectors(sign * residuals[:, lane].astype(float)))) for sign in (1, -1))
        wanted = np.log1p(np.maximum(rises * up[lane], falls * down[lane]).clip(0))
        np.testing.assert_allclose(out[:, lane::8], wanted, atol=1e-3)


def test_the_streaming_window_is_the_filter_of_the_last_samples():
    @numba.njit
    def run(state, values, tables, scratch, out):
        window.restart(state[0], values[0])
        for t in range(1, len(values)):
            out[t, 0], out[t, 1] = window.extrapolate(state[0], tables.filters, np.inf)
            out[t, 2] = state[0].hurst
            window.push(state[0], values[t], tables, scratch)

    values = 1e9 + simulate_fgn(8 * WINDOW + 2, 0.8, np.random.default_rng(1))
    out = np.zeros((len(values), 3))
    run(np.zeros(1, window.WINDOW_STATE), values, window.tables(), np.zeros(WINDOW), out)
    for t in range(window.LENGTHS[0], len(values)):
        length = max(length for length in window.LENGTHS if length <= t)
        filters = trend_filters(length, round(min(out[t, 2], 0.95) * 20) / 20)
        past = values[t - length : t] - 1e9
        assert out[t, :2] - 1e9 == pytest.approx([filters.extrapolate @ past, filters.predict @ past], abs=1e-3)
    assert out[-1, 2] == pytest.approx(estimate_hurst(values[1:] - 1e9), abs=1e-3)


@pytest.mark.parametrize("step", [300.0, HOUR])
def test_the_history_holds_the_means_of_four_weeks(step):
    @numba.njit
    def run(slots, stored, times, values, out):
        slot, means = slots[0], stored[0]
        history.fit_to_step(slot, means, step, times[0])
        for t in range(len(times)):
            if history.locate(slot, times[t]) != history.current(slot):
                history.move_to(slot, means, history.locate(slot, times[t]), True)
            history.add(slot, means, values[t], values[t])
        for age in range(1, len(out) + 1):
            out[-age] = history.mean_at(slot, means, age // slot.per_day, -(age % slot.per_day))

    times, each = np.arange(0, 40 * DAY + 1, step), max(int(900 / step), 1)
    values = 1e9 + np.random.default_rng(2).normal(size=len(times))
    there, week = (times < 20 * DAY) | (times >= 22 * DAY), int(7 * DAY / step / each)
    out = np.zeros(4 * week + 1)
    run(np.zeros(1, history.SLOT), np.zeros(1, history.MEANS), times[there], values[there], out)
    means = np.where(there, values - 1e9, np.nan)[:-1].reshape(-1, each).mean(axis=1)
    older = means.reshape(-1, 2).mean(axis=1).repeat(2) if each > 1 else means
    np.testing.assert_allclose(out - 1e9, np.r_[np.nan, older[-4 * week : -week], means[-week:]], atol=0.04)


def test_habits_and_precedents_are_order_statistics_of_the_hourly_peaks():
    @numba.njit
    def run(state, all_stored, deviations, size):
        usual, stored = state[0], all_stored[0]
        for hour in range(len(deviations)):
            habits.recall(usual, stored, (hour + 0.5) * HOUR)
            habits.learn(usual, deviations[hour], 1.0)
        return usual.daily[0], usual.any_hour[0], rarity._episodes(stored.by_hour, 0, peaks.encode(size, usual.unit))

    sizes = np.random.default_rng(3).uniform(1, 4, 30 * 24 + 6)
    sizes[[10, 600, 650, 651, 652]] = 19
    daily, any_hour, episodes = run(np.zeros(1, habits.HABITS), np.zeros(1, habits.PEAKS), sizes, 10.0)
    rounding = 2 ** (0.5 / peaks.PER_DOUBLING) - 1
    assert daily == pytest.approx(np.sort(sizes[-25::-24][:7])[-3], rel=rounding)
    assert any_hour == pytest.approx(np.sort(sizes[:-6].reshape(-1, 24).max(axis=1)[-7:])[-3], rel=rounding)
    assert episodes == pytest.approx(2 + 2 * rarity.FURTHER_HOUR)


def test_the_score_is_the_weighted_sum_of_lagged_signals():
    rng = np.random.default_rng(4)
    times, values = np.arange(2000) * 300.0, rng.standard_t(2, 2000)
    weights = rng.normal(size=(len(SIGNALS), 3))
    weights[len(LAGGED_SIGNALS) :, 1:] = 0
    model = Model("random", dict(zip(SIGNALS, weights.tolist(), strict=True)), bias=-1.0, threshold=12.0)
    signals = series_signals(times, values)[1]
    kept = (np.floor(signals * np.float32(1 / LAG_UNIT) + np.float32(0.5)) * LAG_UNIT).clip(max=255 * LAG_UNIT)
    lagged = np.stack([np.pad(kept if lag else signals, ((lag, 0), (0, 0)))[:2000] for lag in range(3)], axis=2)
    contributions = (lagged * weights).sum(axis=2)
    scored = score_series(times, values, model)
    np.testing.assert_allclose(scored.score, contributions.sum(axis=1) - 1, atol=1e-3)
    firing = next(change for change in scored.changes if change.firing)
    largest = np.argsort(-contributions[firing.index])[:3]
    assert dict(firing.signals) == pytest.approx(
        {SIGNALS[k]: contributions[firing.index, k] for k in largest}, abs=1e-3
    )


def test_during_a_departure_the_largest_head_is_the_score_but_passes_the_threshold_only_while_it_grows():
    times = np.arange(4000) * 300.0
    values = np.random.default_rng(9).normal(size=4000) + 6 * (np.arange(4000) // 50 == 70)
    heads = {"1h": Head({"1h.usual.size": 2.0}, -3.0), "4h": Head({"4h.trend.cusum": 1.5}, -2.0)}
    signals = dict(zip(SIGNALS, series_signals(times, values)[1].T, strict=True))
    slow = np.maximum(2 * signals["1h.usual.size"] - 3, 1.5 * signals["4h.trend.cusum"] - 2)
    growing = np.isclose(signals[STALENESS], np.log(2))
    assert (slow[growing] > 0).any() and (slow[~growing] > 0).any()
    slow = np.where(growing, slow, np.minimum(slow, 0.0))
    wanted = np.maximum(signals["held.size"] - 4, np.where(signals[STALENESS] > 0, slow, -np.inf))
    scored = score_series(times, values, Model("heads", {"held.size": (1.0,)}, -4.0, 0.0, heads=heads))
    np.testing.assert_allclose(scored.score, wanted, atol=1e-4)
    assert [change.comparison.time_scale for change in scored.changes] in ([HOUR] * 2, [4 * HOUR] * 2)


def through(advance, state, values):
    """What a stage returns for each value, at a scale of 1 and with nothing fading."""

    @numba.njit
    def run(states, samples, values):
        sample, out = samples[0], []
        sample.step, sample.memory, sample.scale, sample.slow_scale = 1e-9, np.inf, 1.0, 1.0
        for t in range(len(values)):
            sample.value, sample.count, sample.first = values[t], t + 1, t < FIRST_SAMPLES
            out.append(advance(states[0], sample))
        return out

    return np.array(run(np.zeros(1, state), np.zeros(1, SAMPLE), values))


@pytest.fixture(scope="module")
def drifting():
    """Noise with two spikes, which are not levels, and a drift at its end; and the two signals of its level."""
    values = np.random.default_rng(5).normal(size=1000) + np.r_[np.zeros(800), np.linspace(0, 4, 200)]
    values[[400, 600]] = 500
    return values, *through(level.advance, level.LEVEL_STATE, values).T


def smoothed_medians(values, width):
    medians = pd.Series(np.r_[[values[0]] * (width - 1), values]).rolling(width).median()[width - 1 :]
    return medians.ewm(alpha=level.RATE, adjust=False).mean()


def test_a_new_level_is_one_beyond_the_range_of_the_smoothed_medians(drifting):
    values, out, _ = drifting
    levels = smoothed_medians(values, 3)
    lowest, highest = levels.cummin().shift(), levels.cummax().shift()
    excess = np.maximum(levels - highest, lowest - levels).clip(0) / (highest - lowest)
    assert out[300:] == pytest.approx((excess[300:] / level.CLEAR_BREAK).clip(upper=1).to_numpy(), abs=1e-4)
    assert out[400:410].max() == 0 and out[800:].max() > 0.99


def test_a_far_level_is_measured_from_a_range_that_widens_slowly(drifting):
    values, _, out = drifting
    lowest = highest = values[0]
    expected = []
    for count, height in enumerate(smoothed_medians(values, 5), 1):
        expected.append(np.log1p(10 * max(height - highest, lowest - height, 0) / max(highest - lowest, 2)))
        rate = max(level.WIDENING_RATE, level.YOUNG / (count + level.YOUNG))
        lowest, highest = lowest + rate * min(height - lowest, 0), highest + rate * max(height - highest, 0)
    assert out[300:] == pytest.approx(expected[300:], abs=1e-4)
    assert out[400:410].max() < 0.5 < out[900:].min()


def ratio(name, values):
    signals = series_signals(np.arange(len(values)) * 300.0, values)[1]
    return signals[:, SIGNALS.index(name)]


def test_a_ratio_is_a_move_in_units_of_all_earlier_moves():
    values = np.random.default_rng(7).normal(size=int(ratios.RMS_SAMPLES[0]))
    values[[200, 300]] = 25
    moves = (values - pd.Series(values).ewm(alpha=ratios.MEAN_RATES[0], adjust=False).mean().shift()).fillna(0)
    sizes = moves.abs() / np.sqrt((moves**2).expanding().mean().shift())
    out = ratio("quick.over_rms", values)
    assert out[150:] == pytest.approx(np.log1p((sizes[150:] - ratios.NOTABLE).clip(0)).to_numpy(), abs=0.15)
    assert out[200] > out[300] > 1


def test_moves_are_seen_again_after_absurd_values():
    values = np.random.default_rng(8).normal(size=6000)
    values[500:600] *= 1e30
    values[-1] = 15
    assert ratio("quick.over_rms", values)[-1] > 2


@pytest.mark.parametrize("every", [300, 1000, 5000])  # more frequent bursts become habits, which do not count
def test_burstiness_follows_the_rate_of_bursts_and_weights_the_signals(every):
    rng = np.random.default_rng(6)
    values = rng.normal(size=20_000)
    values[rng.choice(len(values), len(values) // every)] += 100
    signals = dict(zip(SIGNALS, series_signals(np.arange(len(values)) * 60.0, values)[1].T, strict=True))
    bursty = signals["bursty.series"]
    assert bursty[-1] == pytest.approx(1 / (1 + every * burstiness.HALFWAY_RATE), abs=0.15)
    for name in burstiness.STEADY:
        assert signals[f"steady.{name}"] == pytest.approx(signals[name] * (1 - bursty), abs=1e-5)
    for name in burstiness.BURSTY:
        assert signals[f"bursty.{name}"] == pytest.approx(signals[name] * bursty, abs=1e-5)
