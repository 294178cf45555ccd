"""`hurstwatch notify`."""

from typing import Any

import click

from ...errors import HurstwatchError
from . import options


@click.command()
@options.brokers_option
@click.option(
    "--topic", metavar="TOPIC", help="Topic with incidents or alarms. [default: `incidents_topic`, else `output`]"
)
@click.option(
    "--alertmanager",
    "urls",
    metavar="URL",
    multiple=True,
    required=True,
    envvar="ALERTMANAGER_URL",
    show_envvar=True,
    help="Repeat it for each member of an Alertmanager cluster.",
)
@click.option(
    "--label", "labels", metavar="NAME=VALUE", multiple=True, help="A label for every alert. May be repeated."
)
@click.option(
    "--resend",
    metavar="SECONDS",
    type=click.FloatRange(0.1, 3600),
    default=60,
    help="How often a firing alert is sent again. [default: 60]",
)
@click.option("--chart-url", metavar="TEMPLATE", help="Link from each alert to a chart, with $query, $from and more.")
@click.option("--group", metavar="NAME", help="Consumer group for its offsets. [default: hurstwatch.notify.TOPIC]")
@click.option("--listen", metavar="HOST:PORT", help="Address for its Prometheus metrics. [default: none]")
@options.client_option
@options.log_format_option
@options.config_option
def notify(
    topic: str | None,
    urls: tuple[str, ...],
    labels: tuple[str, ...],
    resend: float,
    chart_url: str | None,
    group: str | None,
    listen: str | None,
    config: str | None,
    **flags: Any,
) -> None:
    """Forward incidents or alarms to Alertmanager, until stopped."""
    from ..live.shutdown import Shutdown

    shutdown = Shutdown.on_signals()
    settings = options.settings_from(config, **flags)

    from ..kafka.connect import connect
    from ..notify.alert import parse_labels
    from ..notify.alertmanager import Alertmanager
    from ..notify.backlog import JobOffsets
    from ..notify.links import ChartLink
    from ..notify.metrics import serve
    from ..notify.relay import Relay
    from ..notify.sender import Sender

    if not (topic := topic or settings.incidents_topic or settings.output):
        raise HurstwatchError("the incident or alarm topic is needed: pass --topic TOPIC")
    if not chart_url and settings.console.url:
        page = "/" if topic == settings.output else "/incidents/$id"
        chart_url = settings.console.url.rstrip("/").replace("$", "$$") + page
    link = ChartLink(chart_url) if chart_url else None
    senders = [Sender(Alertmanager(url), parse_labels(labels), resend, link) for url in dict.fromkeys(urls)]
    with connect(settings.kafka) as client:
        job_group = settings.group or (settings.output and f"hurstwatch.{settings.output}")
        job = JobOffsets(client, job_group, settings.input) if job_group and settings.input else None
        relay = Relay(client, topic, group or f"hurstwatch.notify.{topic}", senders, job)
        if listen:
            serve(listen, relay)
        relay.run(lambda: shutdown.requested)
