"""`hurstwatch feed`."""

from functools import partial
from typing import Any

import click

from . import options
from .history_options import HistoryFlags, history_options

_TOPIC = click.option(
    "--topic", metavar="TOPIC", required=True, help="Topic for the samples. Created if it is missing."
)


@click.command()
@partial(history_options, more=[_TOPIC, options.preset_option])
def feed(source: HistoryFlags, topic: str, config: str | None, **flags: Any) -> None:
    """Write the samples in files or in Prometheus to a Kafka topic, oldest first."""
    settings, span = options.settings_from(config, **flags), source.span()

    from ..files.feeding import feed_table
    from ..kafka.connect import connect

    with connect(settings.kafka) as client:
        table, _ = source.table(settings, span, "files or --prometheus URL")
        count = feed_table(table, client, topic, span.since, span.until)
    skipped = ", ".join(f"{count:,} as {cause}" for cause, count in table.rejected.items())
    click.echo(f"wrote {count:,} samples of {len(table.names):,} series to {topic}")
    if skipped:
        click.echo(f"skipped {skipped}")
