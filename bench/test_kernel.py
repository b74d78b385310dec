"""The kernel on real profiles, against SHARPlib."""

import numpy as np
import pytest
from kernel_work import kinds_of_work


@pytest.mark.parametrize("name", ["complete", "float32", "gaps", "cut", "height", "single", "grid"])
def test_kind_of_work(name, profiles, race, report):
    from nwsspc.sharp.calc import layer, params, thermo

    work, (p, _, td) = kinds_of_work(profiles), profiles
    count, ours = work[name]
    singles = [
        (layer.PressureLayer(a[0], a[-1]), a, b)
        for a, b in zip((100 * p[:5000]).astype("f4"), td.astype("f4"), strict=False)
    ]

    def sharplib():
        return [params.precipitable_water(lay, a, thermo.mixratio(a, b)) for lay, a, b in singles]

    # SHARPlib takes the mixing ratio as linear in pressure, and so reads high.
    assert np.median(sharplib() / work["complete"][1]()[:5000]) == pytest.approx(1, abs=0.015)

    rivals = {"sharplib": sharplib, "default": work["complete"][1]}
    times = race(ours, 21, **rivals)
    each = times["pwv"] / count
    report(
        f"Kernel, {name}",
        f"{1e6 * each:.2f} µs; {times['sharplib'] / len(singles) / each:.1f}× SHARPlib; "
        f"{each / times['default'] * len(p):.1f}× the time of complete ones",
    )
