"""The live dataflow. `python -m bytewax.run "hurstwatch.dataflows.live.flow:from_settings()"` starts it too."""

import bytewax.operators as op
from bytewax.dataflow import Dataflow

from ...errors import HurstwatchError
from ...operators.derivation import derive
from ...operators.detection import detect
from ...operators.grouping import group
from ..connectors.polls import read_and_decode
from ..connectors.sink import EventSink
from ..connectors.unconfirmed import resolve_unconfirmed
from ..console.cluster import carry_questions
from ..logs import set_up_logging
from ..settings import load_settings
from .job import Job
from .monitor.server import serve
from .shutdown import Shutdown


def build(job: Job) -> Dataflow:
    """Stored state is filed under the step names, so they cannot change."""
    flow, outputs = Dataflow("hurstwatch"), job.wiring.outputs
    decoded = read_and_decode(flow, job.source)
    derived = derive("derive", decoded.samples, engine=job.engine)
    detections = detect("detect", derived, engine=job.engine, shelf=job.page_buffer)
    alarms = op.map_value("messages", detections.findings, outputs.messages)
    incidents = group("incidents", detections, job.settings.incidents, control=job.console.control)
    recorded = op.flat_map_batch("record", incidents.changes, job.console.record)
    pages = op.map_value("pages", recorded, outputs.incident_messages)
    events = op.merge("events", alarms, pages)
    events = resolve_unconfirmed("unconfirmed", events, detections.epoch_starts, job.settings.state_dir, outputs.note)
    op.output("write", op.merge("all", events, decoded.dead_letters), EventSink(job.wiring.writer))
    if job.console.cluster.processes > 1:
        carry_questions("console", decoded.samples, job.console.cluster)
    return flow


def from_settings(config: str | None = None) -> Dataflow:
    """The flow for Bytewax's own runner, from a settings file and the environment. That runner's flags set recovery."""
    settings = load_settings(config)
    set_up_logging(settings.log_format, settings.log_level)
    if settings.starts_warm:
        raise HurstwatchError("only `hurstwatch run` can start from a history: remove prometheus.url and history.paths")
    job = Job(settings, Shutdown.on_signals(), checkpoints=True)
    job.start(serve(settings, lambda: job))
    return build(job)
