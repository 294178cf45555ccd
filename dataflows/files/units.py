"""Units in cells. Dashboards write each value in the unit that suits it, so a series may have `182 ms` and `1.2 s`."""

import logging
import re
from collections import Counter
from decimal import Decimal
from functools import lru_cache

from ...errors import HurstwatchError

logger = logging.getLogger(__name__)

_SECONDS = {"ns": "1e-9", "us": "1e-6", "μs": "1e-6", "ms": "1e-3", "s": "1", "sec": "1", "second": "1", "min": "60"}
_SECONDS |= {"minute": "60", "h": "3600", "hr": "3600", "hour": "3600", "d": "86400", "day": "86400", "week": "604800"}
_PREFIXES = {"μ": "1e-6", "m": "1e-3", "k": "1e3", "K": "1e3", "M": "1e6", "G": "1e9", "T": "1e12", "P": "1e15"}
_PREFIXES |= {f"{letter}i": str(1024**power) for power, letter in enumerate("KMGTP", 1)}
_PREFIXED = re.compile(rf"({'|'.join(_PREFIXES)})((?:B|b|bit|p)(?:/s|ps)?|Hz|W|Wh|V|A|J)")
_COUNTS = {"k": 3, "K": 3, "M": 6, "Mil": 6, "G": 9, "Bil": 9, "Tri": 12}


def split_count(unit: str) -> tuple[int, str]:
    """Take a leading word for a power of ten off a unit: `K req/s` is 3 and `req/s`."""
    word, _, rest = unit.partition(" ")
    return (_COUNTS[word], rest) if word in _COUNTS else (0, unit)


def commonest_unit(name: str, counts: Counter[str]) -> str:
    """The unit that a series is converted to. `counts` has the empty text for values, other than 0, that have none."""
    common = next(unit for unit, _ in counts.most_common() if unit)
    for unit in filter(None, counts):
        if _measure(unit)[1] != _measure(common)[1]:
            raise HurstwatchError(f"{name!r} has values in {common!r} and in {unit!r}; export it without formatting")
    if counts[""]:
        logger.warning("%r: only some values have a unit; the others are taken to be in %s", name, common)
    return common


def convert(value: float, unit: str, wanted: str) -> float:
    return float(Decimal(repr(value)) * _measure(unit)[0] / _measure(wanted)[0])


@lru_cache(maxsize=256)
def _measure(unit: str) -> tuple[Decimal, str]:
    """A unit's size, and the base unit that it is a multiple of."""
    if seconds := _SECONDS.get(unit) or _SECONDS.get(unit.removesuffix("s")):
        return Decimal(seconds), "s"
    if prefixed := _PREFIXED.fullmatch(unit):
        return Decimal(_PREFIXES[prefixed[1]]), prefixed[2]
    return Decimal(1), unit
