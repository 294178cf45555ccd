"""The settings of the derive and detect operators."""

from typing import Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from .derive import Derive
from .duration import Duration
from .names import Names
from .preset import load_preset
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
    presets: Names = ()
    derive: tuple[Derive, ...] = ()
    max_inputs: int = Field(default=5_000_000, ge=1)
    replica_labels: Names = ("prometheus_replica", "__replica__", "replica")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.lateness > self.max_ahead:
            raise ValueError("max_ahead must be at least as long as lateness: raise it too")
        results = [(each.name, set(each.by), each.labels, each.unless) for each in self.all_derives()]
        if twice := [result[0] for result in results if results.count(result) > 1]:
            raise ValueError(f"two of [[derive]] would make the same series: give one another name than {twice[0]!r}")
        return self

    def all_rules(self) -> tuple[Rule, ...]:
        """What is set for all series, then the rules of presets and of derived series, and last the user's own."""
        return (
            Rule(sensitivity=self.sensitivity, time_zone=self.time_zone),
            *(rule for name in self.presets for rule in load_preset(name).rules),
            *(each.rule() for each in self.all_derives()),
            *self.rules,
        )

    def all_derives(self) -> tuple[Derive, ...]:
        """Those of the presets, and the user's own, which replace any of the same name."""
        own = {each.name for each in self.derive}
        from_presets = (each for name in self.presets for each in load_preset(name).derive if each.name not in own)
        return (*{each.model_dump_json(): each for each in from_presets}.values(), *self.derive)  # they may share one

    def dropped_attributes(self) -> tuple[str, ...]:
        """Labels that stored OTLP series may have, but that the decoder no longer gives."""
        return ()
