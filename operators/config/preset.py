"""Presets as settings."""

import tomllib
from functools import cache

from pydantic import BaseModel, ConfigDict

from ..presets import preset_text
from .derive import Derive
from .rules import Rule


class Preset(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    derive: tuple[Derive, ...]
    rules: tuple[Rule, ...]


@cache
def load_preset(name: str) -> Preset:
    return Preset.model_validate(tomllib.loads(preset_text(name)))
