"""The history that the settings ask Prometheus for."""

from collections.abc import Sequence
from math import inf

from ...errors import HurstwatchError
from ...operators.config.derive import Derive
from ..files.table import Table
from .options import PrometheusOptions
from .queries import Query
from .reader import read_prometheus


def fetch(
    options: PrometheusOptions, derives: Sequence[Derive], since: float = -inf, until: float = inf
) -> tuple[Table, str]:
    """The samples and a title for their source. With no query, all series that something is derived from."""
    queries = [Query.parse(text) for text in options.queries]
    if not options.url:
        raise HurstwatchError("a query needs a server: pass --prometheus URL")
    if not queries and (inputs := [pattern for derive in derives for pattern in derive.input_names]):
        queries = [Query.for_patterns(inputs)]
    if not queries:
        raise HurstwatchError("nothing is asked of Prometheus: pass --query PROMQL or --preset NAME")
    return read_prometheus(options, queries, since, until)
