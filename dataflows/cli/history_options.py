"""The arguments that name past samples and their labels, shared by `backtest`, `train` and `feed`."""

import functools
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, fields
from math import inf
from typing import TYPE_CHECKING, Any

import click

from ...errors import HurstwatchError
from ..files.options import FileOptions
from . import options
from .file_options import file_options

if TYPE_CHECKING:
    from ..backtest.history import History, Span
    from ..backtest.labels import Labels
    from ..files import Table
    from ..prometheus.reader import RangeReader
    from ..settings import Settings

_SAMPLE_FLAGS = [
    click.argument("paths", metavar="[PATH]...", nargs=-1),
    options.prometheus_options,
    click.option("--since", metavar="TIME", help="A date, RFC 3339, epoch seconds, or a span ago such as 30d."),
    click.option("--until", metavar="TIME", help="Likewise. Samples from this time on are not read."),
    options.brokers_option,
]
_REPLAY_FLAGS = [
    click.option("--topic", "topics", metavar="TOPIC", multiple=True, help="Topic to replay. May be repeated."),
    click.option("--labels", metavar="FILE", help="Incident windows: series or pattern, start, end."),
    options.format_option,
]


@dataclass(frozen=True)
class HistoryFlags:
    paths: tuple[str, ...]
    since: str | None
    until: str | None
    file_options: FileOptions
    prometheus: bool  # whether a flag asks for it; the address and the queries are among the settings
    topics: tuple[str, ...] = ()
    labels: str | None = None

    def span(self, warm_up: str = "0") -> "Span":
        from ...operators.config.duration import to_seconds
        from ..backtest.history import Span
        from ..files import parse_time

        zone = self.file_options.time_zone
        since = -inf if self.since is None else parse_time(self.since, zone)
        until = inf if self.until is None else parse_time(self.until, zone)
        if since >= until:
            raise HurstwatchError(f"--since {self.since} is not before --until {self.until}")
        try:
            seconds = to_seconds(warm_up)
        except ValueError as error:
            raise HurstwatchError(f"--warm-up: {error}") from None
        if not (isinstance(seconds, float) and seconds >= 0):
            raise HurstwatchError(f"--warm-up cannot be {warm_up}")
        return Span(since, until, seconds)

    def replays_topics(self, settings: "Settings") -> bool:
        """With no source among the flags, the settings' input topics come before their Prometheus."""
        return bool(self.topics or (settings.input and not (self.paths or self.prometheus)))

    def open(
        self, settings: "Settings", span: "Span", stack: ExitStack, played_once: bool = False
    ) -> tuple["History", "Labels | None"]:
        from ..backtest.history import PrometheusHistory, TableHistory, TopicHistory
        from ..backtest.labels import Labels
        from ..files import read_labels
        from ..kafka.connect import connect

        if self.topics and (self.paths or self.prometheus):
            raise HurstwatchError(f"pass either {'files' if self.paths else '--prometheus'} or --topic, not both")
        windows = read_labels(self.labels, self.file_options) if self.labels else []
        if played_once and settings.prometheus.url and not (self.paths or self.replays_topics(settings)):
            return PrometheusHistory(_reader(settings, span)), Labels(windows) if windows else None
        if not self.replays_topics(settings):
            table, title = self.table(settings, span, "files, --prometheus URL, or --brokers B --topic TOPIC")
            return TableHistory(table, title), Labels(windows, table) if windows or table.labelled else None
        topics = list(dict.fromkeys(name.strip() for flag in self.topics for name in flag.split(",")))
        client = stack.enter_context(connect(settings.kafka))
        return TopicHistory(client, topics or settings.input, settings), Labels(windows) if windows else None

    def table(self, settings: "Settings", span: "Span", sources: str) -> tuple["Table", str]:
        """The samples of the files or of Prometheus, and a title for them."""
        from ..files.reader import read_table, title_of

        if self.paths and self.prometheus:
            raise HurstwatchError("pass either files or --prometheus, not both")
        if self.paths:
            return read_table(self.paths, self.file_options), title_of(self.paths)
        if not (self.prometheus or settings.prometheus.url):
            raise HurstwatchError(f"no samples are named: pass {sources}")
        reader = _reader(settings, span)
        return reader.table(), reader.title


def _reader(settings: "Settings", span: "Span") -> "RangeReader":
    from ..prometheus.queries import queries_of
    from ..prometheus.reader import RangeReader

    queries = queries_of(settings.prometheus, settings.all_derives())
    return RangeReader(settings.prometheus, queries, span.first_read, span.until)


def history_options(command: Callable[..., Any], more: Sequence[Any] = _REPLAY_FLAGS) -> Callable[..., Any]:
    """Add the arguments to a command, which receives them as one, `source: HistoryFlags`, and flags for settings."""

    @functools.wraps(command)
    def gather(**flags: Any) -> Any:
        own = {field.name for field in fields(HistoryFlags)}.intersection(flags) - {"prometheus"}
        asked = bool(flags["prometheus"] or flags["queries"])
        source = HistoryFlags(prometheus=asked, **{name: flags.pop(name) for name in own})
        return command(source=source, **flags)

    shared = [*_SAMPLE_FLAGS, *more, options.client_option, options.config_option, file_options]
    return functools.reduce(lambda decorated, flag: flag(decorated), reversed(shared), gather)
