"""What is asked of Prometheus, and what its results are called."""

import json
import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from ...operators.data.series_key import series_key
from ...operators.formats.keys import text_labels

_NAMED = re.compile(r"\s*([\w.:-]+)\s*=(?![=~])(.*)", re.DOTALL)  # no valid PromQL starts like that
_STRING = r'"(?:[^"\\]|\\.)*"' + r"|'(?:[^'\\]|\\.)*'|`[^`]*`"
_SELECTOR = re.compile(rf"(?!(?i:inf|nan)$)([a-zA-Z_:][\w:]*)?\s*(\{{(?:{_STRING}|[^{{}}\"'`#])*\}})?")
_GLOB_PART = re.compile(r"\[!?[^\]]+\]|.")


class Query(NamedTuple):
    """`name`, if there is one, is given to all its results."""

    promql: str
    name: str | None = None

    @classmethod
    def parse(cls, text: str) -> "Query":
        """
        >>> Query.parse("errors = sum(rate(errors_total[5m]))")
        Query(promql='sum(rate(errors_total[5m]))', name='errors')
        """
        named = _NAMED.fullmatch(text)
        return cls(named[2].strip(), named[1]) if named else cls(text.strip())

    @classmethod
    def for_patterns(cls, patterns: Iterable[str]) -> "Query":
        """All series whose name fits one of these shell-style patterns.

        >>> Query.for_patterns(["up", "node_load?", "http_*"]).promql
        '{__name__=~"http_.*|node_load.|up"}'
        """
        names = sorted({_as_regex(pattern) for pattern in patterns})
        return cls(f"{{__name__=~{json.dumps('|'.join(names), ensure_ascii=False)}}}")

    @property
    def is_selector(self) -> bool:
        return bool(self.promql and _SELECTOR.fullmatch(self.promql))

    def within(self, reach: int) -> str:
        """The PromQL to send. A selector takes only samples from the last `reach` milliseconds.

        Prometheus would otherwise repeat a sample for five minutes, which hides gaps and makes counters rise in jerks.
        """
        return f"last_over_time({self.promql}[{reach}ms])" if self.is_selector else self.promql

    def key(self, labels: Mapping[str, str]) -> str:
        """A result with no name is called after the query, in brackets if it could pass for a counter or a key."""
        text = " ".join(self.promql.split())
        name = self.name or labels.get("__name__") or (text if text.endswith(")") else f"({text})")
        return series_key(name, text_labels(dict(labels)))


def _as_regex(pattern: str) -> str:
    def part(found: re.Match[str]) -> str:
        text = found[0]
        return text.replace("[!", "[^") if len(text) > 1 else {"*": ".*", "?": "."}.get(text) or re.escape(text)

    return _GLOB_PART.sub(part, pattern)
