"""Prints the table of docs/performance.md. Name sections to run only those."""

import os
import tempfile
from contextlib import ExitStack
from pathlib import Path

import click

from support.broker import Broker

from .bench import Bench
from .sections import SECTIONS


@click.command(help=__doc__)
@click.argument("sections", nargs=-1, type=click.Choice(list(SECTIONS)))
def main(sections: tuple[str, ...]) -> None:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        (folder / "kafka").mkdir()
        brokers = os.environ.get("KAFKA_BROKERS") or stack.enter_context(Broker(folder / "kafka")).address
        bench = Bench(brokers, folder)
        click.echo("| What | Figure | Ratio |\n|---|---|---|")
        for name in sections or SECTIONS:
            for row in SECTIONS[name](bench):
                click.echo(f"| {' | '.join(row)} |")


if __name__ == "__main__":
    main()
