"""What is asked of Prometheus, and what its results are called."""

import json
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from ...errors import HurstwatchError
from ...operators.config.derive import Derive, name_matcher
from ...operators.data.series_key import series_key
from ...operators.formats.keys import text_labels
from .options import PrometheusOptions

_NAMED = re.compile(r"\s*([\w.:-]+)\s*=(?![=~])(.*)", re.DOTALL)  # no valid PromQL starts like that
_STRING = r'"(?:[^"\\]|\\.)*"' + r"|'(?:[^'\\]|\\.)*'|`[^`]*`"
_SELECTOR = re.compile(rf"(?!(?i:inf|nan)$)([a-zA-Z_:][\w:]*)?\s*(\{{(?:{_STRING}|[^{{}}\"'`#])*\}})?")
_GLOB_PART = re.compile(r"\[!?[^\]]+\]|.")


class Query(NamedTuple):
    """`name`, if there is one, is given to all its results."""

    promql: str
    name: str | None = None
    patterns: tuple[str, ...] = ()  # of the metric names, if it was made for presets
    matchers: str = ""  # and what it asks of their labels

    @classmethod
    def parse(cls, text: str) -> "Query":
        """
        >>> Query.parse("errors = sum(rate(errors_total[5m]))")[:2]
        ('sum(rate(errors_total[5m]))', 'errors')
        """
        named = _NAMED.fullmatch(text)
        return cls(named[2].strip(), named[1]) if named else cls(text.strip())

    @classmethod
    def for_patterns(cls, patterns: Iterable[str], matchers: str = "") -> "Query":
        """All series whose name fits one of these shell-style patterns.

        >>> Query.for_patterns(["up", "node_load?", "http_*"]).promql, Query.for_patterns(["up"], ',job!=""').promql
        ('{__name__=~"http_.*|node_load.|up"}', '{__name__="up",job!=""}')
        """
        first, *others = patterns = tuple(sorted(set(patterns)))
        name = f"=~{_any_of(patterns)}" if others or _is_pattern(first) else f"={json.dumps(first, ensure_ascii=False)}"
        return cls(f"{{__name__{name}{matchers}}}", None, patterns, matchers)

    @property
    def is_selector(self) -> bool:
        return bool(self.promql and _SELECTOR.fullmatch(self.promql))

    def key(self, labels: Mapping[str, str]) -> str:
        """A result with no name is called after the query, in brackets if it could pass for a counter or a key."""
        text = " ".join(self.promql.split())
        name = self.name or labels.get("__name__") or (text if text.endswith(")") else f"({text})")
        return series_key(name, text_labels(dict(labels)))


def queries_of(options: PrometheusOptions, derives: Sequence[Derive]) -> list[Query]:
    """Those of the settings. With none, the series that something is derived from, and as few others as can be said."""
    if options.queries:
        return [Query.parse(text) for text in options.queries]
    names = dict.fromkeys(name for derive in derives for name in derive.input_names)
    if not names:
        raise HurstwatchError("nothing is asked of Prometheus: pass --query PROMQL or --preset NAME")
    queries, by_matchers = [], defaultdict(list)
    for name in names:
        readers = [each for each in derives if name in each.input_names or name_matcher(each.input_names)(name)]
        matchers = "".join(sorted(set.intersection(*map(_matchers, readers))))
        summed = set.intersection(*(set() if each.keep_inputs else set(each.summed_in_query) for each in readers))
        if summed and not _is_pattern(name):
            latest = f"last_over_time({Query.for_patterns([name], matchers).promql}[{round(1000 * options.step)}ms])"
            queries.append(Query(f"sum without ({', '.join(sorted(summed))}) ({latest})", name))
        else:
            by_matchers[matchers].append(name)
    return queries + [Query.for_patterns(patterns, matchers) for matchers, patterns in by_matchers.items()]


def _matchers(derive: Derive) -> set[str]:
    """Those of its conditions that PromQL can state. To Prometheus, a missing label is an empty one."""
    return {
        f",{label}{operator}{_any_of(patterns)}"
        for operator, wanted in (("=~", derive.labels), ("!~", derive.unless))
        for label, patterns in wanted.items()
        if label.isidentifier() and label.isascii() and all(each.isascii() for each in patterns)
    }


def _any_of(patterns: Iterable[str]) -> str:
    regexes = (".+" if not each.strip("*") else _as_regex(each) for each in patterns)
    return json.dumps("|".join(regexes), ensure_ascii=False)


def _is_pattern(name: str) -> bool:
    return any(mark in name for mark in "*?[")


def _as_regex(pattern: str) -> str:
    def part(found: re.Match[str]) -> str:
        text = found[0]
        return text.replace("[!", "[^") if len(text) > 1 else {"*": ".*", "?": "."}.get(text) or re.escape(text)

    return _GLOB_PART.sub(part, pattern)
