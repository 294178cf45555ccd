"""The settings of the group operator."""

from pydantic import BaseModel, ConfigDict, Field

from .names import Names


class GroupOptions(BaseModel):
    """The `[incidents]` table. docs/settings.md explains each field."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    group_by: Names | None = None
    pages_per_week: float | None = Field(default=None, gt=0)
    calls: dict[str, tuple[str, ...]] = {}

    def __hash__(self) -> int:
        """Frozen options have always been hashable, and a dict is not."""
        return hash((self.group_by, self.pages_per_week, frozenset(self.calls.items())))
