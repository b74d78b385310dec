import numpy as np
from numpy.typing import NDArray

def count_lines(text: bytes | memoryview | memoryview) -> int: ...
def scan_words(
    text: bytes | memoryview, columns: int, label: int, comments: bytes, colons: bool
) -> tuple[NDArray[np.float64], NDArray[np.int64]]: ...
def scan_fixed(
    text: bytes | memoryview, spans: NDArray[np.int64]
) -> tuple[NDArray[np.float64], NDArray[np.int64]]: ...
