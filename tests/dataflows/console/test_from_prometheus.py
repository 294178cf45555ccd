"""`hurstwatch run` with a real Prometheus and Alertmanager, and no Kafka."""

import json
import os
import re
import shutil
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest

from hurstwatch.operators import Sample
from support.alertmanager import Alertmanager, tool
from support.broker import free_port
from support.job import COMMAND, hurstwatch, refusal
from support.on_call import OPEN, PAST, QUERY, Prometheus, api, ask, paged_hosts, polling_job, troubled_fleet
from support.receiver import Receiver
from support.streams import DAY, MINUTE
from support.waiting import wait_for

IMPATIENT = (
    "import hurstwatch.dataflows.console.paging as p; p.PROBLEM_AFTER = 1; import hurstwatch.dataflows.cli.__main__"
)
HALF_A_DAY_BEHIND = (*QUERY, "--until", "12h")


@pytest.fixture(scope="module")
def prometheus(tmp_path_factory):
    with Prometheus(tmp_path_factory.mktemp("store"), troubled_fleet()) as server:
        yield server


def incidents_of(job) -> dict:
    listed = [each for kind in ("open", "held", "ended") for each in api(job, f"incidents?kind={kind}")["incidents"]]
    return {each["id"]: (each["started_at"], each["groups"], each["state"] == "resolved") for each in listed}


def backtest_incidents(prometheus, folder, *flags) -> dict:
    hurstwatch("backtest", "--prometheus", prometheus.url, *flags, "--incidents", folder / "backtest.jsonl")
    events = map(json.loads, (folder / "backtest.jsonl").read_text().splitlines())
    return {each["id"]: (each["started_at"], each["groups"], each["state"] == "resolved") for each in events}


def notified(receiver) -> list[str]:
    return sorted(alert["labels"].get("incident", "") for post in receiver.posts for alert in post["alerts"])


def test_through_a_kill_and_an_outage_it_finds_what_a_backtest_finds_and_pages_once_for_what_is_open(
    prometheus, tmp_path
):
    with Receiver() as receiver, Alertmanager(tmp_path, receiver.config("incident")) as alertmanager:
        flags = (tmp_path / "state", *HALF_A_DAY_BEHIND, "--alertmanager", alertmanager.url, "--label", "team=shop")
        with polling_job(prometheus, *flags, checkpoint_interval="1h") as job:  # so the restart repeats everything
            wait_for(lambda: paged_hosts(alertmanager) == set(OPEN), "the pages", timeout=240)
            link = alertmanager.alerts()[0]["generatorURL"]
            assert re.fullmatch(rf"http://{job.address}/incidents/\w+", link)
            wait_for(lambda: len(receiver.posts) == 3, "the notifications")

        prometheus.kill()
        with polling_job(prometheus, *flags, command=[sys.executable, "-c", IMPATIENT, "run"]) as job:
            try:
                problems = wait_for(lambda: [a for a in alertmanager.alerts() if "incident" not in a["labels"]], "one")
                assert [alert["labels"]["alertname"] for alert in problems] == ["HurstwatchInputProblem"]
                for text in (problems[0]["annotations"]["summary"], job.get("/readyz")[1], job.get("/")[1]):
                    assert f"Prometheus at {prometheus.url}" in text
                assert job.metric("prometheus_up") == job.metric("open_alarms", kind="no_data") == 0
                wait_for(lambda: "" in notified(receiver), "its notification")
            finally:
                prometheus.start()
            wait_for(lambda: len(alertmanager.alerts()) == 3 and job.metric("open_incidents") == 3, "it to catch up")
            found = incidents_of(job)
            assert found == backtest_incidents(prometheus, tmp_path, *QUERY, "--since", "12h")
            assert job.metric("rejected_total") == 0 and job.metric("scored_total") in (18 * n for n in range(141, 146))
            assert job.stop() == 0

        (past,) = [name for name, (_, groups, over) in found.items() if over and groups == [{"host": PAST}]]
        assert notified(receiver) == sorted(["", *found.keys() - {past}])
        assert {post["commonLabels"]["team"] for post in receiver.posts} == {"shop"}
        with polling_job(prometheus, *flags) as job:
            status, page = job.ready().get(f"/incidents/{past}")
            assert status == 200 and "over before the job had caught up" in page and "Sent to" not in page
            assert len(json.loads(re.search(r'json">(.*?)</script>', page)[1])["line"]["low"]) > 40
            assert job.metric("samples_total") <= 18  # a step may have passed
    events = (tmp_path / "state/events/incidents.jsonl").read_text().splitlines()
    assert {json.loads(line)["id"] for line in events} == found.keys()


def test_answers_survive_a_kill_and_lead_to_a_model_its_shadow_and_a_swap(prometheus, tmp_path):
    """The commands are those of the manual."""
    manual = (Path(__file__).parents[3] / "docs/improving.md").read_text()
    (commands,) = re.findall(r"```bash\n(.*?)```", manual, re.DOTALL)
    commands += re.search(r"`(hurstwatch model show.*?)`", manual)[1]
    commands = commands.replace("http://localhost:9090", prometheus.url).replace(
        "--preset node-exporter", "--query m0 --query m1 --query m2 --step 5m --hold-out 0"
    )
    flags = (prometheus, tmp_path / "state", *HALF_A_DAY_BEHIND)

    with polling_job(*flags, checkpoint_interval="1h") as job:
        wait_for(lambda: job.ready().metric("open_incidents") == 3, "the incidents", timeout=240)
        ids = {groups[0]["host"]: name for name, (_, groups, _) in incidents_of(job).items()}
        for kind, host in (("real", PAST), ("real", "web-1"), ("noise", "web-1"), ("accept", "web-2")):
            ask(job, kind, ids[host][:10], "--by", "ann", "--comment", "as agreed")
        ask(job, "mute", "{host=web-3}", "--for", "2h")

    with polling_job(*flags) as job:
        wait_for(lambda: job.ready().metric("open_incidents") == 2, "the replay, in which the accept ends one again")
        status = ask(job, "status").stdout
        assert (
            f"{ids['web-1']}  (noise)" in status and f"{ids['web-3']}  (mute)" in status and ids["web-2"] not in status
        )
        assert re.search(
            r"2: incident \w+ marked as real, by ann at .* \(as agreed\); undone by ann", ask(job, "answers").stdout
        )
        script = f'hurstwatch() {{ {" ".join(COMMAND)} "$@"; }}; set -e\n{commands}'
        subprocess.run(
            ["bash", "-c", script], cwd=tmp_path, env=os.environ | {"HURSTWATCH_LISTEN": job.address}, check=True
        )
        rows = re.findall(r"(web-\d).*,(real|none),", (tmp_path / "labels.csv").read_text())
        assert set(rows) == {(PAST, "real"), ("web-2", "none"), ("web-3", "none")}
        assert set(re.findall(r"web-\d", ask(job, "labels", "--only-answered").stdout)) == {PAST}

    models = "--model", tmp_path / "live.json", "--shadow-model", tmp_path / "candidate.json"
    with polling_job(prometheus, tmp_path / "second", *HALF_A_DAY_BEHIND, *models) as job:
        shadow = tmp_path / "second/events/alarms.shadow.jsonl"
        wait_for(lambda: shadow.exists() and '"model":"candidate"' in shadow.read_text(), "the shadow's alarms")
        assert "candidate" not in shadow.with_name("alarms.jsonl").read_text()
        shutil.copy(tmp_path / "candidate.json", tmp_path / "live.json")
        wait_for(lambda: job.metric("model_info", name="candidate", role="live"), "the swap")


def test_while_it_reads_its_history_explain_says_so(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        slow = type("Slow", (), {"url": f"http://127.0.0.1:{silent.getsockname()[1]}"})
        with polling_job(slow, tmp_path, *QUERY) as job:
            wait_for(lambda: "still learning the history" in job.get("/")[1], "the console to say so", timeout=240)
            assert "still learning the history" in refusal("explain", "m0", "--job", job.address)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ((), "pass --query PROMQL or --preset NAME"),
        ((*QUERY, "--output", "alarms"), "output needs Kafka"),
        ((*QUERY, "--alertmanager", "nowhere"), "is not a URL"),
        ((*QUERY, "--console-url", "https://ops/?token=1"), "no password or query"),
    ],
)
def test_a_command_that_cannot_work_is_refused(flags, cause, tmp_path):
    assert cause in refusal("run", "--prometheus", f"127.0.0.1:{free_port()}", "--state-dir", tmp_path, *flags)


@pytest.mark.skipif(not os.environ.get("REAL_TIME"), reason="it waits on the clock for minutes: `make first-page`")
@pytest.mark.timeout(900)
def test_a_fault_on_a_scraped_host_pages_within_five_minutes_and_once_across_a_kill(tmp_path):
    """The exporter serves a file, so that the test can put the host in trouble."""
    rng, labels, exporter = np.random.default_rng(0), {"instance": "web-1", "job": "node"}, f"127.0.0.1:{free_port()}"

    def readings(trouble):
        free = (1e8 if trouble else 4e9) + rng.normal(0, 2e7)
        load = (30 if trouble else 1) + rng.normal(0, 0.05)
        return {"node_load1": load, "node_memory_MemAvailable_bytes": free, "node_memory_MemTotal_bytes": 8e9}

    def serve_until(condition, trouble, seconds):
        def served():
            (tmp_path / "draft").write_text("".join(f"{name} {value}\n" for name, value in readings(trouble).items()))
            (tmp_path / "draft").replace(tmp_path / "host.prom")
            return condition()

        wait_for(served, timeout=seconds, interval=1)

    times = np.arange(time.time() - 9 * DAY, time.time(), MINUTE).round()
    history = [Sample(name, at, value, labels) for at in times for name, value in readings(False).items()]
    scrape = {
        "job_name": "node",
        "scrape_interval": "15s",
        "static_configs": [{"targets": [exporter], "labels": labels}],
    }
    with ExitStack() as stack:
        flags = "--collector.disable-defaults", "--collector.textfile", f"--collector.textfile.directory={tmp_path}"
        command = [tool("prometheus-node-exporter", "node_exporter"), *flags, f"--web.listen-address={exporter}"]
        stack.callback(stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL)).kill)
        serve_until(lambda: True, False, 1)
        prometheus = stack.enter_context(Prometheus(tmp_path, history, {"scrape_configs": [scrape]}))
        receiver = stack.enter_context(Receiver())
        alertmanager = stack.enter_context(Alertmanager(tmp_path, receiver.config("incident")))
        flags = (prometheus, tmp_path / "state", "--preset", "node-exporter", "--alertmanager", alertmanager.url)
        with polling_job(*flags) as job:
            serve_until(lambda: job.metric("samples_total"), False, 400)
            began = time.time()
            serve_until(lambda: time.time() > began + 90, True, 100)
        with polling_job(*flags) as job:
            serve_until(lambda: receiver.posts, True, 300)
            print(f"paged {(paged := time.time()) - began:.0f} s after the fault began")
            assert paged - began < 300
        with polling_job(*flags) as job:
            serve_until(lambda: time.time() > paged + 45, True, 60)
            found = incidents_of(job)
        assert notified(receiver) == list(found)
        assert found == backtest_incidents(prometheus, tmp_path, "--preset", "node-exporter", "--since", "1h")
