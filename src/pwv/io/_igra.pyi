import numpy as np
from numpy.typing import NDArray

RECORD: list[str]

def scan(text: bytes | memoryview) -> tuple[NDArray[np.int64], NDArray[np.float64], int]: ...
