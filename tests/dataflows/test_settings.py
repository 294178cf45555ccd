import re
from pathlib import Path

import pytest

from hurstwatch.dataflows.settings import Settings, load_settings
from hurstwatch.errors import HurstwatchError
from hurstwatch.operators import Rule

DOCS = Path(__file__).parents[2] / "docs"
PAGE = "".join((DOCS / name).read_text() for name in ("settings.md", "operations.md", "console.md"))


@pytest.fixture
def load(tmp_path):
    def load(text, flags=None, encoding="utf-8"):
        (tmp_path / "settings.toml").write_text(text, encoding)
        return load_settings(tmp_path / "settings.toml", flags)

    return load


def test_flags_beat_the_environment_which_beats_the_file(load, monkeypatch):
    monkeypatch.setenv("HURSTWATCH_OUTPUT", "environment")
    monkeypatch.setenv("HURSTWATCH_KAFKA__BROKERS", "environment:1")
    monkeypatch.setenv("HURSTWATCH_INPUT", "a, b")
    text = 'output = "file"\nlateness = "1m30s"\nfrom = "latest"\n[kafka]\nbrokers = "file:1"\ntimeout = 3'
    settings = load(text, {"output": "flag", "group": None})
    assert (settings.output, settings.input, settings.lateness, settings.start) == ("flag", ("a", "b"), 90, "latest")
    assert (settings.kafka.brokers, settings.kafka.timeout) == ("environment:1", 3)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_as_windows_saves_it(load, encoding):
    assert load('[[rules]]\r\nmatch = "größe"\r\n', encoding=encoding).rules[0].match == "größe"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("latenes = 5", r"unknown key latenes in .*settings.toml \(did you mean lateness\?\)"),
        ('brokers = "a:1"', r"did you mean kafka.brokers"),
        ('[[rules]]\n[[rules]]\ndirecton = "up"', r"rules\[2\].directon .*did you mean direction"),
        ('lateness = "soon"', r"lateness .*a duration such as"),
        ('lateness = "2h"', "max_ahead"),
        ("sensitivity = 11", "sensitivity .*10"),
        ('[[rules]]\ntime_zone = "Mars/Olympus"', "unknown time zone"),
        ('[[rules]]\nsilence = "zero"', "needs a step"),
        ("[[rules]]\nmute = [{start = 2026-01-02T00:00:00Z, end = 2026-01-01T00:00:00Z}]", "end must come after"),
        ('input = "a"\noutput = "a"', "two purposes"),
        ("output = ", "not valid TOML.*line 1|end of document"),
    ],
)
def test_a_mistake_is_named_in_one_line(load, text, message):
    with pytest.raises(HurstwatchError, match=message) as raised:
        load(text)
    assert "\n" not in str(raised.value)


def test_a_mistyped_variable_is_named_and_no_secret_is(monkeypatch):
    monkeypatch.setenv("HURSTWATCH_KAFKA__PASWORD", "hunter2")
    with pytest.raises(HurstwatchError, match="HURSTWATCH_KAFKA__PASWORD") as raised:
        load_settings()
    assert "hunter2" not in str(raised.value)


def test_the_variables_of_a_kubernetes_service_do_no_harm(monkeypatch):
    monkeypatch.setenv("HURSTWATCH_PORT", "tcp://127.0.0.1:9464")
    assert load_settings() == Settings()


def test_the_reference_names_every_key_and_its_examples_load(load):
    keys = [field.alias or name for table in (Settings, Rule) for name, field in table.model_fields.items()]
    assert [key for key in keys if not re.search(rf"`\[*{key}\]*`", PAGE)] == []
    assert all(load(example) != Settings() for example in re.findall(r"```toml\n(.*?)```", PAGE, re.DOTALL))
