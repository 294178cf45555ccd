"""`hurstwatch preset`."""

import click

from ...operators.presets import PRESET_NAMES, preset_text


@click.command()
@click.argument("name", type=click.Choice(PRESET_NAMES), required=False)
def preset(name: str | None) -> None:
    """Print a preset as settings, to read or to copy and change. With no name, list them."""
    if name:
        click.echo(preset_text(name), nl=False)
        return
    for each in PRESET_NAMES:
        click.echo(f"{each:<15}{preset_text(each).removeprefix('# ').partition('. ')[0].splitlines()[0].rstrip('.')}")
