"""The daily profile: a line through knots spread over the local day, each a running mean over the days."""

from ..compiler.jit import Record, inlined, record
from .clock import DAY

MOST_KNOTS = 96
DAYS_REMEMBERED = 6

PROFILE = record(
    knots="i4",
    knot="i4",  # the one before the current sample
    share="f8",  # of the way from it to the next
    # Today's samples around those two knots. They are merged in once a knot is passed, so no sample explains itself.
    left_sum="f8",
    left_weight="f8",
    right_sum="f8",
    right_weight="f8",
    left="f4",
    right="f4",
    bend="f4",  # the largest second difference of the heights around here
    known="?",
)
KNOTS = record(heights=("f4", MOST_KNOTS), days=("u1", MOST_KNOTS))


@inlined
def fit_to_step(profile: Record, knots: Record, step: float) -> None:
    """Use no more knots than a day has samples. The profile starts anew if that changes their number."""
    count = min(max(int(DAY / step + 0.5), 1), MOST_KNOTS)
    if count != profile.knots:
        profile.knots = count
        profile.knot = -1
        for knot in range(MOST_KNOTS):
            knots.days[knot] = 0


@inlined
def look_up(profile: Record, knots: Record, local_time: float) -> float:
    """The profile's height at this time of day. It means something only if `profile.known`."""
    position = local_time % DAY * (profile.knots / DAY)
    knot = min(int(position), profile.knots - 1)
    previous_share, profile.share = profile.share, position - knot
    if knot != profile.knot or (profile.knots == 1 and profile.share <= previous_share):
        _move(profile, knots, knot)
    return profile.left + profile.share * (profile.right - profile.left)


@inlined
def height_in(profile: Record, knots: Record, unknown: float) -> float:
    """The height of other knots at the time of the last `look_up`, or `unknown` if they have none there."""
    knot, following = profile.knot, (profile.knot + 1) % profile.knots
    if knots.days[knot] == 0 or knots.days[following] == 0:
        return unknown
    return knots.heights[knot] + profile.share * (knots.heights[following] - knots.heights[knot])


@inlined
def restore(profile: Record, knots: Record, kept: Record) -> None:
    """Put earlier knots in the place of these, and drop what today has taught so far."""
    copy(kept, knots)
    knot, profile.knot = profile.knot, -1
    _move(profile, knots, knot)


@inlined
def copy(source: Record, target: Record) -> None:
    for knot in range(MOST_KNOTS):
        target.heights[knot], target.days[knot] = source.heights[knot], source.days[knot]


@inlined
def learn(profile: Record, height: float) -> None:
    profile.left_sum += (1 - profile.share) * height
    profile.left_weight += 1 - profile.share
    profile.right_sum += profile.share * height
    profile.right_weight += profile.share


@inlined
def doubt(profile: Record, knots: Record) -> None:
    """Let today count as much as all earlier days, at a knot that is known to be wrong."""
    knots.days[profile.knot] = min(knots.days[profile.knot], 1)


@inlined
def _move(profile: Record, knots: Record, knot: int) -> None:
    following = (profile.knot + 1) % profile.knots
    if profile.knot >= 0:
        _merge(knots, profile.knot, profile.left_sum, profile.left_weight)
    if profile.knot >= 0 and knot == following:
        profile.left_sum, profile.left_weight = profile.right_sum, profile.right_weight
    else:
        if profile.knot >= 0:
            _merge(knots, following, profile.right_sum, profile.right_weight)
        profile.left_sum = profile.left_weight = 0.0
    profile.right_sum = profile.right_weight = 0.0
    profile.knot = knot
    following = (knot + 1) % profile.knots
    profile.known = knots.days[knot] > 0 and knots.days[following] > 0
    profile.left, profile.right = knots.heights[knot], knots.heights[following]
    profile.bend = 0.0
    if profile.knots == MOST_KNOTS:
        for middle in range(knot + MOST_KNOTS - 1, knot + MOST_KNOTS + 3):
            before, at, after = (middle - 1) % MOST_KNOTS, middle % MOST_KNOTS, (middle + 1) % MOST_KNOTS
            if min(knots.days[before], knots.days[at], knots.days[after]) > 0:
                bend = knots.heights[before] - 2 * knots.heights[at] + knots.heights[after]
                profile.bend = max(profile.bend, abs(bend))


@inlined
def _merge(knots: Record, knot: int, weighted_sum: float, weight: float) -> None:
    if weight > 0.25:
        knots.days[knot] = min(knots.days[knot] + 1, DAYS_REMEMBERED)
        kept = 1 - 1 / knots.days[knot]
        knots.heights[knot] = kept * knots.heights[knot] + (1 - kept) * weighted_sum / weight
