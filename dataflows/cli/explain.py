"""`hurstwatch explain`."""

import json
from typing import Any

import click

from ...errors import HurstwatchError
from ..address import DEFAULT_HOST, DEFAULT_PORT

TIMEOUT = 60.0


@click.command()
@click.argument("series")
@click.option(
    "--job",
    "jobs",
    metavar="HOST:PORT",
    multiple=True,
    default=[f"{DEFAULT_HOST}:{DEFAULT_PORT}"],
    show_default=True,
    help="The job's --listen address. Repeat it for each process of a cluster.",
)
@click.option("--json", "as_json", is_flag=True, help="Print every field, as JSON.")
def explain(series: str, jobs: tuple[str, ...], as_json: bool) -> None:
    """Ask a running job why SERIES is or is not alarming: a name with any of its labels, a key or a pattern."""
    found = [each for job in jobs for each in _ask(job, series)]
    if not found:
        raise HurstwatchError(
            f"the job knows no series like {series!r}: it has not been seen, a rule ignores it, it only feeds a "
            "derived series, it was evicted, max_series refused it, or another process of the cluster has it"
        )
    click.echo(json.dumps(found, indent=2) if as_json else "\n\n".join(map(_describe, found)))


def _ask(job: str, series: str) -> list[dict[str, Any]]:
    from http.client import HTTPConnection, HTTPException
    from urllib.parse import urlencode

    try:
        connection = HTTPConnection(job.removeprefix("http://").rstrip("/"), timeout=TIMEOUT)
        connection.request("GET", "/explain?" + urlencode({"series": series}))
        return json.load(connection.getresponse())
    except (OSError, HTTPException, ValueError) as error:
        raise HurstwatchError(f"no Hurstwatch job answers at {job}: {error}") from None


def _verdict(series: dict[str, Any]) -> str:
    if series["no_data_alarm"]:
        return "ALARMING: it has stopped while others go on"
    if series["alarm"]:
        return f"ALARMING since {series['alarm_started_at']}"
    if not series["warm"]:
        return f"not alarming: warming up for about {series['samples_until_warm']} more samples"
    if series["muted"]:
        return "not alarming: in a mute window"
    if series["score"] >= series["threshold"]:
        return "not alarming: its score is high, but a rule, or a recent gap or alarm, holds it back"
    return "not alarming: its score is below the threshold"


def _pattern(series: dict[str, Any]) -> str:
    days, weeks = series["history_days"], series["history_weeks"]
    text = f"from {days} earlier day{'s' * (days != 1)} and {weeks} earlier week{'s' * (weeks != 1)}"
    text += f", with a cycle of {series['cycle']:g} s" if series["cycle"] else ""
    return text + "; today is a holiday" * series["holiday"]


def _describe(series: dict[str, Any]) -> str:
    settings = ", ".join(f"{name} = {value}" for name, value in series["settings"].items() if value)
    step = f"{series['step']:g} s" if series["step"] else "not known yet"
    lines = {
        "state": _verdict(series),
        "type": series["type"],
        "last sample": f"{series['value']:.6g} at {series['last_sample']}" if series["last_sample"] else "none scored",
        "expected": f"{series['expected']:.6g}, within {series['low']:.6g} to {series['high']:.6g}",
        "score": f"{series['score']:.2f} against a threshold of {series['threshold']:.2f} (model {series['model']})",
        "samples": f"{series['samples']} learned, {series['held_samples']} waiting for their turn",
        "step": f"{step}, {'regular' if series['regular'] else 'not regular'}",
        "pattern": _pattern(series),
        "Hurst": f"{series['hurst']:.2f}",
        "silence": "would alarm" if series["silence_would_alarm"] else "would not alarm",
        "rules": ", ".join(map(str, series["rules"])) or "none",
        "settings": settings,
    }
    if not series["samples"]:
        lines = {title: text for title, text in lines.items() if title not in ("expected", "score", "pattern", "Hurst")}
    name = series["series"] if series["series"].isprintable() else repr(series["series"])
    return "\n".join([name, *(f"  {title:<12} {text}" for title, text in lines.items())])
