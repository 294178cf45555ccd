"""What is known about the sample being scored. Each stage of `observe` fills in its part for the later ones."""

from ..compiler.jit import record

SAMPLE = record(
    # The sample and its time
    value="f8",
    change="f8",  # since the last sample
    time="f8",
    step="f8",
    missed="f8",  # steps without a sample just before this one
    count="i8",  # samples so far, this one included
    seconds="f8",  # that they cover, long gaps left out
    memory="f8",  # how many samples the scales average over
    long_memory="f8",  # the same for what is learned over a week
    # Forecasts, in the series' own unit
    season="f8",  # the height of the pattern
    rise="f8",  # of the pattern since the middle of the slot
    room=("f8", 2),  # how far the pattern's range reaches above and below that height
    cycle="f8",  # the height of the short cycle
    trend="f8",
    forecast="f8",
    expected="f8",
    deviation="f8",  # from the expected value
    slow_deviation="f8",
    off_usual="f8",  # the distance from the range of what is usual at this time
    ewma_deviation="f8",
    # Yardsticks
    floor="f8",  # no scale is smaller
    scale="f8",
    innovation_scale="f8",
    slow_scale="f8",
    tolerance=("f8", 2),  # the scale upwards and downwards, widened by habits
    # Judgements
    stuck="f8",
    side="i8",  # UP or DOWN of the expected value
    released="i8",  # the length of a hold that has just ended
    moved="?",  # whether the baseline has just jumped to a new or an old normal
    first="?",  # among the very first samples, which are learned but not judged
    warm="?",
    seasonal="?",  # whether the pattern is known at this time of day
)
UP, DOWN = 0, 1
# A series is warm after this many samples, or after a day and its first samples.
WARM_SAMPLES = 288
FIRST_SAMPLES = 14
