"""`derive` before `detect`, in a dataflow of one's own."""

from datetime import timedelta

import bytewax.operators as op
from bytewax.dataflow import Dataflow
from bytewax.recovery import RecoveryConfig, init_db_dir
from bytewax.testing import TestingSink, TestingSource, run_main

from hurstwatch.operators import DetectOptions, derive, detect

from .pods import prometheus_samples
from .streams import result_of

HTTP = DetectOptions(presets=["http"])


def run(items, options=HTTP, batch_size=5000, found=None, main=run_main):
    flow, found = Dataflow("own"), [] if found is None else found
    samples = op.input("in", flow, TestingSource(items, batch_size))
    detections = detect("d", derive("x", samples, options), options=options)
    op.output("out", op.merge("both", detections.events, detections.scores), TestingSink(found))
    main(flow)
    return result_of([(0, item) for item in found], None)


def samples_of(service):
    return [sample for scrape in service.scrapes() for sample in prometheus_samples(scrape)]


def resumed(tmp_path, *runs):
    """Each run is its items and options. All but the last end in a crash."""
    init_db_dir(tmp_path, 1)
    found, items = [], [item for part, _ in runs for item in (*part, TestingSource.ABORT())][:-1]

    def main(flow):
        run_main(flow, epoch_interval=timedelta(0), recovery_config=RecoveryConfig(tmp_path))

    return [run(items, options, 20_000, found, main) for _, options in runs][-1]
