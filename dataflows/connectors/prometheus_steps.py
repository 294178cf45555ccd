"""The samples of a few steps, as a backtest reads them."""

from collections.abc import Sequence

from ...errors import HurstwatchError
from ...operators.config.derive import Derive
from ...operators.data.samples import Samples
from ..prometheus.client import Client
from ..prometheus.options import PrometheusOptions
from ..prometheus.queries import Query
from ..prometheus.reader import _Reader


def read_steps(client: Client, options: PrometheusOptions, derives: Sequence[Derive], points: range) -> Samples:
    """In order of time. Point p stands for the time after step p - 1, up to and with step p."""
    queries = [Query.parse(text) for text in options.queries]
    if not queries and (inputs := [pattern for derive in derives for pattern in derive.input_names]):
        queries = [Query.for_patterns(inputs)]
    if not queries:
        raise HurstwatchError("nothing is asked of Prometheus: pass --query PROMQL or --preset NAME")
    reader = _Reader(client, queries, round(1000 * options.step), options.max_samples)
    rows = reader._window(points)
    keys = list(reader._keys)
    return Samples([keys[number] for number in rows["series"].tolist()], rows["time"].copy(), rows["value"].copy())
