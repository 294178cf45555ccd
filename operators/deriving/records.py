"""The state of `derive`. An *input* is a series that is read, and a *target* is a series that is made.

A series that feeds two targets is two inputs. Its key is not kept.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...models.compiler.jit import record
from ..config.derive import TAKES, Derive
from ..data.counters import COURSE

SUM, MEAN, MIN, MAX, SHARE, QUANTILE = range(len(TAKES))
SHORTEST_MEMORY = 3600.0
MEMORY_STEPS = 10
CELLS = 128  # of the coarse histograms that chance is judged on

# The numbers of a `Derive`.
RECIPE = record(take="i4", step="f8", wait="f8", memory="f8", quantile="f8", scale="f8")

# What an input is to its target. A bucket holds the observations above `lower` and up to `upper`.
ROLE = record(
    lower="f8",  # NaN if it holds all up to `upper`, as Prometheus' buckets do
    upper="f8",
    kind="i1",
    part="?",
    whole="?",
)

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
)

TARGET = record(
    id="u8",
    closed="f8",  # the number of its last closed step, counted from 1970
    since="f8",  # when its inputs began, or came back after all had stopped
    heard="f8",  # the time of its newest sample in a closed step
    interval="f8",  # of one of its inputs
    total="f8",  # of all inputs in the last step, per second; NaN if there was none
    typical="f8",  # the same for the average input
    usual=("f4", CELLS),
    recent=("f4", CELLS),
    recipe="i4",
    verdict="i1",  # on those of its inputs whose kind is undeclared
    active="?",
    has_output="?",
    continuous="?",  # its inputs are not counts of events
)

# A sample that waits for its step to close.
WAITING = np.dtype([("time", "f8"), ("value", "f8"), ("weight", "f8"), ("start", "f8"), ("row", "i4")])

DERIVED = record(time="f8", value="f8", events="f4", target="i4", measure="i1", unsure="?")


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
        return TAKES.index(each.take), each.step, each.wait, memory, each.quantile or 0, each.scale

    return np.array([numbers(each) for each in derives], RECIPE)
