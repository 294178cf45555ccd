"""Who may do what, and what the console keeps. The job is put together, and the test plays its dataflow."""

import re
import stat
import time
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

from hurstwatch.dataflows.console import store
from hurstwatch.dataflows.console.access import Access
from hurstwatch.dataflows.console.charts import Trace
from hurstwatch.dataflows.files import read_labels
from hurstwatch.dataflows.live.job import Job
from hurstwatch.dataflows.live.monitor.server import make_app
from hurstwatch.dataflows.live.shutdown import Shutdown
from hurstwatch.dataflows.live.wiring import TableWiring
from hurstwatch.dataflows.settings import Settings
from hurstwatch.errors import HurstwatchError
from hurstwatch.operators import Incident
from hurstwatch.operators.data.incident import Member
from hurstwatch.operators.data.series_key import series_key
from hurstwatch.operators.incidents.pager import Change
from hurstwatch.operators.shards.recent import POINT
from support.shards import feed
from support.streams import DAY, HOUR, START, wave
from support.waiting import wait_for

HOSTILE = "</script><img src=x onerror=alert(1)>{{ 7*7 }}"
MUTE = {"kind": "mute", "selector": "cart", "for": "1h"}


def incident(name="a1", host="web-1", state="firing", minute=0, **more) -> Incident:
    members = (Member(series_key("cart", {"host": host}), 9.0, 1.0, "up"),)
    fields = {"severity": 3, "strength": 9.0, "summary": f"{host} is off", "labels": {"host": host}}
    fields |= {"groups": ({"host": host},), "members": members, "group_count": 1, "member_count": 1}
    return Incident(id=name, state=state, started_at=START, timestamp=START + 60 * minute, **fields | more)


def record(job, *incidents, paged=True):
    job.console.record([("key", Change(each, each if paged else None)) for each in incidents])


@pytest.fixture
def start(tmp_path):
    """Gives a job, a browser and the header with the token."""

    def start(state_dir=tmp_path, **settings):
        settings = Settings(state_dir=state_dir, **settings)
        job = Job(settings, Shutdown(), checkpoints=False, wire=partial(TableWiring, None, "a test"))
        access = Access(settings.console, state_dir, on_loopback=True)
        return (
            job,
            make_app(access, lambda: job, settings.console.url).test_client(),
            {"Authorization": f"Bearer {access.token}"},
        )

    return start


def sign_in(browser, header, path="/sign-in"):
    return browser.post(path, data={"who": "Ann", "token": header["Authorization"].split()[1]})


def form_key(browser):
    return re.search(r'name="form_key" value="(.+?)"', browser.get("/answers").text)[1]


def test_the_token_is_made_once_and_only_the_jobs_user_may_read_it(start, tmp_path):
    assert start()[2] == start()[2] != start(console={"token": "our own"})[2] == {"Authorization": "Bearer our own"}
    assert stat.S_IMODE((tmp_path / "console.token").stat().st_mode) == 0o600


def test_every_route_that_changes_something_refuses_whoever_lacks_the_token_or_comes_from_another_site(start):
    job, browser, header = start()
    rules = browser.application.url_map.iter_rules()
    paths = [re.sub("<.*>", "1", rule.rule) for rule in rules if rule.methods - {"GET", "HEAD", "OPTIONS"}]
    assert {"/answers", "/api/answers", "/api/answers/1/undo", "/test-page"} <= set(paths)

    def statuses(data, **headers):
        return {browser.post(path, data=MUTE | data, headers=headers).status_code for path in paths}

    assert statuses({}) == statuses({"token": ""}) == statuses({}, Authorization="Bearer é") == {401}
    sign_in(browser, header)
    assert statuses({}) == statuses({"form_key": "a guess"}) == {403}
    assert statuses({"form_key": form_key(browser)}, **{"Sec-Fetch-Site": "same-site"}) == {403}
    assert not job.console.control.answers
    assert browser.post("/answers", data=MUTE | {"form_key": form_key(browser)}).status_code == 303
    assert [(each.selector, each.who) for each in job.console.answers.mutes()] == [("cart", "Ann")]


def test_with_no_state_folder_and_no_token_nothing_can_be_changed(start):
    _, browser, header = start(state_dir=None)
    assert "has no token" in browser.post("/api/answers", json=MUTE, headers=header).json["error"]


def test_a_private_console_shows_only_health_and_counts_without_the_token(start):
    job, browser, header = start(console={"private": True})
    record(job, incident())
    rules = [rule.rule for rule in browser.application.url_map.iter_rules() if "GET" in rule.methods]
    paths = [
        rule.replace("<incident_id>", "a1") + "?series=cart"
        for rule in rules
        if "<" not in rule.replace("<incident_id>", "")
    ]
    assert [path for path in paths if browser.get(path).status_code != 401] == ["/metrics?series=cart"]
    assert browser.get("/healthz").status_code == browser.get("/bands", headers=header).status_code == 200
    assert 'name="back" value="incidents/a1"' in browser.get("/incidents/a1").text
    sign_in(browser, header)
    assert "web-1 is off" in browser.get("/incidents/a1").text


def test_on_loopback_the_console_answers_only_to_its_own_names(start):
    _, browser, _ = start(console={"url": "https://ops.test/hw"})
    hosts = "localhost:9464", "127.0.0.1", "ops.test", "other.test"
    assert [browser.get("/", headers={"Host": host}).status_code for host in hosts] == [200, 200, 200, 403]
    assert browser.get("/metrics", headers={"Host": "other.test"}).status_code == 200


@pytest.mark.parametrize("prefix", ["", "/hw"], ids=["stripped", "kept"])
def test_behind_a_proxy_every_address_stays_under_its_prefix(start, prefix):
    job, browser, header = start(console={"url": "http://localhost/hw/"})
    record(job, incident())
    addresses = re.findall(r'(?:href|src|action)="(?!data:)(.*?)"', browser.get(f"{prefix}/incidents/a1").text)
    assert len(addresses) > 5 and all(re.match(r"\.\./(?!\.)", address) for address in addresses)
    assert "Path=/hw" in sign_in(browser, header, f"{prefix}/sign-in").headers["Set-Cookie"]
    for back, location in (("incidents/a1", "./incidents/a1"), ("//other.test", "./"), ("../..", "./")):
        assert browser.post(f"{prefix}/answers", data=MUTE | {"back": back}, headers=header).location == location


def test_names_and_comments_stay_text(start):
    job, browser, header = start()
    key = series_key("cart", {"host": HOSTILE})
    feed(job.engine, wave(key, 1))
    record(job, incident(host=HOSTILE))
    browser.post("/api/answers", json=MUTE | {"selector": HOSTILE, "comment": HOSTILE, "who": HOSTILE}, headers=header)
    for path in ("/", "/incidents/a1", "/search", "/series", "/coverage", "/answers"):
        reply = browser.get(path, query_string={"key": key, "q": "<img"})
        assert "&lt;img" in reply.text and "<img" not in reply.text and "7*7" in reply.text, path
        assert "script-src 'self'" in reply.headers["Content-Security-Policy"]


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        (MUTE | {"for": "soon"}, "how long the mute lasts"),
        (MUTE | {"for": "nan"}, "for a year at most"),
        (MUTE | {"selector": " "}, "needs a selector"),
        (MUTE | {"comment": "x" * 501}, "500 characters"),
        ({"kind": "noise", "incident": "a"}, "several incidents"),
        ({"kind": "noise", "incident": "b"}, "keeps no incident"),
        ({"kind": "accept", "incident": "a2"}, "has ended already"),
        ({"kind": "shrug", "incident": "a1"}, "not 'shrug'"),
        ([], "JSON object"),
    ],
)
def test_a_bad_answer_is_refused_with_its_cause(start, fields, cause):
    job, browser, header = start()
    record(job, incident(), incident("a2", state="resolved"))
    assert cause in browser.post("/api/answers", json=fields, headers=header).json["error"]
    assert not job.console.control.answers


def test_lists_come_in_pages_that_miss_nothing(start):
    job, browser, _ = start()
    feed(job.engine, [sample for n in range(120) for sample in wave(series_key("cart", {"host": f"h{n}"}), 0.02)])
    record(job, *(incident(f"a{n:03}", f"h{n}", "resolved", minute=n) for n in range(120)))
    for path in ("./search?q=CART", "./coverage", "./incidents"):
        seen = []
        while path:
            text = browser.get(path[1:].replace("&amp;", "&")).text
            seen.append(set(re.findall(r">(h\d+)<", text)))
            path = next(iter(re.findall(r'href="([^"]*)">Next', text)), None)
        assert [len(each) for each in seen] == [50, 50, 20] and len(set().union(*seen)) == 120
    assert "1 series with" in browser.get("/search?q=cart{host=h1}").text
    assert [browser.get(f"/api/explain?series=*&limit={n}").json["more"] for n in (119, 120)] == [True, False]


def test_bands_are_of_the_derived_series_or_of_those_asked_for_and_bounded(start):
    derive = [{"name": "total", "match": "part", "take": "sum"}]
    samples = [*wave('total{series="a",k8s.pod="b"}', 2), *wave("cart", 2), *wave("db", 2)]

    def bands(**console):
        job, browser, _ = start(derive=derive, console=console)
        feed(job.engine, samples)
        families = text_string_to_metric_families(browser.get("/bands").text)
        return {family.name.removeprefix("hurstwatch_"): family.samples for family in families}

    found = bands()
    ((low,), (expected,), (high,), (value,)) = (found[name] for name in ("low", "expected", "high", "value"))
    assert (
        low.value < expected.value < high.value and value.value == [s for s in samples if "total" in s.series][-1].value
    )
    assert value.labels == {"series": samples[0].series, "metric": "total", "exported_series": "a", "k8s_pod": "b"}
    assert [each.labels["metric"] for each in bands(bands="ca*")["value"]] == ["cart"]
    capped = bands(bands=["*"], max_bands=2)
    assert (len(capped["value"]), capped["bands_cut"][0].value, found["bands_cut"][0].value) == (2, 1, 0)


def test_a_real_incident_is_a_label_even_with_no_chart_and_no_label_is_a_formula(start, tmp_path):
    job, browser, header = start()
    record(job, incident(state="resolved", minute=40, members=(Member("=SUM(*)", 9.0, 1.0, "up"),)))
    browser.post("/api/answers", json={"kind": "real", "incident": "a1"}, headers=header)
    (tmp_path / "labels.csv").write_bytes(browser.get("/labels.csv").data)
    (label,) = read_labels(tmp_path / "labels.csv")
    assert (label.start, label.end, label.series[0]) == (START, START + 2400, "[")
    assert label.matches("=SUM(*)") and not label.matches("=SUM(a)")


def test_a_replay_neither_reopens_an_incident_nor_leaves_its_alert_firing(start):
    job, _, _ = start()
    log, story = job.console.incidents, [incident(), incident(state="resolved", minute=40, reason="recovered")]
    assert len(log.record(Change(each, each) for each in story)) == 2
    timeline = log.timeline("a1")
    assert log.record(Change(each, each) for each in story) == [] and log.timeline("a1") == timeline
    record(job, incident("b1"))
    (event,) = log.record([Change(incident("b1", state="resolved", minute=40, held_by="mute"), None)])
    assert b'"resolved"' in event and log.open_events() == []


def test_an_incident_that_the_restarted_job_does_not_find_again_is_withdrawn(start):
    record(start()[0], incident("lost"), incident("kept"))
    console = start()[0].console
    console.control.open_ids, console.control.judged_until = frozenset({"kept"}), START + HOUR
    console.start(None)
    wait_for(lambda: list(console.incidents.open_ids()) == ["kept"])
    console.close()
    assert console.incidents.get("lost").latest["reason"] == "withdrawn"


def test_an_incident_opens_four_weeks_later_and_an_answered_one_outlasts_keep(start, monkeypatch):
    job, browser, header = start()
    record(job, *(incident(name, state="resolved") for name in ("a1", "a2")))
    browser.post("/api/answers", json={"kind": "real", "incident": "a2"}, headers=header)
    now = time.time()
    for days, statuses in ((29, [200, 200]), (100, [404, 200])):
        monkeypatch.setattr(store.time, "time", lambda days=days: now + days * DAY)
        job, browser, _ = start()
        job.console.store.prune(job.settings.console.keep)
        assert [browser.get(f"/incidents/{name}").status_code for name in ("a1", "a2")] == statuses


def test_the_database_keeps_to_its_size_and_drops_first_what_never_paged(start, tmp_path):
    job, _, _ = start(console={"max_megabytes": 1})
    console, points = job.console, np.zeros(500, POINT)
    points["time"] = START - np.arange(500)
    for number in range(200):
        record(job, incident(f"n{number:03}", state="resolved" if number else "firing"), paged=not number)
        record(job, *[incident("n000", state="resolved", minute=1)] * (not number))
        logged = console.incidents.get(f"n{number:03}")
        console.charts.save(logged, {logged.charted[0]: Trace(points)}, START + DAY)
        console.store.prune(DAY)
    assert console.charts.load("n000") and console.charts.load("n199") and not console.charts.load("n001")
    console.store.close()
    assert (tmp_path / store.FILE).stat().st_size <= 1e6


def test_a_page_goes_out_although_the_database_is_full(start):
    job, browser, _ = start(console={"max_megabytes": 1}, alertmanager="http://127.0.0.1:1")
    record(job, replace(incident(summary="x" * 2_000_000), timestamp=time.time()))
    assert job.console.paging.senders[0].unsent == 1
    assert "pages still go out" in browser.get("/").text


def test_a_damaged_database_is_refused_and_left_as_it_is(start, tmp_path):
    (tmp_path / store.FILE).write_bytes(b"not a database" * 100)
    with pytest.raises(HurstwatchError, match=r"console\.db.*Restore a backup"):
        start()
    assert (tmp_path / store.FILE).read_bytes() == b"not a database" * 100
