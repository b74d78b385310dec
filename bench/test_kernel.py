"""The kernel on real profiles, against SHARPlib and against the first release."""

import json
import subprocess
from pathlib import Path

import numpy as np
import pytest
from kernel_work import SINGLES, kinds_of_work
from numpy.testing import assert_allclose


@pytest.fixture(scope="module")
def first_release(first_python, profiles, tmp_path_factory):
    """A call that runs one kind of work there, and gives its seconds and results."""
    path = tmp_path_factory.mktemp("kernel") / "profiles.npy"
    np.save(path, profiles)
    command = [first_python, Path(__file__).with_name("kernel_work.py"), path]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, text=True, **pipes) as worker:

        def run(name):
            print(name, file=worker.stdin, flush=True)
            return json.loads(worker.stdout.readline())

        yield run


@pytest.mark.parametrize("name", ["complete", "float32", "gaps", "cut", "height", "single", "grid"])
def test_kind_of_work(name, profiles, first_release, race, report):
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
    assert_allclose(ours().ravel()[:SINGLES], first_release(name)[1], rtol=1e-5)

    before = []
    rivals = {"sharplib": sharplib, "default": work["complete"][1]}
    times = race(ours, 21, first=lambda: before.append(first_release(name)[0]), **rivals)
    each = times["pwv"] / count
    report(
        f"Kernel, {name}",
        f"{1e6 * each:.2f} µs; {times['sharplib'] / len(singles) / each:.1f}× SHARPlib; "
        f"{np.median(before) / times['pwv']:.1f}× the first release; "
        f"{each / times['default'] * len(p):.1f}× the time of complete ones",
    )
