"""What an alert says and links to, and which events wait."""

import json
import re
from datetime import UTC, datetime, timedelta
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

import pytest

from hurstwatch.dataflows.notify import backlog
from hurstwatch.dataflows.notify.alarms import AlarmEvent
from hurstwatch.dataflows.notify.alert import to_alert
from hurstwatch.dataflows.notify.links import ChartLink
from hurstwatch.errors import HurstwatchError
from hurstwatch.operators.data.events import Event
from hurstwatch.operators.data.readable import readable
from hurstwatch.operators.data.series_key import series_key
from support.streams import DAY, HOUR, START


def event(series="cart", time: float = START, state="firing", **more):
    made = Event(state=state, kind="deviation", series=series, started_at=time, timestamp=time, model="default")
    return AlarmEvent.model_validate_json(made.to_json()).model_copy(update=more)


@pytest.mark.parametrize(
    ("series", "number", "text"),
    [
        ('node_filesystem_avail_bytes{mountpoint="/ms"}', 71_523_000_000, "71.5 GB"),
        ("cart.latency_ms", 182.2, "182 ms"),
        ("cart.latency_ms", 999.9, "1 s"),
        ("backup_duration_seconds", 5400, "90 min"),
        ("latency_seconds", 0, "0 s"),
        ("latency_seconds_count", 12.5, "12.5/s"),
        ("system.cpu.utilization", 0.934, "93.4%"),
        ("offset_seconds", -0.0042, "-4.2 ms"),
        ("queue.depth", 12_345.6, "12,346"),
        ("", 2.5e7, "25 million"),
    ],
)
def test_numbers_have_the_unit_of_their_name(series, number, text):
    assert readable(number, series) == text


def test_the_summary_of_a_lasting_change_is_passed_on():
    lasting = event("orders", value=60.0, expected=100.0, summary="40% below the last four Wednesdays")
    alert = to_alert(lasting, {}, datetime.now(UTC), timedelta(minutes=1))
    assert alert["annotations"]["summary"] == "orders is 60, expected 100: 40% below the last four Wednesdays"


def test_no_label_can_break_out_of_a_link():
    value = 'a&b=c#"}\\ é\n'
    link = ChartLink("https://grafana.test/x?host=$label_host_name&none=$label_zone&panes=%22$query_json%22&from=$from")
    found = parse_qs(urlsplit(link.of(event(series_key("cart.p99", {"host.name": value})))).query)
    assert list(found) == ["host", "panes", "from"]
    assert (found["host"], found["from"]) == ([value], [f"{START - 3 * HOUR}000"])
    assert json.loads(found["panes"][0]) == '{__name__="cart.p99","host.name"="a&b=c#\\"}\\\\ é\\n"}'


def test_the_documented_links_carry_the_query():
    page = (Path(__file__).parents[3] / "docs/paging.md").read_text()
    prometheus, _, grafana = (ChartLink(each).of(event('up{a="b"}')) for each in re.findall("--chart-url '(.*)'", page))
    assert parse_qs(urlsplit(prometheus).query)["g0.expr"] == ['up{a="b"}']
    assert json.loads(parse_qs(urlsplit(grafana).query)["panes"][0])["a"]["queries"][0]["expr"] == 'up{a="b"}'
    assert not set('"{}') & set(grafana)


@pytest.mark.parametrize(
    "template",
    [
        "grafana/$query",
        "https://$label_host/",
        "https://a/$querry",
        "https://a/?b=$",
        "https://a/100%/$name",
        "https://a:port/",
        "https://a^b/",
        "http://[::1/",
    ],
)
def test_a_bad_template_is_refused(template):
    with pytest.raises(HurstwatchError, match="chart URL"):
        ChartLink(template)


def test_without_the_jobs_offsets_old_events_wait_for_as_long_as_they_gain_on_the_clock(monkeypatch):
    waiting, now = backlog.Backlog(None), START
    monkeypatch.setattr(backlog.time, "time", lambda: now)
    assert waiting.holds(event("over", now - DAY))
    for hours in (20, 10, 5):
        now += backlog.SETTLE - 1
        assert not waiting.is_over()
        assert waiting.holds(event("lasting", now - hours * HOUR))
    assert not waiting.holds(event("over", now - 5 * HOUR, "resolved"))
    for _ in range(2):  # a source that is always five hours behind
        now += backlog.SETTLE - 1
        assert waiting.holds(event("delayed", now - 5 * HOUR))
    assert waiting.is_over()
    assert [each.series for each in waiting.release()] == ["lasting", "delayed"]
