"""What a group is called on a page."""

from collections.abc import Mapping

from ...operators.data.series_key import series_key
from ...operators.incidents.membership import NAME


def group_title(labels: Mapping[str, str]) -> str:
    if NAME not in labels:
        return ", ".join(labels.values())
    return series_key(labels[NAME], {name: value for name, value in labels.items() if name != NAME})
