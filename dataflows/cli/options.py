"""Flags that several commands share."""

from collections.abc import Callable
from functools import reduce
from typing import TYPE_CHECKING, Any

import click

from ...operators.formats.names import FORMAT_NAMES
from ...operators.presets import PRESET_NAMES

if TYPE_CHECKING:
    from ..settings import Settings

config_option = click.option("--config", metavar="FILE", help="Settings file (TOML).")
brokers_option = click.option("--brokers", metavar="HOST:PORT,...", help="Kafka bootstrap brokers.")
client_option = click.option(
    "--client", type=click.Choice(["auto", "confluent", "kafka-python"]), help="Kafka client library."
)
format_option = click.option("--format", type=click.Choice(FORMAT_NAMES), help="Record format. [default: auto]")
model_topic_option = click.option("--model-topic", metavar="TOPIC", help="Topic that holds published models.")
preset_option = click.option(
    "--preset",
    "presets",
    type=click.Choice(PRESET_NAMES),
    multiple=True,
    help="Watch a few derived series in place of a producer's raw ones. May be repeated.",
)
sensitivity_option = click.option(
    "--sensitivity", type=float, help="From 0 to 10; higher gives more alarms. [default: 5]"
)
log_format_option = click.option("--log-format", type=click.Choice(["text", "json"]), help="[default: text]")

_IN_TABLES = {"brokers": "kafka.brokers", "client": "kafka.client", "format": "decode.format", "start": "from"}
_IN_TABLES |= {"prometheus": "prometheus.url", "queries": "prometheus.queries", "step": "prometheus.step"}
_IN_TABLES |= {"history": "history.paths", "history_since": "history.since", "history_until": "history.until"}
_IN_TABLES |= {"alertmanager": "alertmanager.urls", "alert_labels": "alertmanager.labels"}
_IN_TABLES |= {"chart_url": "alertmanager.chart_url", "console_url": "console.url"}


def prometheus_options(command: Callable[..., Any]) -> Callable[..., Any]:
    flags = [
        click.option("--prometheus", metavar="URL", help="Read from Prometheus, or a store with its API."),
        click.option(
            "--query",
            "queries",
            metavar="[NAME=]PROMQL",
            multiple=True,
            help="What to ask it for. May be repeated. [default: what the presets need]",
        ),
        click.option("--step", metavar="DURATION", help="Time between the samples that it gives. [default: 1m]"),
    ]
    return reduce(lambda decorated, flag: flag(decorated), reversed(flags), command)


def settings_from(config: str | None, **flags: Any) -> "Settings":
    """Load the settings with these flags on top, and set up logging by them."""
    from ..logs import set_up_logging
    from ..settings import load_settings

    set_up_logging()
    settings = load_settings(config, {_IN_TABLES.get(name, name): value for name, value in flags.items()})
    set_up_logging(settings.log_format, settings.log_level)
    return settings
