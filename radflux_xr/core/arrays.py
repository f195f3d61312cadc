"""Names for the plain arrays that kernels take.

NumPy's stubs turn float32 arithmetic into float64, so the precision is stated here in words.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Gridded = NDArray[Any]
"""A variable of one site in float32, as on the grid: (day, minute) or (day,)."""
Floats = NDArray[Any]
"""float64."""
Days = NDArray[np.int64]
"""Days since 1970-01-01."""
Mask = NDArray[np.bool_]
Record = Any
"""A NumPy record array with an entry for each day, or one record of settings."""
