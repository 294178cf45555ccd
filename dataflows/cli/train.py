"""`hurstwatch train`."""

import math
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from ...errors import HurstwatchError
from . import options
from .history_options import HistoryFlags, history_options

POSITIVE = click.FloatRange(min=0, min_open=True)
FITTING = ("loss", "false_alarm_cost", "silence_cost", "temperature", "lags", "signals")


def _finite(_context: click.Context, _option: click.Parameter, number: float | None) -> float | None:
    if number is not None and not math.isfinite(number):
        raise click.BadParameter(f"{number} is not a finite number")
    return number


@click.command()
@history_options
@options.preset_option
@click.option("--out", metavar="FILE", required=True, type=click.Path(path_type=Path), help="Model file to write.")
@click.option("--name", help="The name that its events carry. [default: the file's name]")
@click.option("--start", metavar="FILE", help="Model to refine. [default: the `model` setting, or the pretrained one]")
@click.option("--from-scratch", is_flag=True, help="Start from no model. This needs hundreds of incidents.")
@click.option("--plant-faults", is_flag=True, help="Plant faults in the history, and train on those. Needs no labels.")
@click.option(
    "--alarm-budget",
    metavar="N",
    type=click.FloatRange(min=0),
    callback=_finite,
    help="Set the threshold to N alarms per series-week outside labelled incidents. Needs no labels.",
)
@click.option(
    "--hold-out",
    metavar="SHARE",
    type=click.FloatRange(0, 0.9),
    callback=_finite,
    default=0.25,
    help="Share of the samples, the latest, that is kept for the figures. [default: 0.25]",
)
@click.option("--loss", type=click.Choice(["incident", "logistic", "error_rate"]), help="[default: incident]")
@click.option("--false-alarm-cost", metavar="COST", type=POSITIVE, help="Weight of a false alarm. [default: 1]")
@click.option("--silence-cost", metavar="COST", type=POSITIVE, help="Weight of a missed incident. [default: 1]")
@click.option("--temperature", metavar="T", type=POSITIVE, help="Of the error_rate loss. [default: 0.1]")
@click.option("--lags", type=int, help="Earlier samples whose signals count too. [default: as the start, or 0]")
@click.option("--signals", type=click.Choice(["all", "paper"]), help="[default: as the start, or all]")
def train(
    source: HistoryFlags,
    out: Path,
    name: str | None,
    start: str | None,
    from_scratch: bool,
    plant_faults: bool,
    alarm_budget: float | None,
    hold_out: float,
    config: str | None,
    **flags: Any,
) -> None:
    """Refine a model on labelled incidents or planted faults, or set its threshold to an alarm budget."""
    from ...models.model import load_model
    from ...models.training.fitting import SIGNAL_SETS, TrainingOptions
    from ..backtest.drafts import check_apart, draft
    from ..training import run

    fitting = {key: value for key in FITTING if (value := flags.pop(key)) is not None}
    if start and from_scratch:
        raise HurstwatchError("pass either --start or --from-scratch, not both")
    if "signals" in fitting:
        fitting["signals"] = SIGNAL_SETS[fitting["signals"]]
    settings, span = options.settings_from(config, **flags), source.span()
    baseline = load_model(start or settings.model)
    name = replace(baseline, name=out.stem if name is None else name).name  # refuses a bad name before the long run
    training = TrainingOptions(name=name, start=None if from_scratch else baseline, **fitting)
    check_apart([out], [*source.paths, source.labels, config])
    with ExitStack() as stack:
        file = stack.enter_context(draft(out))
        history, labels = source.open(settings, span, stack)
        if not (labels and labels.incidents):
            labels = None
            if not plant_faults and (alarm_budget is None or fitting or from_scratch):
                raise HurstwatchError(
                    "no incident is labelled, so no weights can be fitted: add a label column or --labels FILE, "
                    "pass --plant-faults, or pass only --alarm-budget N to set the threshold"
                )
        model, account = run.train(
            history, span, labels, settings, run.Plan(training, baseline, hold_out, alarm_budget, plant_faults)
        )
        file.write(model.to_json())
    click.echo(f"{account}\n\nWrote the model {name!r} to {out}")
