"""`hurstwatch model`: publish, list, show and roll back models."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import click

from ...errors import HurstwatchError
from . import options

if TYPE_CHECKING:
    from ..kafka.client import Client
    from ..swap.publications import Publication

at_option = click.option(
    "--at", metavar="TIME", help="Event time, in UTC, at which it takes effect. [default: on arrival]"
)


def topic_options(command: Callable[..., None]) -> Callable[..., None]:
    for option in (options.config_option, options.client_option, options.model_topic_option, options.brokers_option):
        command = option(command)
    return command


@click.group()
def model() -> None:
    """Manage the models of running jobs."""


@model.command()
@click.argument("file")
@at_option
@click.option("--match", metavar="PATTERN", help="Use it only for the series that fit this shell-style pattern.")
@click.option("--shadow", is_flag=True, help="Run it beside the live model, with its events on the shadow topic.")
@topic_options
def publish(file: str, at: str | None, match: str | None, shadow: bool, **flags: Any) -> None:
    """Validate FILE (or `default`, `default-0.2`, `default-0.1` or `paper`) and write it to the model topic."""
    import orjson

    from ...models.model import load_model
    from ..swap.publications import new_envelope
    from ..swap.topic import write

    loaded = load_model(file)
    content = orjson.loads(loaded.to_json())
    envelope = new_envelope("publish", time.time(), model=content, at=_seconds(at), match=match, shadow=shadow)
    with _model_topic(flags) as (client, topic):
        client.ensure_topic(topic, compact=True)
        write(client, topic, envelope)
    click.echo(f"published {loaded.name!r} as {envelope.id}")


@model.command()
@click.argument("name", required=False)
@at_option
@click.option("--shadow", is_flag=True, help="Withdraw the newest shadow model.")
@topic_options
def rollback(name: str | None, at: str | None, shadow: bool, **flags: Any) -> None:
    """Withdraw the newest model, or the one with this NAME or id. The one before it applies again."""
    from ..swap.publications import current, new_envelope, rollbacks
    from ..swap.topic import write

    with _model_topic(flags) as (client, topic):
        publications = _read(client, topic)
        withdrawn = rollbacks(publications)
        target = _find([each for each in publications if each.envelope.id not in withdrawn], name, shadow)
        write(client, topic, new_envelope("rollback", time.time(), target=target.envelope.id, at=_seconds(at)))
    shadow = target.envelope.shadow
    now = current([each for each in publications if each is not target], shadow=shadow)
    fallback = "no shadow runs" if shadow else "jobs use their own --model"
    click.echo(f"rolled back {_title(target)}; " + (f"the newest is now {_title(now)}" if now else fallback))


@model.command("list")
@topic_options
def list_models(**flags: Any) -> None:
    """List the published models, oldest first."""
    from ...operators.data.events import rfc3339
    from ...operators.shards.schedule import ModelSchedule
    from ..swap.publications import assignments, rollbacks

    with _model_topic(flags) as (client, topic):
        publications = _read(client, topic)
    withdrawn = rollbacks(publications)
    in_force = {id(each.model) for each in ModelSchedule(assignments(publications)).in_force()}
    rows = [("ID", "NAME", "PUBLISHED", "ROLE", "SERIES", "FROM", "STATUS")]
    for each in publications:
        if each.model:
            envelope = each.envelope
            status = (
                "rolled back" if envelope.id in withdrawn else "in use" if id(each.model) in in_force else "replaced"
            )
            since = "arrival" if envelope.at is None else rfc3339(envelope.at)
            role, published = "shadow" if envelope.shadow else "live", rfc3339(int(envelope.published_at))
            rows.append((envelope.id, each.model.name, published, role, envelope.match or "all", since, status))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        click.echo("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())


@model.command()
@click.argument("name", required=False)
@click.option("--shadow", is_flag=True, help="Show the newest shadow model.")
@topic_options
def show(name: str | None, shadow: bool, **flags: Any) -> None:
    """Print the newest published model, or the one with this NAME or id, as a model file.

    With no model topic, NAME is a file to validate and print, or `default`, `default-0.2`, `default-0.1` or `paper`.
    """
    from ...models.model import load_model

    if options.settings_from(**flags).model_topic:
        with _model_topic(flags) as (client, topic):
            found = _find(_read(client, topic), name, shadow).model
    else:
        found = load_model(name or "default")
    assert found
    click.echo(found.to_json().decode().rstrip())


@contextmanager
def _model_topic(flags: dict[str, Any]) -> Iterator[tuple["Client", str]]:
    from ..kafka.connect import connect

    settings = options.settings_from(**flags)
    if not settings.model_topic:
        raise HurstwatchError("no model topic is set: pass --model-topic TOPIC")
    with connect(settings.kafka) as client:
        yield client, settings.model_topic


def _read(client: "Client", topic: str) -> list["Publication"]:
    from ..swap.topic import read_publications

    return read_publications(client, topic, lambda cause: click.echo(f"refused: {cause}", err=True))


def _find(publications: list["Publication"], name: str | None, shadow: bool) -> "Publication":
    from ..swap.publications import current

    named = [each for each in publications if each.model and name in (each.envelope.id, each.model.name)]
    named = [each for each in named if each.envelope.shadow or not shadow]
    if found := (named[-1] if named else None) if name else current(publications, shadow=shadow):
        return found
    wanted = f"model {name!r}" if name else "shadow model" if shadow else "live model"
    raise HurstwatchError(f"no {wanted} is published: see `hurstwatch model list`")


def _title(publication: "Publication") -> str:
    assert publication.model
    return f"{publication.model.name!r} ({publication.envelope.id})"


def _seconds(text: str | None) -> float | None:
    from ..files import parse_time

    return None if text is None else parse_time(text, "UTC")
