"""Numbers as a person reads them, with the unit that the series' name gives."""

import re
from collections.abc import Sequence

from .series_key import split_key

RATE_ENDINGS = ("_total", "_count", "_sum", "_bucket", "_per_second")
Scale = Sequence[tuple[float, str]]  # ascending
_TIME: Scale = ((1e-9, " ns"), (1e-6, " µs"), (1e-3, " ms"), (1, " s"), (120, " min"), (7200, " h"), (172_800, " d"))
_TIME_SIZES = {" min": 60, " h": 3600, " d": 86_400}  # these take over at two of the unit
_PREFIXES = ("", "k", "M", "G", "T", "P")
_BYTES: Scale = [(1000.0**power, f" {prefix}B") for power, prefix in enumerate(_PREFIXES)]
_BITS: Scale = [(1000.0**power, f" {prefix}bit") for power, prefix in enumerate(_PREFIXES)]
_PERCENT: Scale = ((1, "%"),)
_PLAIN: Scale = ((1, ""), (1e6, " million"), (1e9, " billion"), (1e12, " trillion"))
_UNITS: dict[str, tuple[float, Scale]] = {
    word: (factor, scale)
    for words, factor, scale in (
        ("seconds", 1, _TIME),
        ("milliseconds millis ms", 1e-3, _TIME),
        ("microseconds micros", 1e-6, _TIME),
        ("nanoseconds nanos ns", 1e-9, _TIME),
        ("bytes octets", 1, _BYTES),
        ("kilobytes kb", 1e3, _BYTES),
        ("megabytes mb", 1e6, _BYTES),
        ("gigabytes gb", 1e9, _BYTES),
        ("bits", 1, _BITS),
        ("percent pct", 1, _PERCENT),
        ("ratio share utilization", 100, _PERCENT),
        ("celsius", 1, ((1, " °C"),)),
    )
    for word in words.split()
}


def readable(number: float, series: str, digits: int = 3) -> str:
    """A counter's number is its rate.

    >>> readable(7.15e10, "disk_free_bytes"), readable(0.1824, "latency_seconds"), readable(2e6, "rx_bytes_total")
    ('71.5 GB', '182 ms', '2 MB/s')
    """
    name = split_key(series)[0].lower()
    words, counter = re.findall(r"[a-z0-9]+", name), name.endswith(RATE_ENDINGS)
    counts_events = name.endswith(("_count", "_bucket"))
    factor, scale = next(
        (_UNITS[word] for word in reversed(words) if word in _UNITS and not counts_events), (1, _PLAIN)
    )
    size = float(f"{abs(number * factor):.{digits}g}")
    start, unit = next(
        (step for step in reversed(scale) if size >= step[0]), scale[0] if size else _unit_of_zero(scale)
    )
    scaled = number * factor / _TIME_SIZES.get(unit, start)
    text = f"{scaled:,.0f}" if 10 ** (digits - 1) <= abs(scaled) < 1e6 else f"{scaled:.{digits}g}"
    return text + unit + "/s" * counter


def comparison(value: float, expected: float, series: str) -> str:
    """With as many digits as it takes to tell the two apart.

    >>> comparison(99.91, 99.99, "uptime_percent")
    'is 99.9%, expected 100%'
    >>> comparison(7.151e10, 7.153e10, "disk_free_bytes")
    'is 71.51 GB, expected 71.53 GB'
    """
    pairs = [(readable(value, series, digits), readable(expected, series, digits)) for digits in range(3, 10)]
    return "is {}, expected {}".format(*next((pair for pair in pairs if pair[0] != pair[1]), pairs[0]))


def running_out(limit: float, seconds_left: float, upwards: bool, series: str) -> str:
    """A share that is used up is full, whether it counts what is used or what is free.

    >>> running_out(100, 10_000, True, "disk_used_percent"), running_out(0, 0, False, "disk_available_ratio")
    ('full in about 3 hours', 'full')
    >>> running_out(500, 1300, True, "connections")
    'at its limit of 500 in about 20 minutes'
    """
    bound = readable(limit, series)
    free = re.search("free|avail", split_key(series)[0].lower()) and limit == 0
    text = "full" if (bound == "100%" if upwards else free) else f"at its limit of {bound}"
    minutes, hours = max(5, 5 * round(seconds_left / 300)), round(seconds_left / 3600)
    return text + f" in about {f'{minutes} minutes' if minutes < 100 else f'{hours} hours'}" * (seconds_left > 0)


def _unit_of_zero(scale: Scale) -> tuple[float, str]:
    return next(step for step in scale if step[0] == 1)
