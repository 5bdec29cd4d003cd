"""Names for the array types that the numeric layers exchange."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# numpy's annotations lose the precision in most operations, so the names carry the meaning.
Floats = NDArray[Any]
Ints = NDArray[Any]
Mask = NDArray[np.bool_]
