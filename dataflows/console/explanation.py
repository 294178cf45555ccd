"""What `explain` says of a series, on the command line and in the console."""

import time
from datetime import datetime
from typing import Any

from ...operators.data.readable import readable

FRESH_STEPS = 2.5  # a sample that is older than this many steps no longer says how its series is
FRESH_SECONDS = 600.0  # by the clock, and beyond those steps
HELD = {
    "direction": "the setting `direction` leaves this side out",
    "min_deviation": "it is nearer to the expected value than the setting `min_deviation`",
    "min_relative_deviation": "it is nearer to the expected value than the setting `min_relative_deviation`",
}


def duration_text(seconds: float) -> str:
    """
    >>> [duration_text(seconds) for seconds in (45, 1020, 9000, 3e5)]
    ['45 s', '17 min', '2.5 h', '3.5 d']
    """
    size, unit = next((each for each in ((86_400, "d"), (3600, "h")) if seconds >= 2 * each[0]), (0, ""))
    if size:
        return f"{round(seconds / size, 1 if seconds < 10 * size else 0):g} {unit}"
    return f"{seconds / 60:.0f} min" if seconds >= 60 else f"{max(seconds, 0):.0f} s"


def is_alarming(series: dict[str, Any]) -> bool:
    return series["alarm"] or series["no_data_alarm"] or series["limit_alarm"]


def verdict(series: dict[str, Any], live: bool = True) -> str:
    """The one reason why it is or is not alarming. `live` says whether the job should have samples of the present."""
    if series["no_data_alarm"]:
        return "ALARMING: it has stopped while others go on"
    if series["limit_alarm"]:
        return f"ALARMING: {_running_out(series)}"
    if series["alarm"]:
        return f"ALARMING since {series['alarm_started_at']}"
    return f"not alarming: {_not_current(series, live) or _not_open(series)}"


def _not_current(series: dict[str, Any], live: bool) -> str | None:
    if not series["last_sample"]:
        return None
    if series["only_history"]:
        return "it is known from the history, and no live sample has come yet"
    fresh = FRESH_STEPS * (series["step"] or FRESH_SECONDS)
    if (quiet := series["quiet_for"] or 0) > fresh:
        soon = f"that alarms after {duration_text(series['silence_after'])}"
        then = soon if series["silence_would_alarm"] and not series["muted"] else _silence_is_no_news(series)
        return f"it has sent nothing for {duration_text(quiet)} while others went on, and {then}"
    age = time.time() - datetime.fromisoformat(series["last_sample"]).timestamp()
    if live and age > fresh + FRESH_SECONDS and series["warm"] and series["score"] < series["threshold"]:
        return f"the job has read nothing newer than its last sample, which is {duration_text(age)} old and was normal"
    return None


def _silence_is_no_news(series: dict[str, Any]) -> str:
    if series["muted"]:
        return "a mute window covers it"
    if series["settings"]["silence"] != "alarm":
        return f"its `silence` is set to {series['settings']['silence']}"
    return "it has not been steady for long enough to be missed"


def _not_open(series: dict[str, Any]) -> str:
    if not series["warm"]:
        return f"warming up for about {series['samples_until_warm']} more samples"
    if series["muted"]:
        return "in a mute window"
    if series["score"] < series["threshold"]:
        return "its score is below the threshold"
    held = series.get("held")
    return f"its score is high, but {HELD.get(held or '', 'its alarm has only just closed')}"


def details(series: dict[str, Any]) -> dict[str, str]:
    # A counter's number is its rate, whatever its name.
    is_rate = series["type"].startswith("counter") and not readable(1, series["series"]).endswith("/s")

    def number(name: str) -> str:
        return readable(series[name] or 0, series["series"], 6) + "/s" * is_rate

    step = f"{series['step']:g} s" if series["step"] else "not known yet"
    lines = {
        "pages": series.get("pages"),
        "limit": None
        if series["limit"] is None
        else ", but ".join(filter(None, [_running_out(series), series["limit_held_by"]])),
        "type": series["type"],
        "last sample": f"{number('value')} at {series['last_sample']}" if series["last_sample"] else "none scored",
        "expected": f"{number('expected')}, within {number('low')} to {number('high')}",
        "score": f"{series['score']:.2f} against a threshold of {series['threshold']:.2f} (model {series['model']})",
        "samples": f"{series['samples']} learned, {series['held_samples']} waiting for their turn",
        "step": f"{step}, {'regular' if series['regular'] else 'not regular'}",
        "pattern": _pattern(series),
        "Hurst": f"{series['hurst']:.2f}",
        "silence": "would alarm" if series["silence_would_alarm"] else "would not alarm",
        "rules": ", ".join(map(str, series["rules"])) or "none",
        "settings": ", ".join(f"{name} = {value}" for name, value in series["settings"].items() if value),
    }
    unknown = () if series["samples"] else ("expected", "score", "pattern", "Hurst")
    return {title: text for title, text in lines.items() if text is not None and title not in unknown}


def _running_out(series: dict[str, Any]) -> str:
    limit, left = readable(series["limit"], series["series"]), series["seconds_left"]
    if left is None:
        return f"it is not heading for its limit of {limit}"
    return (
        f"it reaches its limit of {limit} in about {duration_text(left)}"
        if left > 0
        else f"it is at its limit of {limit}"
    )


def _pattern(series: dict[str, Any]) -> str:
    days, weeks = series["history_days"], series["history_weeks"]
    text = f"from {days} earlier day{'s' * (days != 1)} and {weeks} earlier week{'s' * (weeks != 1)}"
    text += f", with a cycle of {series['cycle']:g} s" if series["cycle"] else ""
    return text + "; today is a holiday" * series["holiday"]
