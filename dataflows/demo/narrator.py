"""Prints the pages beside what was injected."""

import shutil
import textwrap
from datetime import UTC, datetime
from typing import Any

import click

from .scenario import FAULTS

INDENT = 30  # of the text, after the time and the word


def _line(time: float, word: str, colour: str, text: str) -> None:
    moment = datetime.fromtimestamp(time, UTC).strftime("%a %d %b %H:%M")
    lines = textwrap.wrap(text, max(shutil.get_terminal_size((120, 0)).columns - INDENT, 40), break_on_hyphens=False)
    click.echo(f"  {moment}  {click.style(word.ljust(9), fg=colour)} " + f"\n{' ' * INDENT}".join(lines))


class Narrator:
    def __init__(self) -> None:
        self._untold = list(FAULTS)
        self._caught: set[str] = set()
        self._pages = 0

    def reach(self, time: float) -> None:
        """Tell of the faults that have begun by `time`."""
        while self._untold and self._untold[0].start <= time:
            fault = self._untold.pop(0)
            _line(fault.start, "injected", "cyan", f"{fault.place}: {fault.story}")

    def tell(self, incident: dict[str, Any]) -> None:
        time = datetime.fromisoformat(incident["timestamp"]).timestamp()
        self.reach(time)
        if incident["state"] == "firing":
            self._pages += 1
            there = (fault for fault in FAULTS if incident["labels"].get(fault.label) == fault.value)
            self._caught.update(fault.story for fault in there if fault.start <= time <= fault.end)
            _line(time, "PAGE", "red", incident["summary"])
        elif incident["state"] == "resolved":
            _line(time, "resolved", "green", ", ".join(group["host"] for group in incident["groups"]))

    def sum_up(self, alarms: int) -> None:
        self.reach(float("inf"))
        caught = f"Caught {len(self._caught)} of {len(FAULTS)} incidents"
        click.echo(f"\n{caught}. {alarms} alarms on single series became {self._pages} pages.")
