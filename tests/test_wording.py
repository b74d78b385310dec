"""The manual and the code speak in the field's own words."""

import ast
import re

import pytest
from manual import PAGES, ROOT

from pwv.option_names import fetch_command, name_folder, on_command_line, option, option_name

SPELLED_OUT = {
    "ZTD": "zenith total delay",
    "ZHD": "zenith hydrostatic delay",
    "ZWD": "zenith wet delay",
    "Tm": "weighted mean temperature",
    "IWV": "integrated water vapour",
}
PACKAGE = ROOT / "src/pwv"
MODULES = {path: ast.parse(path.read_text()) for path in sorted(PACKAGE.rglob("*.py"))}


def unexplained(text):
    if "concepts.md#glossary)" in text:
        return []
    words = " ".join(text.lower().split())
    return [
        short
        for short, whole in SPELLED_OUT.items()
        if re.search(rf"\b{short}s?\b", text) and whole not in words
    ]


def test_an_unexplained_abbreviation_is_noticed():
    assert unexplained("The zenith total\ndelay (ZTD) minus ZHD") == ["ZHD"]
    assert unexplained("Tm, see the [glossary](../concepts.md#glossary)") == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_pages_explain_their_abbreviations(page):
    assert unexplained(page.read_text()) == []


def test_modules_and_classes_have_docstrings():
    classes = [
        node for tree in MODULES.values() for node in tree.body if isinstance(node, ast.ClassDef)
    ]
    assert [path for path, tree in MODULES.items() if not ast.get_docstring(tree)] == []
    assert [node.name for node in classes if not ast.get_docstring(node)] == []


def test_the_library_writes_no_flag_into_a_message():
    """A Python caller would be told to use an option that does not exist."""
    found = []
    for path, tree in MODULES.items():
        if path.parent.name == "cli":
            continue
        exempt = set()
        for node in ast.walk(tree):
            is_docstring = isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
            is_command = isinstance(node, ast.Call) and ast.unparse(node.func) == "fetch_command"
            if is_docstring or is_command:
                exempt |= set(ast.walk(node))
        found += [
            (path.name, node.value)
            for node in ast.walk(tree)
            if isinstance(node, ast.Constant)
            and node not in exempt
            and re.search(r"(?<![\w-])--[a-z]", str(node.value))
        ]
    assert found == []


def test_options_are_named_as_the_caller_types_them(tmp_path):
    def names():
        return [
            option("met_gap"),
            option_name("met_gap"),
            option("only", "WTZR"),
            option("titles", {"pressure": "P (hPa)"}),
            option("dry_run", True),
        ]

    assert names() == [
        "met_gap=",
        "met_gap",
        "only='WTZR'",
        "titles={'pressure': 'P (hPa)'}",
        "dry_run=True",
    ]
    with on_command_line():
        assert names() == [
            "--met-gap",
            "--met-gap",
            "--station WTZR",
            "--column pressure='P (hPa)'",
            "--dry-run",
        ]
        name_folder([str(tmp_path)])
        assert fetch_command("--geoid") == f"`pwv fetch --geoid -o {tmp_path}`"
    assert fetch_command("--geoid") == "`pwv fetch --geoid -o DIR`"


@pytest.mark.parametrize("threads", [1, 2])
def test_worker_threads_name_flags_and_leave_file_names_alone(cli, write, threads):
    table = "station,time,ztd,temperature\nABCD,2020-01-01,2.4,45\n"
    paths = [write(f"a --met {number}.csv", table) for number in range(2)]
    message = cli("retrieve", *paths, "--threads", threads).err
    assert "--unit temperature=degC" in message
    assert "a --met 1.csv" in message
