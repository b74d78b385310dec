"""The wide benchmark. It prints one table, with the worst ratio first.

    python bench/wide.py [NAME ...]

The names are keys of `CASES`. Without any, all rows are run and saved as build/bench.md.
"""

import gc
import os
import platform
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from statistics import median
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[1]
ROUNDS = 3
MOST_GROWTH = 12  # for ten times the input


class Times(NamedTuple):
    """The median seconds of one row at one size."""

    ours: float
    rival: float
    command: float | None = None


def _seconds(call, before=lambda: None):
    before()
    gc.collect()
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def measured(*races, rounds=ROUNDS):
    """All take turns, so that they meet the same noise. The first turn only warms up."""
    turns = [
        [(_seconds(race.ours, race.before), _seconds(race.rival)) for race in races]
        for _ in range(1 + rounds)
    ]
    return [Times(*map(median, zip(*own, strict=True))) for own in zip(*turns[1:], strict=True)]


def _command_seconds(race):
    call = [sys.executable, "-m", "pwv", *map(str, race.command)]
    return _seconds(lambda: subprocess.run(call, check=True, capture_output=True), race.before)


def _shown(number):
    return "" if number is None else f"{float(f'{number:.{2 if number < 10 else 3}g}'):g}"


def _table(rows):
    lines = [
        "| Work | Python, s | Growth | Command, s | Ratio | Against |",
        "|---|--:|--:|--:|--:|---|",
    ]
    for case, small, large in sorted(rows, key=lambda row: row[2].rival / row[2].ours):
        numbers = large.ours, large.ours / small.ours, large.command, large.ours / large.rival
        lines.append(f"| {case.work} | {' | '.join(map(_shown, numbers))} | {case.rival} |")
    return "\n".join(lines)


def main(names):
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # before NumPy is loaded
    import pyarrow
    from wide_cases import CASES, SERVERS
    from wide_inputs import Inputs

    import pwv

    pyarrow.set_cpu_count(1)
    warnings.simplefilter("ignore")
    rows = []
    with tempfile.TemporaryDirectory() as folder, SERVERS:
        data = ROOT.parent / "shared/data"
        small, large = (Inputs(Path(folder, str(scale)), data, scale) for scale in (1, 10))
        for name in names or CASES:
            print(name, file=sys.stderr)
            case = CASES[name]
            first, second = measured(case.race(small), race := case.race(large))
            command = _command_seconds(race) if race.command else None
            rows.append((case, first, second._replace(command=command)))
    machine = f"pwv {pwv.__version__}, {pwv._core.simd()} kernel, {platform.machine()}"
    print(text := f"{machine}\n\n{_table(rows)}\n")
    if not names:
        (ROOT / "build").mkdir(exist_ok=True)
        (ROOT / "build/bench.md").write_text(text)
    if steep := [case.work for case, a, b in rows if b.ours > MOST_GROWTH * a.ours]:
        sys.exit(f"These grow more than {MOST_GROWTH} times: {'; '.join(steep)}")


if __name__ == "__main__":
    main(sys.argv[1:])
