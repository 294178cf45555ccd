"""The `hurstwatch` command. Each command imports what is heavy inside its function, so `--help` answers at once."""

import sys

import click

from ...errors import HurstwatchError
from .backtest import backtest
from .demo import demo
from .explain import explain
from .feed import feed
from .model import model
from .notify import notify
from .preset import preset
from .run import run
from .simulate import simulate
from .train import train


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120})
@click.version_option(package_name="hurstwatch")
def cli() -> None:
    """Detect service degradation in metric streams."""


cli.add_command(backtest)
cli.add_command(demo)
cli.add_command(explain)
cli.add_command(feed)
cli.add_command(model)
cli.add_command(notify)
cli.add_command(preset)
cli.add_command(run)
cli.add_command(simulate)
cli.add_command(train)


def main() -> None:
    try:
        cli()
    except (HurstwatchError, OSError) as error:
        click.echo(f"hurstwatch: {error}", err=True)
        sys.exit(1)
