"""`hurstwatch mute`, `accept`, `noise`, `real`, `undo`, `answers` and `labels`."""

import getpass
import time
from contextlib import suppress
from typing import Any

import click

from ...errors import HurstwatchError
from .job_client import JobClient, job_options, shown

VERDICTS = {
    "accept": "End an open incident, and take its level as normal. A further change pages again.",
    "noise": "Say that an incident was not worth a page. Its like must then be clearly stronger to page.",
    "real": "Say that an incident was worth a page, which makes it a label for training.",
}
DONE = {"accept": "accepted as normal", "noise": "marked as noise", "real": "marked as real"}


def user_name() -> str | None:
    with suppress(KeyError, OSError):  # a container's user may have no name
        return getpass.getuser()


who_option = click.option("--by", "who", metavar="NAME", default=user_name, help="Who says so. [default: your login]")
comment_option = click.option("--comment", metavar="TEXT", help="Why.")


def describe(answer: dict[str, Any]) -> str:
    def utc(seconds: float) -> str:
        return time.strftime("%Y-%m-%d %H:%M UTC", time.gmtime(seconds))

    if answer["kind"] == "mute":
        what = f"{shown(answer['selector'])} muted until {utc(answer['until_at'])}"
    else:
        what = f"incident {answer['incident']} {DONE[answer['kind']]}"
    text = f"{answer['id']}: {what}, by {shown(answer['who'])} at {utc(answer['given_at'])}"
    text += f" ({shown(answer['comment'])})" if answer["comment"] else ""
    return text + (
        f"; undone by {shown(answer['undone_by'])} at {utc(answer['undone_at'])}" if answer["undone_at"] else ""
    )


def _give(job: JobClient, **fields: Any) -> None:
    for answer in job.post("answers", **fields):
        click.echo(f"Answer {describe(answer)}\n`hurstwatch undo {answer['id']}` takes it back.")


@click.command()
@click.argument("selector")
@click.option("--for", "duration", metavar="DURATION", required=True, help="How long, such as 30m or 2h.")
@comment_option
@who_option
@job_options
def mute(selector: str, duration: str, jobs: list[JobClient], **fields: Any) -> None:
    """Hold back the pages for SELECTOR, such as '{host="web-7"}'. Trouble that outlasts it pages when it ends."""
    _give(jobs[0], kind="mute", selector=selector, **{"for": duration}, **fields)
    if not jobs[0].get("explain", series=selector, limit=1)["series"]:
        click.echo("No series fits that selector now.", err=True)


def _verdict(kind: str) -> click.Command:
    @click.command(kind, help=f"{VERDICTS[kind]} A start of the id will do.")
    @click.argument("incident", metavar="INCIDENT_ID")
    @comment_option
    @who_option
    @job_options
    def command(jobs: list[JobClient], **fields: Any) -> None:
        _give(jobs[0], kind=kind, **fields)

    return command


@click.command()
@click.argument("number", metavar="ANSWER", type=click.IntRange(1, 10**12))
@who_option
@job_options
def undo(number: int, who: str | None, jobs: list[JobClient]) -> None:
    """Take back the answer with this number."""
    click.echo(f"Answer {describe(jobs[0].post(f'answers/{number}/undo', who=who))}")


@click.command()
@click.option("--limit", type=click.IntRange(1, 1000), default=50, show_default=True, help="The most to list.")
@job_options
def answers(limit: int, jobs: list[JobClient]) -> None:
    """List the answers, the newest first."""
    reply = jobs[0].get("answers", limit=limit)
    click.echo("\n".join(map(describe, reply["answers"])) or "No answer has been given.")
    if reply["count"] > limit:
        click.echo(f"These are {limit} of {reply['count']:,}: raise --limit for more.", err=True)


@click.command()
@click.option("--only-answered", is_flag=True, help="Leave out the pages with no answer, so they are taught as normal.")
@job_options
def labels(only_answered: bool, jobs: list[JobClient]) -> None:
    """Print the incidents that paged or were called real, less those called noise, as a label file for `train`."""
    text = jobs[0].get("labels.csv", answered="" if only_answered else None)
    if text.count("\n") < 2:
        raise HurstwatchError("no incident is left to label: answer `real` to one, or train with --alarm-budget alone")
    click.echo(text, nl=False)


COMMANDS = (mute, *map(_verdict, VERDICTS), undo, answers, labels)
