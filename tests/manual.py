"""The pages of the manual, and running their examples."""

import os
import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]
EXAMPLE = re.compile(r'(?ms)^```(sh|python)\n(.*?)^```\n(?:\n```text title="Output"\n(.*?)^```)?')
_END = "--- end of example ---"


def examples(page):
    """The language, the code and the output shown of each example."""
    return EXAMPLE.findall(page.read_text())


def run_examples(page, folder):
    """What each example prints. The Python blocks are one program, run after the commands."""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "PYTHONUNBUFFERED": "1"}
    printed = {}
    for language, shell, end in (
        ("sh", ["bash", "-ec"], f"echo '{_END}'\n"),
        ("python", [sys.executable, "-c"], f"print('{_END}')\n"),
    ):
        code = "".join(block + end for kind, block, _ in examples(page) if kind == language)
        done = subprocess.run(
            [*shell, code],
            cwd=folder,
            env=environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        assert done.returncode == 0, done.stdout
        printed[language] = iter(done.stdout.split(_END + "\n"))
    return [next(printed[language]) for language, _, _ in examples(page)]
