"""Puts the report together."""

import base64
import hashlib
from collections import defaultdict
from importlib.metadata import version
from itertools import chain, zip_longest
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import orjson

from ...models.options import DEFAULT_SENSITIVITY
from ...models.signals.catalogue import meaning
from ...operators.config.options import DetectOptions
from ...operators.config.rules import Policies
from ...operators.data.incident import RARITIES
from ...operators.data.readable import readable
from ..backtest import summary
from ..backtest.comparison import Candidates
from ..backtest.ledger import Alarm
from ..backtest.run import Outcome, Point
from ..backtest.short_keys import short_keys
from ..backtest.summary import printable
from . import incidents, selection
from .charts import packed_charts
from .selection import Miss
from .spool import Spool

SCRIPTS = ("common.js", "band_chart.js", "data.js", "chart.js", "curves.js", "list.js", "incidents.js", "main.js")
TIMELINE_BINS = 96
NOISIEST = 8


def render(outcome: Outcome, spool: Spool, comparison: Candidates, options: DetectOptions) -> str:
    alarms, all_missed = selection.listed_alarms(spool.alarms()), selection.misses(outcome)
    missed = all_missed[: selection.MOST_LISTED]
    charted = selection.charted_series(outcome, alarms, missed)
    chart_of = {name: place for place, name in enumerate(charted)}
    stories, noisiest = incidents.listed_stories(outcome), summary.noisiest(outcome, NOISIEST)
    members = (member.series for story in stories for member in incidents.shown_members(story))
    named = chain(charted, noisiest, members, (each.fired.series for each in alarms), (each.series for each in missed))
    short = short_keys(named, outcome.coverage.numbers)
    policies = Policies(options.all_rules())

    def thresholds(series: str) -> list[float | None]:
        above = policies.all[policies.number_of(series, False)].options.sensitivity - DEFAULT_SENSITIVITY
        return [comparison.threshold(candidate, above) for candidate in range(len(outcome.candidates))]

    def place(series: str) -> dict[str, Any]:
        return {"series": printable(series), "short": printable(short[series]), "chart": chart_of.get(series)}

    data = {
        "period": outcome.period,
        "labelled": outcome.labels is not None,
        "models": [
            {"title": printable(each.title), "result": _point(each.result), "sweep": [*map(_point, each.sweep)]}
            for each in outcome.candidates
        ],
        "incidents": incidents.incident_rows(outcome, spool, stories, short),
        "budgets": incidents.budget_rows(outcome),
        "timeline": _timeline(outcome, spool),
        "rows": [place(alarm.fired.series) | _alarm_row(alarm) for alarm in alarms]
        + [place(miss.series) | _miss_row(outcome, miss) for miss in missed],
        "names": [printable(short[name]) for name in charted],
        "charts": list(packed_charts(outcome, spool, charted, _moments(outcome, alarms, missed), thresholds)),
    }
    total = sum(candidate.result.alarms for candidate in outcome.candidates) + outcome.no_data.total()
    style, script = _asset("common.css") + _asset("report.css"), "\n".join(map(_asset, SCRIPTS))
    return _template().render(
        outcome=outcome,
        summary=summary,
        selection=selection,
        noisiest=[(name, short[name], chart_of.get(name)) for name in noisiest],
        rarities=RARITIES,
        counts={
            "alarms": (len(alarms), total),
            "incidents": (len(stories), len(outcome.pages.stories)),
            "misses": (len(missed), len(all_missed)),
            "charts": (len(charted), len(outcome.coverage.numbers)),
        },
        data=data,
        style=style,
        script=script,
        policy=f"default-src 'none'; img-src data:; style-src '{_digest(style)}'; script-src '{_digest(script)}'",
        version=version("hurstwatch"),
    )


def _template() -> jinja2.Template:
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.filters |= {"printable": printable, "thousands": "{:,}".format}
    environment.policies["json.dumps_function"] = lambda data, **_: orjson.dumps(data).decode()
    return environment.from_string(_asset("report.html"))


def _asset(name: str) -> str:
    return Path(__file__).with_name(name).read_text("utf-8")


def _digest(text: str) -> str:
    return "sha256-" + base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()


def _point(point: Point) -> dict[str, float | None]:
    found = {"sensitivity": point.sensitivity, "perWeek": point.per_week}
    return found | ({"precision": point.figures.precision, "recall": point.figures.recall} if point.figures else {})


def _timeline(outcome: Outcome, spool: Spool) -> list[list[int]]:
    """Each candidate's deviation alarms in equal parts of the period."""
    first, last = outcome.period
    counts = np.zeros((len(outcome.candidates), TIMELINE_BINS), int)
    for alarm in spool.alarms():
        if alarm.fired.kind == "deviation":
            share = (alarm.fired.timestamp - first) / (last - first or 1)
            counts[alarm.lane, min(int(share * TIMELINE_BINS), TIMELINE_BINS - 1)] += 1
    return counts.tolist()


def _moments(outcome: Outcome, alarms: list[Alarm], missed: list[Miss]) -> dict[str, list[float]]:
    """For each series, when its strongest alarms and its longest misses began, in turn."""
    fired, slept = defaultdict(list), defaultdict(list)
    for alarm in alarms:
        fired[alarm.fired.series].append(alarm.fired.started_at)
    for miss in missed:
        assert outcome.labels
        slept[miss.series].append(outcome.labels.incidents[miss.incident].start)
    in_turn = {series: chain.from_iterable(zip_longest(fired[series], slept[series])) for series in {*fired, *slept}}
    return {series: [time for time in dict.fromkeys(times) if time is not None] for series, times in in_turn.items()}


def _alarm_row(alarm: Alarm) -> dict[str, Any]:
    fired, resolved = alarm.fired, alarm.resolved
    return {
        "kind": fired.kind,
        "models": [alarm.lane] if fired.kind == "deviation" else [],
        "modelName": printable(fired.model),
        "sharedWith": sorted(alarm.shared_with),
        "inIncident": alarm.in_incident,
        "since": fired.started_at,
        "start": fired.timestamp,
        "end": resolved and resolved.timestamp,
        "reason": resolved and resolved.reason,
        "summary": printable(fired.summary or ""),
        "direction": fired.direction,
        "value": fired.value,
        "expected": fired.expected,
        "score": fired.score and round(fired.score, 2),
        "peak": (peak := selection.peak_score(alarm)) and round(peak, 2),
        "hurst": fired.hurst and round(fired.hurst, 2),
        "signals": [(meaning(name), round(share, 2)) for name, share in fired.signals],
    } | _in_units(alarm)


def _in_units(alarm: Alarm) -> dict[str, str | None]:
    series, value, expected = alarm.fired.series, alarm.fired.value, alarm.fired.expected
    if value is None or expected is None:
        return {"valueText": None if value is None else readable(value, series)}
    # The expectation for a series that rests at zero decays towards it, through numbers such as 1e-76.
    expected = 0.0 if abs(expected) < 1e-6 * min(abs(value), 1) else expected
    digits = next((n for n in range(3, 10) if readable(value, series, n) != readable(expected, series, n)), 3)
    numbers = {"valueText": value, "expectedText": expected, "peakText": alarm.resolved and alarm.resolved.peak_value}
    return {name: None if number is None else readable(number, series, digits) for name, number in numbers.items()}


def _miss_row(outcome: Outcome, miss: Miss) -> dict[str, Any]:
    assert outcome.labels
    incident = outcome.labels.incidents[miss.incident]
    window = {"label": printable(incident.series), "since": incident.start, "start": incident.start}
    already_open = all(miss.incident in outcome.candidates[each].account.already_open for each in miss.candidates)
    return {"kind": "missed", "models": miss.candidates, "end": incident.end, "alreadyOpen": already_open} | window
