"""A service whose pods come and go, as Prometheus or an OpenTelemetry SDK would report it."""

import bytewax.operators as op
from bytewax.dataflow import Dataflow
from bytewax.testing import TestingSink, TestingSource, run_main

from hurstwatch.operators import Derive, DetectOptions, derive

from .streams import START


def derived(items, *derives, batch_size=1000, **options) -> dict[str, dict[float, float]]:
    """All that comes out of the operator: for each series, its values by seconds since START."""
    flow, out, series = Dataflow("test"), [], {}
    settings = DetectOptions(derive=[Derive(**each) for each in derives], **options)
    op.output(
        "out", derive("derive", op.input("in", flow, TestingSource(items, batch_size)), settings), TestingSink(out)
    )
    run_main(flow)
    for batch in out:
        for key, time, value in zip(batch.series, batch.timestamps.tolist(), batch.values.tolist(), strict=True):
            assert time - START not in series.setdefault(key, {})
            series[key][time - START] = value
    return series
