"""Which of several copies of a series counts, as when both Prometheus of an HA pair write every sample."""

from ...models.compiler.jit import Record, inlined, record

ELECTION = record(
    leader="u2",  # the copy that counts; 0 before the first sample
    passed="u2",  # a bit for each other copy that has had a sample since the leader's last
)


@inlined
def is_elected(election: Record, copy: int) -> bool:
    """Whether a sample counts. Samples come in order of time, and `copy` is a number above zero.

    A copy takes over with its second sample in a row. The lowest number takes over whenever it is there, so that all
    series of a scrape follow one copy. Its first sample is left out, since it may come just after the last one's.
    """
    bit = 1 << (copy & 15)
    if copy > election.leader > 0 and not election.passed & bit:
        election.passed |= bit
        return False
    counts = copy >= election.leader
    election.leader, election.passed = copy, 0
    return counts
