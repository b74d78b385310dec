"""The manual's examples run, and its tables keep up with the code."""

import doctest
import inspect
import json
import os
import re
import subprocess
import sys
from operator import attrgetter
from pathlib import Path

import pytest

import pwv
from pwv.models.registry import REGISTRY
from pwv.quality.limits import Limits

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
# Their examples would download.
ONLINE = {"fetch", "find_pairs", "find_stations"}
FUNCTIONS = [n for n in pwv.__all__ if n not in ONLINE and inspect.isfunction(getattr(pwv, n))]
METHODS = [f"Soundings.{n}" for n in ("integrate", "inversions", "standard_levels", "uncertainty")]


def examples(page):
    return re.findall(r"(?ms)^```(sh|python)\n(.*?)^```", page.read_text())


@pytest.mark.parametrize("page", [p for p in PAGES if examples(p)], ids=lambda page: page.name)
def test_examples_run(page, tmp_path, request):
    if page.name == "validation.md":
        (tmp_path / "data").symlink_to(request.getfixturevalue("data"))
    elif page.name != "tutorial.md":
        (tmp_path / "sim").symlink_to(request.getfixturevalue("simulated"))
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    # A page's Python blocks are one program, which runs after its commands.
    for language, shell in (("sh", ["bash", "-ec"]), ("python", [sys.executable, "-c"])):
        code = "\n".join(block for kind, block in examples(page) if kind == language)
        done = subprocess.run(
            [*shell, code], cwd=tmp_path, env=os.environ | {"PATH": path}, capture_output=True
        )
        assert done.returncode == 0, done.stderr.decode()


@pytest.mark.parametrize("name", [*FUNCTIONS, *METHODS, "Models.predict"])
def test_docstring_examples(name, simulated, tmp_path, monkeypatch):
    (tmp_path / "sim").symlink_to(simulated)
    monkeypatch.chdir(tmp_path)
    for quantity, models in list(REGISTRY.items()):  # an example may register a model
        monkeypatch.setitem(REGISTRY, quantity, dict(models))
    (test,) = doctest.DocTestFinder().find(attrgetter(name)(pwv), globs={"pwv": pwv})
    outcome = doctest.DocTestRunner().run(test)
    assert outcome.attempted
    assert not outcome.failed


def test_the_gallery_has_every_figure():
    listed = re.findall(r"<!-- figures of \w+: (.*) -->", (ROOT / "docs/gallery.md").read_text())
    assert sorted(" ".join(listed).split()) == sorted(pwv.figures.__all__)


def test_links_lead_somewhere():
    for page in PAGES:
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / file if file else page
            assert target.exists(), (page.name, file)
            if anchor:
                titles = re.findall(r"(?m)^#+ (.*)", target.read_text().lower())
                assert anchor in [re.sub(r"[^\w -]", "", t).replace(" ", "-") for t in titles]


def test_every_public_name_is_explained():
    pinned = json.loads((ROOT / "tests/interface.json").read_text())
    written = (
        "integrate",
        "retrieve",
        "pairs",
        "intercompare",
        "trends",
        "monthly",
        "steps",
        "map",
    )
    for page, names in {
        "quality": [*map(str.lower, pwv.Flag.__members__), *vars(Limits())],
        "python": [*(set(pwv.__all__) - {"figures", "__version__"}), *pwv.figures.__all__],
        "method": [name for models in REGISTRY.values() for name in models],
        "outputs": {name for table in written for name in pinned["columns"][table]},
    }.items():
        text = (ROOT / f"docs/{page}.md").read_text()
        assert [name for name in names if f"`{name}`" not in text] == []
