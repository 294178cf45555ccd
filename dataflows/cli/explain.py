"""`hurstwatch explain`."""

import json
from typing import Any

import click

from ...errors import HurstwatchError
from .job_client import JobClient, job_options, shown


@click.command()
@click.argument("series")
@click.option("--limit", type=click.IntRange(1, 1000), default=20, show_default=True, help="The most series to show.")
@click.option("--json", "as_json", is_flag=True, help="Print every field, as JSON.")
@job_options
def explain(series: str, limit: int, as_json: bool, jobs: list[JobClient]) -> None:
    """Ask a running job why SERIES is or is not alarming: a name with any of its labels, a key or a pattern."""
    replies = [job.get("explain", series=series, limit=limit) for job in jobs]
    found, state = list({each["series"]: each for reply in replies for each in reply["series"]}.values()), replies[0]
    if not found and state["preparing"]:
        raise HurstwatchError(f"the job is {state['preparing']}, and watches no series yet")
    if not found:
        raise HurstwatchError(
            f"the job knows no series like {series!r}: it has not been seen, a rule ignores it, it only feeds a "
            "derived series, it was evicted, or max_series refused it"
        )
    texts = (_describe(each, state["is_live"]) for each in found)
    click.echo(json.dumps(found, indent=2) if as_json else "\n\n".join(texts))
    if state["problem"]:
        click.echo(f"\nThe job has a problem: {shown(state['problem'])}", err=True)
    if any(reply["more"] for reply in replies):
        click.echo(
            f"\nThe list is cut at {len(found)}, and more series fit: narrow the pattern, or raise --limit.", err=True
        )


def _describe(series: dict[str, Any], live: bool) -> str:
    from ..console.explanation import details, verdict

    lines = {"state": verdict(series, live)} | details(series)
    return "\n".join([shown(series["series"]), *(f"  {title:<12} {shown(text)}" for title, text in lines.items())])
