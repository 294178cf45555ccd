"""`hurstwatch simulate`."""

from pathlib import Path

import click

KINDS = ("easy", "hard", "quiet", "composed", "services", "workloads", "routines", "repeats")


@click.command()
@click.argument("kind", type=click.Choice(KINDS))
@click.option("--out", required=True, type=click.Path(file_okay=False, path_type=Path), help="Folder to write to.")
@click.option("--count", default=100, show_default=True, type=click.IntRange(min=1), help="Number of series.")
@click.option("--seed", default=0, show_default=True, type=click.IntRange(min=0), help="Same seed, same series.")
def simulate(kind: str, out: Path, count: int, seed: int) -> None:
    """Write simulated series with labelled incidents, one file each.

    \b
    easy, hard  the paper's weeks: a daily wave in long-memory noise, with one shift of 5 or 3 deviations
    quiet       four weeks of that wave with H from 0.5 to 0.95, and no incident
    composed    what the default model is trained on: random routines, readings and noises, with faults in them
    services    many steps, patterns and noises, with spikes, shifts, ramps, outages and stuck values
    workloads   bursts, cron jobs, idle machines and filling disks, with drifts and lasting changes
    routines    weeks, opening hours, jobs and cycles, with missing peaks, leaks and pinned values
    repeats     steady series with a large incident, and then two smaller ones
    """
    import gzip

    from ...models.simulation.kinds import simulate as simulate_series

    out.mkdir(parents=True, exist_ok=True)
    for index, series in enumerate(simulate_series(kind, count, seed)):
        rows = zip(series.times.tolist(), series.values.tolist(), series.labels.tolist(), strict=True)
        text = "timestamp,value,label\n" + "".join(f"{time:.0f},{value:.7g},{label:d}\n" for time, value, label in rows)
        (out / f"{kind}-{index:04d}.csv.gz").write_bytes(gzip.compress(text.encode(), compresslevel=6, mtime=0))
    click.echo(f"Wrote {count} series to {out}")
