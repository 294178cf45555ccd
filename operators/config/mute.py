"""Maintenance windows, in which no alarm opens."""

from datetime import datetime, time, timedelta
from typing import Literal, Self, get_args
from zoneinfo import ZoneInfo

from pydantic import BaseModel, ConfigDict, model_validator

Day = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
DAYS: tuple[Day, ...] = get_args(Day)


class Mute(BaseModel):
    """One window (`start` and `end` are dates with times), or one on each of `days` (they are times of day).

    Times without an offset are in the series' time zone. A daily window may run past midnight.
    """

    model_config = ConfigDict(frozen=True, extra="forbid")

    start: time | datetime
    end: time | datetime
    days: tuple[Day, ...] = DAYS

    @model_validator(mode="after")
    def _check(self) -> Self:
        if type(self.start) is not type(self.end):
            raise ValueError("start and end must both be times of day, or both dates with times")
        if isinstance(self.start, datetime) and "days" in self.model_fields_set:
            raise ValueError("days goes with times of day, not with dates")
        if not self.days or not all(start < end for start, end in self.spans(0, 0, ZoneInfo("UTC"))):
            raise ValueError("the window is empty: end must come after start")
        return self

    def spans(self, since: float, until: float, zone: ZoneInfo) -> list[tuple[float, float]]:
        """Start and end in epoch seconds of each occurrence that may touch the time from `since` to `until`."""

        def seconds(moment: datetime) -> float:
            return moment.replace(tzinfo=moment.tzinfo or zone).timestamp()

        if isinstance(self.start, datetime) and isinstance(self.end, datetime):
            return [(seconds(self.start), seconds(self.end))]
        assert isinstance(self.start, time) and isinstance(self.end, time)
        first, last = (datetime.fromtimestamp(moment, zone).date() for moment in (since, until))
        days = (first + timedelta(offset) for offset in range(-1, (last - first).days + 1))
        overnight = timedelta(self.end.replace(tzinfo=None) <= self.start.replace(tzinfo=None))
        return [
            (seconds(datetime.combine(day, self.start)), seconds(datetime.combine(day + overnight, self.end)))
            for day in days
            if DAYS[day.weekday()] in self.days
        ]
