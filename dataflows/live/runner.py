"""Runs the live flow on Bytewax, with recovery, until it is asked to stop."""

import gc
import logging
import re
import tempfile
from contextlib import ExitStack
from datetime import timedelta
from functools import partial
from math import inf
from pathlib import Path

from bytewax.recovery import RecoveryConfig
from bytewax.testing import cluster_main, run_main  # their only public place

from ...errors import HurstwatchError
from ...operators.checkpoints.steps import PageBuffer
from ..logs import die
from ..settings import Settings
from . import state_dir
from .flow import build
from .job import Job, Wire, wire_live
from .monitor.server import serve
from .shutdown import Shutdown
from .warm.learning import learn_history
from .warm.matches import announce_matches

EPOCH_WITHOUT_STATE = 5.0  # seconds; it paces the offset commits
GC_THRESHOLD = 100_000  # above a round's messages, which would otherwise set off many collections that find nothing

log = logging.getLogger("hurstwatch")


def run_job(settings: Settings, shutdown: Shutdown, wire: Wire = wire_live) -> None:
    gc.set_threshold(GC_THRESHOLD)  # before the kernels compile, which gain from it too
    with ExitStack() as stack:
        if settings.state_dir:
            stack.enter_context(state_dir.locked(settings.state_dir, settings.process_id))
        job, folder, resuming = _prepare(settings, shutdown, wire, stack)
        console_url = serve(settings, lambda: job)
        while True:
            job.start(console_url)
            if folder and settings.starts_warm:
                if not resuming and settings.process_id == 0:
                    job.preparing = "still learning the history"
                    learn_history(job, folder)
                announce_matches(job.engine)
            _execute(job, folder)
            again = not shutdown.requested and job.wiring.has_grown()
            job.close()
            job.note_checkpoint()
            if not again:
                break
            log.warning("partitions were added: starting again from the checkpoint, with them")
            job, folder, resuming = _prepare(settings, shutdown, wire, stack)
    log.info("stopped%s", " with a checkpoint" if settings.state_dir else "")


def _prepare(settings: Settings, shutdown: Shutdown, wire: Wire, stack: ExitStack) -> tuple[Job, Path | None, bool]:
    """The job, the folder for Bytewax's recovery, and whether it has a checkpoint."""
    folder = settings.state_dir
    job = Job(settings, shutdown, checkpoints=folder is not None, wire=wire)
    if not job.wiring.is_live:
        return job, None, False
    if folder is None:
        log.warning(
            "no --state-dir: a restart forgets all that was learned, never resolves the alarms that were open, "
            "and reads %s again",
            "the history" if settings.starts_warm else f"from the {settings.start} record",
        )
        if not settings.starts_warm:
            return job, None, False
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="hurstwatch-")))  # for the history alone
    else:
        job.page_buffer = PageBuffer(paging=True)
    if settings.process_id > 0:
        return job, Path(stack.enter_context(tempfile.TemporaryDirectory(dir=folder))), False
    if resuming := state_dir.prepare(folder, job.layout, str(settings.output)):
        log.info("resuming from the state in %s%s", folder, ", and not from the history" * settings.starts_warm)
    job.after_first_checkpoint = partial(state_dir.stamp_format, folder)
    return job, folder, resuming


def _execute(job: Job, folder: Path | None) -> None:
    settings, recovery = job.settings, folder and RecoveryConfig(folder)
    seconds = min(settings.checkpoint_interval, inf if settings.state_dir else EPOCH_WITHOUT_STATE)
    common = {"epoch_interval": timedelta(seconds=seconds), "recovery_config": recovery}
    flow = build(job)
    gc.freeze()
    try:
        if len(settings.addresses) > 1 or settings.workers > 1:
            addresses = list(settings.addresses) if len(settings.addresses) > 1 else []
            if addresses:
                log.info(
                    "process %d is joining %s; it waits for all of them", settings.process_id, ", ".join(addresses)
                )
            cluster_main(flow, addresses, settings.process_id, worker_count_per_proc=settings.workers, **common)
        else:
            run_main(flow, **common)
    except HurstwatchError:
        raise
    except BaseException as error:  # a Rust panic is no Exception
        log.debug("the dataflow failed", exc_info=True)
        die(
            f"{_cause(error, settings)}. A restart resumes from the last checkpoint"
            if settings.state_dir
            else _cause(error, settings)
        )


def _cause(error: BaseException, settings: Settings) -> str:
    while error.__cause__:
        error = error.__cause__
    text = " ".join(str(error).split())
    if found := re.search(r'SqliteFailure.*?Some\("(.*?)"\)', text):
        return f"cannot write a checkpoint to {settings.state_dir}: {found[1]} (is the disk full?)"
    if re.search("(Send|Recv) thread panic", text):
        return "lost the connection to another process of the cluster"
    return f"the dataflow failed: {type(error).__name__}: {text}"
