"""A service whose pods come and go, as Prometheus or an OpenTelemetry SDK would report it."""

from dataclasses import dataclass
from math import inf

import bytewax.operators as op
import numpy as np
from bytewax.dataflow import Dataflow
from bytewax.testing import TestingSink, TestingSource, run_main
from scipy.stats import lognorm

from hurstwatch.operators import Derive, DetectOptions, Sample, derive

from .streams import DAY, HOUR, START

TICK = 5  # seconds
CODES = ("200", "500", "503")
BOUNDS = (0.005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.25, 0.5, 0.75, 1.0, 2.5, 5.0)
SCALE, OFFSET = 2, -28  # requests are drawn into exponential buckets, from 8 ms to 2.4 s
EDGES = 2.0 ** (np.arange(OFFSET, 6) / 2**SCALE)
LATENCY = np.sqrt(EDGES[1:] * EDGES[:-1])
IN_BOUND = np.searchsorted(BOUNDS, LATENCY)[:, None] == np.arange(len(BOUNDS) + 1)


def _latencies(median):
    shares = np.diff(lognorm.cdf(EDGES, 0.4, scale=median))
    return shares / shares.sum()


USUAL = _latencies(0.09)
SLOW_TAIL = 0.97 * _latencies(0.068) + 0.03 * _latencies(0.75)  # with the same mean, to within 2%


@dataclass(frozen=True)
class Scrape:
    """Times are seconds since START. `counts` are totals by code and latency; `gained` is what is new in them."""

    pod: str
    born: float
    before: float
    time: float
    counts: np.ndarray
    gained: np.ndarray


@dataclass(frozen=True)
class Service:
    """Three pods share the requests. Each roll-out replaces one after the other."""

    seconds: float
    rate: float = 50.0
    every: int = 60
    roll_out: float = 3 * HOUR
    slow: tuple[float, float] = (inf, inf)
    failing: tuple[float, float] = (inf, inf)
    missed: float = 0.0  # the share of scrapes that fail
    seed: int = 0

    def scrapes(self) -> list[Scrape]:
        rng, ticks = np.random.default_rng(self.seed), np.arange(0, self.seconds, TICK)
        lives = {
            f"cart-{release}-{slot}": (begin + 40 * slot - 20 * bool(release), begin + self.roll_out + 40 * slot)
            for release, begin in enumerate(np.arange(0, self.seconds, self.roll_out).tolist())
            for slot in range(3)
        }
        alive = {pod: (ticks >= born) & (ticks < died) for pod, (born, died) in lives.items()}
        each = TICK * self.rate * (1 + 0.3 * np.sin(2 * np.pi * ticks / DAY)) / sum(alive.values())
        found = []
        for pod, (born, _) in lives.items():
            times = ticks[alive[pod]]
            slow, failing = ((times >= since) & (times < until) for since, until in (self.slow, self.failing))
            codes = np.where(failing[:, None], [0.918, 0.002, 0.08], [0.998, 0.002, 0])
            latencies = np.where(slow[:, None], SLOW_TAIL, USUAL)
            totals = rng.poisson(each[alive[pod], None, None] * codes[:, :, None] * latencies[:, None]).cumsum(axis=0)
            before, last = born, 0
            for at in range(rng.integers(self.every // TICK), len(times), self.every // TICK):
                if rng.random() >= self.missed:
                    found.append(Scrape(pod, born, before, float(times[at] + TICK), totals[at], totals[at] - last))
                before, last = float(times[at] + TICK), totals[at]
        return sorted(found, key=lambda scrape: scrape.time)


def prometheus_samples(scrape: Scrape) -> list[Sample]:
    """A counter exists from its first request on."""
    labels, name = {"service": "cart", "pod": scrape.pod}, "http_request_duration_seconds"
    by_code, by_latency = scrape.counts.sum(axis=1), scrape.counts.sum(axis=0)
    below = zip((*BOUNDS, "+Inf"), np.cumsum(by_latency @ IN_BOUND), strict=True)
    values = [("http_requests_total", {"code": code}, n) for code, n in zip(CODES, by_code, strict=True) if n]
    values += [(f"{name}_bucket", {"le": str(bound)}, count) for bound, count in below]
    values += [(f"{name}_count", {}, by_code.sum()), (f"{name}_sum", {}, by_latency @ LATENCY)]
    return [Sample(series, START + scrape.time, float(value), labels | more) for series, more, value in values]


def otlp_export(scrape: Scrape, exponential=False, delta=False, service="cart") -> dict:
    def attributes(**values):
        return [{"key": key.replace("_", ".", 2), "value": {"stringValue": value}} for key, value in values.items()]

    def point(code, counts):
        buckets = (
            {"scale": SCALE, "positive": {"offset": OFFSET, "bucketCounts": counts.tolist()}}
            if exponential
            else {"explicitBounds": BOUNDS, "bucketCounts": (counts @ IN_BOUND).tolist()}
        )
        return buckets | {
            "attributes": attributes(http_response_status_code=code),
            "startTimeUnixNano": f"{START + (scrape.before if delta else scrape.born):.0f}000000000",
            "timeUnixNano": f"{START + scrape.time:.0f}000000000",
            "count": int(counts.sum()),
            "sum": float(counts @ LATENCY),
        }

    by_code = zip(CODES, scrape.gained if delta else scrape.counts, strict=True)
    data = {"aggregationTemporality": 1 if delta else 2, "dataPoints": [point(*c) for c in by_code if c[1].any()]}
    metric = {"name": "http.server.request.duration", "exponentialHistogram" if exponential else "histogram": data}
    resource = {"attributes": attributes(service_name=service, service_instance_id=scrape.pod)}
    return {"resourceMetrics": [{"resource": resource, "scopeMetrics": [{"metrics": [metric]}]}]}


def derived(items, *derives, batch_size=1000, column="values", **options) -> dict[str, dict[float, float]]:
    """All that comes out of the operator: for each series, a column's entries by seconds since START."""
    flow, out, series = Dataflow("test"), [], {}
    settings = DetectOptions(derive=[Derive(**each) for each in derives], **options)
    samples = op.input("in", flow, TestingSource(items, batch_size))
    op.output("out", derive("derive", samples, settings), TestingSink(out))
    run_main(flow)
    for batch in out:
        entries = [None] * len(batch) if getattr(batch, column) is None else getattr(batch, column).tolist()
        for key, time, value in zip(batch.series, batch.timestamps.tolist(), entries, strict=True):
            assert time - START not in series.setdefault(key, {})
            series[key][time - START] = value
    return series
