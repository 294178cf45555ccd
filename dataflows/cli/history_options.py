"""The arguments that name past samples and their labels, shared by `backtest` and `train`."""

import functools
from collections.abc import Callable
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
    from ..settings import Settings

_FLAGS = [
    click.argument("paths", metavar="[PATH]...", nargs=-1),
    options.brokers_option,
    click.option("--topic", "topics", metavar="TOPIC", multiple=True, help="Topic to replay. May be repeated."),
    click.option("--since", metavar="TIME", help="A date, RFC 3339, epoch seconds, or a span ago such as 30d."),
    click.option("--until", metavar="TIME", help="Likewise. Samples from this time on are not read."),
    click.option("--labels", metavar="FILE", help="Incident windows: series or pattern, start, end."),
]


@dataclass(frozen=True)
class HistoryFlags:
    paths: tuple[str, ...]
    topics: tuple[str, ...]
    since: str | None
    until: str | None
    labels: str | None
    file_options: FileOptions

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

    def open(self, settings: "Settings", stack: ExitStack) -> tuple["History", "Labels | None"]:
        from ..backtest.history import FileHistory, TopicHistory
        from ..backtest.labels import Labels
        from ..files import read_labels, read_table
        from ..kafka.connect import connect

        if self.paths and self.topics:
            raise HurstwatchError("pass either files or --topic, not both")
        if not (self.paths or self.topics or settings.input):
            raise HurstwatchError("no samples are named: pass files, or --brokers B --topic TOPIC")
        windows = read_labels(self.labels, self.file_options) if self.labels else []
        if self.paths:
            table = read_table(self.paths, self.file_options)
            labelled = bool(windows) or table.labelled
            return FileHistory(table, self.paths), Labels(windows, table) if labelled else None
        topics = list(dict.fromkeys(name.strip() for flag in self.topics for name in flag.split(",")))
        client = stack.enter_context(connect(settings.kafka))
        return TopicHistory(client, topics or settings.input, settings), Labels(windows) if windows else None


def history_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the arguments to a command, which receives them as one, `source: HistoryFlags`, and flags for settings."""

    @functools.wraps(command)
    def gather(**flags: Any) -> Any:
        source = HistoryFlags(**{field.name: flags.pop(field.name) for field in fields(HistoryFlags)})
        return command(source=source, **flags)

    shared = [*_FLAGS, options.format_option, options.client_option, options.config_option, file_options]
    return functools.reduce(lambda decorated, flag: flag(decorated), reversed(shared), gather)
