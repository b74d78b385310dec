"""Finds and runs RTKLIB's program `rnx2rtkp`."""

import os
import re
import shutil
import subprocess
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pwv.data.table import Table
from pwv.engine.receiver.rtklib_files import ANTENNA
from pwv.engine.receiver.sessions import Refused
from pwv.errors import PwvError, describe
from pwv.io.context.log import Log
from pwv.io.context.options import ReadOptions
from pwv.io.output.atomic import PathLike
from pwv.io.reading.reader import Reader
from pwv.io.scratch.leftovers import temporary_folder
from pwv.io.sources.paths import find_inputs
from pwv.option_names import option

OBSERVATIONS = "observations-{}.rnx"
NAVIGATION, ORBITS, CLOCKS = "broadcast.rnx", "orbits.sp3", "clocks.clk"
ANTENNAS, LOADING = "antennas.atx", "loading.blq"
_LONGEST_RUN = 1800  # s; a day takes about five
# The jump in m of the geometry-free phase that counts as a cycle slip, by the interval in s.
_SLIP_THRESHOLD = ((30, 300), (0.05, 0.3))

# Each variant of RTKLIB ignores the names that it does not know, and the values that it refuses.
# All tides are 2 in RTKLIB 2.4.3 and in the early versions of its fork, which refuse the 7. In the
# later ones they are 7, and 2 would leave out the solid tide. So both lines stand, in this order.
_SETTINGS = f"""\
pos1-tidecorr=2
pos1-tidecorr=7
pos1-posmode=ppp-static
pos1-frequency=2
pos1-soltype=combined
pos1-elmask=7
pos1-ionoopt=dual-freq
pos1-tropopt=est-ztdgrad
pos1-sateph=precise
pos1-navsys=1
pos1-dynamics=off
pos1-posopt1=on
pos1-posopt2=on
pos1-posopt3=on
pos1-posopt4=on
pos1-posopt6=on
pos2-armode=off
pos2-rejionno=30
pos2-rejphase=30
pos2-rejcode=30
out-solformat=xyz
out-outhead=on
out-outstat=state
stats-eratio1=100
stats-eratio2=100
stats-errphase=0.003
stats-errphaseel=0.003
stats-prntrop=0.0001
stats-prnbias=0.0001
ant1-anttype={ANTENNA}
file-satantfile={ANTENNAS}
file-rcvantfile={ANTENNAS}
file-blqfile={LOADING}
"""


class Solution(NamedTuple):
    """The result of one run."""

    delays: Table  # with both passes combined
    variant: str  # as RTKLIB names itself


def find_program(given: PathLike | None) -> str:
    name = "rnx2rtkp" if given is None else os.path.expanduser(given)
    if found := shutil.which(name):
        return os.path.abspath(found)
    raise PwvError(
        f"precise point positioning needs RTKLIB's program rnx2rtkp, but {name} was not found. On "
        "Debian and Ubuntu, install it with: sudo apt install rtklib. For other systems, see "
        f"https://github.com/rtklibexplorer/RTKLIB, and give its path with {option('rtklib')}"
    )


def settings(interval: float, excluded: Collection[int]) -> str:
    """For observations `interval` seconds apart, without the `excluded` satellites."""
    threshold = np.interp(interval, *_SLIP_THRESHOLD)
    names = " ".join(f"G{number:02}" for number in sorted(excluded))
    return f"{_SETTINGS}pos2-slipthres={threshold:.3f}\npos1-exclsats={names}\n"


def _variant(solution: Path) -> str:
    text = solution.read_text(errors="replace") if solution.exists() else ""
    found = re.search(r"% program *: *(.*)", text)
    name = found[1].strip() if found else ""
    if re.search(r"ver\.2\.([0-3]\.|4\.[0-2]\b)", name):
        raise PwvError(
            f"{name} is too old: install RTKLIB 2.4.3 or RTKLIB-EX. Older versions lack models "
            "that the delays need"
        )
    return name


def _delays(status: Path) -> Table:
    reader = Reader(("delays",), ReadOptions.of({}))
    batches = list(reader.batches(find_inputs(status, Log())))
    return batches[0].data if batches else {}


def run(program: str, configuration: str, files: Mapping[str, bytes]) -> Solution:
    """Raises `Refused` if there is no solution."""
    with temporary_folder() as folder:
        for name, content in {**files, "settings.conf": configuration.encode()}.items():
            Path(folder, name).write_bytes(content)
        # The names are relative, because RTKLIB gives a meaning to % and # in a path. It expands
        # the pattern itself, and only then takes several files as those of one receiver.
        inputs = [OBSERVATIONS.format("*"), NAVIGATION, ORBITS, CLOCKS]
        command = [program, "-k", "settings.conf", "-o", "solution.pos", *inputs]
        try:
            ended = subprocess.run(
                command,
                cwd=folder,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                timeout=_LONGEST_RUN,
            )
        except OSError as error:
            raise PwvError(f"cannot run {program}: {describe(error)}") from None
        except subprocess.TimeoutExpired:
            raise Refused(f"RTKLIB did not finish within {_LONGEST_RUN} s") from None
        if ended.returncode:
            said = ended.stderr.decode(errors="replace").strip().splitlines()[-1:]
            raise Refused(f"RTKLIB failed with status {ended.returncode}: {''.join(said).strip()}")
        variant = _variant(Path(folder, "solution.pos"))
        return Solution(_delays(Path(folder, "solution.pos.stat")), variant)
