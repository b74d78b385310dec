from pwv.physics.constants import Floats

def convert(
    *,
    zwd: Floats,
    zhd: Floats,
    tm: Floats,
    ztd_sigma: Floats,
    pressure_sigma: Floats,
    zhd_per_hectopascal: Floats,
    zhd_sigma: Floats,
    tm_sigma: Floats,
    constants: tuple[float, float, float],
    constant_sigmas: tuple[float, float, float],
    gas_constant: float,
    ztd_sigma_floor: float,
) -> list[Floats]: ...
