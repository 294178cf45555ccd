"""python -m benchmarks.paper [--weeks N] [--seed N] [--docs DIR]"""

import os
from pathlib import Path

import click

from . import abilene, detection, figures, tables, trends
from .weeks import Weeks

DOCS = Path(__file__).parent
# Far from the small seeds that the shipped models' training data come from.
SEED = 2016


@click.command()
@click.option("--weeks", default=1000, show_default=True, help="Training weeks, and test weeks, of each set.")
@click.option("--seed", default=SEED, show_default=True)
@click.option("--docs", type=click.Path(file_okay=False, path_type=Path), default=DOCS, help="Folder to write to.")
def main(weeks: int, seed: int, docs: Path) -> None:
    """Run the paper's protocol, print its tables, and put them into README.md and the figures into figures/."""
    found: dict[str, str] = {}

    def show(name: str, table: str) -> None:
        found[name] = table
        click.echo(f"{name}\n{table}\n")

    def simulated(kind: str, first_seed: int) -> tuple[Weeks, Weeks]:
        return Weeks.simulated(kind, weeks, first_seed), Weeks.simulated(kind, weeks, first_seed + 1)

    variances = {true: trends.variance_against_assumed_hurst(true) for true in trends.TRUE_HURSTS}
    corrected = {true: trends.correction(true, weeks, seed) for true in trends.TRUE_HURSTS}
    show("correction", tables.correction(corrected))
    easy = simulated("easy", seed)
    errors = trends.compare(*easy)
    show("accuracy", tables.accuracy(errors))
    sets = {"Artificial-Easy": detection.compare(*easy)}
    sets["Artificial-Hard"] = detection.compare(*simulated("hard", seed + 2))
    for name, methods in sets.items():
        show(name, tables.detection(methods))
    show("trend claims", tables.trend_claims(errors, variances, corrected))
    show("detection claims", tables.detection_claims(sets))
    figures.hurst(variances, seed, docs / "figures" / "paper-hurst.png")
    figures.detection(sets, docs / "figures" / "paper-detection.png")

    if shared := os.environ.get("HURSTWATCH_SHARED"):
        flows = abilene.score_flows(Path(shared) / "data" / "abilene")
        show("Abilene", tables.abilene(flows))
        figures.abilene(flows, docs / "figures" / "paper-abilene.png")
    else:
        click.echo("Abilene was skipped: set HURSTWATCH_SHARED to the folder that holds data/abilene.", err=True)

    page = (DOCS / "README.md").read_text("utf-8")
    for name, table in found.items():
        page = tables.placed(page, name, table)
    (docs / "README.md").write_text(page, "utf-8")


main()
