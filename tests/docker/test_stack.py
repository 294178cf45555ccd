"""The commands and settings of the deployment files, run as plain processes.

Every address in them is replaced by a free loopback port, and every mount by a temporary folder.
"""

import json
import os
import re
import shutil
import subprocess
import sys
from collections import defaultdict
from contextlib import ExitStack, closing
from functools import partial
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlencode, urlsplit

import pytest
import yaml

from support.alertmanager import Alertmanager, get_json, tool
from support.broker import free_port
from support.job import COMMAND
from support.live import send
from support.streams import wave
from support.topics import create_topic, unique_name
from support.waiting import wait_for

DOCKER = Path(__file__).parents[2] / "docker"
ADDRESS = re.compile(r"[\w.-]+:(\d{4,5})\b")


class Loopback(defaultdict):
    """Gives each port of the files an address on loopback."""

    def __init__(self):
        super().__init__(lambda: f"127.0.0.1:{free_port()}")

    def rewrite(self, text: str) -> str:
        return ADDRESS.sub(lambda address: self[address[1]], text)


@pytest.fixture
def start(tmp_path):
    """Starts a process. Its output goes to `<name>.log`, which is shown if the test fails."""
    with ExitStack() as stack:

        def start(name, command, env=None):
            log = tmp_path / f"{name}.log"
            stack.callback(lambda: print(name, log.read_text()[-3000:]))
            output = stack.enter_context(log.open("w"))
            process = subprocess.Popen(command, env=os.environ | (env or {}), stdout=output, stderr=output)
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        yield start


def status_of(address, path) -> int:
    try:
        with closing(HTTPConnection(address, timeout=30)) as connection:
            connection.request("GET", path)
            return connection.getresponse().status
    except ConnectionError:
        return 0


def dashboard_queries(metric) -> list[str]:
    """With their variables filled in as Grafana would. That of a variable gives the series whose labels it lists."""
    dashboard = json.loads((DOCKER / "grafana/hurstwatch.json").read_text())
    queries = [target["expr"] for panel in dashboard["panels"] for target in panel.get("targets", [])]
    for variable in dashboard["templating"]["list"][1:]:
        selector, label = re.fullmatch(r"label_values\((.*), (\w+)\)", variable["query"]).groups()
        queries.append(f"count by ({label}) ({selector}) unless on ({label}) vector(1)")
    values = {"$__rate_interval": "1m", "$metric": metric, "$series": f"{metric}.*cart.*"}
    return [re.sub(r"\$\w+", lambda name: values[name[0]], query) for query in queries]


def prometheus_has(address, query) -> bool:
    return bool(get_json(address, "/api/v1/query?" + urlencode({"query": query}))["data"]["result"])


def build_image(folder, start) -> list[str]:
    """Do what the Dockerfile does after installing, and return its entry point."""
    folder.mkdir()
    steps = (DOCKER / "Dockerfile").read_text().replace("/opt/hurstwatch", str(folder))
    for name in re.findall(r"docker/(\w+\.\w+)", steps):
        shutil.copy(DOCKER / name, folder)
    (step,) = re.findall(r"^RUN (sh .*)", steps, re.MULTILINE)
    command = [sys.executable if word == "python" else word for word in step.split()]
    assert start("build", command, {"TMPDIR": str(folder)}).wait() == 0
    *script, program = yaml.safe_load(re.findall(r"^ENTRYPOINT (.*)", steps, re.MULTILINE)[0])
    assert program == "hurstwatch"
    return [*script, *COMMAND]


def test_the_compose_stack_pages_and_watches_itself(start_broker, start, tmp_path, request):
    servers = {"prometheus": tool("prometheus"), "alertmanager": tool("prometheus-alertmanager", "alertmanager")}
    at = Loopback()
    services = yaml.safe_load(at.rewrite((DOCKER / "compose.yaml").read_text()))["services"]
    files = shutil.copytree(DOCKER, tmp_path / "docker")
    config = files / "prometheus/prometheus.yml"
    config.write_text(at.rewrite(config.read_text()).replace("15s", "1s"))

    def command(name, *program):
        words = [*program, *services[name]["command"]]
        for volume in services[name].get("volumes", []):
            source, target = volume.split(":")[:2]
            here = files / source if source.startswith(".") else tmp_path / source
            words = [re.sub(f"(^|=){target}", rf"\1{here}", word) for word in words]
        return words

    kafka = services["kafka"]["environment"]
    settings = {name.removeprefix("KAFKA_").lower().replace("_", "."): value for name, value in kafka.items()}
    del settings["log.dirs"]
    broker = start_broker(port=int(at["9092"].split(":")[1]), settings=settings)
    request.addfinalizer(broker.kill)
    create_topic(broker.address, name=services["kafka"]["healthcheck"]["test"][-1])
    start("feeder", command("feeder", sys.executable, *services["feeder"]["entrypoint"][1:]))
    for name, program in servers.items():
        start(name, command(name, program))

    entrypoint = build_image(tmp_path / "image", start)
    env = {"TMPDIR": str(tmp_path), "NUMBA_DEBUG_CACHE": "1", "PYTHONUNBUFFERED": "1"}
    job = start("job", command("job", *entrypoint), env)
    wait_for(lambda: status_of(at["9464"], "/readyz") == 200, "the job")
    subprocess.run([sys.executable, *services["job"]["healthcheck"]["test"][2:]], check=True, env={"no_proxy": "*"})

    def paged():
        return {alert["labels"].get("service") for alert in get_json(at["9093"], "/api/v2/alerts") or []} - {None}

    assert wait_for(paged, "the feeder's incident to page") == {"cart"}
    used = set(re.findall(r"\b(?:hurstwatch|process)_\w+", (DOCKER / "prometheus/rules.yml").read_text()))

    def scraped():
        return set((get_json(at["9090"], "/api/v1/label/__name__/values") or {}).get("data", []))

    ours = {name for name in used if "_notify_" not in name}
    wait_for(lambda: ours <= scraped(), "every metric of the job that the rules use")
    for query in dashboard_queries(metric="latency_ms"):
        wait_for(partial(prometheus_has, at["9090"], query), f"a result for the dashboard's {query}")
    (alert,) = [each for each in get_json(at["9093"], "/api/v2/alerts") if "incident" in each["labels"]]
    assert alert["generatorURL"] == f"http://{at['9464']}/incidents/{alert['labels']['incident']}"
    job.terminate()
    assert job.wait(120) == 0
    cache_log = (tmp_path / "job.log").read_text()
    assert "data loaded" in cache_log and "data saved" not in cache_log, "the image lacks a kernel"


def test_the_kubernetes_pods_form_a_cluster_and_page(brokers, topic, start, tmp_path, request):
    alertmanager = Alertmanager(tmp_path).start()
    request.addfinalizer(alertmanager.kill)
    text = (DOCKER / "kubernetes.yaml").read_text().replace("=/config", f"={tmp_path}")
    text = text.replace("alertmanager:9093", alertmanager.address)
    objects = {each["kind"]: each for each in yaml.safe_load_all(text)}
    (tmp_path / "hurstwatch.toml").write_text(objects["ConfigMap"]["data"]["hurstwatch.toml"])
    source = topic(3)
    send(brokers, source, wave("cart", 3.02, incidents=[3]))
    # What a user changes in the ConfigMap.
    ours = {"KAFKA__BROKERS": brokers, "INPUT": source, "OUTPUT": unique_name(), "MODEL_TOPIC": unique_name()}
    ours["INCIDENTS_TOPIC"] = unique_name()
    common = {f"HURSTWATCH_{name}": value for name, value in ours.items()}

    job_set = objects["StatefulSet"]["spec"]
    (container,) = job_set["template"]["spec"]["containers"]
    variables = {each["name"]: each.get("value") for each in container["env"]}
    peers = variables["HURSTWATCH_ADDRESSES"].split(",")
    assert peers == [f"hurstwatch-{index}.{job_set['serviceName']}:2101" for index in range(job_set["replicas"])]
    pods = [Loopback() for _ in peers]
    addresses = ",".join(pod.rewrite(peer) for pod, peer in zip(pods, peers, strict=True))
    processes = []
    for index, pod in enumerate(pods):
        arguments = [pod.rewrite(word).replace("=/state", f"={tmp_path}/state-{index}") for word in container["args"]]
        env = variables | common | {"HURSTWATCH_ADDRESSES": addresses, "HURSTWATCH_PROCESS_ID": str(index)}
        processes.append(start(f"pod-{index}", [*COMMAND, *arguments], env))
    paths = [container[probe]["httpGet"]["path"] for probe in ("startupProbe", "livenessProbe", "readinessProbe")]
    wait_for(lambda: all(status_of(pod["9464"], path) == 200 for pod in pods for path in paths), "the probes", 180)

    (alert,) = wait_for(alertmanager.alerts, "the incident to page", 180)
    assert alert["annotations"]["summary"].startswith("cart is ")
    assert status_of(pods[0]["9464"], urlsplit(alert["generatorURL"]).path) == 200
    for process in processes:
        process.terminate()
    assert [process.wait(120) for process in processes] == [0, 0]
