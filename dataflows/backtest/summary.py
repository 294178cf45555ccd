"""The outcome of a backtest as tables of text, for the terminal and for the report."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from ...models.pooling.budget import WEEK
from ...operators.data.events import rfc3339
from .run import Candidate, Outcome, Point
from .short_keys import short_keys

NOISIEST = 5
LONGEST_CELL = 100
NOTHING = "-"


class TextTable(NamedTuple):
    header: list[str]
    rows: list[list[str]]


def duration(seconds: float | None) -> str:
    if seconds is None:
        return NOTHING
    unit, size = next(pair for pair in (("d", 86_400), ("h", 3600), ("min", 60), ("s", 0)) if seconds >= 2 * pair[1])
    return f"{round(seconds / (size or 1), 1):g} {unit}"


def decimal(number: float | None) -> str:
    return NOTHING if number is None else f"{number:.3f}" if 0 < number < 0.1 else f"{number:.2f}"


def facts(outcome: Outcome) -> dict[str, str]:
    first, last = outcome.period
    coverage, stats = outcome.coverage, outcome.stats
    found = {
        "Period": f"{rfc3339(int(first))} to {rfc3339(int(last))} ({duration(last - first)})",
        "Series": f"{len(coverage.numbers):,} ({coverage.weeks:,.1f} series-weeks)",
        "Samples": f"{coverage.samples:,} scored",
        "Rejected": ", ".join(f"{count:,} {cause}" for cause, count in stats.rejected.most_common()) or "none",
    }
    if warm_up := stats.counts["scored"] - coverage.samples:
        found["Samples"] += f", after {warm_up:,} of warm-up"
    if ignored := stats.counts["ignored"]:
        found["Samples"] += f"; {ignored:,} ignored by rules"
    if used := stats.counts["derived_from"]:
        found["Samples"] += f"; {used:,} only derived from"
    if stats.advice:
        found["Advice"] = "; ".join(advice for _, advice in sorted(stats.advice.items()))
    if unwatched := stats.unwatched.sentences():
        found["Unwatched"] = "; ".join(unwatched)
    if outcome.no_data:
        found["Silences"] = f"{outcome.no_data.total():,} (no_data) on {len(outcome.no_data):,} series"
    if outcome.limits:
        found["Limits"] = f"{outcome.limits.total():,} (running out) on {len(outcome.limits):,} series"
    pages = outcome.pages
    paged = pages.count(pages.budget)
    found["Pages"] = f"{paged:,}" + (f" ({paged * WEEK / (last - first):.1f} a week)" if last - first >= WEEK else "")
    if held_back := len(pages.stories) - paged:
        found["Pages"] += f"; pages_per_week held back {held_back:,} more"
    if outcome.labels:
        counted = set(outcome.candidates[0].incidents)
        found["Incidents"] = f"{len(counted):,} labelled"
        if others := [each for number, each in enumerate(outcome.labels.incidents) if number not in counted]:
            found["Incidents"] += (
                f"; {len(others):,} more fit no series or time that was scored, "
                f"such as {others[0].series[:LONGEST_CELL]} at {rfc3339(others[0].start)}"
            )
    return found


def results(outcome: Outcome) -> TextTable:
    cells = [{"Model": candidate.title} | _cells(candidate.result) for candidate in outcome.candidates]
    return _table(cells)


def sweep(candidate: Candidate) -> TextTable:
    return _table(
        [
            {"Sensitivity": f"{point.sensitivity:g}", "Threshold": decimal(point.threshold)} | _cells(point)
            for point in candidate.sweep
        ]
    )


def differences(outcome: Outcome) -> list[str]:
    """How each further candidate differs from the first."""
    first, *others = outcome.candidates
    sentences = []
    for number, other in enumerate(others, 1):
        added, dropped = other.account.not_shared[0], first.account.not_shared[number]
        sentence = f"Against {first.title}, {other.title} adds {added:,} and drops {dropped:,} alarms"
        if outcome.labels:
            gained, lost = caught(other) - caught(first), caught(first).intersection(other.incidents) - caught(other)
            sentence += f", and gains {len(gained):,} and loses {len(lost):,} incidents"
        sentences.append(sentence + ".")
    return sentences


def caught(candidate: Candidate) -> set[int]:
    judge = candidate.account.judge
    return {number for number in candidate.incidents if judge and judge.delays[number] < float("inf")}


def noisiest(outcome: Outcome, count: int) -> list[str]:
    totals = sum((candidate.account.by_series for candidate in outcome.candidates), Counter())
    return sorted(totals, key=lambda series: (-totals[series], series))[:count]


def summary(outcome: Outcome) -> str:
    blocks = [[printable(f"{name:<10} {text}") for name, text in facts(outcome).items()], lines(results(outcome))]
    blocks.append([printable(sentence) for sentence in differences(outcome)])
    if noisy := noisiest(outcome, NOISIEST):
        header = ["Noisiest series", *(candidate.title for candidate in outcome.candidates)]
        short = short_keys(noisy, outcome.coverage.numbers)
        rows = [[short[name], *(f"{each.account.by_series[name]:,}" for each in outcome.candidates)] for name in noisy]
        blocks.append(lines(TextTable(header, rows)))
    for candidate in outcome.candidates if outcome.labels else ():
        blocks.append([printable(f"Threshold sweep of {candidate.title}"), *lines(sweep(candidate))])
    return "\n\n".join("\n".join(block) for block in blocks if block)


def lines(table: TextTable) -> list[str]:
    """The first column is set to the left, the others to the right."""
    rows = [[printable(_shortened(cell)) for cell in row] for row in (table.header, *table.rows)]
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return ["  ".join([row[0].ljust(first), *map(str.rjust, row[1:], widths)]) for row in rows]


def printable(text: str) -> str:
    """Control characters as escapes, so that a series' name cannot steer the terminal."""
    return "".join(character if character.isprintable() else ascii(character)[1:-1] for character in text)


def _shortened(cell: str) -> str:
    return cell if len(cell) <= LONGEST_CELL else f"{cell[: LONGEST_CELL // 2]}...{cell[-LONGEST_CELL // 2 :]}"


def _cells(point: Point) -> dict[str, str]:
    cells = {"Alarms": f"{point.alarms:,}", "Per series-week": decimal(point.per_week)}
    if figures := point.figures:
        cells |= {
            "False": f"{figures.false_alarms:,}",
            "Caught": f"{figures.caught:,} of {figures.incidents:,}",
            "Already open": f"{point.already_open:,}",
            "Precision": decimal(figures.precision),
            "Recall": decimal(figures.recall),
            "F1": decimal(figures.f1),
            "Median delay": duration(figures.median_delay),
        }
    return cells


def _table(rows: Sequence[dict[str, str]]) -> TextTable:
    return TextTable(list(rows[0]), [list(row.values()) for row in rows])
