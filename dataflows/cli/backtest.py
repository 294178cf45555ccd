"""`hurstwatch backtest`."""

from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ...errors import HurstwatchError
from . import options
from .history_options import HistoryFlags, history_options

if TYPE_CHECKING:
    from ..backtest.comparison import Candidates
    from ..settings import Settings

OUTPUT = click.Path(path_type=Path, readable=False)


@click.command()
@history_options
@click.option("--warm-up", metavar="DURATION", default="28d", show_default=True, help="Learn from this before --since.")
@click.option(
    "--model",
    "models",
    metavar="FILE",
    multiple=True,
    help="A model file, `default`, `default-0.2`, `default-0.1` or `paper`. Repeat it to compare.",
)
@options.model_topic_option
@options.preset_option
@options.sensitivity_option
@click.option("--scores", metavar="OUT.csv", type=OUTPUT, help="Write every sample's score.")
@click.option("--alarms", metavar="OUT.jsonl", type=OUTPUT, help="Write the alarm events.")
@click.option("--incidents", metavar="OUT.jsonl", type=OUTPUT, help="Write the incident events, of the first model.")
@click.option("--report", metavar="OUT.html", type=OUTPUT, help="Write a report with charts, as one file.")
def backtest(
    source: HistoryFlags,
    warm_up: str,
    models: tuple[str, ...],
    model_topic: str | None,
    scores: Path | None,
    alarms: Path | None,
    incidents: Path | None,
    report: Path | None,
    config: str | None,
    **flags: Any,
) -> None:
    """Show what would have fired on files, in Prometheus, or on the past of a topic. Nothing is written to Kafka."""
    from ..backtest.drafts import check_apart, draft
    from ..backtest.run import Listener, run_backtest
    from ..backtest.summary import summary
    from ..backtest.writers import EventWriter, IncidentWriter, ScoreWriter
    from ..report.page import render
    from ..report.spool import Spool

    settings, span = options.settings_from(config, **flags), source.span(warm_up)
    if not (model_topic or models) and source.replays_topics(settings):
        model_topic = settings.model_topic
    comparison = _comparison(settings, models, model_topic)
    shadow_alarms = alarms.with_suffix(f".shadow{alarms.suffix}") if alarms and comparison.has_shadow else None
    check_apart([scores, alarms, shadow_alarms, incidents, report], [*source.paths, source.labels, config, *models])
    with ExitStack() as stack:
        listeners: list[Listener] = []
        if scores:
            listeners.append(ScoreWriter(stack.enter_context(draft(scores)), comparison.titles))
        if alarms:
            files = [stack.enter_context(draft(path)) for path in (alarms, shadow_alarms) if path]
            listeners.append(EventWriter(files if shadow_alarms else files * len(comparison.titles)))
        if incidents:
            listeners.append(IncidentWriter(stack.enter_context(draft(incidents))))
        page = spool = None
        if report:
            page, spool = stack.enter_context(draft(report)), stack.enter_context(Spool())
            listeners.append(spool)
        history, labels = source.open(settings, span, stack, played_once=True)
        sweep = bool(labels or report)
        outcome = run_backtest(history, span, comparison, settings, labels, listeners, sweep, settings.incidents)
        if page and spool:
            page.write(render(outcome, spool, comparison, settings).encode())
    click.echo(summary(outcome))


def _comparison(settings: "Settings", sources: tuple[str, ...], model_topic: str | None) -> "Candidates":
    from ...models.model import load_model
    from ..backtest.comparison import Candidates
    from ..kafka.connect import connect
    from ..logs import log
    from ..swap.topic import read_publications

    models = [load_model(source) for source in sources or [settings.model]]
    if not model_topic:
        return Candidates.of(*models)
    if len(models) > 1:
        raise HurstwatchError("--model-topic goes with one --model at most: the one that the job was started with")
    with connect(settings.kafka) as client:
        publications = read_publications(client, model_topic, lambda cause: log.warning("refused a model: %s", cause))
    return Candidates.as_published(models[0], publications)
