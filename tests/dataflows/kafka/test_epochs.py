"""A model of Bytewax's epoch timers, in which one partition is much slower to end its epochs than the other."""

import pytest

from hurstwatch.dataflows.connectors.epochs import Epochs
from hurstwatch.dataflows.connectors.partitions import Partitions, Status

INTERVAL = 10.0


def share_of_time_polled(monkeypatch, align, hiccup=0.0):
    """How much of the later epochs the fast partition spends being polled."""
    monkeypatch.setattr("time.time", lambda: 0.0)
    partitions, costs = Partitions(2), [0.011, 0.33]
    epochs, awake, polled = [Epochs(partitions), Epochs(partitions)], [0.0, 0.0], 0.0
    for tick in range(1, 100_000):
        now = tick / 100
        for number, each in enumerate(epochs):
            if now < awake[number] or each.count > min(other.count for other in epochs):
                continue
            partitions.post([Status(str(number), tick, 0.0, True, each.count, each.ended)])
            stuck = hiccup if number == 1 and 29.5 < now < 30.5 else 0.0
            awake[number] = max(now + costs[number] + stuck, each.sleep_until(now) if align else now)
            polled += 0.02 * (number == 0 and now > 500)
            if now - each.ended >= INTERVAL:
                each.end(now)
    return polled / 500


def test_without_alignment_the_fast_partition_starves(monkeypatch):
    assert share_of_time_polled(monkeypatch, align=False) < 0.2


@pytest.mark.parametrize("hiccup", [0.0, 25.0])
def test_with_alignment_it_does_not(monkeypatch, hiccup):
    assert share_of_time_polled(monkeypatch, align=True, hiccup=hiccup) > 0.85
