"""`hurstwatch notify` between real Apache Kafka and the real Alertmanager."""

import base64
import signal
import subprocess
import time
from contextlib import ExitStack
from datetime import UTC, datetime
from http.client import HTTPConnection
from types import SimpleNamespace
from urllib.parse import parse_qs, urlsplit

import pytest
from confluent_kafka.cimpl import NewPartitions

from hurstwatch.dataflows.kafka.connect import connect
from hurstwatch.dataflows.kafka.connection import Connection
from hurstwatch.dataflows.notify.alarms import AlarmEvent
from hurstwatch.dataflows.notify.alert import parse_labels
from hurstwatch.dataflows.notify.alertmanager import Alertmanager as Endpoint
from hurstwatch.dataflows.notify.alertmanager import InvalidAlert
from hurstwatch.dataflows.notify.sender import Sender
from hurstwatch.errors import HurstwatchError
from hurstwatch.operators import Incident, Member
from hurstwatch.operators.data.events import Event
from hurstwatch.operators.data.series_key import series_key
from support.alertmanager import Alertmanager
from support.broker import free_port
from support.job import COMMAND, refusal
from support.receiver import Receiver
from support.topics import admin_for, create_topic, produce
from support.waiting import wait_for

LONG_AGO = 1_700_000_000
START = int(time.time()) + 3600  # recent for as long as the tests may take


def record(series, state="firing", start: float = START, kind="deviation"):
    event = Event(
        state=state,
        kind=kind,
        series=series,
        started_at=start,
        timestamp=start + (600 if state == "resolved" else 60),
        model="default",
        value=182.5,
        expected=100.0,
    )
    return series.encode(), event.to_json()


@pytest.fixture
def alertmanager(tmp_path):
    with Alertmanager(tmp_path) as server:
        yield server


@pytest.fixture
def log(tmp_path):
    return tmp_path / "notify.log"


@pytest.fixture
def notify(log):
    with ExitStack() as stack:

        def start(brokers, topic, url, *flags):
            command = [*COMMAND, "notify", "--brokers", brokers, "--topic", topic, "--alertmanager", url, *flags]
            process = stack.enter_context(subprocess.Popen(command, stderr=stack.enter_context(log.open("w"))))
            stack.callback(process.kill)
            wait_for(lambda: "following" in log.read_text() or process.poll() is not None, "notify to start")
            assert process.poll() is None, log.read_text()
            return process

        yield start


def expect(alertmanager, *series):
    # Shorter than an alert's lease, so an alert that goes away was resolved and did not just run out.
    wait_for(lambda: alertmanager.firing() == sorted(series), f"alerts on {series}", timeout=40)


def test_an_alarm_fires_is_resent_and_resolves(brokers, topic, alertmanager, notify, client_name, log):
    name = topic(3)
    labels = {"service.name": "cart", "service_name": "shop", "alertname": "mine", "2xx": "é", "team": "theirs"}
    series = series_key("cart.p99", labels)
    flags = ["--resend", "0.3", "--label", "team=web", "--client", client_name]
    process = notify(brokers, name, alertmanager.url, *flags)
    sent_at = time.time()
    produce(brokers, name, [(series.encode(), b"{not json"), record(series)])
    (alert,) = wait_for(alertmanager.alerts)
    assert alert["labels"] == {
        "alertname": "HurstwatchDeviation",
        "kind": "deviation",
        "metric": "cart.p99",
        "series": series,
        "team": "web",
        "_2xx": "é",
        "service_name": "shop",
        "exported_service_name": "cart",
        "exported_alertname": "mine",
        "exported_team": "theirs",
    }
    assert alert["annotations"]["summary"] == f"{series} is 182, expected 100"
    assert sent_at - 0.01 <= datetime.fromisoformat(alert["startsAt"]).timestamp() <= time.time()
    assert datetime.fromisoformat(alert["annotations"]["started_at"]) == datetime.fromtimestamp(START, UTC)
    assert "offset 0, which is no alarm event (Invalid JSON" in log.read_text()
    wait_for(lambda: alertmanager.alerts()[0]["endsAt"] > alert["endsAt"], "a resend")

    produce(brokers, name, [record(series, "resolved")])
    expect(alertmanager)
    process.send_signal(signal.SIGTERM)
    assert process.wait(60) == 0


def incident(name, state, minute, labels, hosts=("web-1",), **more):
    series = [series_key("latency_seconds", {"host": host}) for host in hosts]
    event = Incident(
        id=name,
        state=state,
        started_at=START,
        timestamp=START + 60 * minute,
        severity=4,
        strength=5.0,
        summary=f"{len(hosts)} slow",
        labels=labels,
        groups=tuple({"host": host} for host in hosts),
        members=tuple(Member(key, 0.412, 0.182, "up") for key in series),
        group_count=len(hosts),
        member_count=len(hosts),
        **more,
    )
    return name.encode(), event.to_json()


def test_an_incident_stays_one_alert_while_it_grows(brokers, topic, alertmanager, notify):
    name = topic(2)
    notify(brokers, name, alertmanager.url, "--chart-url", "http://127.0.0.1/graph?g0.expr=$query")
    first = incident("one", "firing", 1, {"zone": "b"})
    grown = incident("one", "updated", 2, {"zone": "b"}, ("web-2", "web-1"))
    produce(brokers, name, [first])
    (before,) = wait_for(alertmanager.alerts)
    own = {"alertname": "HurstwatchIncident", "kind": "incident", "incident": "one"}
    assert before["labels"] == own | {"zone": "b"}
    assert before["annotations"]["members"] == 'latency_seconds{host="web-1"} is 412 ms, expected 182 ms'

    produce(brokers, name, [grown, first, (b"one", record("marker")[1])])
    wait_for(lambda: len(alertmanager.alerts()) == 2, "the marker")
    after = next(alert for alert in alertmanager.alerts() if alert["labels"] == before["labels"])
    assert (after["annotations"]["summary"], after["startsAt"]) == ("2 slow", before["startsAt"])
    assert parse_qs(urlsplit(after["generatorURL"]).query) == {"g0.expr": ['latency_seconds{host="web-2"}']}
    produce(brokers, name, [incident("one", "resolved", 40, {"zone": "b"})])
    wait_for(lambda: len(alertmanager.alerts()) == 1, "the incident's end", timeout=40)


def test_a_silence_hides_only_what_has_its_labels_and_a_mute_ends_the_alerts(brokers, topic, alertmanager, notify):
    def summaries():
        return {
            each["labels"].get("job"): (each["annotations"]["summary"], each["status"]["state"])
            for each in alertmanager.alerts()
        }

    alertmanager.silence(job="frontend")
    notify(brokers, name := topic(), alertmanager.url)
    both = "web-1", "db-1"
    produce(brokers, name, [incident("one", "firing", 1, {"job": "frontend"}), incident("one", "updated", 2, {}, both)])
    firing = {"frontend": ("1 slow", "suppressed"), None: ("2 slow", "active")}
    steps = [("updated", "mute", {}), ("updated", None, firing), ("resolved", None, {})]
    wait_for(lambda: summaries() == firing, "an alert for what the silence is not about")
    for minute, (state, hold, wanted) in enumerate(steps, 3):
        produce(brokers, name, [incident("one", state, minute, {}, both, held_by=hold)])
        wait_for(lambda wanted=wanted: summaries() == wanted, f"{state} with the hold {hold}", timeout=40)


def test_a_page_does_not_wait_on_a_link_that_alertmanager_refuses(alertmanager):
    link = SimpleNamespace(of=lambda _: "http://127.0.0.1/100%/chart")
    sender = Sender(Endpoint(alertmanager.url), {}, 60, link)
    sender.start()
    sender.tell([AlarmEvent.model_validate_json(incident("one", "firing", 1, {})[1])])
    (alert,) = wait_for(alertmanager.alerts)
    sender.stop()
    assert alert["labels"]["incident"] == "one" and not alert.get("generatorURL")


def test_alarms_a_moment_apart_share_one_notification(brokers, topic, notify, tmp_path):
    name, lately = topic(), time.time() - 300
    with Receiver() as pager, Alertmanager(tmp_path, pager.config("alertname", wait="6s")) as server:
        notify(brokers, name, server.url)
        for count, series in enumerate("abc", 1):
            produce(brokers, name, [record(series, start=lately)])
            expect(server, *"abc"[:count])
        assert len(wait_for(lambda: pager.posts)[0]["alerts"]) == 3


def test_history_waits_for_the_job_and_pages_only_if_still_open(brokers, topic, alertmanager, notify, monkeypatch):
    source, name = topic(), topic()
    produce(brokers, source, [b"1", b"2"])
    monkeypatch.setenv("HURSTWATCH_INPUT", source)
    monkeypatch.setenv("HURSTWATCH_OUTPUT", name)
    notify(brokers, name, alertmanager.url)
    with connect(Connection(brokers=brokers)) as client:
        client.commit(f"hurstwatch.{name}", {(source, 0): 1})
        produce(brokers, name, [record("over", start=LONG_AGO), record("lasting", start=LONG_AGO), record("new")])
        expect(alertmanager, "new")
        produce(brokers, name, [record("over", "resolved", LONG_AGO)])
        client.commit(f"hurstwatch.{name}", {(source, 0): 2})
    expect(alertmanager, "new", "lasting")


@pytest.mark.parametrize(("status", "up"), [(202, True), (204, True), (400, False), (503, False)])
def test_a_receiver_is_up_if_it_takes_the_alerts(status, up):
    with Receiver(status) as receiver:
        sender = Sender(Endpoint(receiver.url), {}, 0.1)
        sender.tell([AlarmEvent.model_validate_json(record("a")[1])])
        sender.start()
        wait_for(lambda: len(receiver.posts) > 1)
        sender.stop()
        sender.join()
    assert sender.up == up


def test_repeats_future_times_tombstones_and_new_partitions(brokers, topic, alertmanager, notify):
    name, tomorrow = topic(), time.time() + 86_400
    notify(brokers, name, alertmanager.url)
    produce(brokers, name, [record("a"), record("early", start=tomorrow), record("orphan", kind="no_data")])
    expect(alertmanager, "a", "early", "orphan")
    produce(brokers, name, [record("a", "resolved"), record("early", "resolved", tomorrow), (b"orphan", None)])
    expect(alertmanager)
    produce(brokers, name, [record("a"), record("b")])
    expect(alertmanager, "b")
    admin = admin_for(brokers)
    admin.create_partitions([NewPartitions(name, 2)])[name].result(60)
    wait_for(lambda: len(admin.list_topics(name, 60).topics[name].partitions) == 2)
    produce(brokers, name, [record("a", start=START + 1000)], partition=1)
    expect(alertmanager, "a", "b")


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGKILL])
def test_a_restart_knows_what_is_open_and_what_ended_meanwhile(brokers, topic, alertmanager, notify, ending):
    name = topic(2)
    produce(brokers, name, [record("history"), record("history", "resolved"), record("lasting"), record("ending")])
    process = notify(brokers, name, alertmanager.url)
    expect(alertmanager, "lasting", "ending")
    before = max(alert["endsAt"] for alert in alertmanager.alerts())
    process.send_signal(ending)
    process.wait(60)

    produce(brokers, name, [record("ending", "resolved"), record("new"), record("history")])
    notify(brokers, name, alertmanager.url)
    expect(alertmanager, "lasting", "new")
    assert min(alert["endsAt"] for alert in alertmanager.alerts()) > before


def test_an_outage_of_one_alertmanager_is_made_up_for(brokers, topic, alertmanager, notify, tmp_path, log):
    name, listen = topic(), f"127.0.0.1:{free_port()}"
    many = [f"series-{number}" for number in range(450)]
    with Alertmanager(tmp_path) as other:
        notify(brokers, name, alertmanager.url, "--alertmanager", other.url, "--listen", listen)
        produce(brokers, name, [record("lasting"), record("ending")])
        expect(alertmanager, "lasting", "ending")
        alertmanager.kill()
        produce(brokers, name, [record("ending", "resolved"), record("brief"), *map(record, many)])
        expect(other, "lasting", "brief", *many)
    wait_for(lambda: f"cannot post to Alertmanager at {alertmanager.url}" in log.read_text())
    produce(brokers, name, [record("brief", "resolved")])
    wait_for(lambda: f"on brief was over before {alertmanager.url} could be told" in log.read_text())
    scrape = HTTPConnection(listen)
    scrape.request("GET", "/metrics")
    assert f'alertmanager_up{{url="{alertmanager.url}"}} 0' in scrape.getresponse().read().decode()
    scrape.close()
    alertmanager.start()
    expect(alertmanager, "lasting", *many)


def test_alerts_keep_firing_while_kafka_is_down(private_broker, alertmanager, notify, log, monkeypatch):
    monkeypatch.setenv("HURSTWATCH_KAFKA__TIMEOUT", "3")
    name = create_topic(private_broker.address)
    produce(private_broker.address, name, [record("a")])
    notify(private_broker.address, name, alertmanager.url, "--resend", "0.3")
    expect(alertmanager, "a")
    private_broker.kill()
    wait_for(lambda: "cannot reach Kafka" in log.read_text())
    before = alertmanager.alerts()[0]["endsAt"]
    wait_for(lambda: alertmanager.alerts()[0]["endsAt"] > before, "a resend")
    private_broker.start()
    produce(private_broker.address, name, [record("a", "resolved"), record("b")])
    expect(alertmanager, "b")


def test_a_password_in_the_url_is_used_and_never_logged(brokers, topic, notify, tmp_path, log):
    # The bcrypt hash of "horse@9".
    (tmp_path / "web.yml").write_text(
        "basic_auth_users: {pager: '$2b$04$23cnbzJa1aLfP2iZLLOkQe6lJ3Xk/hnyhFpmU9lAnTV2hI6vqCnDa'}"
    )
    headers = {"Authorization": "Basic " + base64.b64encode(b"pager:horse@9").decode()}
    name = topic()
    produce(brokers, name, [record("a")])
    with Alertmanager(tmp_path, flags=[f"--web.config.file={tmp_path / 'web.yml'}"], headers=headers) as server:
        notify(brokers, name, f"http://pager:horse-wrong@{server.address}")
        wait_for(lambda: "HTTP 401" in log.read_text())
        assert "horse" not in log.read_text()
        notify(brokers, name, f"http://pager:horse%409@{server.address}/")
        expect(server, "a")


def test_an_invalid_alert_is_not_taken_for_an_outage(alertmanager):
    with pytest.raises(InvalidAlert):
        Endpoint(alertmanager.url).post([{"labels": {}}, {"labels": {"series": "valid"}}])
    assert alertmanager.firing() == ["valid"]


def test_a_bad_url_or_label_is_named():
    with pytest.raises(HurstwatchError, match=r"^Alertmanager address '127.0.0.1:9093' is not a URL"):
        Endpoint("pager:secret@127.0.0.1:9093")
    for label, cause in (("series=x", "set by Hurstwatch"), ("on-call=x", "NAME=VALUE"), ("team", "NAME=VALUE")):
        with pytest.raises(HurstwatchError, match=cause):
            parse_labels([label])


def test_mistakes_end_in_one_line(brokers, client_name):
    good = ["notify", "--client", client_name, "--brokers", brokers, "--topic", "no-such-alarms"]
    url = f"http://127.0.0.1:{free_port()}"
    assert "'no-such-alarms' does not exist" in refusal(*good, "--alertmanager", url)
    nowhere = [*good, "--alertmanager", url, "--brokers", f"127.0.0.1:{free_port()}"]
    assert "cannot reach Kafka" in refusal(*nowhere, env={"HURSTWATCH_KAFKA__TIMEOUT": "1"})
