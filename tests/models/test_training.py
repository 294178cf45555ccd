from dataclasses import replace

import numpy as np
import pytest

from hurstwatch.dataflows.training.planting import judge
from hurstwatch.errors import HurstwatchError
from hurstwatch.models import (
    LabelledSeries,
    Model,
    SeriesOptions,
    TrainingOptions,
    calibrate,
    load_model,
    score_series,
    train_model,
)
from hurstwatch.models.simulation.kinds import simulate
from hurstwatch.models.training.descent import Network, WeightedSum
from hurstwatch.models.training.examples import collect
from hurstwatch.models.training.faults import plant
from hurstwatch.models.training.fitting import SIGNAL_SETS, fit
from hurstwatch.models.training.losses import error_rate_loss, incident_loss, logistic_loss

TRAIN, TEST = list(simulate("easy", 30, seed=1)), list(simulate("easy", 30, seed=2))


def error_rates(model, data=TEST):
    """The shares of normal time above the threshold and of abnormal time below it, after the first day."""
    above = np.concatenate([score_series(s.times, s.values, model).score[288:] >= model.threshold for s in data])
    labels = np.concatenate([series.labels[288:] for series in data])
    return above[~labels].mean(), 1 - above[labels].mean()


def caught_and_false(model, data):
    caught = alarms = 0
    for series in data:
        scored = score_series(series.times, series.values, model)
        caught += (scored.alarm & series.labels).any()
        alarms += sum(change.firing for change in scored.changes)
    return caught, alarms - caught


@pytest.mark.parametrize("loss", [logistic_loss, incident_loss, error_rate_loss(0.3)])
def test_each_loss_has_the_gradient_that_it_claims(loss):
    rng = np.random.default_rng(0)
    (scores, direction), signs = rng.normal(-2, 2, (2, 50, 8)), rng.choice([1, -1], 50)
    slopes = (loss(scores + 1e-6 * direction, signs)[0] - loss(scores - 1e-6 * direction, signs)[0]) / 2e-6
    assert (loss(scores, signs)[1] * direction).sum(axis=1) == pytest.approx(slopes, abs=1e-6)


def test_a_network_has_the_gradient_that_it_claims():
    rng = np.random.default_rng(0)
    base = WeightedSum(rng.normal(size=(3, 6)), [rng.normal(size=3), np.zeros(1)], np.zeros(3), np.zeros(3), 0)
    network = Network(base, [rng.normal(size=shape) for shape in ((6, 4), 4, 4, 1)], 0)
    inputs, slopes = rng.normal(size=(20, 6)), rng.normal(size=20)
    for function in (base, network):
        before, backward = function.forward(inputs)
        gradients, moves = backward(slopes), [1e-7 * rng.normal(size=each.shape) for each in function.parameters]
        for parameter, move in zip(function.parameters, moves, strict=True):
            parameter += move
        wanted = sum((gradient * move).sum() for gradient, move in zip(gradients, moves, strict=True))
        assert (function.forward(inputs)[0] - before) @ slopes == pytest.approx(wanted, rel=1e-4)


def test_many_incidents_give_a_hidden_layer_that_does_better(monkeypatch):
    monkeypatch.setattr("hurstwatch.models.training.fitting.LAYER_INCIDENTS", 100)
    monkeypatch.setattr("hurstwatch.models.training.fitting.FEWEST_STEPS", 700)
    data = list(simulate("composed", 50, seed=4))
    examples = collect(data)
    plain, layered = (fit(examples, TrainingOptions(), networks) for networks in (0, 1))
    assert plain.hidden is None and layered == Model.from_json(layered.to_json())
    before, after = judge([plain, layered], data)
    assert after.f1 > before.f1 + 0.03


@pytest.mark.parametrize("counter", [False, True])
def test_planted_faults_are_plain_and_leave_known_incidents_unjudged(counter):
    (series,) = simulate("quiet", 1)
    series.labels[3000:3100] = True
    values = (100 + 5 * series.values).round()
    series = series._replace(values=values.cumsum() if counter else values, options=SeriesOptions(counter=counter))
    copies = [plant(series, np.random.default_rng(seed)) for seed in range(8)]
    assert not any(copy.judged[3000:3100].any() for copy in copies)
    (figures,) = judge([load_model()], copies)
    assert figures.incidents > 25 and figures.recall > 0.7 and figures.precision > 0.8


def test_released_signal_names_can_be_trained_on():
    model = train_model(TRAIN, TrainingOptions(signals=["held.size", "steady.jolt", "rarity.days_near"], lags=1))
    assert set(model.signals) == {"held.size", "steady.jolt", "rarity.days_near"} and model.lags == 1
    assert caught_and_false(model, TEST)[0] >= 27


@pytest.mark.parametrize("loss", ["logistic", "error_rate"])
def test_a_model_fitted_to_error_rates_has_low_ones_on_new_weeks(loss):
    assert sum(error_rates(train_model(TRAIN, TrainingOptions(loss=loss, lags=1)))) < 0.02


@pytest.mark.parametrize("counter", [False, True])
def test_training_is_the_same_in_whatever_pieces_a_series_is_scored(monkeypatch, counter):
    options = SeriesOptions(counter=counter)
    data = [
        each._replace(values=each.values.cumsum() if counter else each.values, options=options) for each in TRAIN[:3]
    ]

    def results():
        return collect(data, 2), calibrate(load_model(), data, 1.0)

    examples, model = results()
    monkeypatch.setattr("hurstwatch.models.scoring.series.PIECE", 101)
    monkeypatch.setattr("hurstwatch.models.training.examples.LONG", 0)
    in_pieces, calibrated = results()
    assert examples.signals.any() and calibrated.threshold == pytest.approx(model.threshold, abs=0.1)
    for column, expected in zip(in_pieces, examples, strict=True):
        np.testing.assert_array_equal(column, expected)


def test_a_model_fitted_to_incidents_catches_those_of_new_weeks():
    caught, false = caught_and_false(train_model(TRAIN), TEST)
    assert caught >= 29 and false <= 2


def test_the_two_costs_trade_false_alarms_for_silence():
    options = TrainingOptions(loss="error_rate", signals=SIGNAL_SETS["paper"], lags=2, non_negative=False)
    careful = error_rates(train_model(TRAIN, replace(options, false_alarm_cost=5)))
    eager = error_rates(train_model(TRAIN, replace(options, silence_cost=5)))
    assert careful[0] < eager[0] and careful[1] > eager[1]


def test_later_data_are_not_fitted():
    until = TRAIN[0].times[1200]
    spoiled = [series._replace(values=np.where(series.times >= until, 1e6, series.values)) for series in TRAIN]
    options = TrainingOptions(until=until)
    assert train_model(spoiled, options).to_json() == train_model(TRAIN, options).to_json()


def test_a_handful_of_incidents_refines_a_model_without_wrecking_it():
    default, hard, services = load_model(), list(simulate("hard", 60, seed=3)), list(simulate("services", 30, seed=3))
    refined = train_model(hard[:6], TrainingOptions(start=default))
    assert refined.weights != default.weights and refined.training["started_from"] == "default"
    assert caught_and_false(refined, hard[6:])[0] >= 0.95 * caught_and_false(default, hard[6:])[0]
    before, after = (
        np.concatenate([score_series(s.times, s.values, model).alarm for s in services]) for model in (default, refined)
    )
    assert (before & after).sum() > 0.7 * (before | after).sum()


@pytest.mark.parametrize("budget", [0.0, 0.5, 3.0])
def test_a_threshold_is_set_to_spend_the_alarm_budget(budget):
    times = np.arange(20 * 2016 + 1) * 300.0
    series = LabelledSeries(times, np.random.default_rng(5).standard_t(3, len(times)), np.zeros(len(times), bool))
    _, alarms = caught_and_false(calibrate(load_model(), [series], budget), [series])
    assert 20 * budget - 2 <= alarms <= 20 * budget


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        ([], {}, "labelled incident"),
        (list(simulate("quiet", 1)), {}, "labelled incident"),
        (TRAIN, {"lags": 3}, "lags must be"),
        (TRAIN, {"signals": ["held.psychic"]}, "unknown signal"),
        (TRAIN, {"temperature": 0.0}, "positive"),
    ],
)
def test_training_that_cannot_work_says_why(data, options, cause):
    with pytest.raises(HurstwatchError, match=cause):
        train_model(data, TrainingOptions(**options))
