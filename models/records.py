"""Arrays of records."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray


def joined(parts: Sequence[NDArray], dtype: np.dtype) -> NDArray:
    """A copy of these records, one after another. numpy is far quicker on their bytes than on their fields."""
    return np.frombuffer(bytearray().join(part.view(np.uint8).data for part in parts), dtype)
