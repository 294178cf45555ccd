"""The settings of the detect operator."""

from typing import Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from .duration import Duration
from .rules import Rule, Sensitivity, TimeZone


class DetectOptions(BaseModel):
    """Durations are seconds, or text such as "5m". docs/settings.md explains each field."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    sensitivity: Sensitivity | None = None
    time_zone: TimeZone | None = None
    lateness: Duration = 120.0
    max_ahead: Duration = 3600.0
    silence_after: Duration = Field(default=600.0, ge=60)
    evict_after: Duration = Field(default=3 * 86_400.0, ge=60)  # outlasts a weekend
    max_series: int = Field(default=1_000_000, ge=1)
    rules: tuple[Rule, ...] = ()

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.lateness > self.max_ahead:
            raise ValueError("max_ahead must be at least as long as lateness: raise it too")
        return self

    def all_rules(self) -> tuple[Rule, ...]:
        """The rules from number 1 on, after a rule number 0 that holds what is set for all series."""
        return (Rule(sensitivity=self.sensitivity, time_zone=self.time_zone), *self.rules)
