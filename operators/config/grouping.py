"""The settings of the group operator."""

from typing import Annotated

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field


def _listed(value: object) -> object:
    return [name.strip() for name in value.split(",")] if isinstance(value, str) else value


class GroupOptions(BaseModel):
    """The `[incidents]` table. docs/settings.md explains each field."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    group_by: Annotated[tuple[str, ...] | None, BeforeValidator(_listed)] = None
    pages_per_week: float | None = Field(default=None, gt=0)
    calls: dict[str, Annotated[tuple[str, ...], BeforeValidator(_listed)]] = {}

    def __hash__(self) -> int:
        """Frozen options have always been hashable, and a dict is not."""
        return hash((self.group_by, self.pages_per_week, frozenset(self.calls.items())))
