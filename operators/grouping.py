"""The group operator: the evidence of many series in, a few incidents out."""

from dataclasses import dataclass
from functools import partial

import bytewax.operators as op
import numpy as np
from bytewax.dataflow import Stream, operator

from ..models.pooling.evidence import EVIDENCE
from .config.grouping import GroupOptions
from .data.events import Evidence, Finding
from .data.incident import Incident
from .detection import Detections
from .incidents.answers import Control
from .incidents.grouper import Grouper
from .incidents.membership import Membership
from .incidents.pager import Change
from .ordering.routing import SHARD_KEYS

KEY = SHARD_KEYS[0]  # stored state is filed under it


@dataclass(frozen=True)
class Incidents:
    """The streams that `group` returns.

    `held_back` has each incident that the budget refused, once. It pages after all if it grows strong enough.
    `changes` has every change to every incident, keyed, for later steps.
    """

    events: Stream[Incident]
    held_back: Stream[Incident]
    changes: Stream[tuple[str, Change]]


def group(
    step_id: str, detections: Detections, options: GroupOptions | None = None, *, control: Control | None = None
) -> Incidents:
    """Pool the evidence of each host's or service's series, and turn what stands out into incidents.

    A minute is judged once the input has passed it by the allowed lateness. Incidents that are open when the input
    ends stay open. The state takes part in Bytewax recovery.

    :arg detections: What `detect` returned.
    :arg control: Brings people's answers, such as mutes, to the running step.
    """
    if not isinstance(detections, Detections):
        raise TypeError(f"group expects what detect returned, got {type(detections).__name__}")
    return _group(step_id, detections.findings, options or GroupOptions(), control)


@operator
def _group(
    step_id: str, findings: Stream[tuple[str, Finding]], options: GroupOptions, control: Control | None
) -> Incidents:
    """Bytewax cannot take the streams out of an argument such as `Detections`."""
    evidence = op.flat_map_batch("evidence", findings, partial(_evidence, Membership(options.group_by)))
    changes = op.stateful_batch("judge", evidence, partial(Grouper, options, control=control))
    return Incidents(
        op.filter_map("events", changes, lambda keyed: keyed[1].event),
        op.filter_map("held_back", changes, lambda keyed: keyed[1].incident if keyed[1].held_back else None),
        changes,
    )


def compile_kernels() -> None:
    """Judge a throwaway minute, so that the first real one does not wait for the compiler."""
    shards = range(len(SHARD_KEYS))
    nothing = [Evidence(shard, 60.0, np.zeros(0, EVIDENCE), np.empty(0, object)) for shard in shards]
    Grouper(GroupOptions(), None).on_batch(nothing)


def _evidence(membership: Membership, findings: list[tuple[str, Finding]]) -> list[tuple[str, Evidence]]:
    return [(KEY, membership.assign(item)) for _, (_, item) in findings if isinstance(item, Evidence)]
