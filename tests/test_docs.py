"""The manual's examples run, and its tables keep up with the code."""

import doctest
import inspect
import json
import re
from operator import attrgetter

import pytest
from manual import PAGES, ROOT, examples, run_examples

import pwv
from pwv.models.registry import REGISTRY
from pwv.quality.limits import Limits

# Their examples would download, or need files that `pwv simulate` does not make.
ONLINE = {"fetch", "find_pairs", "find_stations", "ppp"}
FUNCTIONS = [n for n in pwv.__all__ if n not in ONLINE and inspect.isfunction(getattr(pwv, n))]
METHODS = [f"Soundings.{n}" for n in ("integrate", "inversions", "standard_levels", "uncertainty")]


def wording(text):
    """Numbers differ in their last digits between machines, and move the line breaks with them."""
    return " ".join(re.sub(r"[-+−]?\d[\d.]*", "0", text).split())


@pytest.mark.parametrize("page", [p for p in PAGES if examples(p)], ids=lambda page: page.name)
def test_examples_run(page, tmp_path, request):
    if page.name == "validation.md":
        (tmp_path / "data").symlink_to(request.getfixturevalue("data"))
    elif page.name != "tutorial.md":
        (tmp_path / "sim").symlink_to(request.getfixturevalue("simulated"))
    for (_, _, shown), printed in zip(examples(page), run_examples(page, tmp_path), strict=True):
        for passage in shown.split("...\n"):
            assert wording(passage) in wording(printed)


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
        "average",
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
