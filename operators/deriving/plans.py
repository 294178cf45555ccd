"""What becomes of each series: which targets it feeds, and whether it is also passed on."""

import re
from functools import lru_cache
from math import inf, isnan, nan
from typing import NamedTuple

from xxhash import xxh3_64_intdigest

from ..config.derive import BUCKET, Derive, name_matcher
from ..config.options import DetectOptions
from ..config.replicas import ReplicaLabels, copy_number
from ..config.rules import as_it_looks, kind_by_name
from ..data.places import place_code
from ..data.samples import COUNTER, DELTA, GAUGE
from ..data.series_key import series_key, split_key
from ..data.unwatched import ERRORS, LATENCY, Unwatched
from ..ordering.routing import SHARD_KEYS
from .naming import Naming, identity_of

_HISTOGRAM_SIBLING = re.compile(r"(_count|_sum|_mean|_count_rate)$")
_KINDS = {"counter": COUNTER, "gauge": GAUGE}
_IDS = 2**64


class Role(NamedTuple):
    """As `ROLE`."""

    lower: float
    upper: float
    places: int
    source: int
    kind: int
    part: bool
    whole: bool


class Feed(NamedTuple):
    """One use of a series, as `FEED`."""

    id: int
    histogram: int
    target: int
    role: Role
    recipe: int
    copy: int


class SeriesPlan(NamedTuple):
    feeds: tuple[Feed, ...]
    passed_on: bool


def recipe_id(derive: Derive) -> int:
    """Changes with whatever makes stored state unfit."""
    unimportant = {"keep_inputs", "scale", "grace", "summed_in_query"}
    return xxh3_64_intdigest(derive.model_dump_json(exclude_defaults=True, exclude=unimportant).encode())


class Planner:
    """It tells `unwatched` what becomes of each metric, if presets are set."""

    def __init__(self, options: DetectOptions, unwatched: Unwatched | None = None) -> None:
        self.derives = options.all_derives()
        self._recipe_ids = [recipe_id(each) for each in self.derives]
        self._naming, self._replicas = Naming(options), ReplicaLabels(options)
        self._rules = options.all_rules()
        self._typing_rules = [(name_matcher((rule.match,)), rule) for rule in self._rules if rule.type]
        self._names = [name_matcher(each.input_names) for each in self.derives]
        self._unwatched = unwatched if options.presets else None
        self._covers = [_covered_by(each) for each in self.derives]
        self._readers = lru_cache(10_000)(self._find_readers)
        self._target_id = lru_cache(10_000)(self._find_target_id)

    def plan(self, key: str, kind: int) -> SeriesPlan:
        readers = self._readers(key.partition("{")[0], kind == DELTA)
        if not readers:
            return SeriesPlan((), True)
        name, labels = split_key(key)
        if copy := copy_number([labels.pop(label) for label in self._replicas.among(labels)]):
            key = series_key(name, labels)
        feeds, used, kept = {}, False, False
        input_kind = self._kind(key, name, labels, kind)
        for number, alias in readers:
            derive, read_as = self.derives[number], alias + key[len(name) :]
            part, whole = derive.is_part(alias, read_as, labels), derive.is_whole(alias, read_as)
            bars = derive.is_barred_by(alias, read_as) and (_bounds(labels)[1] == inf or "le" not in labels)
            if not (part or whole or bars) or not derive.admits(labels):
                continue
            lower, upper = _bounds(labels) if derive.take == "quantile" else (nan, inf if derive.is_mean_of else 0.0)
            if not isnan(upper):
                places = place_code(self._naming.places(number, labels))
                source = xxh3_64_intdigest(repr(self._naming.source(number, labels, input_kind)).encode()) >> 32
                role = Role(lower, 0.0 if part else upper, places, source, input_kind, part, whole)
                feeds[number] = self._feed(number, key, name, labels, role, copy)
            elif alias == name:
                continue
            if not bars:
                used, kept = True, kept or derive.keep_inputs
        only_for_quantiles = name.endswith(BUCKET) and "gt" in labels
        return SeriesPlan(tuple(feeds.values()), (kept or not used) and not only_for_quantiles)

    def _feed(self, number: int, key: str, name: str, labels: dict[str, str], role: Role, copy: int) -> Feed:
        derive = self.derives[number]
        by, split_by = derive.output_labels(labels)
        target = self._target_id(number, tuple(by.items()), tuple(split_by.items()))
        if derive.identity is not None:
            kept = identity_of(derive, labels)
            copy = copy_number([str(copy), *(value for label, value in labels.items() if label not in kept)])
            key, labels = series_key(name, kept), kept
        family = _HISTOGRAM_SIBLING.sub("", name) if derive.is_mean_of else name
        histogram = _histogram_id(family, labels) if "le" in labels or derive.is_mean_of else 0
        own = xxh3_64_intdigest(key.encode())
        return Feed((own + target) % _IDS, (histogram + target) % _IDS, target, role, number, copy)

    def _find_target_id(self, number: int, by: tuple, split_by: tuple) -> int:
        """Targets that differ only in `split_by` go to one shard, so that their results come together."""
        derive = self.derives[number]
        if self._unwatched and any(self._covers):
            self._unwatched.note_service(dict(by + split_by), self._covers[number])
        stem = xxh3_64_intdigest(series_key(derive.name, dict(by)).encode(), self._recipe_ids[number])
        return (stem + len(SHARD_KEYS) * (xxh3_64_intdigest(repr(split_by).encode()) >> 32) * bool(split_by)) % _IDS

    def _find_readers(self, name: str, delta: bool) -> list[tuple[int, str]]:
        """The derives that may read a name, each with the name that it knows it by.

        A delta sum goes by its metric's name too, and a histogram's count and sum go with its buckets.
        """
        found = []
        for number, (derive, names) in enumerate(zip(self.derives, self._names, strict=True)):
            aliases = [name, name.removesuffix("_rate") if delta else name]
            aliases += [_HISTOGRAM_SIBLING.sub(BUCKET, name)] if derive.take == "quantile" else []
            found += [(number, alias) for alias in dict.fromkeys(aliases) if names(as_it_looks(alias))]
        if self._unwatched:
            said = [rule.ignore for rule in self._rules if rule.ignore is not None and rule.fits(name, {})]
            self._unwatched.note_family(name, "read" if found else "discarded" if said and said[-1] else "unknown")
        return found

    def _kind(self, key: str, name: str, labels: dict[str, str], declared: int) -> int:
        likely = (rule for fits, rule in self._typing_rules if fits(name) or fits(key) or not key.isascii())
        said = [rule.type for rule in likely if rule.type and rule.fits(key, labels)]
        return _KINDS[said[-1]] if said and declared != DELTA else declared or kind_by_name(name)


def _covered_by(derive: Derive) -> list[str]:
    if derive.take == "quantile" or (derive.take == "mean" and derive.name.endswith("_seconds")):
        return [LATENCY]
    return [ERRORS] if derive.take == "share" and "error" in derive.name else []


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
