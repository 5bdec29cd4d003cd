"""Most long columns hold flags or small counts. As bytes, they leave an eighth as much to write and hash."""

import pickle
import sys
from typing import Any

_LONG = 1_000_000


class CompactPickler(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        """Only an array that comes back the same to its last bit is narrowed, so NaN and −0 rule it out."""
        np = sys.modules.get("numpy")  # a process that has not imported it holds no array
        if not np or type(value) is not np.ndarray:
            return NotImplemented
        if value.dtype != float or value.ndim != 1 or len(value) < _LONG:
            return NotImplemented
        for part in (value[:1000], value):
            with np.errstate(invalid="ignore"):
                narrow = part.astype(np.uint8)
            if not (narrow == part).all() or np.signbit(part).any():
                return NotImplemented
        return np.asarray, (narrow, float)
