"""Rules, which match series by name or label, and the policy that they add up to for one series."""

import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from datetime import date
from fnmatch import fnmatchcase
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from ...errors import HurstwatchError
from ...models.holidays import holidays_of
from ...models.options import SENSITIVITY_RANGE, SeriesOptions
from ..data.samples import COUNTER, GAUGE, UNDECLARED
from ..data.series_key import split_key
from .duration import Duration
from .mute import Mute

COUNTER_SUFFIXES = ("_total", "_count", "_sum", "_bucket", "_counter")  # Telegraf names a field after its type
RISING = -1  # in place of a kind: undeclared, and a counter by its course
EDGE = -2  # likewise: it only says who calls whom
CALLS = "service_calls"  # the name of such a series
MUTE_HORIZON = 8 * 86_400  # how far ahead daily windows that join up are followed


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(f'unknown time zone {name!r}: expected a name such as "Europe/Berlin"') from None
    return name


def _known_holidays(given: object) -> object:
    """One or several of: a country, a region, a date."""
    listed = given if isinstance(given, list | tuple) else [given]
    names = [str(each) if isinstance(each, date) else each for each in listed]
    try:
        for name in names:
            holidays_of(str(name))
    except HurstwatchError as error:
        raise ValueError(str(error)) from None
    return names


Holidays = Annotated[tuple[str, ...], BeforeValidator(_known_holidays)]
TimeZone = Annotated[str, AfterValidator(_known_zone)]
Sensitivity = Annotated[float, Field(ge=SENSITIVITY_RANGE[0], le=SENSITIVITY_RANGE[1])]
Silence = Literal["alarm", "ignore", "zero"]


def as_it_looks(text: str) -> str:
    """Undo what editors do to text unseen: split accents and no-break spaces."""
    return text if text.isascii() else unicodedata.normalize("NFC", text).replace("\xa0", " ")


def matches(pattern: str, key: str) -> bool:
    """Whether a shell-style pattern fits a series' whole key, or its name alone."""
    pattern, key = as_it_looks(pattern), as_it_looks(key)
    return pattern == key or fnmatchcase(key, pattern) or ("{" in key and fnmatchcase(split_key(key)[0], pattern))


def kind_by_name(name: str) -> int:
    return COUNTER if name.endswith(COUNTER_SUFFIXES) else GAUGE if name.endswith("_gauge") else UNDECLARED


class Rule(BaseModel):
    """Settings for the series that fit `match` and all of `labels`. What a rule leaves out, it does not change."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    match: str = Field(default="*", min_length=1)
    labels: dict[str, str] = {}
    ignore: bool | None = None
    type: Literal["counter", "gauge"] | None = None
    step: Duration | None = Field(default=None, gt=0)
    time_zone: TimeZone | None = None
    direction: Literal["up", "down", "both"] | None = None
    min_deviation: float | None = Field(default=None, ge=0)
    min_relative_deviation: float | None = Field(default=None, ge=0)
    sensitivity: Sensitivity | None = None
    silence: Silence | None = None
    mute: tuple[Mute, ...] = ()
    holidays: Holidays | None = None
    page_alone: bool | None = None
    drop_labels: tuple[str, ...] = ()
    limit: float | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.silence == "zero" and self.step is None:
            raise ValueError('silence = "zero" needs a step in the same rule')
        return self

    def fits(self, key: str, labels: Mapping[str, str]) -> bool:
        return matches(self.match, key) and all(
            name in labels and fnmatchcase(as_it_looks(labels[name]), as_it_looks(pattern))
            for name, pattern in self.labels.items()
        )


@dataclass(frozen=True)
class Policy:
    """How one series is treated. `rules` holds the positions of the rules that fit it."""

    rules: tuple[int, ...]
    options: SeriesOptions
    ignore: bool
    silence: Silence
    mute: tuple[Mute, ...]
    page_alone: bool = False
    undeclared: bool = False  # only its course can tell whether it is a counter
    limit: float | None = None
    edge: bool = False  # of the call graph, so it never alarms

    def _spans(self, since: float, until: float) -> list[tuple[float, float]]:
        zone = ZoneInfo(self.options.time_zone)
        return sorted(span for window in self.mute for span in window.spans(since, until, zone))

    def muted(self, times: NDArray[np.float64]) -> NDArray[np.bool_]:
        muted = np.full(len(times), self.edge)
        for start, end in self._spans(times.min(), times.max()):
            muted |= (times >= start) & (times < end)
        return muted

    def next_unmuted(self, moment: float) -> float:
        """The end of the windows that cover `moment`, or `moment` itself."""
        for start, end in self._spans(moment, moment + MUTE_HORIZON):
            if start <= moment < end:
                moment = end
        return moment


class Policies:
    """Numbers the policies that a list of rules gives, so that a series need only store a number."""

    def __init__(self, rules: Sequence[Rule], known: Sequence[tuple[tuple[int, ...], int]] = ()) -> None:
        self._rules = rules
        self._numbers: dict[tuple[tuple[int, ...], int], int] = {}
        self.all: list[Policy] = []
        for fitting, kind in known:
            self._number(fitting, kind)

    def number_of(self, key: str, kind: int, only_rises: bool = False) -> int:
        name, labels = split_key(key)
        fitting = tuple(position for position, rule in enumerate(self._rules) if rule.fits(key, labels))
        if name == CALLS:
            return self._number(fitting, EDGE)
        return self._number(fitting, kind or kind_by_name(name) or (RISING if only_rises else UNDECLARED))

    def known(self) -> list[tuple[tuple[int, ...], int]]:
        """Plain values from which the constructor makes the same numbering again."""
        return list(self._numbers)

    def _number(self, fitting: tuple[int, ...], kind: int) -> int:
        if (fitting, kind) not in self._numbers:
            self._numbers[fitting, kind] = len(self.all)
            self.all.append(self._combine(fitting, kind))
        return self._numbers[fitting, kind]

    def _combine(self, fitting: tuple[int, ...], kind: int) -> Policy:
        rules = [self._rules[position] for position in fitting]
        said = {name: value for rule in rules for name, value in rule if value is not None}
        if "limit" in said and kind in (UNDECLARED, RISING):  # what fills up only rises, and is no counter
            said.setdefault("type", "gauge")
        said["counter"] = said["type"] == "counter" if "type" in said else kind in (COUNTER, RISING)
        options = SeriesOptions(
            **{field.name: said[field.name] for field in fields(SeriesOptions) if field.name in said}
        )
        mute = tuple(window for rule in rules for window in rule.mute)
        ignore, page_alone = said.get("ignore", False), said.get("page_alone", False)
        undeclared = "type" not in said and kind in (UNDECLARED, RISING)
        silence = "ignore" if kind == EDGE else said.get("silence", "alarm")
        return Policy(fitting, options, ignore, silence, mute, page_alone, undeclared, said.get("limit"), kind == EDGE)
