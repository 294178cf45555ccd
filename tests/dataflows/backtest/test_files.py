"""`hurstwatch backtest` on files."""

import os
import signal
import subprocess
from dataclasses import replace

import pytest

from hurstwatch.errors import HurstwatchError
from hurstwatch.models import load_model
from support.backtests import command, read_csv, read_events, table_row, write_csv, write_labels, write_samples
from support.job import COMMAND, refusal
from support.live import expected_events
from support.streams import DAY, HOUR, START, detect_in, in_time_order, wave, without

SAMPLES = in_time_order(
    wave("cart", 6, seed=1, incidents=[2.5, 4.5]), wave("db", 6, seed=2, incidents=[3.5]), wave("quiet", 6, seed=3)
)


@pytest.fixture(autouse=True)
def data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write_samples(tmp_path / "data.csv", SAMPLES)


def model_file(path, **changes):
    path.write_bytes(replace(load_model(), **changes).to_json())
    return path


def test_scores_and_events_are_exactly_those_of_the_operators(tmp_path):
    samples = [sample._replace(timestamp=sample.timestamp + 0.123) for sample in SAMPLES]
    command("backtest", write_samples(tmp_path / "fine.csv", samples), "--scores", "s.csv", "--alarms", "a.jsonl")
    rows = read_csv(tmp_path / "s.csv")
    assert list(rows[0]) == ["series", "timestamp", "value", "expected", "score", "alarm"]
    written = {(row["series"], float(row["timestamp"])): (float(row["value"]), float(row["score"])) for row in rows}
    assert len(rows) == len(samples)
    assert written == detect_in(samples).scores
    assert {row["series"] for row in rows if row["alarm"] == "1"} == {"cart", "db"}
    assert read_events(tmp_path / "a.jsonl") == expected_events(samples)


def test_the_summary_counts_series_samples_rejects_and_alarms(data):
    with data.open("a") as file:
        file.write(f"cart,{START},1\ncart,yesterday,1\n")
    text = command("backtest", data)
    assert f"{len(SAMPLES):,} scored" in text
    assert "3 (2.6 series-weeks)" in text
    assert "1 conflicting" in text and "1 bad_timestamp" in text
    assert table_row(text, "default") == {"Model": "default", "Alarms": "3", "Per series-week": "1.17"}
    assert [line.split() for line in text.splitlines()[-2:]] == [["cart", "2"], ["db", "1"]]


def test_labels_give_precision_recall_and_delay(data, tmp_path):
    early = 2.5 - 600 / DAY
    incidents = [("ca*", early), ("db", 3.5 - 1200 / DAY), ("quiet", 4), ("quiet", 5), ("typo", 3), ("db", 30)]
    text = command("backtest", data, "--labels", write_labels(tmp_path / "labels.csv", incidents))
    row = table_row(text, "default")
    assert (row["Caught"], row["False"], row["Precision"], row["Recall"]) == ("2 of 4", "1", "0.67", "0.50")
    assert row["Median delay"] == "15 min"
    assert "2 more fit no series or time that was scored, such as typo" in text


def test_a_label_column_counts_like_a_label_file(data, tmp_path):
    rows = [
        (*sample[:3], int(sample.series == "db" and 0 <= sample.timestamp - START - 3.5 * DAY < HOUR))
        for sample in SAMPLES
    ]
    marked = write_csv(tmp_path / "marked.csv", ("series", "timestamp", "value", "label"), rows)
    text = command("backtest", marked)
    assert table_row(text, "default")["Caught"] == "1 of 1"
    assert text == command("backtest", data, "--labels", write_labels(tmp_path / "labels.csv", [("db", 3.5)]))


def test_a_row_of_the_sweep_is_what_that_sensitivity_gives(tmp_path):
    command("simulate", "services", "--out", "services", "--count", 6)
    swept = command("backtest", "services", "--sensitivity", 3)
    rows = [list(table_row(swept, level).values())[2:] for level in ("0", "10")]
    assert rows[0] != rows[1]
    for level, row in zip((0, 10), rows, strict=True):
        assert list(table_row(command("backtest", "services", "--sensitivity", level), "default").values())[1:] == row


def test_a_silence_catches_an_incident_and_is_no_false_alarm(tmp_path):
    samples = in_time_order(wave("steady"), without(without(wave("gappy"), 2, 2.1), 3, 3.1))
    labels = write_labels(tmp_path / "labels.csv", [("gappy", 2)])
    text = command("backtest", write_samples(tmp_path / "gaps.csv", samples), "--labels", labels)
    assert "2 (no_data) on 1 series" in text
    assert (table_row(text, "default")["Caught"], table_row(text, "default")["False"]) == ("1 of 1", "0")


def test_since_and_until_cut_the_results_and_warm_up_comes_before(data, tmp_path):
    since, until = START + 3.25 * DAY, START + 4 * DAY
    span = ("--since", since, "--until", until, "--scores", "s.csv", "--alarms", "a.jsonl")
    command("backtest", data, *span)
    times = [float(row["timestamp"]) for row in read_csv(tmp_path / "s.csv")]
    assert (min(times), max(times)) == (since, until - 300)
    assert read_events(tmp_path / "a.jsonl") == [event for event in expected_events(SAMPLES) if event["series"] == "db"]
    command("backtest", data, *span, "--warm-up", "1h")
    assert read_events(tmp_path / "a.jsonl") == []


def test_several_models_are_told_apart_even_with_one_name(data, tmp_path):
    deaf = model_file(tmp_path / "deaf.json", threshold=1000.0)
    text = command("backtest", data, "--model", "default", "--model", deaf, "--scores", "s.csv", "--alarms", "a.jsonl")
    assert "Against default #1, default #2 adds 0 and drops 3 alarms." in text
    rows = read_csv(tmp_path / "s.csv")
    assert len(rows) == 2 * len(SAMPLES)
    assert {(row["model"], row["alarm"]) for row in rows} == {
        ("default #1", "0"),
        ("default #1", "1"),
        ("default #2", "0"),
    }
    assert {event["model"] for event in read_events(tmp_path / "a.jsonl")} == {"default #1"}


def test_the_rules_of_the_settings_apply(data, tmp_path):
    (tmp_path / "c.toml").write_text(
        'state_dir = "state"\nmodel_topic = "m"\n[[rules]]\nmatch = "cart"\nignore = true\n'
    )
    text = command("backtest", data, "--config", "c.toml")
    assert table_row(text, "default")["Alarms"] == "1"
    assert "1,728 ignored by rules" in text
    assert not (tmp_path / "state").exists()


def test_names_stay_text_in_a_spreadsheet_and_a_terminal(tmp_path):
    formulas, plain = ["=1+1", "+x", "-x", "@SUM(A1)"], ['a,"b"', "a=b-c", "\x1b[2Jwipe"]
    samples = in_time_order(*(wave(name, 3, incidents=[2.5] * (name in plain)) for name in formulas + plain))
    text = command("backtest", write_samples(tmp_path / "odd.csv", samples), "--scores", "s.csv")
    assert {row["series"] for row in read_csv(tmp_path / "s.csv")} == {*(f"'{name}" for name in formulas), *plain}
    assert "\\x1b[2Jwipe" in text


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "no samples are named"),
        (["data.csv", "--topic", "t"], "either files or --topic"),
        (["data.csv", "--since", "2030-01-01"], "nothing to score in data.csv from 2030-01-01"),
        (["data.csv", "--since", "2026-01-03", "--until", "2026-01-02"], "is not before --until"),
        (["data.csv", "--warm-up", "long"], "--warm-up: expected seconds or a duration"),
        (["data.csv", "--warm-up", "-5"], "--warm-up cannot be -5"),
        (["data.csv", "--model", "absent.json"], "cannot read the model absent.json"),
        (["absent.csv", "--report", "absent/r.html"], "cannot write absent/r.html: No such file"),
        (["absent.csv", "--alarms", "."], r"cannot write \.: Is a directory"),
        (["data.csv", "--scores", "data.csv"], "it is also an input"),
        ([".", "--scores", "data.csv"], "it is also an input"),
        (["data.csv", "--scores", "x", "--alarms", "x"], "named for two outputs"),
    ],
)
def test_a_mistake_is_named_and_leaves_no_file(arguments, cause, tmp_path):
    with pytest.raises(HurstwatchError, match=cause):
        command("backtest", *arguments)
    assert os.listdir(tmp_path) == ["data.csv"]


def test_a_failed_run_keeps_the_older_output(data, tmp_path):
    (tmp_path / "s.csv").write_text("older")
    with pytest.raises(HurstwatchError):
        command("backtest", data, "--until", "2020-01-01", "--scores", "s.csv")
    assert (tmp_path / "s.csv").read_text() == "older"


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="this system has no /dev/full")
def test_a_disk_that_fills_up_ends_in_one_line(data):
    assert "cannot write /dev/full: No space left" in refusal("backtest", data, "--scores", "/dev/full")


def test_an_interrupt_leaves_no_output_and_no_traceback(data, tmp_path):
    """The scores overfill the pipe, so the flow is still running when the signal comes."""
    arguments = ["backtest", data, "--scores", "/dev/stdout", "--alarms", "a.jsonl"]
    with subprocess.Popen([*COMMAND, *arguments], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.read(100)
        process.send_signal(signal.SIGINT)
        _, errors = process.communicate()
    assert (process.returncode, errors.split()) == (1, [b"Aborted!"])
    assert os.listdir(tmp_path) == ["data.csv"]
