"""The name that `ModelSchedule` was released under."""

from .schedule import OFF, Assignment, ModelSchedule

Lineup = ModelSchedule
__all__ = ["OFF", "Assignment", "Lineup"]
