"""The figures."""

from pathlib import Path

import numpy as np
from matplotlib import rcParams
from matplotlib.figure import Figure
from PIL import Image

from hurstwatch.models.fgn.trend import smooth_trend
from hurstwatch.models.simulation.kinds import PERIOD, seasonal_noise
from hurstwatch.models.training.evaluation import runs

from .abilene import Flow
from .detection import Result
from .rivals import ewma
from .trends import ASSUMED_HURSTS
from .weeks import TRUE_TREND

rcParams.update({"font.size": 9, "axes.spines.top": False, "axes.spines.right": False, "legend.frameon": False})

LINES = [
    ("#8993a4", "-"), ("#3c4658", "-"), ("#7fcdbb", "-"), ("#0d9488", "-"),
    ("#e69f00", "-"), ("#7a4fd1", "-"), ("#d93f3c", "-"), ("#7a4fd1", ":"), ("#d93f3c", ":"),
]  # fmt: skip
SHOWN_FLOWS = 3


def detection(results: dict[str, dict[str, Result]], path: Path) -> None:
    figure = Figure((9, 6.6), layout="constrained")
    for (left, right), (name, methods) in zip(figure.subplots(2, 2), results.items(), strict=True):
        for result, (colour, style) in zip(methods.values(), LINES, strict=True):
            # The precision of the first few detections only jumps about.
            shown = result.curve.recall > 0.02
            recall, precision = result.curve.recall[shown], result.curve.precision[shown]
            label = result.method.replace("`", "")
            left.plot(np.r_[0 * recall[:1], recall], np.r_[precision[:1], precision], style, color=colour, label=label)
            right.plot(*result.rates, style, color=colour)
        left.set(title=f"{name}: segments", xlabel="recall", ylabel="precision", xlim=(0, 1.02), ylim=(0, 1.02))
        right.set(title=f"{name}: error rates", xlabel="false positive rate", ylabel="false negative rate")
        right.set(xscale="log", xlim=(1e-4, 0.5), ylim=(-0.02, 1))
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    _save(figure, path)


def hurst(variances: dict[float, np.ndarray], seed: int, path: Path) -> None:
    figure = Figure((9, 3.2), layout="constrained")
    left, right = figure.subplots(1, 2)
    for true, variance in variances.items():
        left.plot(ASSUMED_HURSTS, variance / variance.min(), label=f"true H = {true:g}")
    left.set(title="Variance of a window's cubic", xlabel="assumed H", ylabel="times the least", ylim=(0.95, 3))
    left.legend()
    values = seasonal_noise(np.random.default_rng(seed), 0.1).values
    days = np.arange(len(values)) / PERIOD
    for label, assumed, colour in (("H = 1/2", 0.5, "#8993a4"), ("estimated H", None, "#d93f3c")):
        right.plot(days, smooth_trend(values, hurst=assumed) - TRUE_TREND, color=colour, label=label, linewidth=1)
    right.set(title="Error of the smooth trend, true H = 0.1", xlabel="day", xlim=(1, 6), ylim=(-0.08, 0.08))
    right.legend(ncols=2)
    _save(figure, path)


def abilene(flows: list[Flow], path: Path) -> None:
    """The second week of the busiest flows."""
    figure = Figure((9, 5.6), layout="constrained")
    busiest = sorted(flows, key=lambda flow: -np.median(flow.values))[:SHOWN_FLOWS]
    for axes, flow in zip(figure.subplots(SHOWN_FLOWS, sharex=True), busiest, strict=True):
        week = flow.days >= 7
        days = flow.days[week]
        axes.plot(days, flow.values[week], color="#8993a4", linewidth=0.6, label="traffic")
        axes.plot(days, ewma(flow.values, 0.05)[week], color="#0d9488", linewidth=1, label="EWMA, weight 0.05")
        axes.plot(days, smooth_trend(flow.values)[week], color="#1d5fc4", linewidth=1.4, label="smooth trend")
        for (name, alarm), colour, height in zip(flow.alarms.items(), ("#7a4fd1", "#d93f3c"), (0, 0.05), strict=True):
            spans = [(days[first], days[last] - days[first]) for first, last in zip(*runs(alarm[week]), strict=True)]
            place = axes.get_xaxis_transform()
            axes.broken_barh(spans, (height, 0.035), transform=place, color=colour, label=f"alarms of {name}")
        axes.margins(x=0, y=0.15)
        axes.set_title(flow.name, loc="left")
        axes.set_ylabel("Mbit/s")
    figure.axes[-1].set_xlabel("days since 1 March 2004")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
    _save(figure, path)


def _save(figure: Figure, path: Path) -> None:
    """With a palette, which makes the file a third of the size."""
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=100)
    with Image.open(path) as image:
        small = image.convert("RGB").quantize(128, Image.Quantize.FASTOCTREE)
    small.save(path, optimize=True)
