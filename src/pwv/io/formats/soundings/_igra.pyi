import numpy as np
from numpy.typing import NDArray

RECORD: list[str]

class Scanner:
    lines: int
    kept: int
    count: int
    rest: bytes
    open_levels: int
    def __init__(self, first_year: int, last_year: int, lines: int) -> None: ...
    def reserve(self, size: int) -> None: ...
    def feed(self, block: bytes) -> None: ...
    def take(self, last: bool) -> tuple[NDArray[np.int64], NDArray[np.float64]]: ...
