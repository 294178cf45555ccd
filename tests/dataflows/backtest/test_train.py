"""`hurstwatch train`."""

import re
from dataclasses import replace
from itertools import accumulate

import numpy as np
import pytest

from hurstwatch.dataflows.backtest.labels import Labels
from hurstwatch.dataflows.files import Incident
from hurstwatch.dataflows.training.marking import mark
from hurstwatch.errors import HurstwatchError
from hurstwatch.models import LabelledSeries, load_model
from support.backtests import command, read_csv, table_row, write_labels, write_samples
from support.live import send
from support.streams import DAY, HOUR, START, detect_in, in_time_order, wave, without

INCIDENTS = [(f"s{n}", day + n / 8) for n in range(3) for day in (2, 4, 7)]
SAMPLES = in_time_order(
    *(wave(f"s{n}", 8, seed=n, incidents=[day for name, day in INCIDENTS if name == f"s{n}"]) for n in range(3))
)


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_samples(tmp_path / "data.csv", SAMPLES)
    write_labels(tmp_path / "labels.csv", INCIDENTS)


def trained(*arguments):
    command("train", *arguments, "--labels", "labels.csv", "--out", "new.json")
    return load_model("new.json")


def peak_score():
    return max(score for _, score in detect_in(SAMPLES).scores.values())


def test_the_figures_are_a_backtest_of_later_data_that_was_not_fitted(tmp_path):
    (tmp_path / "deaf.json").write_bytes(replace(load_model(), name="deaf", threshold=peak_score() + 0.5).to_json())
    flags = "--name", "ours", "--start", "deaf.json"
    text = command("train", "data.csv", "--labels", "labels.csv", "--out", "new.json", *flags)
    model = load_model("new.json")
    assert (model.name, model.training["started_from"], model.training["incidents"]) == ("ours", "deaf", 6)
    assert model.weights != load_model().weights and model.hidden == load_model().hidden
    later = command("backtest", "data.csv", "--labels", "labels.csv", "--since", "2026-01-07", "--model", "new.json")
    assert table_row(text, "ours") == table_row(later, "ours")
    assert table_row(text, "ours")["Caught"] == "3 of 3"
    garbled = [each._replace(value=each.value + 1) if each.timestamp >= START + 6 * DAY else each for each in SAMPLES]
    assert trained(write_samples(tmp_path / "garbled.csv", garbled), *flags) == model


def test_refining_that_gains_nothing_keeps_the_start_and_says_so():
    text = command("train", "data.csv", "--labels", "labels.csv", "--out", "new.json")
    assert "keeps the weights of 'default'" in text
    assert replace(load_model("new.json"), name="default", training=load_model().training) == load_model()


def test_a_handful_of_incidents_does_not_wreck_the_default():
    trained("data.csv")
    command("simulate", "services", "--out", "other", "--count", 12, "--seed", 77)
    text = command("backtest", "other", "--model", "default", "--model", "new.json")
    assert float(table_row(text, "new")["F1"]) > float(table_row(text, "default")["F1"]) - 0.1


def test_a_handful_of_incidents_teaches_what_the_start_misses(tmp_path):
    (tmp_path / "deaf.json").write_bytes(replace(load_model(), name="deaf", threshold=peak_score() + 0.5).to_json())
    text = command("train", "data.csv", "--labels", "labels.csv", "--start", "deaf.json", "--out", "new.json")
    assert [table_row(text, name)["Caught"] for name in ("deaf", "new")] == ["0 of 3", "3 of 3"]
    assert table_row(text, "new")["False"] == "0"


def test_planted_faults_teach_what_the_start_misses_with_no_labels(tmp_path):
    calm = write_samples(tmp_path / "calm.csv", in_time_order(*(wave(f"c{n}", 24, seed=n) for n in range(3))))
    (tmp_path / "deaf.json").write_bytes(replace(load_model(), name="deaf", threshold=peak_score() + 0.5).to_json())
    text = command("train", calm, "--plant-faults", "--start", "deaf.json", "--out", "new.json")
    caught = dict(re.findall(r"'(\w+)' catches (\d+)", text))
    assert "planted faults" in text and int(caught["new"]) > int(caught["deaf"]) + 5
    text = command("backtest", "data.csv", "--labels", "labels.csv", "--model", "new.json")
    assert table_row(text, "new")["Caught"] == "9 of 9"


def test_the_flags_reach_the_model():
    flags = "--from-scratch --signals paper --lags 1 --loss error_rate --silence-cost 3 --hold-out 0"
    model = trained("data.csv", *flags.split())
    assert (model.lags, len(model.signals)) == (1, 5)
    assert model.training.items() >= {"loss": "error_rate", "silence_cost": 3, "incidents": 9}.items()
    assert "started_from" not in model.training


def test_with_no_labels_the_threshold_keeps_to_the_budget():
    """The first six days have 2.6 series-weeks and six incidents."""
    command("train", "data.csv", "--alarm-budget", 1, "--out", "new.json")
    assert load_model("new.json").weights == load_model().weights
    assert (
        table_row(command("backtest", "data.csv", "--until", "2026-01-07", "--model", "new.json"), "new")["Alarms"]
        == "2"
    )


def test_a_generous_budget_does_not_give_alarms_that_never_end(tmp_path):
    assert "does not use up the budget" in command("train", "data.csv", "--alarm-budget", 500, "--out", "new.json")
    command("backtest", "data.csv", "--model", "new.json", "--scores", "s.csv")
    assert np.mean([row["alarm"] == "1" for row in read_csv(tmp_path / "s.csv")]) < 0.2


def test_a_counter_is_trained_on_as_its_rate(tmp_path):
    counters = []
    for name in ("s0", "s1", "s2"):
        rates = [each for each in SAMPLES if each.series == name]
        totals = accumulate(300 * each.value for each in rates)
        counters += [each._replace(value=total) for each, total in zip(rates, totals, strict=True)]
    (tmp_path / "c.toml").write_text('[[rules]]\ntype = "gauge"\n')
    data = write_samples(tmp_path / "counters.csv", counters)

    def threshold(*arguments):
        command("train", *arguments, "--alarm-budget", 1, "--out", "new.json")
        return load_model("new.json").threshold

    assert (
        abs(threshold(data) - threshold("data.csv"))
        < abs(threshold(data, "--config", "c.toml") - threshold("data.csv")) / 3
    )


def test_ignored_series_and_muted_times_are_not_trained_on(tmp_path):
    mute = 'mute = [{ start = "2026-01-03T00:00:00Z", end = "2026-01-03T02:00:00Z" }]'
    (tmp_path / "c.toml").write_text(f'[[rules]]\nmatch = "s0"\n{mute}\n[[rules]]\nmatch = "s2"\nignore = true\n')
    rest = without([each for each in SAMPLES if each.series == "s0"], 2, 2 + 2 / 24)
    rest = write_samples(tmp_path / "rest.csv", rest + [each for each in SAMPLES if each.series == "s1"])
    assert trained("data.csv", "--config", "c.toml", "--hold-out", 0) == trained(rest, "--hold-out", 0)


def test_a_topic_range_with_repeats_gives_the_model_of_the_clean_file(brokers, topic):
    source = topic(3)
    send(brokers, source, in_time_order(SAMPLES, SAMPLES[::7]), keyed=False)
    span = ("--since", "2026-01-01T12:00:00Z", "--until", "2026-01-08")
    assert trained("--brokers", brokers, "--topic", source, *span) == trained("data.csv", *span)


def test_a_window_on_all_series_marks_only_those_that_were_hit():
    def series(samples):
        _, times, values, _ = map(np.array, zip(*samples, strict=True))
        return LabelledSeries(times, values, np.zeros(len(times), bool))

    data = {"hit": series(wave("hit", incidents=[3])), "spared": series(wave("spared"))}
    hit, spared = mark(data, Labels([Incident("*", START + 3 * DAY, START + 3 * DAY + HOUR - 1)]), load_model())
    assert (hit.labels.sum(), spared.labels.sum(), len(hit.times) - len(spared.times)) == (12, 0, 12)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("", "no incident is labelled"),
        ("--plant-faults --hold-out 0.9", "no fault could be planted"),
        ("--alarm-budget 1 --lags 1", "no weights can be fitted"),
        ("--labels labels.csv --hold-out 0.9", "no labelled incident fits .* lower --hold-out"),
        ("--labels labels.csv --start paper --from-scratch", "not both"),
        ("--labels labels.csv --lags 9", "lags must be"),
        ("--labels labels.csv --name=", "name must be"),
        ("--labels labels.csv --out absent/new.json", "cannot write absent/new.json"),
        ("--labels labels.csv --out labels.csv", "also an input"),
    ],
)
def test_a_mistake_is_named_and_leaves_no_model(flags, cause, tmp_path):
    with pytest.raises(HurstwatchError, match=cause):
        command("train", "data.csv", "--out", "new.json", *flags.split())
    assert sorted(path.name for path in tmp_path.iterdir()) == ["data.csv", "labels.csv"]
