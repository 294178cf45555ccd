"""From an alert's link to an answer that takes effect, in a real browser."""

import re
from contextlib import ExitStack

import pytest
from playwright.sync_api import expect

from support.alertmanager import Alertmanager
from support.broker import free_port
from support.browser import chromium
from support.job import Job
from support.live import send
from support.on_call import OPEN, QUERY, Prometheus, api, ask, paged_hosts, polling_job, troubled_fleet
from support.topics import unique_name
from support.waiting import wait_for

PHONE = {"width": 360, "height": 740}


@pytest.fixture
def page():
    """Any error of a page, and any request to another host, fails the test."""
    with chromium() as browser:
        page, trouble = browser.new_page(viewport=PHONE), []
        page.on("pageerror", lambda error: trouble.append(error))
        page.on("console", lambda message: "status of 40" in message.text or trouble.append(message.text))
        page.on("request", lambda request: request.url.startswith("http://127.0.0.1:") or trouble.append(request.url))
        yield page
    assert not trouble


def answer_every_way(page, job, alertmanager, token):
    def pages_are_for(*hosts):
        wait_for(lambda: paged_hosts(alertmanager) == set(hosts), f"pages for {hosts}", timeout=240)

    def press(name):
        with page.expect_navigation():
            page.get_by_role("button", name=name, exact=True).click()

    def shows(state):
        wait_for(lambda: (page.reload(), page.locator(".headline .state").inner_text())[1] == state, state)
        assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]

    pages_are_for(*OPEN)
    links = {alert["labels"]["host"]: alert["generatorURL"] for alert in alertmanager.alerts()}
    assert token not in str(alertmanager.alerts())

    page.goto(links["web-1"])
    expect(page.locator("#summary")).to_contain_text("web-1")
    expect(page.locator("#cause")).to_contain_text("Still off")
    expect(page.locator("#timeline")).to_contain_text("Sent to Alertmanager")
    for line in ("polyline.value", "polygon.band"):
        expect(page.locator(f".chart:has({line})")).to_have_count(3)
    page.get_by_label("Your name").fill("Ann")
    page.get_by_label("Token").fill("a guess")
    press("Mute")
    expect(page.get_by_role("alert")).to_contain_text("Nothing was changed")
    page.get_by_label("Token").fill(token)
    press("Sign in")
    assert not api(job, "answers")["count"]
    page.get_by_label("Comment").fill("<b>deploying</b>")
    press("Mute")
    pages_are_for("web-2", "web-3")
    shows("Muted")
    expect(page.locator("#answer li")).to_contain_text(re.compile(r"Ann, .*: <b>deploying</b>"))
    press("Undo")
    pages_are_for(*OPEN)
    shows("Open")

    page.goto(links["web-2"])
    press("Accept")
    pages_are_for("web-1", "web-3")
    shows("Accepted")

    page.goto(links["web-3"])
    press("Noise")
    pages_are_for("web-1")
    shows("Held back")
    page.get_by_role("link", name="Incidents").click()
    for kind, host in (("open", "web-1"), ("ended", "web-2"), ("held", "web-3")):
        expect(page.locator(f"#{kind}")).to_contain_text(host)

    ask(job, "mute", "{host=web-1}", "--for", "4s")
    pages_are_for()
    pages_are_for("web-1")  # the trouble has outlasted the mute

    page.get_by_label("Find a series").fill("M1 web")
    page.keyboard.press("Enter")
    expect(page.locator("main li")).to_have_count(6)
    page.get_by_role("link", name="web-5").click()
    expect(page.locator("#verdict")).to_contain_text("Not alarming")
    expect(page.locator("polygon.band")).to_have_count(1)

    page.get_by_role("link", name="Coverage").click()
    expect(page.locator("#groups tbody tr", has_text="3 of 3")).to_have_count(6)
    press("Send a test page")
    expect(page.get_by_role("status")).to_contain_text("took the test page")
    assert "HurstwatchTest" in {alert["labels"]["alertname"] for alert in alertmanager.alerts()}


def test_on_a_job_that_follows_prometheus(page, tmp_path):
    with Prometheus(tmp_path, troubled_fleet()) as prometheus, Alertmanager(tmp_path) as alertmanager:
        flags = (*QUERY, "--until", "12h", "--alertmanager", alertmanager.url)
        with polling_job(prometheus, tmp_path / "state", *flags) as job:
            job.ready()
            answer_every_way(page, job, alertmanager, (tmp_path / "state/console.token").read_text().strip())


def test_on_a_kafka_cluster_of_two_processes(page, brokers, topic, tmp_path):
    source, output = topic(2), unique_name()
    send(brokers, source, troubled_fleet())
    with Alertmanager(tmp_path) as alertmanager, ExitStack() as stack:
        flags = ["--addresses", ",".join(f"127.0.0.1:{free_port()}" for _ in range(2))]
        flags += ["--state-dir", tmp_path, "--alertmanager", alertmanager.url]
        jobs = [stack.enter_context(Job(brokers, source, output, *flags, "--process-id", n)) for n in range(2)]
        assert all(job.drained().metric("series") for job in jobs)
        answer_every_way(page, jobs[0], alertmanager, (tmp_path / "console.token").read_text().strip())
        assert "the console is on process 0" in jobs[1].get("/")[1]
        assert sum(job.get("/bands")[1].count("\nhurstwatch_low{") for job in jobs) == 18
        assert (jobs[0].stop(), jobs[1].process.wait(60)) == (0, 0)
