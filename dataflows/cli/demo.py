"""`hurstwatch demo`."""

from pathlib import Path

import click

from . import options


@click.command()
@click.option("--brokers", metavar="HOST:PORT,...", help="Use this cluster. [default: an embedded broker]")
@options.client_option
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    default="hurstwatch-demo",
    show_default=True,
    help="Folder for the simulated data and the report.",
)
def demo(brokers: str | None, client: str | None, out: Path) -> None:
    """Stream a small simulated fleet through the real job, and print its pages."""
    from ..demo.show import show

    show(options.settings_from(None, brokers=brokers, client=client).kafka, brokers is not None, out)
