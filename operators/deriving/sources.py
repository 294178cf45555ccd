"""Finds the one source, such as a pod, that explains most of a target's change.

Each source has a level: its rate, share or mean latency. Its change is the distance from its own usual level, times its
weight in the target. A new source is expected to be like its peers, so one that differs from the start stands out too.
"""

import numpy as np
from numpy.typing import NDArray

from ...models.compiler.jit import Record, inlined, record
from .contributions import Contribution
from .records import MAX, MEAN, MIN, SHARE

USUAL_STEPS = 30  # over which a usual level is learned
LONGEST_NAMED = 240  # steps, after which a source's level is taken as its usual one
CLEARLY = 3.0  # times the noise, and times the change of any other source
LEAST_CHANGE = 0.02  # of the level

# The inputs from `first` and before `stop`, in one step. The level is `amount` over `weight`.
SOURCE = record(amount="f8", weight="f8", usual="f8", first="i4", stop="i4")


@inlined
def begin_source(sources: Record, count: int, row: int) -> int:
    """Returns how many there are. One that has nothing in this step is overwritten."""
    count -= 1 if count and sources[count - 1].weight <= 0 else 0
    source = sources[count]
    source.amount, source.weight, source.first = 0.0, 0.0, row
    return count + 1


@inlined
def add_to_source(source: Record, role: Record, added: Contribution, take: int) -> None:
    if added.covered <= 0:
        return
    if take == SHARE:
        source.amount += added.amount if role.part else 0.0
        source.weight += added.amount if role.whole else 0.0
    elif take == MEAN:
        source.amount += added.amount / added.covered * added.weight
        source.weight += added.weight
    else:
        source.amount, source.weight = source.amount + added.amount / added.covered, 1.0


@inlined
def explaining_input(peers: Record, sources: Record, inputs: Record, take: int) -> int:
    """The row of an input of that source, or -1. The step is learned from."""
    sources = sources[:-1] if len(sources) and sources[len(sources) - 1].weight <= 0 else sources
    if not len(sources):
        peers.named_steps = 0
        return -1
    _recall(peers, sources, inputs)
    best, largest, second, total, weight, extreme = 0, 0.0, 0.0, 0.0, 0.0, 0
    for index in range(len(sources)):
        change = sources[index].amount - sources[index].usual * sources[index].weight
        total, weight = total + change, weight + sources[index].weight
        if abs(change) > abs(largest):
            best, largest, second = index, change, largest
        elif abs(change) > abs(second):
            second = change
        extreme = index if (sources[index].amount > sources[extreme].amount) == (take == MAX) else extreme
    source, rest = sources[best], total - largest
    stands_out = (
        len(sources) > 1
        and abs(largest) > max(CLEARLY * abs(second), abs(rest), CLEARLY * peers.noise * weight)
        and abs(largest) / source.weight > CLEARLY * abs(rest) / (weight - source.weight)
        and abs(largest) > LEAST_CHANGE * abs(source.amount)
    )
    named = inputs[source.first].role.source
    peers.named_steps = (peers.named_steps + 1 if named == peers.named else 1) if stands_out else 0
    peers.named, peers.steps = named, min(peers.steps + 1, USUAL_STEPS)
    move = abs(total / weight - peers.change)
    move = min(move, abs(largest) / weight / CLEARLY**2) if stands_out else move  # its own coming is no noise
    peers.noise += (move - peers.noise) / peers.steps
    peers.change = total / weight
    _learn(peers, sources, inputs, best if stands_out else -1)
    return source.first if stands_out and (best == extreme or (take != MIN and take != MAX)) else -1


@inlined
def _recall(peers: Record, sources: Record, inputs: Record) -> None:
    """Fill in each source's usual level."""
    total = weight = 0.0
    for source in sources:
        source.usual = np.nan
        for row in range(source.first, source.stop):
            source.usual = source.usual if np.isnan(inputs[row].usual) else inputs[row].usual
        if not np.isnan(source.usual):
            total, weight = total + source.usual * source.weight, weight + source.weight
    if weight or not peers.steps:
        peers.usual = total / weight if weight else _level_of_most(sources)
    for source in sources:
        source.usual = peers.usual if np.isnan(source.usual) else source.usual


@inlined
def _level_of_most(sources: NDArray) -> float:
    """The mean level without the source that is furthest from it."""
    total = furthest = 0.0
    for source in sources:
        total += source.amount / source.weight
    for source in sources:
        distance = source.amount / source.weight - total / len(sources)
        furthest = distance if abs(distance) > abs(furthest) else furthest
    return total / len(sources) - (furthest / (len(sources) - 1) if len(sources) > 2 else 0.0)


@inlined
def _learn(peers: Record, sources: Record, inputs: Record, named: int) -> None:
    for index in range(len(sources)):
        source = sources[index]
        pace = 1 / peers.steps if index != named else 1.0 if peers.named_steps >= LONGEST_NAMED else 0.0
        usual = source.usual + pace * (source.amount / source.weight - source.usual)
        for row in range(source.first, source.stop):
            inputs[row].usual = usual
