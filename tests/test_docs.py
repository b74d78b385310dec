"""The manual's examples run, and its tables keep up with the code."""

import ast
import doctest
import inspect
import json
import re
import runpy
from operator import attrgetter

import pytest
from manual import PAGES, ROOT, examples, run_examples

import pwv
from pwv.cli.main import COMMANDS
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


def test_every_flag_model_and_column_is_explained():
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
        "method": [name for models in REGISTRY.values() for name in models],
        "outputs": {name for table in written for name in pinned["columns"][table]},
    }.items():
        text = "".join(path.read_text() for path in ROOT.glob(f"docs/{page}*.md"))
        assert [name for name in names if f"`{name}`" not in text] == []


@pytest.fixture(scope="module")
def command_reference():
    assert "<!-- commands -->" in (ROOT / "docs/commands.md").read_text()
    return runpy.run_path(str(ROOT / "docs/command_reference.py"))["command_reference"]()


@pytest.mark.parametrize("command", COMMANDS)
def test_every_option_is_in_the_reference(command, command_reference, cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "1000")  # so that no line of the help starts within a sentence
    option = r"(?<![\w-])--?[a-z][\w-]*"
    names = re.findall(rf"(?m)^\W+?((?:{option} +)+)", cli(command, "--help").out)
    in_help = set(" ".join(names).split()) - {"--help", "-h"}
    section = command_reference.split(f"## pwv {command}\n")[1].split("\n## ")[0]
    first_cells = re.findall(r"(?m)^\| (`.*?`) \|", section)
    assert first_cells
    assert set(re.findall(option, " ".join(first_cells))) == in_help


def test_the_warnings_are_quoted_as_the_code_writes_them():
    texts = [
        node.value
        for path in (ROOT / "src/pwv").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
    ]
    code = "\n".join(texts)
    tables = (ROOT / "docs/messages.md").read_text().split("## Warnings about", 1)[1]
    quoted = set(re.findall(r"(?m)^\| (.*?) \|", tables)) - {"The warning says"}
    assert quoted
    assert [part for text in quoted for part in text.split(" … ") if part not in code] == []
