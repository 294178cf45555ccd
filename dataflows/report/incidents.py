"""The report's first section: the incidents, their members' charts, and what each budget would have paged."""

from collections.abc import Mapping, Sequence
from typing import Any

from ...models.pooling.budget import WEEK
from ...operators.data.incident import Member
from ...operators.incidents.wording import state_of
from ..backtest.pages import Story
from ..backtest.run import Outcome
from ..backtest.summary import printable
from .charts import packed
from .spool import Spool, Track
from .thinning import window_lines
from .titles import group_title
from .units import with_unit

MOST_LISTED, MOST_CHARTED = 500, 100
CHARTS_EACH, POINTS = 6, 240
LEAST_MARGIN = 3600.0  # seconds shown on each side of an incident


def listed_stories(outcome: Outcome) -> list[Story]:
    """The strongest first."""
    return sorted(outcome.pages.stories, key=lambda story: -story.latest.strength)[:MOST_LISTED]


def shown_members(story: Story) -> Sequence[Member]:
    return story.latest.members[:CHARTS_EACH]


def budget_rows(outcome: Outcome) -> list[dict[str, Any]]:
    pages, (first, last) = outcome.pages, outcome.period
    return [
        {
            "title": "no budget" if budget is None else f"{budget:g} a week",
            "pages": pages.count(budget),
            "perWeek": pages.count(budget) * WEEK / max(last - first, 1),
            "set": budget == pages.budget,
        }
        for budget in pages.budgets
    ]


def incident_rows(
    outcome: Outcome, spool: Spool, stories: list[Story], short: Mapping[str, str]
) -> list[dict[str, Any]]:
    known = outcome.coverage.numbers
    charted = {member.series for story in stories[:MOST_CHARTED] for member in shown_members(story)}
    tracks = spool.tracks(0, {name: known[name] for name in charted if name in known})
    return [
        {
            "start": story.latest.started_at,
            "opened": story.opened,
            "end": story.ended,
            "severity": story.latest.severity,
            "rarity": story.latest.rarity,
            "strength": round(story.latest.strength, 1),
            "summary": printable(story.latest.summary),
            "groups": [printable(group_title(group)) for group in story.latest.groups],
            "groupCount": story.latest.group_count,
            "memberCount": story.latest.member_count,
            "members": [_member_row(member, short) for member in shown_members(story)],
            "paged": [story.paged.get(budget) for budget in outcome.pages.budgets],
            "charts": _charts(story, tracks, outcome.period[1]) if place < MOST_CHARTED else None,
        }
        for place, story in enumerate(stories)
    ]


def _member_row(member: Member, short: Mapping[str, str]) -> dict[str, str]:
    texts = {"series": member.series, "short": short[member.series], "state": state_of(member)}
    return {name: printable(text) for name, text in texts.items()}


def _charts(story: Story, tracks: Mapping[str, Track], last: float) -> str:
    start, end = story.latest.started_at, story.ended or max(last, story.opened)
    margin = max(LEAST_MARGIN, end - start)
    span = start - 1.5 * margin, min(end + margin / 2, max(last, end))
    names = [member.series for member in shown_members(story)]
    lines = [window_lines(tracks[name], *span, POINTS) if name in tracks else None for name in names]
    lines = [line and with_unit(name, line) for name, line in zip(names, lines, strict=True)]
    return packed({"from": span[0], "to": span[1], "lines": lines})
