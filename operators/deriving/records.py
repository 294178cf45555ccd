"""The state of `derive`. An *input* is a series that is read, and a *target* is a series that is made.

A series that feeds two targets is two inputs. A *source* is the inputs of a target that come from one pod or process.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...models.compiler.jit import record
from ..config.derive import TAKES, Derive
from ..data.counters import COURSE
from ..data.election import ELECTION

SUM, MEAN, MIN, MAX, SHARE, QUANTILE = range(len(TAKES))
SHORTEST_MEMORY = 3600.0
MEMORY_STEPS = 10

# The numbers of a `Derive`.
RECIPE = record(take="i4", step="f8", wait="f8", memory="f8", quantile="f8", scale="f8", grace="f8", is_mean="?")

# What an input is to its target. A bucket holds the observations above `lower` and up to `upper`.
ROLE = record(
    lower="f8",  # NaN if it holds all up to `upper`, as Prometheus' buckets do
    upper="f8",
    places="u8",  # its `place_code`
    source="u4",
    kind="i1",
    part="?",
    whole="?",  # an input that is neither bars its target's results
)

# One use of a series.
FEED = record(id="u8", histogram="u8", target="u8", role=ROLE, recipe="i4", copy="u2")

INPUT = record(
    id="u8",
    histogram="u8",  # the same for all buckets of one histogram
    role=ROLE,
    time="f8",  # of its last sample in a closed step; the next three are that sample's too
    value="f8",
    weight="f8",
    start="f8",
    rate="f8",  # a counter's last increase per second, or a gauge's last level
    followed_until="f8",
    course=COURSE,
    interval="f4",  # between its samples; 0 while unknown
    target="i4",
    usual="f4",  # the level of its source; NaN while unknown
    starting="f4",  # seconds for which it has been zero since its first sample; infinite once it has been more
    election=ELECTION,
    newcomer="?",  # it came when its target already had results
    has_key="?",
)

# What a target knows about its sources together.
PEERS = record(
    usual="f8",  # level
    change="f8",  # from that, in the last step
    noise="f8",  # the mean size of the difference between two changes
    steps="i4",
    named="u4",  # the source that explains the last step
    named_steps="i4",  # for how long it has
)

TARGET = record(
    id="u8",
    series="u8",  # the id of its results
    places="u8",  # of the labels in its name
    mixed="u8",  # the bits in which those of any input have differed from that
    closed="f8",  # the number of its last closed step, counted from 1970
    since="f8",  # when its inputs began, or came back after all had stopped
    heard="f8",  # the time of its newest sample in a closed step
    interval="f8",  # of one of its inputs
    total="f8",  # of all inputs in the last step, per second; NaN if there was none
    typical="f8",  # the same for the average input
    shortfall="f8",  # seconds' worth of nothing available
    peers=PEERS,
    recipe="i4",
    verdict="i1",  # on those of its inputs whose kind is undeclared
    active="?",
    has_output="?",
    is_placed="?",  # `places` is known
    is_announced="?",  # a result has gone out under its present name
    has_copies="?",
    is_redefined="?",
    continuous="?",  # its inputs are not counts of events
)

# A sample that waits for its step to close.
WAITING = np.dtype([("time", "f8"), ("value", "f8"), ("weight", "f8"), ("start", "f8"), ("row", "i4"), ("copy", "u2")])

# `source` is the row of an input, or -1.
DERIVED = record(time="f8", value="f8", mixed="u8", events="f4", target="i4", source="i4", measure="i1", renamed="?")


class Step(NamedTuple):
    """The time after `begin` and up to `end`. Only samples up to `horizon` are looked at, however many have come."""

    begin: float
    end: float
    horizon: float
    memory: float  # an input that is away for longer is a new one
    extrapolates: bool


def recipes_of(derives: Sequence[Derive]) -> NDArray[np.void]:
    def numbers(each: Derive) -> tuple[float, ...]:
        memory = max(SHORTEST_MEMORY, MEMORY_STEPS * each.step)
        take = SHARE if each.is_mean_of else TAKES.index(each.take)
        return take, each.step, each.wait, memory, each.quantile or 0, each.scale, each.grace, each.is_mean_of

    return np.array([numbers(each) for each in derives], RECIPE)
