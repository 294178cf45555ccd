"""Interleaved series, one sample each a minute: a daily wave with noise, and now and then a spike."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from support.producers import PRODUCERS

START, STEP, DAY = 1_767_225_600, 60, 86_400
WARM_TICKS = 3 * DAY // STEP  # measurements begin at this tick
PROTOTYPES = 240  # series n behaves like prototype n % PROTOTYPES, with noise of its own
SPIKE, SPIKE_RATE = 150.0, 1e-4

Labels = dict[str, str]


def identity(number: int, labelled: bool = True) -> tuple[str, Labels]:
    if labelled:
        return "latency_ms", {"host": f"web-{number:07}", "service": f"shop-{number % 50:02}", "zone": "eu-west"}
    return f"shop.web-{number:07}.latency_ms", {}


def time_of(tick: int) -> int:
    return START + tick * STEP


def values_at(tick: int, count: int, spike_rate: float = SPIKE_RATE) -> NDArray[np.float64]:
    rng = np.random.default_rng([tick, count])
    course = 200 + 30 * np.sin(2 * np.pi * (tick * STEP / DAY + np.arange(PROTOTYPES) / PROTOTYPES))
    values = np.resize(course, count) + 2 * rng.standard_normal(count, np.float32)
    values[rng.integers(count, size=rng.poisson(count * spike_rate))] += SPIKE
    return values.round(2)


class JsonTicks:
    """Our JSON for a range of series, by writing digits into a template: far cheaper than decoding it."""

    def __init__(self, numbers: range, count: int) -> None:
        self._numbers, self._count = numbers, count
        records = [PRODUCERS["json"](*identity(number), START, 111.11) for number in numbers]
        self._template = np.array(records)
        self._bytes = self._template.view(np.uint8).reshape(len(records), -1)
        self._time, self._value = records[0].index(b"%d" % START), records[0].index(b"111.11")
        self._digits = np.array([b"%06.2f" % (cents / 100) for cents in range(50_000)]).view(np.uint8).reshape(-1, 6)

    def at(self, tick: int, values: NDArray[np.float64] | None = None) -> NDArray[np.bytes_]:
        values = values_at(tick, self._count) if values is None else values
        own = values[self._numbers.start :: self._numbers.step]
        self._bytes[:, self._time : self._time + 10] = np.frombuffer(b"%d" % time_of(tick), np.uint8)
        self._bytes[:, self._value : self._value + 6] = self._digits[(own * 100).round().astype(int)]
        return self._template


def records(form: str, count: int, ticks: int, labelled: bool) -> Iterator[tuple[str, bytes]]:
    """Key and payload of each record, one sample to a record, as a producer of that format writes them."""
    identities = [identity(number, labelled) for number in range(count)]
    render = _quick_protobuf(identities) if form == "otlp-proto" else None
    for tick in range(WARM_TICKS, WARM_TICKS + ticks):
        for number, value in enumerate(values_at(tick, count).tolist()):
            time = time_of(tick)
            yield (
                str(number),
                render(number, time, value) if render else PRODUCERS[form](*identities[number], time, value),
            )


def _quick_protobuf(identities: list[tuple[str, Labels]]) -> Callable[[int, int, float], bytes]:
    from opentelemetry.proto.collector.metrics.v1.metrics_service_pb2 import ExportMetricsServiceRequest

    requests = [ExportMetricsServiceRequest.FromString(PRODUCERS["otlp-proto"](*each, START, 1)) for each in identities]
    points = [request.resource_metrics[0].scope_metrics[0].metrics[0].gauge.data_points[0] for request in requests]

    def render(number: int, time: int, value: float) -> bytes:
        points[number].time_unix_nano, points[number].as_double = time * 10**9, value
        return requests[number].SerializeToString()

    return render
