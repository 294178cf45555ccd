"""The unit in which a chart shows a series."""

import re
from typing import Any

from ...operators.data.readable import readable

_NUMBER = re.compile(r"[\d,.]+(e[+-]\d+)?")


def with_unit(series: str, line: dict[str, Any]) -> dict[str, Any]:
    return line | {"unit": axis_unit(series, max(map(abs, line["values"]), default=0))}


def axis_unit(series: str, size: float) -> tuple[float, str]:
    """What to multiply numbers of about this size by, and what to write after them.

    >>> axis_unit("latency_seconds", 0.25), axis_unit("rx_bytes_total", -3e6), axis_unit("queue", 0)
    ((1000.0, ' ms'), (1e-06, ' MB/s'), (1.0, ''))
    """
    size = abs(size) or 1.0
    text = readable(size, series, 9)
    if not (number := _NUMBER.match(text)):
        return 1.0, ""
    return float(f"{float(number[0].replace(',', '')) / size:.5g}"), text[number.end() :]
