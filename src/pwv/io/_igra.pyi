import numpy as np
from numpy.typing import NDArray

RECORD: list[str]

def scan(
    text: bytes | memoryview, first_year: int, last_year: int
) -> tuple[NDArray[np.int64], NDArray[np.float64]]: ...
