"""Each compiled stage against a naive reference."""

import numba
import numpy as np
import pandas as pd
import pytest
from scipy.stats import poisson

from hurstwatch.models import Model, SeriesOptions, score_series, simulate_fgn
from hurstwatch.models.compiler.simd import load, log1p, softplus, store
from hurstwatch.models.fgn.hurst import estimate_hurst
from hurstwatch.models.fgn.trend import WINDOW, trend_filters
from hurstwatch.models.inputs import readings, released_signals
from hurstwatch.models.model import Head, HiddenLayer
from hurstwatch.models.scoring.scorer import Scorer
from hurstwatch.models.scoring.series import series_signals
from hurstwatch.models.signals import detectors, history, peaks, window
from hurstwatch.models.signals.catalogue import EVIDENCE, LAGGED_SIGNALS, NAMED, SIGNALS, meaning
from hurstwatch.models.signals.compression import UNIT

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
        yield cusum, np.log(roberts), shewhart, changepoint, np.log(odds)


def test_the_detectors_follow_their_definitions():
    @numba.njit
    def run(state, residuals, out):
        for t in range(len(residuals)):
            detectors.detect(state[0], load(residuals[t], 0), out[t])

    residuals = np.random.default_rng(0).normal(size=(300, 8)).astype(np.float32)
    residuals[100:130] += 4
    residuals[200:210] -= 9
    out = np.empty((300, 8 * len(detectors.DETECTORS)), np.float32)
    run(np.zeros(1, detectors.DETECTOR_STATE), residuals, out)
    for lane in range(8):
        rises, falls = (np.array(list(naive_detectors(sign * residuals[:, lane].astype(float)))) for sign in (1, -1))
        wanted = np.log1p(np.maximum(rises, falls).clip(0))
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


def test_the_past_of_a_series_is_its_quarter_hours():
    times, scorer = np.arange(0, 3 * DAY, 300.0), Scorer()
    scorer.grow(1)
    scorer.reset(0, SeriesOptions())
    scorer.score(np.zeros(len(times)), times, times, (), np.full((1, len(times)), -1), np.zeros(len(times)))
    middles, means = scorer.past(0)
    assert len(means) == 3 * 96 - 1
    np.testing.assert_allclose(means[1:], middles[1:], atol=400)


def test_a_usual_and_a_rough_day_are_order_statistics_of_the_last_days():
    @numba.njit
    def run(state, rows, days):
        for day in range(len(days)):
            state[0].today[:] = days[day]
            peaks.close_day(state[0], rows[0], day, np.zeros(peaks.DAYS))

    days = np.random.default_rng(3).lognormal(0, 1, (30, 16))
    state = np.zeros(1, peaks.day_peaks(8))
    run(state, np.zeros(1, peaks.rows_of(peaks.DAYS, 16)), days)
    ranked, rounding = np.sort(days[-peaks.DAYS :], axis=0), 2 ** (0.5 / peaks.PER_DOUBLING) - 1
    assert state["usual"][0] == pytest.approx(np.median(ranked, axis=0), rel=rounding)
    assert state["rough"][0] == pytest.approx(ranked[-2], rel=rounding)


def measures(values, step=300.0):
    """What each signal is the log(1 + x) of."""
    signals = series_signals(np.arange(len(values)) * step, values)[1]
    return dict(zip(SIGNALS, np.expm1(signals.T.astype(float)), strict=True))


def test_a_jump_is_held_against_the_sizes_and_peaks_of_earlier_jumps():
    values = np.random.default_rng(7).normal(size=950)
    values[[400, 900]] = 25
    found, jumps = measures(values), pd.Series(values).diff()
    rms = np.sqrt((jumps**2).expanding().mean().shift())
    assert found["leap.rms"][50:] == pytest.approx((jumps.abs() / rms)[50:].to_numpy(), rel=0.02, abs=0.01)
    by_day = jumps[:864].groupby(np.arange(864) // 288).max()
    assert found["leap.usual_day"][900] == pytest.approx(4 * jumps[900] / by_day.median(), rel=0.05)
    assert found["leap.rough_day"][900] == pytest.approx(4 * jumps[900] / by_day.max(), rel=0.05)


def test_the_papers_residual_is_standardised():
    found = measures(simulate_fgn(20_000, 0.8, np.random.default_rng(0)))
    assert np.sqrt(np.mean(found["trend.rms"][2000:] ** 2)) == pytest.approx(1, abs=0.03)


def test_a_missing_count_is_as_surprising_as_poisson_says():
    values = np.r_[np.full(1000, 20.0), 5]
    wanted = np.sqrt(2 * (poisson.logpmf(5, 5) - poisson.logpmf(5, 20)))
    assert measures(values)["count.1"][-1] == pytest.approx(wanted, rel=0.01)


def test_moves_are_seen_again_after_absurd_values():
    values = np.random.default_rng(8).normal(size=9000)
    values[1500:1600] *= 1e30
    values[-1] = 15
    found = measures(values)
    assert min(found[f"mean_20.{name}"][-1] for name in ("rms", "noise", "lately", "usual_day", "this_hour")) > 2


def test_every_signal_has_words():
    assert [signal for signal in NAMED if meaning(signal) == signal] == []


TIMES, VALUES = np.arange(2000) * 300.0, np.random.default_rng(4).standard_t(2, 2000)


def test_the_score_is_the_weighted_sum_of_lagged_signals():
    weights = np.random.default_rng(4).normal(size=(len(SIGNALS), 3))
    weights[len(LAGGED_SIGNALS) :, 1:] = 0
    signals = series_signals(TIMES, VALUES)[1]
    kept = np.floor(signals * np.float32(1 / UNIT) + np.float32(0.5)) * UNIT
    lagged = np.stack([np.pad(kept if lag else signals, ((lag, 0), (0, 0)))[:2000] for lag in range(3)], axis=2)
    contributions = (lagged * weights).sum(axis=2)
    wanted = contributions.sum(axis=1) - 1
    model = Model("random", dict(zip(SIGNALS, weights.tolist(), strict=True)), -1.0, np.quantile(wanted, 0.99))
    scored = score_series(TIMES, VALUES, model)
    np.testing.assert_allclose(scored.score, wanted, atol=1e-3)
    firing = next(change for change in scored.changes if change.firing)
    largest = np.argsort(-contributions[firing.index, : len(EVIDENCE)])[:3]
    assert dict(firing.signals) == pytest.approx(
        {SIGNALS[k]: contributions[firing.index, k] for k in largest}, abs=1e-3
    )


def test_the_hidden_layer_is_added_from_its_gate_on_and_explains_by_its_slopes():
    rng, signals = np.random.default_rng(5), series_signals(TIMES, VALUES)[1].astype(float)
    weights, (biases, outputs) = rng.normal(0, 0.1, (len(SIGNALS), 50)), rng.normal(size=(2, 50))
    summed, units = signals[:, SIGNALS.index("leap.rms")], np.maximum(signals @ weights + biases, 0)
    wanted = summed + (summed >= 0.5) * (units @ outputs)
    hidden = HiddenLayer(dict(zip(SIGNALS, weights.tolist(), strict=True)), biases.tolist(), outputs.tolist(), 0.5)
    scored = score_series(TIMES, VALUES, Model("m", {"leap.rms": (1,)}, 0, np.quantile(wanted, 0.99), hidden=hidden))
    np.testing.assert_allclose(scored.score, wanted, atol=1e-3)
    firing = next(change for change in scored.changes if change.firing and summed[change.index] >= 0.5)
    slopes = weights @ (outputs * (units[firing.index] > 0)) + (np.array(SIGNALS) == "leap.rms")
    contributions = (slopes * signals[firing.index])[: len(EVIDENCE)]
    assert dict(firing.signals) == pytest.approx(
        {SIGNALS[k]: contributions[k] for k in np.argsort(-contributions)[:3]}, abs=1e-3
    )


def test_released_names_are_read_from_the_table_and_the_largest_head_counts():
    inputs = np.c_[series_signals(TIMES, VALUES)[1], np.zeros((2000, 2 * len(LAGGED_SIGNALS))), np.ones(2000)]
    held, hourly = (inputs @ readings(("held.size", "1h.usual.size"), 0).T).T
    model = Model("old", {"held.size": (1.0,)}, -4.0, 0.0, heads={"1h": Head({"1h.usual.size": 2.0}, -3.5)})
    np.testing.assert_allclose(
        score_series(TIMES, VALUES, model).score, np.maximum(held - 4, 2 * hourly - 3.5), atol=1e-3
    )
    assert held[300:][np.abs(VALUES[300:]) > 10].mean() > held[300:].mean() + 1
    assert len(released_signals()) == 153
