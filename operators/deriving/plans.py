"""What becomes of each series: which targets it feeds, and whether it is also passed on."""

import re
from functools import lru_cache
from math import inf, isnan, nan
from typing import NamedTuple

from xxhash import xxh3_64_intdigest

from ..config.derive import BUCKET, Derive, name_matcher
from ..config.options import DetectOptions
from ..config.rules import as_it_looks, kind_by_name
from ..data.samples import COUNTER, DELTA, GAUGE
from ..data.series_key import series_key, split_key

_HISTOGRAM_SIBLING = re.compile(r"(_count|_sum|_mean|_count_rate)$")
_KINDS = {"counter": COUNTER, "gauge": GAUGE}


class Feed(NamedTuple):
    """One use of a series. The last five fields are its `ROLE`."""

    recipe: int  # the place of the `Derive`
    target: str
    lower: float
    upper: float
    kind: int
    part: bool
    whole: bool


class Plan(NamedTuple):
    feeds: tuple[Feed, ...]
    passed_on: bool


UNTOUCHED = Plan((), True)


def recipe_id(derive: Derive) -> int:
    """Changes with whatever makes stored state unfit."""
    return xxh3_64_intdigest(derive.model_dump_json(exclude_defaults=True, exclude={"keep_inputs", "scale"}).encode())


class Planner:
    def __init__(self, options: DetectOptions) -> None:
        self.derives = options.all_derives()
        self._typing_rules = [rule for rule in options.all_rules() if rule.type]
        self._names = [name_matcher(each.input_names) for each in self.derives]
        self._readers = lru_cache(10_000)(self._find_readers)

    def plan(self, key: str, kind: int) -> tuple[Plan, int]:
        """The plan for a series and, if it is a bucket, the id of its histogram."""
        readers = self._readers(key.partition("{")[0], kind == DELTA)
        if not readers:
            return UNTOUCHED, 0
        name, labels = split_key(key)
        feeds, used, kept = [], False, False
        for number, alias in readers:
            derive, read_as = self.derives[number], alias + key[len(name) :]
            part = derive.take == "share" and derive.is_part(alias, read_as, labels)
            whole = derive.is_whole(alias, read_as)
            if not (part or whole) or not derive.admits(labels):
                continue
            lower, upper = _bounds(labels) if derive.take == "quantile" else (nan, 0.0)
            if not isnan(upper):
                target = series_key(derive.name, derive.output_labels(labels))
                input_kind = self._kind(key, name, labels, kind)
                feeds.append(Feed(number, target, lower, upper, input_kind, part, whole))
            elif alias == name:
                continue
            used, kept = True, kept or derive.keep_inputs
        only_for_quantiles = name.endswith(BUCKET) and "gt" in labels
        histogram = _histogram_id(name, labels) if "le" in labels else 0
        return Plan(tuple(dict.fromkeys(feeds)), (kept or not used) and not only_for_quantiles), histogram

    def _find_readers(self, name: str, delta: bool) -> list[tuple[int, str]]:
        """The derives that may read a name, each with the name that it knows it by.

        A delta sum goes by its metric's name too, and a histogram's count and sum go with its buckets.
        """
        found = []
        for number, (derive, names) in enumerate(zip(self.derives, self._names, strict=True)):
            aliases = [name, name.removesuffix("_rate") if delta else name]
            aliases += [_HISTOGRAM_SIBLING.sub(BUCKET, name)] if derive.take == "quantile" else []
            found += [(number, alias) for alias in dict.fromkeys(aliases) if names(as_it_looks(alias))]
        return found

    def _kind(self, key: str, name: str, labels: dict[str, str], declared: int) -> int:
        said = [rule.type for rule in self._typing_rules if rule.type and rule.fits(key, labels)]
        return _KINDS[said[-1]] if said and declared != DELTA else declared or kind_by_name(name)


def _histogram_id(name: str, labels: dict[str, str]) -> int:
    others = (f"{label}={value}" for label, value in labels.items() if label not in ("le", "gt"))
    return xxh3_64_intdigest("\0".join([name, *others]).encode())


def _bounds(labels: dict[str, str]) -> tuple[float, float]:
    """NaN for the upper bound of what is no bucket."""
    try:
        lower, upper = float(labels["gt"]) if "gt" in labels else nan, float(labels["le"])
    except (KeyError, ValueError):
        return nan, nan
    return nan if (lower, upper) == (-inf, inf) else lower, upper
