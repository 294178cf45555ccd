"""The `hurstwatch` command. Each command imports what is heavy inside its function, so `--help` answers at once."""

import sys

import click

from ...errors import HurstwatchError
from .answers import COMMANDS as ANSWERS
from .backtest import backtest
from .console import console
from .demo import demo
from .explain import explain
from .feed import feed
from .model import model
from .notify import notify
from .preset import preset
from .run import run
from .simulate import simulate
from .status import status
from .train import train


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120})
@click.version_option(package_name="hurstwatch")
def cli() -> None:
    """Detect service degradation in metric streams."""


for command in (backtest, console, demo, explain, feed, model, notify, preset, run, simulate, status, train, *ANSWERS):
    cli.add_command(command)


def main() -> None:
    try:
        cli()
    except (HurstwatchError, OSError) as error:
        click.echo(f"hurstwatch: {error}", err=True)
        sys.exit(1)
