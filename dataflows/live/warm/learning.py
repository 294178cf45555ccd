"""Runs the job's own steps over a history, and leaves what they learned as the checkpoint that the job resumes from.

So a warm start is a resume, whatever the workers and processes. Nothing is written to Kafka on the way.
"""

import logging
import shutil
from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path

import bytewax.operators as op
from bytewax.dataflow import Dataflow
from bytewax.inputs import DynamicSource, FixedPartitionedSource, StatefulSourcePartition, StatelessSourcePartition
from bytewax.recovery import RecoveryConfig
from bytewax.testing import run_main

from ....errors import HurstwatchError
from ....operators.data.events import rfc3339
from ....operators.data.samples import Samples
from ....operators.data.stats import Stats
from ....operators.data.stored import Sealed
from ....operators.derivation import derive
from ....operators.detection import detect
from ....operators.grouping import group
from ....operators.ordering.stamping import stamp
from ....operators.shards.shard import Engine
from .. import recovery_database, state_dir
from ..job import Job
from .source import Past, read_past

DRAFT = "warming"  # in the state folder
ONE_EPOCH = timedelta(days=3650)  # so that the only checkpoint is the one at the end

log = logging.getLogger("hurstwatch")


def learn_history(job: Job, folder: Path) -> None:
    """Fill a state folder that has no checkpoint yet. Whatever interrupts this leaves it without one."""
    past = read_past(job)
    log.info("learning from %s, up to %s", past.history.title, rfc3339(past.end))
    engine = Engine(job.engine.schedule, job.settings, Stats(), scores=False, evidence=job.engine.evidence)
    engine.recent = job.engine.recent
    engine.history_until = 60 * (past.end // 60 + 1)
    draft = folder / DRAFT
    shutil.rmtree(draft, ignore_errors=True)
    draft.mkdir()
    try:
        state_dir.prepare(draft, job.layout, str(job.settings.output))
        _run(_flow(job, past, engine), draft)
        past.history.check()
        if not (series := sum(len(shard.roster) for shard in engine.shards)):
            raise HurstwatchError(
                f"no series of {past.history.title} is watched: the rules ignore them, or they have no values"
            )
        recovery_database.copy_checkpoint(draft, folder)
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    rejected = engine.stats.rejected.most_common()
    skipped = "".join(f"; {count:,} skipped as {cause}" for cause, count in rejected)
    log.info("learned %s series from %s samples%s", f"{series:,}", f"{engine.stats.counts['samples']:,}", skipped)
    for sentence in engine.stats.unwatched.sentences():
        log.info("not watched by the presets: %s", sentence)


def _flow(job: Job, past: Past, engine: Engine) -> Dataflow:
    """The steps whose state is kept have the names that they have in the live flow."""
    flow = Dataflow("hurstwatch")
    places = op.input("read", flow, _Places(job, past.end))
    samples = op.input("history", flow, _History(past.batches(engine.stats)))
    batches = stamp("stamp", op.merge("both", samples, places), job.settings.max_ahead, engine.stats)
    detections = detect("detect", derive("derive", batches, engine=_for_deriving(engine, past.step)), engine=engine)
    op.inspect("discard", group("incidents", detections, job.settings.incidents).changes, lambda *_: None)
    return flow


def _for_deriving(engine: Engine, step: float) -> Engine:
    """Series are derived at no finer a step than the history has, or they would seem smoother than they are.

    What `derive` knows of its inputs is not kept: an increase from the history's last reading would not fit the clock.
    """
    coarse = (each.model_copy(update={"step": max(each.step, step)}) for each in engine.options.all_derives())
    options = engine.options.model_copy(update={"derive": tuple(coarse)})
    return Engine(engine.schedule, options, engine.stats, checkpoints=False)


def _run(flow: Dataflow, draft: Path) -> None:
    try:
        run_main(flow, epoch_interval=ONE_EPOCH, recovery_config=RecoveryConfig(draft))
    except BaseException as error:  # a Rust panic is no Exception
        cause = " ".join(str(error.__cause__ or error).split())
        raise HurstwatchError(f"cannot learn the history into {draft.parent}: {cause}") from None


class _History(DynamicSource[Samples], StatelessSourcePartition[Samples]):
    """A source that leaves nothing in the checkpoint. For one worker."""

    def __init__(self, batches: Iterator[Samples]) -> None:
        self._batches = batches

    def build(self, step_id: str, worker_index: int, worker_count: int) -> "_History":
        return self

    def next_batch(self) -> list[Samples]:
        return [next(self._batches)]


class _Places(FixedPartitionedSource[Samples, Sealed]):
    """Stands in for the live source. It reads nothing, and stores where each partition is to begin."""

    def __init__(self, job: Job, end: float) -> None:
        self._states = job.source.resume_states(end)

    def list_parts(self) -> list[str]:
        return list(self._states)

    def build_part(self, step_id: str, for_part: str, resume_state: Sealed | None) -> "_Place":
        return _Place(self._states[for_part])


class _Place(StatefulSourcePartition[Samples, Sealed]):
    def __init__(self, state: Sealed) -> None:
        self._state = state

    def next_batch(self) -> list[Samples]:
        raise StopIteration

    def snapshot(self) -> Sealed:
        return self._state
