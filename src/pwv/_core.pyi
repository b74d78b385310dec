from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

class Profiles:
    def __init__(
        self,
        levels: Sequence[NDArray[np.float64]],
        kind: int,
        offsets: NDArray[np.int64] | None,
        site: Sequence[NDArray[np.float64]],
    ) -> None: ...
    def integrate(
        self, method: int, k: Sequence[float], details: bool, threads: int, evidence: bool
    ) -> tuple[NDArray[np.float64], NDArray[np.uint32], NDArray[np.float64]]: ...
    def structure(self, k: Sequence[float], threads: int) -> NDArray[np.float64]: ...
    def evidence(self, threads: int) -> NDArray[np.float64]: ...
    def uncertainty(
        self, k: Sequence[float], sensor: Sequence[float], threads: int
    ) -> NDArray[np.float64]: ...

def integrate_one(
    pressure: NDArray[np.float64],
    temperature: object,
    humidity: object,
    kind: int,
    site: Sequence[float | None],
    method: int,
    k: Sequence[float],
) -> tuple[float, float, float, float, float, int] | None: ...
def integrate_points(
    fields: Sequence[ArrayLike],
    corners: ArrayLike,
    cell: ArrayLike,
    places: Sequence[ArrayLike],
    k: Sequence[float],
    threads: int,
) -> tuple[NDArray[np.float32], NDArray[np.uint32]]: ...
def refractivity(
    pressure: ArrayLike, temperature: ArrayLike, vapour_pressure: ArrayLike, k: Sequence[float]
) -> NDArray[np.float64]: ...
def saturate(kelvin: NDArray[np.float64]) -> None: ...
def simd() -> str: ...
