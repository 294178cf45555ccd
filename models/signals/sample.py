"""What is known about the sample being scored. Each stage of `observe` fills in its part for the later ones."""

from ..compiler.jit import record

SAMPLE = record(
    value="f8",  # moved towards the usual value if it rests on few events
    step="f8",
    count="i8",  # samples so far, this one included
    seconds="f8",  # that the samples cover, long gaps left out
    trend="f8",  # the paper's cubic
    forecast="f8",  # the same, with what the noise's memory adds
    usual_low="f8",  # the range that earlier days and the cycle lead one to expect
    usual_middle="f8",
    usual_high="f8",
    usual="f8",  # the point in that range that fits the sample
    expected="f8",  # the same, at the level of the last while
    change="f4",  # since the last sample
    missed="f4",  # steps without a sample just before this one
    weight="f4",  # from 0 to 1: how much of its distance from the usual value was kept
    cycle="f4",  # the height of the short cycle
    rise="f4",  # of the pattern since the middle of the slot
    deviation="f4",  # from the expected value
    off_usual="f4",  # the distance from the usual range
    off_weeks="f4",  # the same from this time in earlier weeks
    floor="f4",  # no yardstick is smaller
    scale="f4",  # the standard deviation of the noise about the expected value, at this time
    warm="?",
)
UP, DOWN = 0, 1
# A series is warm after this many samples, or after a day and its first samples.
WARM_SAMPLES = 288
FIRST_SAMPLES = 14
