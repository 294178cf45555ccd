"""`hurstwatch run`."""

from typing import Any

import click

from . import options


@click.command()
@options.brokers_option
@click.option("--input", metavar="TOPIC", multiple=True, help="Topic with samples. May be repeated.")
@click.option("--output", metavar="TOPIC", help="Topic for alarm events.")
@click.option("--incidents-topic", metavar="TOPIC", help="Topic for incident events, which are what should page.")
@click.option(
    "--from",
    "start",
    type=click.Choice(["earliest", "latest"]),
    help="Where to begin when there is no saved state. [default: earliest, which learns from the topic's history]",
)
@options.prometheus_options
@click.option(
    "--history", metavar="PATH", multiple=True, help="Files to learn from at the first start. May be repeated."
)
@click.option("--since", "history_since", metavar="TIME", help="Where the history begins. [default: 28d in Prometheus]")
@click.option(
    "--until", "history_until", metavar="TIME", help="Where live input takes over. [default: the history's end]"
)
@click.option(
    "--poll-delay", metavar="DURATION", help="With no Kafka: how long Prometheus gets to store a step. [default: 30s]"
)
@click.option(
    "--alertmanager", metavar="URL", multiple=True, help="Page through it. Repeat it for each member of its cluster."
)
@click.option("--label", "alert_labels", metavar="NAME=VALUE", multiple=True, help="A label for every alert.")
@click.option("--console-url", metavar="URL", help="The console's address in alerts. [default: that of --listen]")
@click.option("--chart-url", metavar="TEMPLATE", help="Link alerts to a chart of your own, in place of the console.")
@click.option("--state-dir", metavar="DIR", help="Folder for checkpoints. Without it a restart forgets everything.")
@click.option("--checkpoint-interval", metavar="DURATION", help="[default: 20s]")
@click.option(
    "--model",
    metavar="FILE",
    help="A model file, which is watched for changes, or `default`, `default-0.2`, `default-0.1` or `paper`. "
    "[default: default]",
)
@click.option("--shadow-model", metavar="FILE", help="A second model, whose alarms are written apart and page nobody.")
@options.model_topic_option
@options.format_option
@options.preset_option
@options.sensitivity_option
@click.option("--dead-letter-topic", metavar="TOPIC", help="Topic for the bytes of rejected records.")
@click.option("--scores-topic", metavar="TOPIC", help="Topic for every sample's score and expected band.")
@click.option("--shadow-topic", metavar="TOPIC", help="Topic for a shadow model's events. [default: OUTPUT.shadow]")
@click.option("--group", metavar="NAME", help="Consumer group for committed offsets. [default: hurstwatch.OUTPUT]")
@click.option("--skip-expired", is_flag=True, default=None, help="Go on from the oldest record if the next is gone.")
@click.option("--listen", metavar="HOST:PORT", help="For the console and metrics, or `off`. [default: 127.0.0.1:9464]")
@click.option("--workers", type=int, help="Worker threads in this process. Processes scale better. [default: 1]")
@click.option("--process-id", type=int, help="This process's place in --addresses, from 0.")
@click.option("--addresses", metavar="HOST:PORT,...", help="The address of every process of a cluster.")
@options.client_option
@options.log_format_option
@options.config_option
def run(config: str | None, **flags: Any) -> None:
    """Watch metrics, page and serve the console, until stopped.

    With --prometheus and no --brokers, it learns from that server's history and then follows it. With --brokers, it
    reads and writes topics, and --prometheus gives only the history.
    """
    from ..live.shutdown import Shutdown

    shutdown = Shutdown.on_signals()
    settings = options.settings_from(config, **flags)

    if flags["history"] and flags["prometheus"]:
        raise click.UsageError("pass either --history or --prometheus, not both")
    if (flags["history_since"] or flags["history_until"]) and not settings.starts_warm:
        raise click.UsageError("--since and --until are about a history: pass --history PATH or --prometheus URL")

    from ..live.runner import run_job

    run_job(settings, shutdown)
