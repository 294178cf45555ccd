"""`hurstwatch status`."""

import json
from collections.abc import Iterator
from typing import Any

import click

from ...errors import HurstwatchError
from .answers import describe, who_option
from .job_client import JobClient, job_options, shown


@click.command()
@click.argument("words", nargs=-1)
@click.option("--limit", type=click.IntRange(1, 1000), default=50, show_default=True, help="The most groups to list.")
@click.option("--offset", type=click.IntRange(0), default=0, help="Skip this many groups.")
@click.option("--json", "as_json", is_flag=True, help="Print every field, as JSON.")
@click.option("--test-page", is_flag=True, help="Send a test page through to Alertmanager instead.")
@who_option
@job_options
def status(
    words: tuple[str, ...],
    limit: int,
    offset: int,
    as_json: bool,
    test_page: bool,
    who: str | None,
    jobs: list[JobClient],
) -> None:
    """Show a running job's problems, incidents and mutes, and what it covers. WORDS narrow the groups."""
    if test_page:
        taken = jobs[0].post("test-page", who=who)
        for url in filter(taken.get, taken):
            click.echo(f"Alertmanager at {url} took the alert HurstwatchTest, which ends in five minutes.")
        if failed := [url for url in taken if not taken[url]]:
            raise HurstwatchError(f"Alertmanager at {', '.join(failed)} has not taken it: the job's log says why")
        return
    state = jobs[0].get("status", q=" ".join(words), limit=limit, offset=offset)
    lines = map(shown, (*_overview(state), *_groups(state, offset)))
    click.echo(json.dumps(state, indent=2) if as_json else "\n".join(lines))


def _age(state: dict[str, Any], time: float | None) -> str:
    from ..console.explanation import duration_text

    return f"{duration_text(state['now'] - time)} ago" if time else "none yet"


def _overview(state: dict[str, Any]) -> Iterator[str]:
    yield from (f"PROBLEM: {problem}" for problem in state["problems"])
    doing = state["preparing"] or ("catching up with" if state["catching_up"] else "reading") + f" {state['input']}"
    yield f"The job is {doing}."
    newest = _age(state, state["newest_sample"])
    yield f"{state['series']:,} series, of which {state['warm_series']:,} are warm. Newest sample: {newest}."
    sections = {
        f"Open incidents ({state['open_count']:,})": [f"{each['id']}  {each['summary']}" for each in state["open"]],
        f"Held back ({state['held_count']:,})": [
            f"{each['id']}  ({each['held_by']}) {each['summary']}" for each in state["held"]
        ],
        "Mutes": list(map(describe, state["mutes"])),
        "To look into": state["advice"],
        "Left unwatched": state["unwatched"],
    }
    for heading, lines in sections.items():
        yield from ("", f"{heading}:", *(f"  {line}" for line in lines)) if lines else ()


def _groups(state: dict[str, Any], offset: int) -> Iterator[str]:
    rows = [("GROUP", "WARM", "LAST SAMPLE", "MUTES", "IF IT DIES")]
    for group in state["groups"]:
        name = ",".join(f"{label}={value}" for label, value in group["labels"].items()).removeprefix("__name__=")
        death = (
            "pages" + ", unless muted" * bool(group["mutes"])
            if group["death_would_page"]
            else f"no page: {group['why_not']}"
        )
        warm, mutes = f"{group['warm_series']} of {group['series']}", ",".join(group["mutes"]) or "-"
        rows.append((shown(name), warm, _age(state, group["last_sample"]), mutes, death))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    yield ""
    yield from ("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
    if (left := state["group_counts"]["all"] - offset - len(state["groups"])) > 0:
        yield f"and {left:,} more groups: narrow them by words, or pass --offset or --limit"
