"""A real Prometheus computes the same from the same samples.

It takes a rate from the samples inside a window, where `derive` also uses those on either side. So the two see slightly
different requests, and agree only to within the tolerances below.
"""

import shutil
import subprocess
from collections import defaultdict

import numpy as np
import pytest
import yaml

from hurstwatch.operators import Sample
from hurstwatch.operators.data.series_key import series_key
from support.pods import TICK, Service, derived, prometheus_samples
from support.streams import START, in_time_order
from support.waiting import unavailable

MINUTES, CHECKED = 25, 20
REQUESTS, BUCKETS = "http_requests_total", "http_request_duration_seconds_bucket"
RATE = f"sum(rate({REQUESTS}[1m]))"
CASES = {
    "sum": ({"match": REQUESTS, "take": "sum"}, RATE, 0.01),
    "share": (
        {"match": REQUESTS, "take": "share", "where": {"code": "5*"}},
        f'sum(rate({REQUESTS}{{code=~"5.*"}}[1m])) / {RATE}',
        0.02,
    ),
    **{
        f"p{percent}": (
            {"match": BUCKETS, "take": "quantile", "quantile": percent / 100},
            f"histogram_quantile({percent / 100}, sum by (le) (rate({BUCKETS}[1m])))",
            0.02,
        )
        for percent in (50, 90, 99)
    },
    **{
        f"gauge_{take}": ({"match": "depth", "take": take}, f"{word}(avg_over_time(depth[59s]))", 1e-6)
        for take, word in (("sum", "sum"), ("mean", "avg"), ("min", "min"), ("max", "max"))
    },
}


@pytest.fixture(scope="module")
def samples():
    always, rng = (0, np.inf), np.random.default_rng(0)
    scrapes = Service(60 * MINUTES, rate=2000, every=15, slow=always, failing=always).scrapes()
    gauges = [Sample("depth", START + each.time, rng.uniform(1, 9), {"pod": each.pod}) for each in scrapes]
    return in_time_order(gauges, *map(prometheus_samples, scrapes))


def agrees(samples, cases, folder) -> subprocess.CompletedProcess:
    if not shutil.which("promtool"):
        unavailable("promtool is not installed")
    series = defaultdict(dict, derived(samples, *(each[0] | {"name": f"ours_{name}"} for name, each in cases.items())))
    for sample in samples:
        series[series_key(sample.series, sample.labels)][sample.timestamp - START] = sample.value
    inputs = [
        {"series": key, "values": " ".join(str(values.get(time, "_")) for time in range(0, 60 * MINUTES, TICK))}
        for key, values in series.items()
    ]
    checks = [
        {
            "expr": f"sum_over_time((abs(ours_{name} / ({query}) - 1) <= bool {tolerance})[{60 * CHECKED - 1}s:1m])",
            "eval_time": f"{MINUTES - 2}m",
            "exp_samples": [{"labels": "{}", "value": CHECKED}],
        }
        for name, (_, query, tolerance) in cases.items()
    ]
    test = {"tests": [{"interval": f"{TICK}s", "input_series": inputs, "promql_expr_test": checks}]}
    (folder / "test.yml").write_text(yaml.safe_dump(test))
    return subprocess.run(["promtool", "test", "rules", folder / "test.yml"], capture_output=True, text=True)


def test_every_step_agrees(samples, tmp_path):
    done = agrees(samples, CASES, tmp_path)
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_comparison_notices_a_wrong_result(samples, tmp_path):
    derive, query, tolerance = CASES["p99"]
    done = agrees(samples, {"p99": (derive | {"scale": 1.05}, query, tolerance)}, tmp_path)
    assert done.returncode != 0 and "got: {} 0" in done.stdout + done.stderr
