"""Files of samples and of incidents, read as people really save them.

The names are imported on first use, so that `text` and `options` load neither numpy nor pyarrow.
"""

from typing import TYPE_CHECKING

from ...lazy import lazy_names
from .options import FileOptions

if TYPE_CHECKING:
    from .incidents import Incident, LabelledIncident, read_labels
    from .reader import read_table
    from .table import Table
    from .times import parse_time

__all__ = ["FileOptions", "Incident", "LabelledIncident", "Table", "parse_time", "read_labels", "read_table"]

__getattr__ = lazy_names(__name__, __all__, ["table", "times", "incidents", "reader"])
