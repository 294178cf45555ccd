"""Lengths of time in settings: a number of seconds, or text such as "90s", "5m" or "1h30m"."""

import re
from typing import Annotated

from pydantic import BeforeValidator, Field

SECONDS = {"ms": 0.001, "s": 1, "m": 60, "h": 3600, "d": 86_400, "w": 604_800}
PART = re.compile(r"(\d+(?:\.\d+)?) ?(ms|s|m|h|d|w) ?")


def to_seconds(value: object) -> object:
    if not isinstance(value, str):
        return value
    text = value.strip().lower()
    if text and not PART.sub("", text):
        return sum(float(number) * SECONDS[unit] for number, unit in PART.findall(text))
    try:
        return float(text)
    except ValueError:
        raise ValueError(f'expected seconds or a duration such as "90s", "5m" or "2d", got {value!r}') from None


Duration = Annotated[float, BeforeValidator(to_seconds), Field(ge=0, allow_inf_nan=False)]
