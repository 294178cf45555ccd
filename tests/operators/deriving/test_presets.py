import re

import pytest

from hurstwatch.dataflows.settings import load_settings
from hurstwatch.errors import HurstwatchError
from hurstwatch.operators import DetectOptions, Sample
from hurstwatch.operators.config.preset import load_preset
from hurstwatch.operators.config.rules import Policies, matches
from hurstwatch.operators.data.samples import GAUGE
from hurstwatch.operators.presets import PRESET_NAMES
from support.backtests import command, write_samples
from support.pods import derived
from support.streams import START


@pytest.mark.parametrize("name", PRESET_NAMES)
def test_a_printed_preset_is_a_settings_file_that_gives_each_result_a_direction_or_a_least_change(name, tmp_path):
    (tmp_path / "copy.toml").write_text(command("preset", name))
    copy = load_settings(tmp_path / "copy.toml")
    assert copy.all_derives() == load_settings(None, {"presets": name}).all_derives()
    assert name in command("preset")
    for derive in copy.derive:
        rules = [rule for rule in copy.rules if matches(rule.match, derive.name)]
        limited = any(rule.direction or rule.min_deviation or rule.min_relative_deviation for rule in rules)
        assert limited or derive.name == "service_calls", derive.name
        assert not any(rule.ignore for rule in rules), derive.name


def test_mistakes_are_named(tmp_path):
    with pytest.raises(HurstwatchError, match="unknown preset 'node': expected one of node-exporter"):
        load_settings(None, {"presets": "node"})
    (tmp_path / "s.toml").write_text('[[derive]]\nname = "a"\nmatch = "b"\ntake = "sum"\nkeep_input = true\n')
    with pytest.raises(HurstwatchError, match=r"derive\[1\].keep_input.*did you mean keep_inputs"):
        load_settings(tmp_path / "s.toml")


def test_kubernetes_counts_each_container_once_and_names_the_service():
    def scrape(time):
        pod = {"namespace": "shop", "pod": f"cart-{time // 900}"}
        for container in ({"container": "cart"}, {"container": "POD"}, {}):  # cAdvisor also reports the pod as a whole
            yield "container_cpu_usage_seconds_total", time % 900 / 2, pod | container
            yield "container_cpu_cfs_periods_total", time % 900 * 10, pod | container
            yield "container_cpu_cfs_throttled_periods_total", time % 900, pod | container
            yield "container_memory_working_set_bytes", 5e8, pod | container
        yield "kube_pod_container_status_restarts_total", 0, pod | {"container": "cart"}
        yield from (
            ("kube_pod_status_phase", n, pod | {"phase": phase}) for n, phase in enumerate(["Pending", "Running"])
        )
        yield "kube_deployment_spec_replicas", 4, {"namespace": "shop", "deployment": "cart"}
        yield "kube_deployment_status_replicas_available", 3, {"namespace": "shop", "deployment": "cart"}
        for node, ready in enumerate((1, 1, 1, 0)):
            for status, value in (("true", ready), ("false", 1 - ready)):
                yield "kube_node_status_condition", value, {"node": str(node), "condition": "Ready", "status": status}

    samples = [Sample(n, START + time, v, labels) for time in range(10, 2700, 30) for n, v, labels in scrape(time)]
    found = derived(samples, presets=["kubernetes"])
    cart = '{namespace="shop",service="cart"}'
    assert {
        key: set(values.values()) for key, values in found.items() if not key.startswith(("container", "kube"))
    } == {
        "workload_cpu_cores" + cart: {0.5},
        "workload_cpu_throttled_ratio" + cart: {0.1},
        "workload_memory_bytes" + cart: {5e8},
        "workload_restarts_per_second" + cart: {0},
        "workload_deployment_available_ratio" + cart: {0.75},
        'workload_pending_pods{namespace="shop"}': {0},
        "cluster_nodes_ready_ratio": {0.75},
    }


@pytest.mark.parametrize("preset", PRESET_NAMES)
def test_no_least_change_is_so_large_that_what_is_nearly_used_up_cannot_alarm(preset):
    policies = Policies(DetectOptions(presets=[preset]).all_rules())
    for derive in load_preset(preset).derive:
        policy = policies.all[policies.number_of(derive.name, GAUGE)]
        if re.fullmatch("(host|volume)_.*available_ratio|.*requests_per_second", derive.name):
            assert policy.options.min_deviation == 0 and policy.options.min_relative_deviation < 1, derive.name
        assert (policy.limit == 0) == bool(re.fullmatch("(host|volume)_.*available_ratio", derive.name)), derive.name


def test_the_summary_says_what_is_not_watched(tmp_path):
    keys = ['http_requests_total{code="200",job="cart"}', 'up{job="db",namespace="shop"}', "go_threads", "own_queue"]
    samples = [Sample(key, START + time, time) for time in range(0, 900, 60) for key in keys]
    output = command("backtest", write_samples(tmp_path / "s.csv", samples), "--preset", "http")
    assert (
        "Unwatched  no series for the latency of cart, shop/db; no series for the errors of shop/db; "
        "discarded: go_threads; unknown to the presets, and scored as they are: own_queue\n"
    ) in output
