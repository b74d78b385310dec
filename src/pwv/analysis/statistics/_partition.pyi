import numpy as np
from numpy.typing import NDArray

def optimal_partition(
    values: NDArray[np.float64], weights: NDArray[np.float64], penalty: float, shortest: int
) -> list[int]: ...
