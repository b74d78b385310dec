from typing import Any

from numpy.typing import NDArray

def quartiles(rows: NDArray[Any], starts: NDArray[Any], ends: NDArray[Any], /) -> NDArray[Any]: ...
