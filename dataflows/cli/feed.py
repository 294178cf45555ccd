"""`hurstwatch feed`."""

from typing import Any

import click

from ..files.options import FileOptions
from . import options
from .file_options import file_options


@click.command()
@click.argument("paths", metavar="PATH...", nargs=-1, required=True)
@options.brokers_option
@click.option("--topic", metavar="TOPIC", required=True, help="Topic for the samples. Created if it is missing.")
@file_options
@options.client_option
@options.config_option
def feed(paths: tuple[str, ...], topic: str, config: str | None, file_options: FileOptions, **flags: Any) -> None:
    """Write the samples in files to a Kafka topic, oldest first."""
    settings = options.settings_from(config, **flags)

    from ..files import read_table
    from ..files.feeding import feed_table
    from ..kafka.connect import connect

    with connect(settings.kafka) as client:
        table = read_table(paths, file_options)
        feed_table(table, client, topic)
    skipped = ", ".join(f"{count:,} as {cause}" for cause, count in table.rejected.items())
    click.echo(f"wrote {len(table):,} samples of {len(table.names):,} series to {topic}")
    if skipped:
        click.echo(f"skipped {skipped}")
