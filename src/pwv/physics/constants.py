"""Gas constants and the published sets of refractivity constants."""

from typing import Final, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pwv.errors import check_choice
from pwv.option_names import option_name

Floats = NDArray[np.float64]

R_DRY = 287.06  # J/(kg K)
R_VAPOUR = 461.525  # J/(kg K)
EPSILON = R_DRY / R_VAPOUR
GRAVITY = 9.80665  # m/s²
ZERO_CELSIUS = 273.15  # K
LAPSE_RATE = 0.0065  # K/m
# These approximations are good enough for quality control and for messages.
DELAY_PER_HECTOPASCAL = 0.00228  # m of ZHD
IWV_PER_HECTOPASCAL = 0.36  # kg/m² of error in IWV for each hPa of error in pressure
IWV_PER_DELAY = IWV_PER_HECTOPASCAL / DELAY_PER_HECTOPASCAL  # kg/m² for each m


class Constants(NamedTuple):
    """One published set of the refractivity constants k1, k2 and k3."""

    k1: float  # K/hPa
    k2: float  # K/hPa
    k3: float  # K²/hPa

    @property
    def k2_prime(self) -> float:
        return self.k2 - self.k1 * EPSILON

    def delay_per_iwv(self, tm: Floats) -> Floats:
        """ξ of Kablak (2011), eq. 6, in m per kg/m²."""
        scale = 1e-8 * R_VAPOUR  # multiplied out, which saves a pass through an array
        return scale * self.k2_prime + scale * self.k3 / tm

    def iwv_of(self, zwd: Floats, tm: Floats) -> Floats:
        return zwd / self.delay_per_iwv(tm)

    def zwd_of(self, iwv: Floats, tm: Floats) -> Floats:
        return iwv * self.delay_per_iwv(tm)


ConstantsName = Literal["bevis1994", "thayer1974", "rueger2002", "smith-weintraub1953"]
CONSTANTS = {
    "bevis1994": Constants(77.60, 70.4, 373900.0),
    "thayer1974": Constants(77.604, 64.79, 377600.0),
    "rueger2002": Constants(77.6890, 71.2952, 375463.0),
    "smith-weintraub1953": Constants(77.607, 71.6, 374700.0),
}
DEFAULT_CONSTANTS: Final = "bevis1994"
_NAMES = tuple(CONSTANTS)


def constants_named(name: str) -> Constants:
    if name not in _NAMES:
        check_choice(option_name("constants"), name, _NAMES)
    return CONSTANTS[name]
