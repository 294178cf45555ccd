"""`hurstwatch console`."""

from functools import partial
from typing import Any

import click

from ..files.options import FileOptions
from . import options
from .file_options import file_options


@click.command()
@click.argument("paths", metavar="PATH...", nargs=-1, required=True)
@options.preset_option
@options.sensitivity_option
@click.option("--listen", metavar="HOST:PORT", help="The console's address. [default: 127.0.0.1:9464]")
@options.config_option
@file_options
def console(paths: tuple[str, ...], config: str | None, file_options: FileOptions, **flags: Any) -> None:
    """Open the console on the samples of files, until stopped. It pages nobody and keeps nothing.

    A live job serves its own console, and needs no such command.
    """
    import secrets

    from pydantic import SecretStr

    from ..live.shutdown import Shutdown

    shutdown = Shutdown.on_signals()
    given = options.settings_from(config, **flags)

    from ...operators.config.options import DetectOptions
    from ..console_settings import ConsoleOptions
    from ..files.reader import read_table, title_of
    from ..live.runner import run_job
    from ..live.wiring import TableWiring
    from ..settings import Settings

    # What says how series are judged carries over from the settings, and nothing that names a live job's things.
    kept = (*DetectOptions.model_fields, "model", "incidents", "listen")
    token = secrets.token_urlsafe(9)
    settings = Settings(**{name: getattr(given, name) for name in kept}, console=ConsoleOptions(token=SecretStr(token)))
    table = read_table(paths, file_options)
    click.echo(f"To try the answers, give the token {token}")
    run_job(settings, shutdown, partial(TableWiring, table, title_of(paths)))
