import numpy as np
from numpy.typing import NDArray

def off_median(
    time: NDArray[np.int64], values: NDArray[np.float64], reach: int, bound: float
) -> NDArray[np.bool_]: ...
