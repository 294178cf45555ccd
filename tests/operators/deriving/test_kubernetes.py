"""The presets on what Kubernetes and Prometheus really send."""

import numpy as np
import pytest

from hurstwatch.operators import Sample
from hurstwatch.operators.config.labels import workload_of
from support.pods import derived
from support.streams import HOUR, START, in_time_order

CART = '{namespace="shop",service="cart"}'
SHOP = {"namespace": "shop"}


def series(name, value, since=0, until=HOUR, every=30, **labels):
    value_at = value if callable(value) else lambda _: value
    return [Sample(name, START + time, value_at(time), labels) for time in range(since, until, every)]


def made(preset, *inputs, **more):
    raw = {sample.series for each in inputs for sample in each}
    found = derived(in_time_order(*inputs), presets=[preset], **more)
    return {key: values for key, values in found.items() if key.partition("{")[0] not in raw}


def levels(found):
    return {key: {round(value, 6) for value in values.values()} for key, values in found.items()}


def first_below_one(values):
    return min((time for time, value in values.items() if value < 1), default=None)


@pytest.mark.parametrize(
    ("pod", "workload"),
    [
        ("cart-7d9f8b6c54-x2k9p", "cart"),
        ("cart-api-v2-5c6b7f9d8-zzzzz", "cart-api-v2"),
        ("kube-proxy-x2k9p", "kube-proxy"),
        ("redis-https-x2k9p", "redis-https"),
        ("kafka-12", "kafka"),
        ("shard-1-0", "shard-1"),
        ("report-29481720-x2k9p", "report"),
        ("report-29481720-3-x2k9p", "report"),
        ("debug-shell", "debug-shell"),
        ("a" * 50 + "-7d9f8b6x2k9p", "a" * 50),
        ("a" * 57 + "-x2k9p", "a" * 57),
    ],
)
def test_the_workload_comes_from_the_name_of_the_pod(pod, workload):
    assert workload_of(pod) == workload


def test_containers_of_one_name_are_kept_apart_and_so_are_sidecars():
    pods = [("cart-7d9f8b6c54-x2k9p", "server", 1), ("db-0", "server", 9), ("db-0", "db", 5)]
    inputs = [series("container_memory_working_set_bytes", n, pod=pod, container=name) for pod, name, n in pods]
    assert levels(made("kubernetes", *inputs)) == {
        'workload_memory_bytes{container="server",service="cart"}': {1},
        'workload_memory_bytes{container="server",service="db"}': {9},
        'workload_memory_bytes{service="db"}': {5},
    }


@pytest.mark.parametrize("honour_labels", [True, False])
def test_kube_state_metrics_may_move_or_run_twice(honour_labels):
    def restarts(exporter, since, until):
        about = {"namespace": "shop", "pod": "cart-0", "container": "cart"}
        own = {"instance": exporter, "zone": exporter}
        if not honour_labels:
            own |= {"namespace": "monitoring", "pod": f"ksm-{exporter}", "container": "ksm"}
            about = {f"exported_{label}": value for label, value in about.items()}
        name = "kube_pod_container_status_restarts_total"
        return series(name, lambda time: 28 + (time > 3000), since, until, **own, **about)

    found = made("kubernetes", restarts("a", 0, 900), restarts("b", 910, HOUR), restarts("c", 1805, HOUR))
    assert 60 * sum(found["workload_restarts_per_second" + CART].values()) == pytest.approx(1)


def test_the_kubelets_resource_metrics_beside_cadvisor_do_not_double_the_processor_time():
    name, pod = "container_cpu_usage_seconds_total", SHOP | {"pod": "cart-0", "container": "cart"}
    cadvisor = series(name, lambda time: 2 * time, 3, metrics_path="/metrics/cadvisor", cpu="total", id="/x", **pod)
    resource = series(name, lambda time: 2 * time, 14, metrics_path="/metrics/resource", **pod)
    assert levels(made("kubernetes", cadvisor, resource)) == {"workload_cpu_cores" + CART: {2}}


KINDS = {
    "deployment": ("status_replicas_available", "spec_replicas"),
    "statefulset": ("status_replicas_ready", "replicas"),
    "daemonset": ("status_number_ready", "status_desired_number_scheduled"),
}


@pytest.mark.parametrize(
    ("kind", "ready", "wanted", "shown_after"),
    [
        pytest.param("statefulset", lambda time: 2 - (600 < time < 1080), 2, None, id="a StatefulSet rolls"),
        pytest.param("statefulset", lambda time: 10 - (600 < time < 3000), 10, None, id="a large one rolls"),
        pytest.param("deployment", lambda t: 2 + 2 * (t > 900), lambda t: 2 + 2 * (t > 600), None, id="scaling up"),
        pytest.param("statefulset", lambda time: 2 - (time > 600), 2, 12, id="a StatefulSet is stuck"),
        pytest.param("deployment", lambda time: 3 * (time <= 600), 3, 5, id="a Deployment has no pod"),
        pytest.param("daemonset", lambda time: 10 - 3 * (time > 600), 10, 8, id="a DaemonSet loses pods"),
    ],
)
def test_missing_pods_count_once_they_are_more_than_a_roll_out(kind, ready, wanted, shown_after):
    labels = SHOP | {kind: "cart"}
    inputs = [series(f"kube_{kind}_{name}", n, **labels) for name, n in zip(KINDS[kind], (ready, wanted), strict=True)]
    first = first_below_one(made("kubernetes", *inputs)[f"workload_{kind}_available_ratio" + CART])
    assert first is None if shown_after is None else 600 < first <= 600 + 60 * shown_after


@pytest.mark.parametrize("preset", ["node-exporter", "kubernetes", "http", "otel"])
@pytest.mark.parametrize("every", [15, 60])
def test_the_share_of_targets_that_are_up_moves_for_failed_scrapes_and_not_for_roll_outs(preset, every):
    def pod(name, born, stops, removed):
        """It is scraped before it answers, and once more after it has stopped."""
        return series("up", lambda t: born + 100 * bool(born) <= t < stops, born, removed, every, job="cart", pod=name)

    old = [pod(f"old-{n}", 0, 720 + 120 * n, 750 + 120 * n) for n in range(3)]
    new = [pod(f"new-{n}", 600 + 120 * n, *((2400, HOUR) if n else (1500, 1500))) for n in range(3)]
    values = made(preset, *old, *new)['service_up_ratio{job="cart"}']
    assert 2400 < first_below_one(values) <= 2520 and values[2580] == 0


def test_a_host_that_is_removed_gives_no_zero_and_one_that_is_down_does():
    removed = series("up", 1, until=900, instance="a:9100", job="hosts")
    down = series("up", lambda time: time < 900, instance="b", job="node-exporter", pod="node-exporter-x2k9p")
    assert levels(made("node-exporter", removed, down)) == {
        'host_up_ratio{instance="a:9100",job="hosts"}': {1},
        'host_up_ratio{instance="b",job="node-exporter"}': {1, 0},
    }


def test_pods_that_never_come_up_are_down():
    old, new = series("up", 1, until=900, job="cart", pod="a"), series("up", 0, 900, job="cart", pod="b")
    assert 900 < first_below_one(made("http", old, new)['service_up_ratio{job="cart"}']) <= 1400


def test_one_name_in_two_namespaces_or_clusters_or_under_a_shared_job_is_kept_apart():
    places = [
        {"cluster": "eu", "namespace": "a"},
        {"cluster": "eu", "namespace": "b"},
        {"cluster": "us", "namespace": "a"},
    ]
    inputs = [series("http_requests_total", lambda time: time, job="cart", **each) for each in places]
    inputs += [series("http_requests_total", lambda time: time, job="kubernetes-pods", pod=f"{n}-0") for n in "xy"]
    found = levels(made("http", *inputs))
    assert list(found.values()) == [{1}] * 5
    assert 'service_requests_per_second{job="kubernetes-pods",service="x"}' in found


def summary(name, **labels):
    """Ten requests a second, which take 50 ms and then a second."""
    total = series(f"{name}_sum", lambda time: 0.5 * time + 9.5 * max(time - 1800, 0), **labels)
    return total, series(f"{name}_count", lambda time: 10 * time, **labels)


def test_a_mean_stands_in_where_there_are_no_buckets():
    name = "http_server_requests_seconds"
    inputs = [*summary(name, job="boot"), *summary(name, job="go")]
    inputs += [series(f"{name}_bucket", lambda time: 10 * time, job="go", le=le) for le in ("1", "+Inf")]
    found = {key: each for key, each in levels(made("http", *inputs)).items() if "per_second" not in key}
    assert found.pop('service_mean_seconds{job="boot"}') == {0.05, 1}
    assert set(found) == {'service_p50_seconds{job="go"}', 'service_p99_seconds{job="go"}'}
    assert made("http", *inputs, column="events")['service_mean_seconds{job="boot"}'][600] == 600


def test_the_sum_of_a_pod_that_is_found_late_is_read_as_its_count_is():
    name = "http_server_requests_seconds"
    late = [
        series(f"{name}_{end}", lambda t, n=n: n * t, 900, 1800, pod="b") for end, n in (("sum", 0.05), ("count", 1))
    ]
    found = made("http", *summary(name, pod="a"), *late)["service_mean_seconds"]
    np.testing.assert_allclose([value for time, value in found.items() if time <= 1800], 0.05)


@pytest.mark.parametrize("label", ["rpc.status_code", "rpc.response.status_code", "rpc_status_code"])
def test_the_status_of_an_rpc_is_read(label):
    inputs = [
        series("rpc.server.call.duration_count", lambda time, n=n: n * time, **{"service.name": "cart", label: code})
        for code, n in (("OK", 3), ("UNAVAILABLE", 1))
    ]
    assert levels(made("otel", *inputs))['otel_rpc_server_error_ratio{service.name="cart"}'] == {0.25}


def requests(name, code_label, **labels):
    return [
        series(name, lambda time, n=n: n * time, **{code_label: code}, **labels) for code, n in (("200", 3), ("503", 1))
    ]


def test_ingress_nginx_is_read_by_the_service_behind_it():
    target = {"namespace": "ingress", "service": "controller-metrics", "job": "controller", "ingress": "shop"}
    labels = target | {"exported_namespace": "shop", "exported_service": "cart"}
    assert levels(made("http", *requests("nginx_ingress_controller_requests", "status", **labels))) == {
        "ingress_requests_per_second" + CART: {4},
        "ingress_error_ratio" + CART: {0.25},
    }


def test_istio_and_the_service_graph_give_the_calls():
    edge = {"source_workload": "web", "destination_workload": "cart", "destination_workload_namespace": "shop"}
    inputs = [series("traces_service_graph_request_total", lambda time: time, client="cart", server="db")]
    for reporter in ("source", "destination"):
        inputs += requests("istio_requests_total", "response_code", reporter=reporter, **edge)
    for le in ("100", "+Inf"):
        name = "istio_request_duration_milliseconds_bucket"
        inputs.append(series(name, lambda time: 4 * time, reporter="destination", le=le, **edge))
    assert levels(made("http", *inputs)) == {
        "mesh_requests_per_second" + CART: {4},
        "mesh_error_ratio" + CART: {0.25},
        "mesh_client_error_ratio" + CART: {0.25},
        "mesh_p50_seconds" + CART: {0.05},
        "mesh_p99_seconds" + CART: {0.099},
        'service_calls{client="web",namespace="shop",server="cart"}': {8},
        'service_calls{client="cart",server="db"}': {1},
    }


def test_labels_that_place_a_series_are_kept_while_its_inputs_agree():
    place = {"job": "cart", "region": "eu"}
    first = series("http_requests_total", lambda time: time, pod="a", zone="a", **place)
    second = series("http_requests_total", lambda time: time - 1800, 1810, pod="b", zone="b", **place)
    found = made("http", first, second)
    assert {key: (min(values), max(values)) for key, values in found.items()} == {
        'service_requests_per_second{job="cart",region="eu",zone="a"}': (60, 1800),
        'service_requests_per_second{job="cart",region="eu"}': (1860, 3540),
    }
    host = series("node_load1", 1, instance="a:9100", job="node", zone="a", team="x")
    assert set(made("node-exporter", host)) == {'host_load{instance="a:9100",job="node",zone="a"}'}
